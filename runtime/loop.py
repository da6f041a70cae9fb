"""The flight loop: wait, read, decode, tick, encode, write. Compiled, without the GIL or a heap.

The board's frames set the pace. A deadline of the loop's own marks the ticks that bring none.
"""

from enum import IntEnum

import numpy as np

from firmware_bridge import libc
from firmware_bridge.compiled import Bytes, Struct, compiled, inlined
from firmware_bridge.framing import (
    Decoder,
    Encoder,
    feed,
    frame_size,
    new_decoder,
    new_encoder,
    seal,
)
from firmware_bridge.group import Group
from firmware_bridge.messages import (
    CLIPPED,
    COMMANDED,
    STARTING,
    Command,
    Kind,
    Sensor,
    is_message,
    largest_payload,
    payload_size,
    read_hello,
    read_sensor,
    read_token,
    ticks_between,
    write_command,
    write_token,
)
from runtime.arrays import Array
from runtime.law import Law, Memory, Sample
from runtime.linear import copy
from runtime.log import Log, begin_row, publish_row
from runtime.modes import Cause, Machine, advance, cause_of
from runtime.references import References, reference_at
from runtime.tick import ANSWERED, tick

_WRAP = 2**32
_READ_SIZE = 2048
_CALL_EVERY = 10  # silent ticks between repeats of ARM or PROBE
_STALE_RUN = 100  # after so many stale frames in a row, it is our count that is wrong
_LONGEST_WAIT = libc.SECOND // 10  # so that a stop is seen soon, however long T is
_NO_TOKEN = -1


class Exit(IntEnum):
    """Why the loop handed back to Python."""

    NONE = 0
    STOPPED = 1
    ENDED = 2  # a bench finished its scenario
    PORT_GONE = 3
    DISARMED = 4  # the board rebooted, or was armed by someone else
    PAUSED = 5  # in lockstep only, where time waits for Python


class LinkState(Struct):
    fd: int
    period_ns: int
    session: int
    stop: bool
    advised: bool  # in lockstep, pause before each governor step
    confirmed: bool  # the board has sent a frame in this session
    waiting: bool  # the sample holds a frame that has not been ticked
    lockstep: bool
    token: int  # of a SYNC that is to be echoed
    paused: bool  # Python has had its turn before that echo
    heard: bool  # a sample has come since the last SYNC
    deadline: int
    silent: int  # ticks in a row without a frame
    stale_run: int
    stale: int  # duplicate and reordered frames
    unsent: int  # frames that did not fit in the port
    received_ns: int
    missed: int
    clipped: bool


class Link(Group):
    state: LinkState
    machine: Machine
    decoder: Decoder
    encoder: Encoder
    arm: Bytes  # the ARM frame
    buffer: Bytes
    y: Array  # (n,) from a frame that may yet prove stale
    applied: Array  # (m,)


def new_link(n: int, m: int, period_ns: int) -> Link:
    return Link(
        state=LinkState.new(period_ns=period_ns, token=_NO_TOKEN),
        machine=Machine.new(cause=Cause.NO_BOARD),
        decoder=new_decoder(largest_payload(n, m)),
        encoder=new_encoder(largest_payload(n, m)),
        arm=np.zeros(frame_size(payload_size(Kind.ARM, n, m)), np.uint8),
        buffer=np.zeros(_READ_SIZE, np.uint8),
        y=np.zeros(n),
        applied=np.zeros(m),
    )


@compiled
def fly(
    law: Law, memory: Memory, sample: Sample, link: Link, references: References, log: Log
) -> int:
    """Arm the board and fly it until there is an `Exit`."""
    state, at, count, backlog, leaving = link.state, 0, 0, False, Exit.NONE
    while True:
        # Decode up to the next sample; one that is overtaken is ticked but not answered.
        sensor, fresh = Sensor(0, 0, 0, 0, 0), False
        while at < count and not fresh:
            payload = link.decoder.payload[: feed(link.decoder, link.buffer[at])]
            at += 1
            if is_message(payload, Kind.SENSOR, len(link.y), len(link.applied)):
                sensor = read_sensor(payload, link.y, link.applied)
                fresh = _is_news(link, sample, sensor)
            elif len(payload) and leaving == Exit.NONE:
                leaving = _take_other(link, payload)
        # One that is behind looks for more before it answers.
        backlog |= count == len(link.buffer) or (fresh and state.waiting)
        if state.waiting and (fresh or not backlog or leaving != Exit.NONE):
            _serve(law, memory, sample, link, references, log, not fresh)
        if fresh:
            _load(link, sample, sensor)
            continue

        if state.stop or leaving != Exit.NONE:
            return Exit.STOPPED.value if state.stop else leaving.value
        if state.token != _NO_TOKEN and not backlog:
            if not state.paused and _must_pause(link, memory, log):
                state.paused = True
                return Exit.PAUSED.value
            _echo(link)
        at, count, backlog = 0, _wait(link, backlog), False
        if count == libc.GONE:
            return Exit.PORT_GONE.value


@inlined
def _send(link: Link, size: int) -> None:
    link.state.unsent += not libc.send(
        link.state.fd, link.encoder.frame[: seal(link.encoder, size)]
    )


@inlined
def _wait(link: Link, backlog: bool) -> int:
    """Read what has come. A deadline without a sample is a silent tick."""
    state, now = link.state, libc.now()
    if now >= state.deadline:
        state.deadline = now + state.period_ns
        # In lockstep it is SYNC that marks the ticks.
        if not state.lockstep:
            _silent_tick(link)
    until = now if backlog else min(state.deadline, now + _LONGEST_WAIT)
    count = libc.receive(state.fd, link.buffer, until)
    if count > 0:
        state.received_ns = libc.now()
    return count


@inlined
def _silent_tick(link: Link) -> None:
    state = link.state
    advance(link.machine, Cause.SILENCE if state.confirmed else Cause.NO_BOARD)
    state.silent += 1
    if not state.confirmed and state.silent % _CALL_EVERY == 1:
        libc.send(state.fd, link.arm)
    elif state.confirmed and state.silent % _CALL_EVERY == 0:
        _send(link, write_token(link.encoder.payload, Kind.PROBE, 0))


@inlined
def _take_other(link: Link, payload: Bytes) -> Exit:
    state = link.state
    if is_message(payload, Kind.SYNC, 0, 0):
        state.token, state.lockstep = read_token(payload), True
    elif is_message(payload, Kind.END, 0, 0):
        return Exit.ENDED
    elif is_message(payload, Kind.HELLO, 0, 0):
        hello = read_hello(payload)
        if state.confirmed and hello.token == 0 and hello.session != state.session:
            return Exit.DISARMED
    return Exit.NONE


@inlined
def _must_pause(link: Link, memory: Memory, log: Log) -> bool:
    governs_next = memory.progress.governor_due <= memory.progress.tick + 1
    crowded = 2 * (log.cursor.written - log.cursor.taken) > len(log.rows.entries)
    return crowded or (link.state.advised and governs_next)


@inlined
def _echo(link: Link) -> None:
    state = link.state
    if not state.heard:
        _silent_tick(link)
    _send(link, write_token(link.encoder.payload, Kind.SYNC, state.token))
    state.token, state.heard, state.paused = _NO_TOKEN, False, False


@inlined
def _is_news(link: Link, sample: Sample, sensor: Sensor) -> bool:
    """Is the frame from this session, and later than the last?"""
    state = link.state
    if sensor.session != state.session:
        return False
    stale = state.confirmed and ticks_between(sample.moment.tick, sensor.tick) <= 0
    state.stale += stale
    state.stale_run = state.stale_run + 1 if stale else 0
    return not stale or state.stale_run > _STALE_RUN


@inlined
def _load(link: Link, sample: Sample, sensor: Sensor) -> None:
    state, moment = link.state, sample.moment
    later = ticks_between(moment.tick, sensor.tick)
    moment.tick = moment.tick + later if state.confirmed and later > 0 else sensor.tick
    age = (sensor.tick - sensor.source) % _WRAP
    moment.source = moment.tick - age if sensor.flags & COMMANDED else -1
    moment.starting = sensor.flags & STARTING != 0
    copy(link.y, sample.y)
    copy(link.applied, sample.applied)
    state.missed, state.clipped = sensor.missed, sensor.flags & CLIPPED != 0
    state.confirmed = state.waiting = state.heard = True
    state.silent, state.deadline = 0, state.received_ns + state.period_ns * 3 // 2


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
    moment.newest, state.waiting = newest, False
    reference_at(references, moment.tick, sample.r)
    copy(references.target, sample.target)
    status = tick(law, memory, sample)
    if status & ANSWERED:
        command = Command(state.session, (moment.tick + law.delay) % _WRAP)
        _send(link, write_command(link.encoder.payload, command, memory.u, memory.feedforward))
    latency = libc.now() - state.received_ns

    advance(link.machine, cause_of(status, memory.progress.engaged))
    slot = begin_row(log, memory, sample)
    if slot >= 0:
        entry = log.rows.entries[slot]
        entry.received_ns, entry.latency_ns = state.received_ns, min(latency, 2**31 - 1)
        entry.missed, entry.clipped, entry.fresh = state.missed, state.clipped, first
        entry.mode, entry.cause = link.machine.mode, link.machine.cause
        publish_row(log)
