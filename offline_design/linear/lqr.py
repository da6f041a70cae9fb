"""The gain that minimises the integral of x' Q x + u' R u, for u = Kx x."""

import numpy as np
from scipy.linalg import block_diag, expm, solve_continuous_are, solve_discrete_are

from l1rg_base.arrays import Array
from offline_design.linear.discretise import spectral_radius
from offline_design.linear.impulse import gramian_roots

# Where the fastest pole moves less than this in a tick, the two gains agree to about as much, and
# the discrete equation is the worse conditioned.
_NEARLY_CONTINUOUS = 1e-5


def continuous_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Kx = -R^-1 B' P, where A' P + P A - P B R^-1 B' P + Q = 0."""
    return -np.linalg.solve(R, B.T @ solve_continuous_are(A, B, Q, R))


def sampled_gain(A: Array, B: Array, Q: Array, R: Array, T: float, continuous: Array) -> Array:
    """The same cost, with u held for T at a time (Van Loan, 1978); or else `continuous`.

    The cost of a tick is a Gramian. Found by doubling, it does not overflow on a stiff plant.
    """
    n, m = B.shape
    if np.abs(np.linalg.eigvals(A + B @ continuous)).max() * T < _NEARLY_CONTINUOUS:
        return continuous
    held = np.block([[A, B], [np.zeros((m, n + m))]])
    values, vectors = np.linalg.eigh(block_diag(Q, R))
    try:
        roots = gramian_roots(held.T, vectors * np.sqrt(np.maximum(values, 0)), T)
        cost, (Ad, Bd) = np.einsum("cik,cjk->ij", roots, roots), np.hsplit(expm(held * T)[:n], [n])
        cost = (cost + cost.T) / (2 * np.trace(cost[n:, n:]))
        P = solve_discrete_are(Ad, Bd, cost[:n, :n], cost[n:, n:], s=cost[:n, n:])
        gain = -np.linalg.solve(cost[n:, n:] + Bd.T @ P @ Bd, Bd.T @ P @ Ad + cost[n:, :n])
    except (ValueError, OverflowError):  # no input held for so long reaches some mode
        return continuous
    return np.asarray(gain if spectral_radius(Ad + Bd @ gain) < 1 else continuous)
