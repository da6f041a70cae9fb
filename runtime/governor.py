"""The scalar reference governor, in closed form over the admissible set's table."""

import numpy as np

from firmware_bridge.compiled import inlined, vectorised
from runtime.arrays import Array
from runtime.law import Memory, Table
from runtime.linear import fill

# Rounding may put a point this far past a row. The tube's margin for arithmetic covers it.
TOLERANCE = 1e-9
_SEARCH_STEPS = 64
_OVERSHOOT = 1.5


@vectorised
def _add_column(G: Array, column: int, factor: float, total: Array) -> None:
    for row in range(len(total)):
        total[row] += G[column, row] * factor


@inlined
def _evaluate(table: Table, xn: Array, v: Array, value: Array) -> None:
    """value = G (xn, v)"""
    fill(value, 0.0)
    for i in range(len(xn)):
        _add_column(table.Gx, i, xn[i], value)
    for j in range(len(v)):
        _add_column(table.Gv, j, v[j], value)


@vectorised
def _admissible(table: Table, value: Array, slope: Array, kappa: float) -> bool:
    inside = True
    for row in range(len(value)):
        end = value[row] + kappa * slope[row]
        inside &= (end >= table.low[row] - TOLERANCE) & (end <= table.high[row] + TOLERANCE)
    return inside


@vectorised
def _largest_step(table: Table, value: Array, slope: Array) -> float:
    """The largest kappa <= 1 that takes no row out through the side it is heading for."""
    kappa = 1.0
    for row in range(len(value)):
        end = value[row] + kappa * slope[row]
        if end > table.high[row] + TOLERANCE and slope[row] > 0:
            kappa = (table.high[row] - value[row]) / slope[row]
        elif end < table.low[row] - TOLERANCE and slope[row] < 0:
            kappa = (table.low[row] - value[row]) / slope[row]
    return kappa


@inlined
def govern(table: Table, memory: Memory) -> None:
    """v += kappa (goal - v), for the largest kappa in [0, 1] with (ahead, v) admissible.

    Where there is none v stays, and that is safe: it was admissible when it was chosen.
    """
    v, goal, value, slope = memory.v, memory.goal, memory.value, memory.slope
    arrived = True
    for j in range(len(v)):
        arrived &= goal[j] == v[j]
    if arrived:
        return
    _evaluate(table, memory.ahead, v, value)
    fill(slope, 0.0)
    for j in range(len(v)):
        _add_column(table.Gv, j, goal[j] - v[j], slope)
    kappa = _largest_step(table, value, slope)
    if kappa > 0 and _admissible(table, value, slope, kappa):
        for j in range(len(v)):
            v[j] = goal[j] if kappa == 1 else v[j] + kappa * (goal[j] - v[j])


@inlined
def find_admissible(table: Table, memory: Memory) -> bool:
    """Move v into the set, by stepping past the farthest broken row again and again.

    Distance is measured in widths of the command range, so units do not matter.
    """
    v, value = memory.v, memory.value
    for _ in range(_SEARCH_STEPS):
        _evaluate(table, memory.ahead, v, value)
        worst, farthest, step = -1, 0.0, 0.0
        for row in range(len(value)):
            excess = value[row] - min(max(value[row], table.low[row]), table.high[row])
            if abs(excess) <= TOLERANCE:
                continue
            norm = 0.0
            for j in range(len(v)):
                norm += (table.Gv[j, row] * (table.v_high[j] - table.v_low[j])) ** 2
            if not np.isfinite(excess / norm):
                return False  # no command moves this row
            if excess**2 / norm > farthest:
                worst, farthest, step = row, excess**2 / norm, _OVERSHOOT * excess / norm
        if worst < 0:
            return True
        for j in range(len(v)):
            v[j] -= step * table.Gv[j, worst] * (table.v_high[j] - table.v_low[j]) ** 2
    return False
