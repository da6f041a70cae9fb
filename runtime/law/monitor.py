"""Checks that cannot fail within the assumptions, and the search for a frozen sensor."""

import math

from l1rg_base.arrays import Array
from l1rg_base.jit.blocks import combine
from l1rg_base.jit.compiled import inlined
from runtime.law.constants import Guards, Law
from runtime.law.memory import Memory
from runtime.law.status import (
    OUTSIDE_BOUND,
    OUTSIDE_TUBE,
    UNEXPLAINED,
)

# Only after so many quiet ticks does the residual count against a sensor. One that is never quiet
# shows a wrong model or undeclared noise, and would blame every encoder that rests on a count.
QUIET_TICKS = 100
# To blame a sensor takes so many times the evidence of an alarm, and a tick gives little more than
# one at most: another sensor's glitch must not do, while this one happens to rest.
_FROZEN, _ONE_TICK = 2.5, 1.001


@inlined
def monitor(law: Law, memory: Memory) -> None:
    """The estimates of the state and of the loads, against their bounds."""
    progress, n = memory.progress, len(memory.xe)
    for i in range(n):
        if abs(memory.xe[i] - memory.nominal[0, i]) > law.guards.tube[i]:
            progress.status |= OUTSIDE_TUBE
            progress.alarm = i
    for load in range(len(memory.sigma)):
        if abs(memory.sigma[load]) > law.guards.estimate[load]:
            progress.status |= OUTSIDE_BOUND
            progress.alarm = n + load


@inlined
def check_residual(law: Law, memory: Memory, y: Array) -> int:
    """Add this tick to the residual's sums. Returns the sensor that is frozen, or -1."""
    progress, guards = memory.progress, law.guards
    if progress.unsettled > 0:
        progress.unsettled -= 1
        return -1
    frozen, clearest, quiet = -1, _FROZEN, progress.wary == 0
    progress.wary = max(progress.wary - 1, 0)
    combine(law.strips.residual, memory.xtilde, y[:0], memory.residual)
    for i in range(len(guards.slack)):
        residual = memory.residual[i]
        if _add_up(guards, i, residual, memory.excess, 1.0) > 1:
            progress.status |= UNEXPLAINED
            progress.alarm, progress.wary = len(memory.xe) + len(memory.g) + i, QUIET_TICKS
        if y[i] != memory.last_y[i] or not memory.watched[i]:
            memory.watched[i] = quiet
            memory.frozen_excess[i, 0] = memory.frozen_excess[i, 1] = 0
            continue
        evidence = _add_up(guards, i, residual, memory.frozen_excess, math.inf)
        progress.suspicious |= evidence > 1
        if evidence > clearest:
            frozen, clearest = i, evidence
    return frozen


@inlined
def forget_residual(memory: Memory, ticks: int) -> None:
    """Its bound is for an unbroken run of samples, so after a break it starts again in `ticks`."""
    memory.progress.unsettled = ticks
    for i in range(len(memory.watched)):
        memory.watched[i] = False
        memory.excess[i, 0] = memory.excess[i, 1] = 0


@inlined
def _add_up(guards: Guards, i: int, residual: float, excess: Array, cap: float) -> float:
    """The share of its bounds that the residual has used, in whichever direction that is more.

    This is Page's cumulative sum: the most by which a stretch that ends now passes its creep.
    The cap lets an alarm end when its cause does.
    """
    most = 0.0
    for side in range(2):
        signed = -residual if side else residual
        step = (signed - guards.creep[i]) / guards.slack[i]
        total = excess[i, side] + (_ONE_TICK if signed > guards.peak[i] else min(step, _ONE_TICK))
        excess[i, side], most = min(max(total, 0.0), cap), max(most, total)
    return most
