"""The part of the prediction error that no load can explain, and a bound on its sum.

For r = H z + D w and c = H (F - I)^-1, r(k) = c z(k+1) - c z(k) + (D - c G) w(k) - c push delta(k).
So over N ticks r sums to at most twice the bound on c z, plus N times that on the last two terms.
"""

import numpy as np

from l1rg_base.arrays import Array, frozen
from offline_design.estimation.loads import Loads
from offline_design.estimation.piecewise import NEGLIGIBLE
from offline_design.linear.balancing import weighted_inverse
from offline_design.linear.envelope import FLOAT32_ROUNDING
from offline_design.tube.bounds import ARITHMETIC, FINE, at_ticks, input_roundings, pushes
from offline_design.tube.error_loop import ErrorLoop
from offline_design.tube.float32 import BoardErrors, sum_error
from runtime.design.spec import Spec
from runtime.design.values import Residual

_OWN_SHARE = 1e-6  # a sensor with less of a say in its own row has none
# Of the terms of a prediction: for float64, and for the error of the matrix exponential.
_PREDICTION_ROUNDING = 1e-10


def _observer_alone(loop: ErrorLoop) -> ErrorLoop:
    """xtilde does not depend on the commands."""
    own = loop.observer
    return loop._replace(
        F=loop.F[own, own],
        G=loop.G[own],
        push=loop.push[own],
        H=loop.split(loop.H).xtilde[:, own],
        D=loop.split(loop.D).xtilde,
        first_z=loop.first_z[own],
        first_signals=loop.split(loop.first_signals).xtilde,
    )


def _rows(loads: Loads, loop: ErrorLoop) -> Array:
    """I less the projection onto all that a step of a load adds to the sum of xtilde."""
    declared, m = np.flatnonzero(loads.bounds), len(loads.spec.inputs)
    columns = loads.independent(dict.fromkeys([*loads.estimated, *declared, *range(m)]))
    leak = np.eye(len(loop.F)) - loop.F
    steady = np.linalg.solve(leak, loop.push @ loads.effects[:, columns])
    # An observer that has found a steady load shows no error, but did on the way there.
    found = np.isin(columns, loads.estimated) & (not loads.piecewise)
    marks = loop.H @ np.where(found, np.linalg.solve(leak, steady), steady)
    doubt = np.maximum(loads.error, NEGLIGIBLE * np.abs(marks) @ loads.sizes[columns])
    rows = np.eye(len(marks)) - marks @ weighted_inverse(marks, doubt)
    return np.asarray(rows * (np.diag(rows) > _OWN_SHARE)[:, None])


def residual_of(
    spec: Spec,
    loads: Loads,
    whole: ErrorLoop,
    envelope: Array,
    board: BoardErrors | None,
    xtilde: Array,
) -> Residual:
    """`xtilde` is the bound on it."""
    model, loop = loads.model, _observer_alone(whole)
    rows, pushed = _rows(loads, loop), pushes(spec, FINE)
    rounding = input_roundings(spec, envelope, board and board.rounding)
    c = np.linalg.solve((loop.F - np.eye(len(loop.F))).T, (rows @ loop.H).T).T
    # At tick 0 there is no prediction, and neither is checked.
    both = loop._replace(
        H=np.vstack([rows @ loop.H, 2 * c]),
        D=np.vstack([rows @ loop.D, 0 * loop.D]),
        first_signals=np.tile(0 * loop.first_signals, (2, 1)),
    )
    bounds = at_ticks(spec, both, pushed, rounding, np.eye(2 * len(c)), FINE.stretches).sum(axis=1)

    w = np.pad(rounding, (0, loop.G.shape[1]))[: loop.G.shape[1]]
    w[: len(rows)] += spec.uncertainty.noise
    creep = np.abs(rows @ loop.D - c @ loop.G) @ w
    creep += np.linalg.norm(c @ loop.push @ pushed.roots, axis=-1).sum(axis=(0, 1))
    terms = np.abs(np.hstack([model.Ad, model.Bd])) @ envelope
    arithmetic = _PREDICTION_ROUNDING * np.abs(c @ loop.push) @ terms
    if board is not None:  # its own sums are rounded too
        arithmetic += sum_error(rows, xtilde, more=4) + 8 * FLOAT32_ROUNDING * bounds[len(c) :]
    # Never zero, since the monitor divides by them.
    peak, slack = np.maximum(bounds.reshape(2, -1) + arithmetic, 1e-30)
    margins = (frozen(each * (1 + ARITHMETIC)) for each in (peak, slack, creep + arithmetic))
    return Residual(frozen(rows), *margins)
