"""The tick for a caller who is its own board: `Controller`, the simulator, the verifier."""

import numpy as np

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import compiled, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy, dot
from runtime.law.structures import Law, Memory, Sample
from runtime.law.tick import tick


class Issued(Group):
    """The commands handed out, in a ring by the tick that each is for."""

    u: Array  # (delay + 1, m)
    feedforward: Array  # (delay + 1, m)
    flown: Array  # (m,) the feedforward of the last one applied


def new_issued(law: Law) -> Issued:
    m = len(law.pole)
    return Issued(np.zeros((law.delay + 1, m)), np.zeros((law.delay + 1, m)), np.zeros(m))


@inlined
def _was_command(law: Law, memory: Memory, applied: Array, issued: Issued, slot: int) -> bool:
    """Is what was applied nearer to the command than to the fallback that a board would fly?"""
    from_command = from_fallback = 0.0
    for j in range(len(applied)):
        fallback = dot(law.Kx, j, memory.y) + issued.flown[j]
        from_command += ((applied[j] - issued.u[slot, j]) / law.guards.applied[j]) ** 2
        from_fallback += ((applied[j] - fallback) / law.guards.applied[j]) ** 2
    return not from_fallback < from_command


@compiled
def step(law: Law, memory: Memory, sample: Sample, issued: Issued, reported: bool) -> int:
    """The next tick, on `sample.y` and `sample.r`, and on `sample.applied` if it is `reported`.

    Until a command has been found, time does not start. Returns the tick's `Status`.
    """
    moment, k = sample.moment, memory.progress.tick + 1
    slot = (k + law.delay) % len(issued.u)  # holds the last tick's command, and takes the new one
    if not reported:
        copy(issued.u[slot], sample.applied)
    if k > law.delay and (not reported or _was_command(law, memory, sample.applied, issued, slot)):
        moment.source = k - 1
        copy(issued.feedforward[slot], issued.flown)
    moment.tick, moment.starting, moment.newest = k, k == 0, True
    status = tick(law, memory, sample)
    if memory.progress.engaged:
        copy(memory.u, issued.u[slot])
        copy(memory.feedforward, issued.feedforward[slot])
    else:
        memory.progress.tick = -1
    return status
