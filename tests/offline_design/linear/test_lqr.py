"""Q and R keep their continuous cost, and the gain is the best for the sampled loop."""

import numpy as np
import pytest
from plain_models import hold
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import minimize
from spec_cases import cart, changed, tables

import l1rg

Q, R = np.diag([1e4, 1.0]), 0.01


def cost(spec, gain):
    """Summed over unit starts, with each tick's integral by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    flows = [Ad + Bd @ gain for Ad, Bd in (hold(spec, spec.T * (t + 1) / 2) for t in (*nodes, 1))]
    tick = (
        sum(w / 2 * F.T @ Q @ F for w, F in zip(weights, flows, strict=False)) + R * gain.T @ gain
    )
    if np.abs(np.linalg.eigvals(flows[-1])).max() >= 1:
        return np.inf
    return np.trace(solve_discrete_lyapunov(flows[-1].T, spec.T * tick))


@pytest.mark.parametrize("T", [0.001, 0.05, 1.0])
def test_no_other_gain_costs_less(T):
    spec = changed(cart(), {"baseline": {"Q": Q, "R": R}, "adaptive.T": T})
    best = minimize(
        lambda k: cost(spec, k * spec.Kx), [0.9, 0.9], method="Nelder-Mead", options={"xatol": 1e-6}
    )
    assert best.x == pytest.approx([1, 1], abs=1e-3)


def test_weights_that_a_continuous_lqr_makes_unstable_have_a_design():
    changes = {"baseline": {"Q": Q, "R": R}, "adaptive.T": 0.05, "limits.force": [-500, 500]}
    spec = changed(cart(), changes | {"uncertainty.bound": 1})
    assert cost(spec, spec.second_choice.Kx) == np.inf
    design = l1rg.design(spec)
    run = l1rg.simulate(design)
    assert design.spec.Td == 0.05 and run.limits_held
    assert run.y[-1] == pytest.approx(run.r[-1], rel=0.01)


@pytest.mark.parametrize("T", [1e-9, 1e-6, 1e-5])
def test_at_a_short_tick_it_is_the_continuous_gain(T):
    spec = changed(tables("ctms_dc_motor"), {"adaptive.T": T, "governor": {"Td": T}})
    assert spec.Kv.item() == pytest.approx(10, rel=0.01)  # sqrt(Q / R) on the angle


def test_a_given_Kv_keeps_the_gain_that_it_was_worked_out_for():
    changes = {"baseline": {"Q": [100, 1], "R": 1, "Kv": [[10]]}, "adaptive.T": 0.05}
    assert changed(cart(), changes).Kx[0, 0] == pytest.approx(-10)
