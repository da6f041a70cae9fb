"""The flight loop: wait, read, decode, tick, encode, write. Compiled, without the GIL or a heap.

The board's frames set the pace. A deadline of the loop's own marks the ticks that bring none.
"""

from firmware_bridge.wire.protocol2 import write_reference
from l1rg_base.jit import libc
from l1rg_base.jit.compiled import compiled, inlined
from runtime.flight.link import (
    LOADED,
    NO_TOKEN,
    Exit,
    Link,
    answer,
    decode_to_sample,
    echo,
    load_sample,
    read_more,
    send,
)
from runtime.flight.modes import advance, cause_of
from runtime.flight.references import References, reference_at
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample
from runtime.law.status import ANSWERED
from runtime.law.tick import run_tick
from runtime.record.ring import Log, begin_row, note_report, publish_row


@compiled
def fly(
    law: Law, memory: Memory, sample: Sample, link: Link, references: References, log: Log
) -> int:
    """Arm the board and fly it until there is an `Exit`."""
    inbox = link.inbox
    inbox.at, inbox.count, inbox.backlog, inbox.leaving = 0, 0, False, Exit.NONE.value
    while True:
        decode_to_sample(link, sample)
        if _is_due(link):
            # A sample that a newer one has overtaken is ticked, but not answered.
            _serve(law, memory, sample, link, references, log, not inbox.fresh)
        if inbox.fresh:
            load_sample(link, sample, law.delay)
            continue
        leaving = _leave_or_wait(link, memory, log)
        if leaving != Exit.NONE.value:
            return leaving


@inlined
def _is_due(link: Link) -> bool:
    """A loaded sample is ticked now, unless a newer one may be waiting in the port."""
    inbox = link.inbox
    last_chance = inbox.fresh or inbox.leaving != Exit.NONE.value
    return link.state.waiting and (last_chance or not inbox.backlog)


@inlined
def _leave_or_wait(link: Link, memory: Memory, log: Log) -> int:
    """With all that was read dealt with: an `Exit`, or else more bytes."""
    state, inbox = link.state, link.inbox
    if state.stop or inbox.leaving != Exit.NONE.value:
        return Exit.STOPPED.value if state.stop else inbox.leaving
    if state.token != NO_TOKEN and not inbox.backlog:
        if not state.paused and _is_crowded(log):
            state.paused = True
            return Exit.PAUSED.value
        echo(link, memory.progress.tick)
    return Exit.NONE.value if read_more(link, memory.progress.tick) else Exit.PORT_GONE.value


@inlined
def _is_crowded(log: Log) -> bool:
    return 2 * (log.cursor.written - log.cursor.taken) > len(log.rows.entries)


@inlined
def _serve(
    law: Law,
    memory: Memory,
    sample: Sample,
    link: Link,
    references: References,
    log: Log,
    newest: bool,
) -> None:
    """Tick, answer, and only then keep the books."""
    state, moment, first = link.state, sample.moment, memory.progress.tick < 0
    moment.newest, state.waiting = newest and not moment.alone, False
    reference_at(references, moment.tick, sample.r)
    status = run_tick(link.tick, law, memory, sample)
    if status & ANSWERED:
        answer(link, memory, moment.tick + law.delay)
    elif newest and moment.alone:
        send(link, write_reference(link.encoder.payload, state.session, sample.r))
        status |= ANSWERED
    latency = libc.now() - state.received_ns

    # What the board has found counts once, when it is news.
    report = link.reports[LOADED]
    news, state.seen = report.seen & ~state.seen, report.seen
    advance(link.machine, cause_of(status | news, memory.progress.engaged))
    slot = begin_row(log, memory, sample)
    if slot >= 0:
        entry = log.rows.entries[slot]
        entry.received_ns, entry.latency_ns = state.received_ns, min(latency, 2**31 - 1)
        entry.fresh, entry.booted, state.booted = first, state.booted, False
        entry.lockstep = state.lockstep
        note_report(entry, report)
        entry.mode, entry.cause = link.machine.mode, link.machine.cause
        publish_row(log)
