"""The nominal system: the model under the baseline law, with nothing to disturb it."""

from l1rg_base.arrays import Array
from l1rg_base.jit.blocks import combine
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, dot
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample, slot_of


@inlined
def _advance(law: Law, memory: Memory, xn: Array, v: Array, idle: bool) -> None:
    """One tick of the nominal system, which like the plant has the idle input at first."""
    rates = law.rates
    for row in range(len(rates.inputs)):
        baseline = dot(rates.Kx, row, xn) + dot(rates.Kv, row, v)
        memory.last_input[row] = law.idle[rates.inputs[row]] if idle else baseline
    if idle:
        combine(law.strips.plant, xn, law.idle, memory.spare_x)
    else:
        combine(law.strips.nominal, xn, v, memory.spare_x)
    copy(memory.spare_x, xn)


@inlined
def start_nominal(law: Law, memory: Memory) -> None:
    """From the estimate, and through the dead time under the inputs not yet felt."""
    nominal, m = memory.nominal, len(memory.u)
    copy(memory.xe, nominal[0])
    for row in range(len(memory.last_input)):
        memory.last_input[row] = memory.inputs[law.dead_ticks * m + law.rates.inputs[row]]
    for age in range(1, len(nominal)):
        combine(law.strips.plant, nominal[age - 1], memory.inputs[age * m :][:m], nominal[age])


@inlined
def advance_nominal(law: Law, memory: Memory, idle: bool) -> None:
    """One tick, under the v in force."""
    nominal = memory.nominal
    for age in range(1, len(nominal)):
        copy(nominal[age], nominal[age - 1])
    _advance(law, memory, nominal[-1], memory.in_force, idle)


@inlined
def look_ahead(law: Law, memory: Memory, sample: Sample) -> None:
    """xn when the plant feels the next command, if the commands on their way arrive."""
    now, end = sample.moment.tick, sample.moment.tick + law.delay
    answered = memory.progress.engaged and memory.stamps[slot_of(memory, end - 1)] == end - 1
    taken = sample.moment.stands_in or sample.moment.source == now - 1
    if answered and taken and not law.governs_measured:
        # All has gone as the last tick foresaw, so its look ahead needs only one more step.
        _advance(law, memory, memory.ahead, memory.v, False)
        return
    copy(memory.nominal[-1], memory.ahead)
    v = memory.in_force
    for k in range(now, end):
        slot = slot_of(memory, k)
        if memory.stamps[slot] == k:
            v = memory.sent[slot]
        _advance(law, memory, memory.ahead, v, k < law.delay)
