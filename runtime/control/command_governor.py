"""The admissible command nearest to a reference, as a QP for OSQP.

OSQP is approximate and sometimes slow, so it stays outside the tick. Its answer is only the
target of the compiled scalar step, which checks it: a wrong or late one costs tracking alone.
"""

import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import sparse

from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from runtime.control.interrupts import solve
from runtime.design.values import Design
from runtime.law.governor import TOLERANCE
from runtime.law.memory import Memory, governed_state

# The QP's bounds are drawn in by more than its error, so the scalar step can go all the way.
_ACCURACY, _MARGIN = 1e-6, 1e-5
_SETTINGS = {"eps_abs": _ACCURACY, "eps_rel": 0.0, "max_iter": 4000, "adaptive_rho_interval": 25}
_MAX_ROUNDS = 30


class CommandGovernor:
    """Distance is measured in units of each command's range.

    Neighbouring rows of the table are nearly parallel, which stalls OSQP. So it is given a few
    rows at a time: those that its last answer rested on, and the one that it broke most.
    """

    def __init__(self, design: Design) -> None:
        spec, tables = design.spec, design.tables
        p, rated = len(spec.outputs), list(spec.rated)
        self._commands, self._table, self._centre = (
            design.wishes,
            tables.admissible,
            design.centre.v,
        )
        closed = np.vstack([tables.Ad + tables.Bd @ spec.Kx, spec.Kx[rated]])
        self._closed = np.pad(closed, [(0, 0), (0, len(rated))])
        self._driven = np.vstack([tables.Bd @ spec.Kv, spec.Kv[rated]])
        self._unit = self._commands.unit
        self._Gx, self._Gv = self._table.G[:, :-p], self._table.G[:, -p:]
        lengths = np.linalg.norm(self._Gv * self._unit, axis=1)
        self._movable = lengths > TOLERANCE
        self._lengths = lengths[self._movable]
        self._normals = self._Gv[self._movable] * self._unit / self._lengths[:, None]
        self._nothing = np.full(p, np.nan)
        self._slots = slots = 2 * p + 2
        self._solver = osqp.OSQP()
        identity, rows = sparse.identity(p, format="csc"), sparse.csc_matrix(np.ones((slots, p)))
        ends = np.ones(slots)
        self._solver.setup(identity, np.zeros(p), rows, -ends, ends, verbose=False, **_SETTINGS)

    def nearest(self, xn: Array, r: Array) -> Array:
        """From the centre, with xn as `governed_state` has it. NaN where nothing was found."""
        if not (np.isfinite(r).all() and np.isfinite(xn).all() and self._movable.any()):
            return self._nothing
        r = np.clip(r, self._commands.low, self._commands.high)
        value = self._Gx @ xn
        low = (self._table.low - value)[self._movable] / self._lengths
        high = (self._table.high - value)[self._movable] / self._lengths
        v, rows = r / self._unit, np.zeros(0, np.intp)
        for _ in range(_MAX_ROUNDS):
            reached = self._normals @ v
            excess = np.maximum(reached - high, low - reached)
            if excess.max() <= 0:
                return np.asarray(v * self._unit) if len(rows) else r
            rows = np.append(rows, excess.argmax())
            v, force = self._solve(r / self._unit, rows, low[rows], high[rows])
            if not np.isfinite(v).all():
                break
            rows = rows[np.argsort(-force)[: self._slots - 1]]
        return self._nothing

    def _solve(
        self, r: Array, rows: NDArray[np.intp], low: Array, high: Array
    ) -> tuple[Array, Array]:
        """The point nearest to r within a few rows, and how hard it leans on each."""
        spare, margin = self._slots - len(rows), np.minimum(_MARGIN, (high - low) / 2)
        self._solver.update(
            q=-r,
            Ax=np.vstack([self._normals[rows], np.zeros((spare, len(r)))]).ravel(order="F"),
            l=np.append(np.minimum(low + margin, high - margin), np.full(spare, -1.0)),
            u=np.append(high - margin, np.ones(spare)),
        )
        # Nothing is carried over, so a failed solve cannot spoil the next.
        self._solver.warm_start(x=r, y=np.zeros(self._slots))
        result = solve(self._solver)
        if "infeasible" in result.info.status:
            return self._nothing, np.zeros(len(rows))
        return np.array(result.x, np.float64), np.abs(result.y[: len(rows)])

    def target(self, memory: Memory, r: Array) -> Array:
        """`nearest` to an absolute r, for the state that the next governor step will look at."""
        xn, push = governed_state(memory), self._driven @ memory.v
        for _ in range(memory.progress.governor_due - memory.progress.tick):
            xn = self._closed @ xn + push
        return self.nearest(xn, r - self._centre)

    def first_command(self, xn: Array, what: str) -> Array:
        """An admissible command at `xn`, or an error that names `what` and the limit in the way."""
        v = self.nearest(xn, np.zeros(len(self._unit)))
        excess = self._excess(xn, np.nan_to_num(v))
        if excess.max() <= TOLERANCE:
            return np.nan_to_num(v)
        stuck = np.where(self._movable, 0, excess)
        row = (stuck if stuck.max() > TOLERANCE else excess).argmax()
        raise InputError(
            f"{what} is outside the admissible set: from there no command holds the limit on "
            f"{self._table.guarded_by(int(row))}. Start nearer to rest."
        )

    def _excess(self, xn: Array, v: Array) -> Array:
        value = self._Gx @ xn + self._Gv @ v
        return np.asarray(np.maximum(value - self._table.high, self._table.low - value))
