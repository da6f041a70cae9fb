"""Scalings that take the user's units out of a matrix before its numbers are judged."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from runtime.arrays import Array

RANK_TOLERANCE = 1e-10
_SWEEPS = 200


def _levels(weights: Array) -> Array:
    """The d that minimises the sum of (log|w_ij| - log d_i + log d_j)^2 over the non-zero w_ij.

    A change of units shifts the logarithms, so it changes d by exactly those units.
    """
    linked = weights != 0
    logs = np.log(np.abs(np.where(linked, weights, 1.0)))
    links = linked.astype(float) + linked.T
    laplacian = np.diag(links.sum(axis=1)) - links
    solution = np.linalg.lstsq(laplacian, logs.sum(axis=1) - logs.sum(axis=0), rcond=1e-10)[0]
    return np.asarray(np.exp(np.clip(solution, -150, 150)))


def natural_units(A: Array, B: Array) -> Array:
    """A size for each of (x, u), in which the entries of A and B are of one order."""
    n, m = B.shape
    rates = np.abs(np.linalg.eigvals(A))
    rates = rates[rates > 1e-6 * rates.max()]
    rate = np.exp(np.log(rates).mean()) if len(rates) else 1.0
    return _levels(np.block([[A, B], [np.zeros((m, n + m))]]) / rate)


def row_and_column_units(matrix: Array) -> tuple[Array, Array]:
    """(r, c) that bring the entries of matrix * c / r[:, None] nearest to one in size."""
    rows, columns = matrix.shape
    weights = np.zeros((rows + columns, rows + columns))
    weights[:rows, rows:] = np.abs(matrix)
    levels = _levels(weights)
    return levels[:rows], levels[rows:]


def dependent_rows(matrix: NDArray[Any], tolerance: float = RANK_TOLERANCE) -> NDArray[np.bool_]:
    """Which rows take part in a combination that is zero; none at full row rank."""
    row_units, column_units = row_and_column_units(np.abs(matrix))
    scaled = matrix * column_units / row_units[:, None]
    # Evening out the norms stops a stray 1e-17 from deciding the scaling.
    for _ in range(_SWEEPS):
        for axis in (0, 1):
            norms = np.linalg.norm(scaled, axis=axis, keepdims=True)
            scaled = scaled / np.where(norms > 0, norms, 1.0)
    left, singular, _ = np.linalg.svd(scaled)
    rank = np.count_nonzero(singular > tolerance * singular[0])
    return np.asarray(np.linalg.norm(left[:, rank:], axis=1) > 1e-4)
