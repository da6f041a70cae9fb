"""Asking a board what it is, and refusing one that the design was not made for."""

import secrets
import select
import time
from collections.abc import Callable

import numpy as np
import serial

from firmware_bridge.wire.framing import frame, new_decoder, payloads
from firmware_bridge.wire.messages import (
    VERSION,
    Arm,
    Fallback,
    Hello,
    Kind,
    is_message,
    largest_payload,
    read_hello,
    write_arm,
    write_token,
)
from l1rg_base.errors import LinkError, NoBoardError

_RETRY = 0.02
_ANY_HELLO = 256


def probe(port: serial.Serial, timeout: float, stopped: Callable[[], bool] = bool) -> Hello:
    """Ask until the board answers: opening the port may have reset it."""
    token, payload = secrets.randbits(32) | 1, np.zeros(_ANY_HELLO, np.uint8)
    question = frame(payload[: write_token(payload, Kind.PROBE, token)].tobytes())
    decoder, give_up, ask_at = new_decoder(_ANY_HELLO), time.monotonic() + timeout, 0.0
    try:
        while (now := time.monotonic()) < give_up and not stopped():
            # pyserial's write spins on a full port, so only a port with room is written to.
            if now >= ask_at and select.select([], [port], [], 0)[1]:
                port.write(question)
                ask_at = now + _RETRY
            select.select([port], [], [], _RETRY)
            for answer in payloads(decoder, port.read(4096)):
                hello = _as_hello(answer, port)
                if hello is not None and hello.token == token:
                    return hello
    except (OSError, TypeError) as error:
        raise NoBoardError(f"{port.port}: the port went away ({error}).") from error
    heard = "only garbled bytes came" if decoder.state.rejected else "no board answered"
    raise NoBoardError(
        f"{port.port}: {heard} in {timeout:g} s. Check the wiring, the firmware, and that the "
        f"board runs at {port.baudrate} baud."
    )


def _as_hello(answer: bytes, port: serial.Serial) -> Hello | None:
    if len(answer) > 1 and answer[0] == Kind.HELLO and answer[1] != VERSION:
        raise LinkError(
            f"{port.port}: the board speaks protocol version {answer[1]}, and this l1rg "
            f"version {VERSION}. Build the firmware with this l1rg's board library."
        )
    payload = np.frombuffer(answer, np.uint8)
    if not is_message(payload, Kind.HELLO, 0, 0):
        return None
    return Hello(*map(int, read_hello(payload)))


def check_board(hello: Hello, arm: Arm, device: str) -> None:
    """Refuse a board of other sizes, another T, or too short a queue."""
    if (hello.n, hello.m) != (arm.n, arm.m):
        board = f"{hello.n} states and {hello.m} inputs, and the design {arm.n} and {arm.m}"
    elif hello.period_ns != arm.period_ns:
        board = f"T = {hello.period_ns / 1e9:.9g} s, and the design {arm.period_ns / 1e9:.9g} s"
    elif hello.max_delay < arm.delay:
        board = f"room for a delay of {hello.max_delay} ticks, and the design needs {arm.delay}"
    else:
        return
    raise LinkError(f"{device}: the board has {board}. Use the design that it was built for.")


def arm_frame(arm: Arm, fallback: Fallback) -> bytes:
    payload = np.zeros(largest_payload(arm.n, arm.m), np.uint8)
    return frame(payload[: write_arm(payload, arm, fallback)].tobytes())
