from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bench_rig import bench_rows, fly_in_process, shortened
from plain_models import f16_uncertainty, fly
from record_rig import record_with
from scipy.optimize import LinearConstraint, milp, minimize
from spec_cases import changed, tables

import l1rg
from runtime.record.file import open_record
from runtime.record.replay import replay


@pytest.fixture(scope="module")
def commanded():
    return l1rg.design(changed(tables("f16"), {"governor.kind": "command"}))


@pytest.fixture(scope="module")
def predictive():
    return l1rg.design(changed(tables("f16"), {"governor.kind": "predictive"}))


def rms(run):
    return np.sqrt(np.mean((run.y - run.r) ** 2))


def test_each_kind_tracks_better_than_the_one_before(f16, commanded, predictive):
    runs = [l1rg.simulate(design) for design in (f16, commanded, predictive)]
    assert all(run.limits_held for run in runs)
    scalar, command, best = map(rms, runs)
    assert command < 0.9 * scalar and best < 0.9 * command and best <= 1.55


@pytest.mark.parametrize(
    ("kind", "settles"), [("command", [6.4, 3.6]), ("predictive", [6.4, 3.6]), ("scalar", None)]
)
def test_a_reference_out_of_reach(kind, settles):
    changes = {"governor.kind": kind, "scenario.reference": [[0, 10, 0]]}
    run = l1rg.simulate(l1rg.design(changed(tables("f16"), changes)))
    assert run.limits_held
    if settles is None:  # on the way to r, where the flaperon at rest meets its tightened limit
        spec, flaperon = run.design.spec, run.design.certificate.limits[2]
        x = np.linalg.solve(spec.A + spec.B @ spec.Kx, -spec.B @ spec.Kv[:, 0])
        settles = [0.99 * flaperon.high / abs(spec.Kx[1] @ x + spec.Kv[1, 0]), 0]
    np.testing.assert_allclose(run.y[-1], settles, atol=0.05)


@pytest.mark.parametrize("kind", ["command", "predictive"])
def test_the_target_is_the_admissible_command_nearest_to_the_aim(predictive, kind):
    design = replace(predictive, spec=replace(predictive.spec, kind=kind))
    table, aim, r = design.tables.admissible, design.tables.aim, np.array([3.0, 1.0])
    x0 = np.array([1.0, 3.0, 1.5])
    xn = np.linalg.matrix_power(design.tables.Ad, design.spec.delay) @ x0
    wish, shape = r, np.eye(2)
    if kind == "predictive":
        wish, shape = r - aim.gain @ (xn - aim.at_rest[:3] @ r), aim.shape
    else:
        r = wish = np.array([9.0, -4.0])

    def room(v):
        value = table.G @ np.concatenate([xn, v])
        return np.concatenate([table.high - value, value - table.low])

    best = minimize(
        lambda v: 100 * np.sum(np.linalg.solve(shape, v - wish) ** 2),
        [2, 1],
        constraints={"type": "ineq", "fun": room},
        tol=1e-10,
    )
    controller = l1rg.Controller(design)
    controller.step(x0, r)
    assert room(wish).min() < -0.01 and room(controller.v).min() >= -1e-9
    np.testing.assert_allclose(controller.v, best.x, atol=1e-4)


@pytest.mark.parametrize("scale", [np.nan, np.inf, 1e300, 0.0, 30.0])
def test_the_limits_hold_whatever_the_solver_is_given(predictive, scale):
    rng, aim = np.random.default_rng(1), predictive.tables.aim
    wild = {key: scale * rng.uniform(-1, 1, getattr(aim, key).shape) for key in ("gain", "shape")}
    design = replace(predictive, tables=replace(predictive.tables, aim=replace(aim, **wild)))
    with np.errstate(all="ignore"):
        run = l1rg.simulate(shortened(design, 4))
    assert run.limits_held
    assert run.peak["flaperon"] > 15


@pytest.mark.parametrize("which", ["commanded", "predictive"])
def test_controller_simulator_and_bench_agree(request, which):
    design = shortened(request.getfixturevalue(which), 1)
    run = l1rg.simulate(design)
    controller = l1rg.Controller(design)
    xs, _ = fly(
        design, lambda k, x, r: controller.step(x, r), 1000, f16_uncertainty, run.r.__getitem__
    )
    np.testing.assert_allclose(xs, run.x, atol=2e-3)
    np.testing.assert_allclose(fly_in_process(design).x, run.x, atol=2e-3)


def test_a_lossy_flight_holds_its_limits_and_replays_bit_for_bit(predictive):
    design = shortened(predictive, 2)
    run, rows = bench_rows(design, drop=0.05)
    assert run.limits_held and run.verdict.stood_in > 20
    result = replay(record_with(design, rows))
    assert result.difference is None and result.commands > 1500


def test_a_record_with_format_1_replays_with_the_targets_that_it_holds():
    record = open_record(Path(__file__).parents[2] / "samples/record-1-command.l1rec")
    assert record.design.spec.kind == "command"
    assert replay(record) == (record.count, 0, None)
    assert replay(replace(record, version=2)).difference is not None


def test_there_is_a_first_command_wherever_a_linear_program_finds_one(f16):
    """At the very edge of the states that have a command, the commands are a sliver."""
    table, way = f16.tables.admissible, np.array([3.0, 80.0, 0.0])
    along = table.G[:, :3] @ np.linalg.matrix_power(f16.tables.Ad, f16.spec.delay) @ way
    rows = LinearConstraint(np.column_stack([along, table.G[:, 3:]]), table.low, table.high)
    edge = milp([-1, 0, 0], constraints=rows, bounds=(-np.inf, np.inf)).x[0] * way

    def start_at(x0):
        scenario = replace(f16.spec.scenario, x0=x0, duration=2.0)
        return l1rg.simulate(replace(f16, spec=replace(f16.spec, scenario=scenario)))

    run = start_at(0.99999 * edge)
    assert run.limits_held and run.peak["q"] > 20
    with pytest.raises(l1rg.InputError, match=r"scenario\.x0 is outside the admissible set"):
        start_at(1.00001 * edge)
