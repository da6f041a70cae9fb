"""The controller in C, in closed loop, against the limits and against the Python tick."""

import os

import numpy as np
import pytest
from board_tools import SANITIZERS, STRICT, need, run
from generated_code import PILOT, InC, attacks, design_of, piloted, written

import l1rg
from hil.verify.reading import quantities_of
from l1rg import Status

PLANTS = ["f16", "afti16", "cessna_citation", "quadrotor", "ctms_dc_motor", "tank"]
RIGS = ["rotary_pendulum", "car_lane", "f16_servos", "heaters", "cruise", "mixing_tank", "lead"]
# In ticks. `verify` itself holds a reference for up to 50,000.
LONGEST = int(os.environ.get("L1RG_TICKS", "1500"))


def assert_survives(design, folder):
    """Returns the largest difference from Python, as a share of the limit's nearer side."""
    need("gcc", "clang")
    written(design, folder)
    compilers, quantities, worst = ("gcc", "clang"), quantities_of(design), 0
    for compiler in compilers:
        sources = PILOT, "l1rg_controller.c"
        run(compiler, *STRICT, *SANITIZERS, "-I.", *sources, "-o", compiler, cwd=folder)
    weights, low, high = (
        np.array([getattr(each, key) for each in quantities]) for key in ("weights", "low", "high")
    )
    for index, (case, packed, wanted) in enumerate(attacks(design, LONGEST)):
        flown, lowest, highest, status = piloted(folder / compilers[index % 2], packed, wanted.shape)
        assert status == Status.ANSWERED, case
        assert np.all(lowest >= low) and np.all(highest <= high), case
        apart = np.abs((flown - wanted) @ weights.T).max(axis=0) / np.minimum(high, -low)
        assert apart.max() <= 0.01, case
        worst = max(worst, apart.max())
    assert 0 < worst
    return worst


@pytest.mark.parametrize("name", PLANTS + RIGS)
def test_it_holds_the_limits_under_the_worst_cases_and_follows_python(name, tmp_path):
    print(f"{name}: at most {assert_survives(design_of(name), tmp_path):.1e} of a limit apart")


def test_with_no_delay(tmp_path):
    assert_survives(design_of("f16", **{"link.delay": 0}), tmp_path)


def closed_loop(design, controller, ticks, spoil=None, x0=None):
    """(u, status) at each tick, on the design's model."""
    spec, tables, centre = design.spec, design.tables, design.centre
    x = (spec.start.centre if x0 is None else np.array(x0)) - centre.x
    line, rows = [spec.idle] * (spec.lag + 1), []
    for k in range(ticks):
        y = spec.sample_at(centre.x + x, line.pop(0)).astype(np.float32)
        r = np.array(spec.scenario.reference.values[0], np.float32)
        if spoil:
            spoil(k, y, r)
        line.append(np.array(controller.step(y, r)))
        rows.append([*line[-1], controller.status])
        x = tables.Ad @ x + tables.Bd @ (line[0] - centre.u)
    return np.array(rows)


def assert_alike(design, folder, ticks, **how):
    ours, python = (
        closed_loop(design, controller, ticks, **how)
        for controller in (InC(design, folder), l1rg.Controller(design))
    )
    np.testing.assert_array_equal(ours[:, -1], python[:, -1])
    room = design.tables.envelope[len(design.spec.A) :]
    assert np.all(np.abs(ours - python)[:, :-1] <= 0.01 * room)
    return set(ours[:, -1])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -3e38])
@pytest.mark.parametrize("name", ["f16", "rotary_pendulum", "heaters"])
def test_bad_samples_and_references_are_handled_alike(name, bad, tmp_path):
    def spoil(k, y, r):
        if k in (0, 1, 40) or 200 <= k < 206:
            y[:] = bad
        if k in (2, 3, 40, 55) or 100 <= k < 133:
            r[-1] = bad
        if 300 <= k < 330:
            y[-1] = bad

    seen = assert_alike(design_of(name), tmp_path, 400, spoil=spoil)
    assert {Status.ANSWERED, Status.ANSWERED | Status.BAD_REFERENCE} < seen
    assert any(int(status) & Status.SENSOR_LOST for status in seen)


def test_a_start_beyond_the_limits_gets_no_command(tmp_path):
    seen = assert_alike(design_of("f16"), tmp_path, 20, x0=[0, 0, 4.5])
    assert seen == {Status.NO_START}


def test_a_start_outside_the_designs_flies_if_a_command_is_admissible(tmp_path):
    assert assert_alike(design_of("f16"), tmp_path, 300, x0=[2, 0, 0.5]) == {Status.ANSWERED}
