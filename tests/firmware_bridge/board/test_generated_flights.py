"""The controller in C, in closed loop, against the limits and against the Python tick."""

import os

import numpy as np
import pytest
from board_tools import SANITIZERS, STRICT, need, run
from generated_code import PILOT, InC, attacks, design_of, piloted, written
from spec_cases import cart, changed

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
        flown, lowest, highest, status = piloted(
            folder / compilers[index % 2], packed, wanted.shape
        )
        assert status == Status.ANSWERED, case
        assert np.all(lowest >= low) and np.all(highest <= high), case
        apart = np.abs((flown - wanted) @ weights.T).max(axis=0) / np.minimum(high, -low)
        # At a limit the governor's step is a gap over a slope, and both may be next to nothing.
        assert apart.max() <= (0.03 if design.spec.name == "f16_servos" else 0.01), case
        worst = max(worst, apart.max())
    assert worst > 0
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
    limits, n = design.centred.plain_limits(), len(design.spec.A)
    room = np.minimum(np.minimum(limits.high, -limits.low), design.tables.envelope)[n:]
    assert np.all(np.abs(ours - python)[:, :-1] <= 0.01 * room)
    return set(ours[:, -1])


@pytest.mark.parametrize("name", PLANTS + RIGS)
def test_it_follows_python_through_the_scenarios_first_step(name, tmp_path):
    assert assert_alike(design_of(name), tmp_path, 3 * LONGEST) == {Status.ANSWERED}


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
    design = design_of("f16")
    assert np.all(closed_loop(design, InC(design, tmp_path), 20, x0=[0, 0, 4.5]) == [0, 0, 8])


def test_readings_that_each_fit_the_start_are_no_proof_of_it(tmp_path):
    changes = {"plant.measured": ["position + speed", "position - speed"]}
    changes |= {"start.position": [-1.8, 1.8], "limits.speed": [-1.5, 1.5]}
    controller = InC(l1rg.design(changed(cart(), changes)), tmp_path)
    controller.step([1.8, -1.8], [0])
    assert controller.status == Status.NO_START


def test_a_search_finds_a_first_command_within_a_few_ticks(tmp_path):
    design = design_of("f16")
    flown = closed_loop(design, InC(design, tmp_path), 40, x0=[-7.7, 18.8, 3.1])
    assert flown[0, -1] == Status.NO_START and int(flown[-1, -1]) & Status.ANSWERED


def slow_pair(epsilon):
    """The limit is on the states alone, so no step of v can mend its first row."""
    plant = {"states": ["a", "b"], "inputs": ["u"], "outputs": ["a"], "A": -np.eye(2)}
    return l1rg.make_spec(
        plant=plant | {"B": [[1], [0.95]]},
        baseline={"K": [[0, 0]]},
        limits={"a - b": [-0.05, 0.05]},
        adaptive={"T": 0.05},
        governor={"epsilon": epsilon},
    )


@pytest.mark.parametrize(("epsilon", "doubles"), [(0.01, False), (1e-4, True)])
def test_it_comes_back_from_the_edge_of_the_set(epsilon, doubles, tmp_path):
    design = l1rg.design(slow_pair(epsilon))
    controller, x, line = InC(design, tmp_path), np.zeros(2), [[0]] * design.spec.lag
    for r in [*np.linspace(0.97, 1.001, 5000), *np.zeros(500)]:
        line.append(controller.step(x, [r]))
        x = design.tables.Ad @ x + design.tables.Bd @ line.pop(0)
    assert controller.code.law.doubles == doubles and abs(x[0]) < 1e-3


@pytest.mark.parametrize("r", [1e9, 7e8, -3e8])
def test_a_reference_far_beyond_reach_is_followed_as_far_as_it_can_be(r, tmp_path):
    design = l1rg.design(changed(cart(), {"commands.position": [-1e9, 1e9]}))
    for controller in (InC(design, tmp_path), l1rg.Controller(design)):
        assert 3.8 < np.sign(r) * controller.step([0, 0], [r])[0] <= 5


def test_a_start_outside_the_designs_flies_if_a_command_is_admissible(tmp_path):
    assert assert_alike(design_of("f16"), tmp_path, 300, x0=[2, 0, 0.5]) == {Status.ANSWERED}
