"""The admissible command nearest to a reference, as a QP for OSQP.

OSQP is approximate and sometimes slow, so it stays outside the tick. Its answer is only the
target of the compiled scalar step, which checks it: a wrong or late one costs tracking alone.
"""

import numpy as np
import osqp
from scipy import sparse

from firmware_bridge.errors import InputError
from runtime.arrays import Array
from runtime.design import Design
from runtime.governor import TOLERANCE
from runtime.law import Memory

# The QP's bounds are drawn in by more than its error, so the scalar step can go all the way.
_ACCURACY, _MARGIN = 1e-5, 1e-4
_SETTINGS = {"eps_abs": _ACCURACY, "eps_rel": 0.0, "max_iter": 4000, "adaptive_rho_interval": 25}


class CommandGovernor:
    """Distance is measured in units of each command's range."""

    def __init__(self, design: Design) -> None:
        spec, tables = design.spec, design.tables
        n, p = len(spec.states), len(spec.outputs)
        self._commands, self._table = spec.commands, tables.admissible
        self._closed, self._driven = tables.Ad + tables.Bd @ spec.Kx, tables.Bd @ spec.Kv
        self._unit = np.where(spec.commands.reach > 0, spec.commands.reach, 1)
        self._Gx, self._Gv = self._table.G[:, :n], self._table.G[:, n:]
        self._movable = np.abs(self._Gv * self._unit).max(axis=1) > TOLERANCE
        self._margin = np.minimum(_MARGIN, (self._table.high - self._table.low) / 2)
        self._nothing = np.full(p, np.nan)
        rows = sparse.csc_matrix(self._Gv[self._movable] * self._unit)
        low, high = self._table.low[self._movable], self._table.high[self._movable]
        self._solver = osqp.OSQP()
        identity = sparse.identity(p, format="csc")
        self._solver.setup(identity, np.zeros(p), rows, low, high, verbose=False, **_SETTINGS)

    def nearest(self, xn: Array, r: Array) -> Array:
        """NaN where the solver found nothing."""
        if not (np.isfinite(r).all() and np.isfinite(xn).all()):
            return self._nothing
        r = np.clip(r, self._commands.low, self._commands.high)
        if self._excess(xn, r).max() <= TOLERANCE:
            return r
        value = self._Gx @ xn
        low, high = self._table.low - value + self._margin, self._table.high - value - self._margin
        low = np.minimum(low, high)
        self._solver.update(q=-r / self._unit, l=low[self._movable], u=high[self._movable])
        result = self._solver.solve(raise_error=False)
        if result.x is not None and result.info.prim_res < 1 and np.abs(result.x).max() < 2:
            return np.asarray(result.x * self._unit)
        # A failed solve must not be the next one's warm start.
        self._solver.warm_start(x=np.zeros(len(r)), y=np.zeros(int(self._movable.sum())))
        return self._nothing

    def target(self, memory: Memory, r: Array) -> Array:
        """`nearest`, for the nominal state that the next governor step will look at."""
        xn, push = memory.ahead.copy(), self._driven @ memory.v
        for _ in range(memory.progress.governor_due - memory.progress.tick):
            xn = self._closed @ xn + push
        return self.nearest(xn, r)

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
