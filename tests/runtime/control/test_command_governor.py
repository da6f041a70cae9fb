from dataclasses import replace

import numpy as np
import pytest
from bench_rig import fly_in_process, shortened
from plain_models import f16_uncertainty, fly
from scipy.optimize import minimize
from spec_cases import changed, tables

import l1rg
from runtime.control.command_governor import CommandGovernor


@pytest.fixture(scope="module")
def commanded():
    return l1rg.design(changed(tables("f16"), {"governor.kind": "command"}))


def rms(run):
    return np.sqrt(np.mean((run.y - run.r) ** 2))


def test_it_tracks_better_than_the_scalar_governor(f16, commanded):
    run = l1rg.simulate(commanded)
    assert run.limits_held
    assert rms(run) < 0.9 * rms(l1rg.simulate(f16))


@pytest.mark.parametrize(("kind", "settles"), [("command", [6.4, 3.6]), ("scalar", None)])
def test_a_reference_out_of_reach(kind, settles):
    changes = {"governor.kind": kind, "scenario.reference": [[0, 10, 0]]}
    run = l1rg.simulate(l1rg.design(changed(tables("f16"), changes)))
    assert run.limits_held
    if settles is None:  # on the way to r, where the flaperon at rest meets its tightened limit
        spec, flaperon = run.design.spec, run.design.certificate.limits[2]
        x = np.linalg.solve(spec.A + spec.B @ spec.Kx, -spec.B @ spec.Kv[:, 0])
        settles = [0.99 * flaperon.high / abs(spec.Kx[1] @ x + spec.Kv[1, 0]), 0]
    np.testing.assert_allclose(run.y[-1], settles, atol=0.05)


def test_its_answer_is_the_nearest_admissible_command(f16):
    table, r, xn = f16.tables.admissible, np.array([9.0, -4.0]), np.array([1.0, 3.0, 1.5])

    def room(v):
        value = table.G @ np.concatenate([xn, v])
        return np.concatenate([table.high - value, value - table.low])

    best = minimize(
        lambda v: np.sum((v - r) ** 2), [2, 1], constraints={"type": "ineq", "fun": room}
    )
    answer = CommandGovernor(f16).nearest(xn, r)
    assert room(answer).min() >= 0
    np.testing.assert_allclose(answer, best.x, atol=0.01)


@pytest.mark.parametrize("scale", [np.nan, np.inf, 1e300, 30.0])
def test_the_limits_hold_whatever_the_solver_says(commanded, monkeypatch, scale):
    rng = np.random.default_rng(1)
    monkeypatch.setattr(CommandGovernor, "nearest", lambda *_: scale * rng.uniform(-1, 1, 2))
    run = l1rg.simulate(shortened(commanded, 4))
    assert run.limits_held
    assert run.peak["flaperon"] > 15


def test_controller_simulator_and_bench_agree(commanded):
    design = shortened(commanded, 1)
    run = l1rg.simulate(design)
    controller = l1rg.Controller(design)
    xs, _ = fly(
        design, lambda k, x, r: controller.step(x, r), 1000, f16_uncertainty, run.r.__getitem__
    )
    np.testing.assert_allclose(xs, run.x, atol=2e-3)
    np.testing.assert_allclose(fly_in_process(design).x, run.x, atol=2e-3)


def test_osqp_finds_the_first_command_where_the_quick_search_gives_up(f16):
    """At the very edge of the states that have a command, the commands are a sliver."""
    solver, inside, outside = CommandGovernor(f16), np.zeros(3), np.array([3.0, 80.0, 0.0])
    idle = np.linalg.matrix_power(f16.tables.Ad, f16.spec.delay)
    for _ in range(14):
        middle = (inside + outside) / 2
        try:
            solver.first_command(idle @ middle, "x")
            inside = middle
        except l1rg.InputError:
            outside = middle
    scenario = replace(f16.spec.scenario, x0=0.9995 * inside, duration=2.0)
    run = l1rg.simulate(replace(f16, spec=replace(f16.spec, scenario=scenario)))
    assert run.limits_held and run.peak["q"] > 20
