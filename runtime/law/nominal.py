"""The nominal system: the model under the baseline law, with nothing to disturb it."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import combine, copy
from runtime.law.structures import Law, Memory, Sample


@inlined
def advance(law: Law, memory: Memory, xn: Array, v: Array, idle: bool) -> None:
    """One tick of the nominal system, which like the plant has no input at first."""
    combine(law.Ad if idle else law.Am, xn, law.Bv, v[:0] if idle else v, memory.spare_x)
    copy(memory.spare_x, xn)


@inlined
def look_ahead(law: Law, memory: Memory, sample: Sample) -> None:
    """xn(k+d), if the commands on their way arrive."""
    now, end = sample.moment.tick, sample.moment.tick + law.delay
    answered = memory.progress.engaged and memory.stamps[(end - 1) % len(memory.stamps)] == end - 1
    if answered and sample.moment.source == now - 1 and not law.governs_measured:
        # All has gone as the last tick foresaw, so its look ahead needs only one more step.
        advance(law, memory, memory.ahead, memory.v, False)
        return
    copy(memory.xn, memory.ahead)
    v = memory.in_force
    for k in range(now, end):
        slot = k % len(memory.stamps)
        if memory.stamps[slot] == k:
            v = memory.sent[slot]
        advance(law, memory, memory.ahead, v, k < law.delay)
