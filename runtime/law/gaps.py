"""Going on after lost samples and lost commands."""

from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, fill
from runtime.law.nominal import advance
from runtime.law.status import NOT_APPLIED
from runtime.law.structures import Law, Memory, Sample

# After a longer silence the nominal system is started anew, which also bounds a tick's work.
MAX_GAP = 500


@inlined
def bridge_gap(law: Law, memory: Memory, sample: Sample) -> None:
    """Bring the nominal system up to this sample, or give it up."""
    progress = memory.progress
    if progress.tick < 0 or not 0 < sample.moment.tick - progress.tick <= MAX_GAP:
        _restart(memory)
    if progress.engaged:
        _follow_board(law, memory, sample)


@inlined
def _restart(memory: Memory) -> None:
    """Forget the flight so far."""
    memory.progress.engaged = memory.progress.predictable = memory.progress.astray = False
    memory.progress.samples = 0
    fill(memory.sigma, 0.0)
    fill(memory.ua, 0.0)
    fill(memory.in_force, 0.0)
    for slot in range(len(memory.stamps)):
        memory.stamps[slot] = -1


@inlined
def _follow_board(law: Law, memory: Memory, sample: Sample) -> None:
    """Bring the nominal system up to this tick, under each v that the board did apply."""
    progress, moment = memory.progress, sample.moment
    for k in range(progress.tick, moment.tick):
        slot = k % len(memory.stamps)
        if k <= moment.source and memory.stamps[slot] == k:
            copy(memory.sent[slot], memory.in_force)
        advance(law, memory, memory.xn, memory.in_force, k < law.delay)
    if moment.source != moment.tick - 1 and moment.tick > progress.first_stamp:
        progress.status |= NOT_APPLIED
        progress.astray = True
