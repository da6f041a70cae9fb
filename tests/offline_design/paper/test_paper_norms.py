"""The paper's norms and constants, against closed forms and plain integration."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from spec_cases import cart, changed, tables

from offline_design.paper.inter_sample import nu
from offline_design.paper.norms import norms_of, row_norms, scaled
from offline_design.paper.sample_time import alphas, decide_sample_time, gamma0


def assert_tight_above(bound, truth, slack=2e-3):
    assert np.all(bound >= np.asarray(truth) * (1 - 1e-7))
    assert np.all(bound <= np.asarray(truth) * (1 + slack))


@pytest.mark.parametrize("rate", [1e-3, 1.0, 1e6])
def test_a_lag_and_a_washout(rate):
    A, one = np.array([[-rate]]), np.eye(1)
    assert_tight_above(row_norms(A, rate * one, one), 1)
    assert_tight_above(row_norms(A, one, A, one), 2)  # s / (s + rate), half of it feedthrough


@pytest.mark.parametrize("decay", [1.0, 0.1])
def test_a_damped_sine(decay):
    A = np.array([[-decay, 1], [-1, -decay]])
    truth = 1 / np.tanh(np.pi * decay / 2) / (1 + decay**2)
    assert_tight_above(row_norms(A, np.array([[0.0], [1]]), np.array([[1.0, 0]])), truth)


def test_a_slow_tail_behind_a_fast_mode():
    A = np.diag([-1e6, -1e-3])
    assert_tight_above(row_norms(A, np.array([[1e6], [1e-3]]), np.ones((1, 2))), 2)


def test_scaling_keeps_one_row_whole():
    assert scaled(np.array([1.0, 50, 0.1]), 0.01).tolist() == [1, 50, 0.5]


def test_the_f16_norms_against_integration():
    """The impulse responses are written out from the partial fractions of k / (s + k)."""
    spec, k = changed(tables("f16"), {}), 200.0
    Am, B, inverse = spec.A + spec.B @ spec.Kx, spec.B, np.linalg.pinv(spec.B)
    t = np.concatenate([[0], np.geomspace(1e-7, 60, 40_000)])
    poles, vectors = np.linalg.eig(Am)
    flow = (vectors * np.exp(poles * t[:, None])[:, None] @ np.linalg.inv(vectors)).real
    lag = np.exp(-k * t)[:, None, None]
    filtered = k * (flow - lag * np.eye(3)) @ np.linalg.inv(Am + k * np.eye(3))

    def rows(response):
        return np.trapezoid(np.abs(response), t, axis=0).sum(axis=1)

    norms = norms_of(spec, np.full(2, k))
    assert_tight_above(norms.Gxm, rows((flow - filtered) @ B))
    assert_tight_above(norms.Hxv, rows(flow @ B @ spec.Kv))
    assert_tight_above(norms.start, 1 + rows(Am @ flow))
    # With Ae = -10, C(s) (s + 10) = k + (10 - k) C(s).
    assert_tight_above(norms.to_input, (2 * k - 10) * np.abs(inverse).sum(axis=1).max())
    assert_tight_above(norms.to_state, rows((k * flow + (10 - k) * filtered) @ B @ inverse).max())


def test_alphas_in_closed_form():
    spec, fade = changed(cart(), {"adaptive.Ae": -10}), np.exp(-10 * 0.01)
    assert alphas(spec, 0.01) == pytest.approx([(1 - fade) / 10, 1, fade], rel=1e-12)


def test_alphas_of_a_predictor_that_overshoots():
    Ae, T = np.array([[-5.0, 40], [0, -8]]), 0.01
    spec = changed(cart(), {"adaptive.Ae": Ae.tolist()})
    gain = np.linalg.solve(np.linalg.solve(Ae, expm(Ae * T) - np.eye(2)), expm(Ae * T))

    def size(t, M):
        return np.linalg.norm(expm(Ae * t) @ M, np.inf)

    largest = max(size(t, np.eye(2)) for t in np.linspace(0, T, 200))
    truth = quad(size, 0, T, (spec.B,))[0], largest, quad(size, 0, T, (gain,))[0]
    assert_tight_above(np.array(alphas(spec, T)), truth, slack=0.01)


def test_the_sample_time_is_the_longest_that_will_do():
    spec = changed(cart(), {"adaptive.Ae": -10})
    T = decide_sample_time(spec, bound=2, gain=50)
    assert 50 * gamma0(spec, 2, T) < spec.gamma1 < 50 * gamma0(spec, 2, 1.01 * T)
    assert pytest.approx(0.01 / (50 * 2 * 3), rel=0.01) == T  # gamma0 is about 3 b |B| T
    assert decide_sample_time(spec, bound=2, gain=1e-3) == spec.T


def test_nu_of_a_lag():
    """x' = -3 x + 3 v, with x in [-1, 2] and v in [-0.5, 1]: x - v is at most 2.5."""
    plant = {"states": ["x"], "inputs": ["u"], "outputs": ["x"], "A": [[-1]], "B": [[1]]}
    document = {"plant": plant | {"C": [[1]]}, "baseline": {"K": [[2]]}}
    spec = changed(document, {"limits.x": [-1, 2], "commands.x": [-0.5, 1]})
    truth = (1 - np.exp(-3 * spec.Td)) * 2.5
    assert_tight_above(nu(spec, list(spec.limits), np.array([2.0, 9.0])), truth)


def test_the_printed_bound_on_q_is_passed_by_the_reference_system():
    """The paper prints 0.043 for kf = 1000. Here f1 has been 2.4 for long, and flips."""
    spec, k = changed(tables("f16"), {}), 1000.0
    Am, b = spec.A + spec.B @ spec.Kx, spec.B[:, 0]
    flight = solve_ivp(
        lambda t, x: Am @ x - 4.8 * np.exp(-k * t) * b, (0, 0.02), np.zeros(3), max_step=1e-4
    )
    reached = np.abs(flight.y[1]).max()
    assert 0.075 < reached < 2.4 * norms_of(spec, np.full(2, k)).Gxm[1]
