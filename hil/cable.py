"""The bench's end of the cable to the controller: two emulated lines and a file descriptor."""

import numpy as np

from firmware_bridge import libc
from firmware_bridge.compiled import Bytes, Struct, compiled, inlined
from firmware_bridge.framing import Decoder, Encoder, feed, new_decoder, new_encoder, seal
from firmware_bridge.group import Group
from firmware_bridge.messages import Kind, is_message, largest_payload, read_token, write_token
from hil.line import CAPACITY, Faults, Line, new_line, next_due, post, take
from runtime.spec import Spec

FOREVER = 2**62
_LONGEST_WAIT = libc.SECOND // 10
_ASK_AGAIN = libc.SECOND // 2


class CableState(Struct):
    fd: int
    stop: bool
    gone: bool
    token: int  # of the last SYNC sent
    echoed: int


class Cable(Group):
    state: CableState
    down: Line  # to the controller
    up: Line  # from it
    decoder: Decoder
    encoder: Encoder  # shares the decoder's payload, to pass a frame on as it came
    buffer: Bytes


def new_cable(spec: Spec, faults: Faults, baud: float, seed: int) -> Cable:
    capacity = largest_payload(*spec.B.shape)
    decoder = new_decoder(capacity)
    return Cable(
        state=CableState.new(),
        down=new_line("sensors", faults, spec.T, baud, seed),
        up=new_line("commands", faults, spec.T, baud, seed),
        decoder=decoder,
        encoder=Encoder(decoder.payload, new_encoder(capacity).frame),
        buffer=np.zeros(CAPACITY, np.uint8),
    )


@compiled
def begin_tick(cable: Cable, tick: int) -> None:
    cable.down.state.tick = cable.up.state.tick = tick
    cable.down.state.frames = cable.up.state.frames = 0


@compiled
def _listen(cable: Cable, deadline: int, sent_at: int) -> None:
    """Read once, and put the controller's frames on the line: at `sent_at`, or now if negative."""
    count = libc.receive(cable.state.fd, cable.buffer, min(deadline, libc.now() + _LONGEST_WAIT))
    if count == libc.GONE:
        cable.state.gone = cable.state.stop = True
    for index in range(count):
        size = feed(cable.decoder, cable.buffer[index])
        if is_message(cable.decoder.payload[:size], Kind.SYNC, 0, 0):
            cable.state.echoed = read_token(cable.decoder.payload)
        elif size:
            frame = cable.encoder.frame[: seal(cable.encoder, size)]
            post(cable.up, frame, libc.now() if sent_at < 0 else sent_at)


@compiled
def carry(cable: Cable, deadline: int) -> None:
    """In real time: deliver what is due, then listen until more is, or until `deadline`."""
    count = take(cable.down, libc.now(), cable.buffer)
    if count:
        libc.send(cable.state.fd, cable.buffer[:count])
    _listen(cable, next_due(cable.down, deadline), -1)


@inlined
def _send_after(cable: Cable, count: int, kind: Kind) -> None:
    """Write `count` bytes of the buffer and then a SYNC or END, which no fault touches."""
    room = cable.buffer[-16:]
    size = seal(Encoder(room, cable.buffer[count:]), write_token(room, kind, cable.state.token))
    # In lockstep a cut cannot be made in time, so it is made in the writes.
    cut = min(count, 7) if cable.down.fragment else 0
    if cut:
        libc.send(cable.state.fd, cable.buffer[:cut])
    libc.send(cable.state.fd, cable.buffer[cut : count + size])


@compiled
def synchronise(cable: Cable, now: int) -> None:
    """In lockstep: deliver what is due by `now`, and wait until the controller has answered it.

    The controller takes no time, so its answers leave when their questions arrived.
    """
    state, line = cable.state, cable.down
    count = take(line, now, cable.buffer[:-64])
    # A frame that has only partly arrived stays on the line, where SYNC cannot cut into it.
    while count and line.fragment and line.state.head < line.state.tail and cable.buffer[count - 1]:
        count, line.state.head = count - 1, line.state.head - 1
    state.token = (state.token + 1) % 2**32
    sent_at = line.state.delivered_at if count else now
    while state.echoed != state.token and not state.stop:
        _send_after(cable, count, Kind.SYNC)
        count, again = 0, libc.now() + _ASK_AGAIN
        while state.echoed != state.token and not state.stop and libc.now() < again:
            _listen(cable, again, sent_at)


@compiled
def reset(cable: Cable) -> None:
    """Empty both lines, and start their clocks anew."""
    for line in (cable.down, cable.up):
        line.state.head = line.state.tail = line.state.busy_until = line.state.last_due = 0


@compiled
def hang_up(cable: Cable) -> None:
    """Deliver what is left, and tell the controller that the run is over."""
    cable.state.token = 0
    _send_after(cable, take(cable.down, FOREVER, cable.buffer[:-64]), Kind.END)
