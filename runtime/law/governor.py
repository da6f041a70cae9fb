"""The scalar reference governor, in closed form over the admissible set's table."""

import numpy as np

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined, vectorised
from l1rg_base.jit.tall_matrix import BLOCK, multiply
from l1rg_base.jit.vectors import copy, fill
from runtime.law.constants import Table
from runtime.law.memory import Memory

# Rounding may put a point this far past a row. The tube's margin for arithmetic covers it.
TOLERANCE = 1e-9
_FAR = 1e-5
_SEARCH_STEPS = 64
_OVERSHOOT = 1.5


@inlined
def _evaluate(table: Table, memory: Memory) -> None:
    """value = G (ahead, last_input, v)"""
    n, p = len(memory.ahead), len(memory.v)
    copy(memory.ahead, memory.point[:n])
    copy(memory.last_input, memory.point[n:-p])
    copy(memory.v, memory.point[-p:])
    multiply(table.G, memory.point, memory.value)


@vectorised
def _admissible(table: Table, value: Array, slope: Array, kappa: float) -> bool:
    inside = True
    for row in range(len(value)):
        end = value[row] + kappa * slope[row]
        inside &= (end >= table.low[row] - TOLERANCE) & (end <= table.high[row] + TOLERANCE)
    return inside


@vectorised
def _largest_step(table: Table, value: Array, slope: Array) -> float:
    """The largest kappa <= 1 that takes no row out through the side it is heading for.

    It is negative where a broken row would get worse. A broken row that the step does not mend
    is left to `_admissible`, which has the last word.
    """
    cut = np.int64(0)
    for row in range(len(value)):
        end = value[row] + slope[row]
        excess = end - min(max(end, table.low[row]), table.high[row])
        share = excess / slope[row] if abs(excess) > TOLERANCE else 0.0
        # Positive floats sort as their bits do, and only a maximum of integers uses SIMD.
        cut = np.maximum(cut, np.float64(share).view(np.int64))
    return float(1 - np.int64(cut).view(np.float64))


@inlined
def govern(table: Table, memory: Memory) -> None:
    """v += kappa (goal - v), for the largest kappa in [0, 1] with (ahead, v) admissible.

    Where there is none v stays, and that is safe: it was admissible when it was chosen.
    """
    v, goal, change, value, slope = memory.v, memory.goal, memory.change, memory.value, memory.slope
    arrived = True
    for j in range(len(v)):
        change[j] = goal[j] - v[j]
        arrived &= change[j] == 0
    if arrived:
        return
    _evaluate(table, memory)
    multiply(table.G, change, slope)
    for _ in range(2):
        kappa = _largest_step(table, value, slope)
        if kappa > 0 and _admissible(table, value, slope, kappa):
            for j in range(len(v)):
                v[j] = goal[j] if kappa == 1 else v[j] + kappa * change[j]
            return
        if not 0 < kappa < _FAR:
            return
        # A goal this far off leaves kappa too few digits. A nearer one on the way gives the same v.
        for j in range(len(v)):
            change[j] *= 4 * kappa
            goal[j] = v[j] + change[j]
        multiply(table.G, change, slope)


@inlined
def _pull(table: Table, row: int, j: int) -> float:
    """How far a row moves over the whole range of command j."""
    gain = table.G[row // BLOCK, j - len(table.v_low), row % BLOCK]
    return float(gain * (table.v_high[j] - table.v_low[j]))


@inlined
def find_admissible(table: Table, memory: Memory) -> bool:
    """Move v into the set, by stepping past the farthest broken row again and again.

    Distance is measured in widths of the command range, so units do not matter.
    """
    v, value = memory.v, memory.value
    for _ in range(_SEARCH_STEPS):
        _evaluate(table, memory)
        worst, farthest, step = -1, 0.0, 0.0
        for row in range(len(value)):
            excess = value[row] - min(max(value[row], table.low[row]), table.high[row])
            if abs(excess) <= TOLERANCE:
                continue
            norm = 0.0
            for j in range(len(v)):
                norm += _pull(table, row, j) * _pull(table, row, j)
            if not np.isfinite(excess / norm):
                return False  # no command moves this row
            if excess * excess / norm > farthest:
                worst, farthest, step = row, excess * excess / norm, _OVERSHOOT * excess / norm
        if worst < 0:
            return True
        for j in range(len(v)):
            v[j] -= step * _pull(table, worst, j) * (table.v_high[j] - table.v_low[j])
    return False


@inlined
def retreat(table: Table, memory: Memory) -> bool:
    """After a lost command: the v in force, moved into the set, or else the v last sent.

    The one last sent may never have arrived, so it is no place to start a step from. But the one
    in force need not be admissible either, once the commands on their way have had their turn.
    """
    copy(memory.v, memory.goal)
    copy(memory.in_force, memory.v)
    found = find_admissible(table, memory)
    if not found:
        copy(memory.goal, memory.v)
    return found


@inlined
def admissible_share(table: Table, memory: Memory) -> float:
    """The largest s <= 1 with s (ahead, v) admissible. The set is convex, and holds the origin."""
    _evaluate(table, memory)
    fill(memory.slope, 0.0)
    return _largest_step(table, memory.slope, memory.value)
