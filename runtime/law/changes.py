"""Keeping the same v as a board that stands in, whatever is lost.

Each change of v names the one that it builds on, and the board takes it only if that one is in
force. So the changes on their way are a chain, of which the board takes a first part and no more.
"""

from firmware_bridge.wire.fields import WRAP
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample, slot_of
from runtime.law.status import DISAGREED, STOOD_IN


@inlined
def _is_change(memory: Memory, stamp: int) -> bool:
    slot = slot_of(memory, stamp)
    return bool(memory.stamps[slot] == stamp and memory.changes[slot])


@inlined
def drop_refused(law: Law, memory: Memory, sample: Sample) -> bool:
    """Forget the commands that build on a change which the board has not taken. Were there any?"""
    progress, moment = memory.progress, sample.moment
    first = progress.tick + 1
    if (moment.source - progress.confirmed) % WRAP:
        progress.engaged = _is_change(memory, moment.source)
        progress.confirmed = moment.source
        progress.knows_v = True
        first = max(moment.source + 1, first)
        progress.adopted = False
    for stamp in range(first, min(moment.tick, progress.tick + law.delay) + 1):
        if _is_change(memory, stamp):
            for slot in range(len(memory.stamps)):
                memory.stamps[slot] = memory.stamps[slot] if memory.stamps[slot] < stamp else -1
            progress.latest, progress.governor_due = progress.confirmed, moment.tick
            progress.engaged &= progress.knows_v
            progress.astray = progress.must_change = progress.adopted
            return True
    return False


@inlined
def adopt_state(law: Law, memory: Memory, sample: Sample) -> None:
    """Take over the board's nominal system and v. The proof allows for their rounding."""
    progress, n = memory.progress, len(memory.xe)
    for age in range(len(memory.nominal)):
        copy(sample.state, memory.nominal[age])
    copy(sample.state[n:], memory.in_force)
    copy(memory.in_force, memory.v)
    if not progress.observed:
        copy(sample.state, memory.xe)
    for slot in range(len(memory.stamps)):
        memory.stamps[slot] = -1
    progress.engaged = progress.observed = progress.knows_v = True
    progress.adopted = progress.astray = progress.must_change = True
    progress.confirmed = progress.latest = sample.moment.source
    progress.first_stamp, progress.governor_due = sample.moment.tick + law.delay, sample.moment.tick
    progress.behind = law.catch_up_ticks


@inlined
def compare_with_board(law: Law, memory: Memory, sample: Sample, refused: bool) -> None:
    """The two computers check each other, once the same samples have had time to tell."""
    progress, moment = memory.progress, sample.moment
    progress.behind = max(progress.behind - 1, 0)
    if moment.tick != progress.tick + 1 or progress.observer or not progress.predictable:
        progress.behind = law.catch_up_ticks
    if moment.tick < progress.first_stamp or (moment.commanded and not refused):
        return
    if not moment.arrived:
        progress.status |= STOOD_IN
    elif not (refused or progress.behind or moment.troubled):
        progress.status |= DISAGREED
    # The commands on their way were worked out for another input than the board flew.
    progress.behind = max(progress.behind, law.delay + 1)


@inlined
def has_name(law: Law, memory: Memory, sample: Sample) -> bool:
    """Once in 2^32 ticks, a command's stamp would read on the wire as the change in force."""
    stamp = sample.moment.tick + law.delay
    return not sample.moment.stands_in or (stamp - memory.progress.confirmed) % WRAP != 0


@inlined
def name_change(memory: Memory, stamp: int, changed: bool) -> None:
    """For the command with this stamp."""
    progress = memory.progress
    changed |= progress.must_change
    memory.changes[slot_of(memory, stamp)], progress.must_change = changed, False
    progress.builds_on = progress.latest
    if changed:
        progress.latest = stamp
