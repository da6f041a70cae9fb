"""The controller's end of the line, in compiled code: waiting, decoding, and calling the board."""

from enum import IntEnum

import numpy as np

from firmware_bridge.wire.framing import (
    Decoder,
    Encoder,
    feed,
    frame_size,
    new_decoder,
    new_encoder,
    seal,
)
from firmware_bridge.wire.messages import (
    CLIPPED,
    COMMANDED,
    STARTING,
    Kind,
    Sensor,
    is_message,
    largest_payload,
    payload_size,
    read_hello,
    read_sensor,
    read_token,
    ticks_between,
    write_token,
)
from l1rg_base.arrays import Array
from l1rg_base.jit import libc
from l1rg_base.jit.compiled import Bytes, Struct, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy
from runtime.flight.modes import Cause, Machine, advance
from runtime.law.memory import Sample

WRAP = 2**32
_READ_SIZE = 2048
_CALL_EVERY = 10  # silent ticks between repeats of ARM or PROBE
_STALE_RUN = 100  # after so many stale frames in a row, it is our count that is wrong
_LONGEST_WAIT = libc.SECOND // 10  # so that a stop is seen soon, however long T is
NO_TOKEN = -1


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


class Inbox(Struct):
    """How far the last read has been decoded, and what it has brought."""

    at: int
    count: int
    backlog: bool  # the loop is behind, and looks for more before it answers
    leaving: int  # an `Exit` that a frame has called for
    fresh: bool  # a new sample has been decoded, with the four fields below
    flags: int
    tick: int
    source: int
    missed: int


class Link(Group):
    state: LinkState
    inbox: Inbox
    machine: Machine
    decoder: Decoder
    encoder: Encoder
    arm: Bytes  # the ARM frame
    buffer: Bytes
    y: Array  # (n,) from a frame that may yet prove stale
    applied: Array  # (m,)
    tick: int  # its address


def new_link(n: int, m: int, period_ns: int, tick: int) -> Link:
    return Link(
        state=LinkState.new(period_ns=period_ns, token=NO_TOKEN),
        inbox=Inbox.new(),
        machine=Machine.new(cause=Cause.NO_BOARD),
        decoder=new_decoder(largest_payload(n, m)),
        encoder=new_encoder(largest_payload(n, m)),
        arm=np.zeros(frame_size(payload_size(Kind.ARM, n, m)), np.uint8),
        buffer=np.zeros(_READ_SIZE, np.uint8),
        y=np.zeros(n),
        applied=np.zeros(m),
        tick=tick,
    )


@inlined
def send(link: Link, size: int) -> None:
    link.state.unsent += not libc.send(
        link.state.fd, link.encoder.frame[: seal(link.encoder, size)]
    )


@inlined
def read_more(link: Link) -> bool:
    """Wait for bytes. A deadline without a sample is a silent tick. False if the port is gone."""
    state, inbox, now = link.state, link.inbox, libc.now()
    if now >= state.deadline:
        state.deadline = now + state.period_ns
        # In lockstep it is SYNC that marks the ticks.
        if not state.lockstep:
            _silent_tick(link)
    until = now if inbox.backlog else min(state.deadline, now + _LONGEST_WAIT)
    inbox.at, inbox.count = 0, libc.receive(state.fd, link.buffer, until)
    inbox.backlog = inbox.count == len(link.buffer)
    if inbox.count > 0:
        state.received_ns = libc.now()
    return inbox.count != libc.GONE


@inlined
def decode_to_sample(link: Link, sample: Sample) -> None:
    """Up to the next new sample, or to the end of what was read."""
    inbox = link.inbox
    inbox.fresh = False
    while inbox.at < inbox.count and not inbox.fresh:
        payload = link.decoder.payload[: feed(link.decoder, link.buffer[inbox.at])]
        inbox.at += 1
        if is_message(payload, Kind.SENSOR, len(link.y), len(link.applied)):
            sensor = read_sensor(payload, link.y, link.applied)
            inbox.fresh, inbox.flags = _is_news(link, sample, sensor), sensor.flags
            inbox.tick, inbox.source, inbox.missed = sensor.tick, sensor.source, sensor.missed
        elif len(payload) and inbox.leaving == Exit.NONE.value:
            inbox.leaving = _take_other(link, payload).value
    inbox.backlog |= inbox.fresh and link.state.waiting


@inlined
def _silent_tick(link: Link) -> None:
    state = link.state
    advance(link.machine, Cause.SILENCE if state.confirmed else Cause.NO_BOARD)
    state.silent += 1
    if not state.confirmed and state.silent % _CALL_EVERY == 1:
        libc.send(state.fd, link.arm)
    elif state.confirmed and state.silent % _CALL_EVERY == 0:
        send(link, write_token(link.encoder.payload, Kind.PROBE, 0))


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
def echo(link: Link) -> None:
    state = link.state
    if not state.heard:
        _silent_tick(link)
    send(link, write_token(link.encoder.payload, Kind.SYNC, state.token))
    state.token, state.heard, state.paused = NO_TOKEN, False, False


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
def load_sample(link: Link, sample: Sample) -> None:
    state, moment, sensor = link.state, sample.moment, link.inbox
    later = ticks_between(moment.tick, sensor.tick)
    moment.tick = moment.tick + later if state.confirmed and later > 0 else sensor.tick
    age = (sensor.tick - sensor.source) % WRAP
    moment.source = moment.tick - age if sensor.flags & COMMANDED else -1
    moment.starting = sensor.flags & STARTING != 0
    copy(link.y, sample.y)
    copy(link.applied, sample.applied)
    state.missed, state.clipped = sensor.missed, sensor.flags & CLIPPED != 0
    state.confirmed = state.waiting = state.heard = True
    state.silent, state.deadline = 0, state.received_ns + state.period_ns * 3 // 2
