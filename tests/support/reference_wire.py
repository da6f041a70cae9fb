"""docs/protocol.md in the plainest Python, sharing no code with the product."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

INF, NAN = float("inf"), float("nan")


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def cobs(data):
    coded = b""
    for run in data.split(b"\0"):
        while len(run) >= 254:
            coded, run = coded + b"\xff" + run[:254], run[254:]
        coded += bytes([len(run) + 1]) + run
    return coded


def framed(payload):
    return b"\0" + cobs(payload + struct.pack("<I", crc32c(payload))) + b"\0"


def unframed(coded):
    """The payload of the bytes between two zeros, or None if they are no frame."""
    data = b""
    while coded:
        code = coded[0]
        if code > len(coded):
            return None
        data, coded = data + coded[1:code], coded[code:]
        if coded and code < 255:
            data += b"\0"
    payload = data[:-4]
    return payload if payload and data[-4:] == struct.pack("<I", crc32c(payload)) else None


def payloads_in(stream):
    return [payload for coded in stream.split(b"\0")[:-1] if (payload := unframed(coded))]


def floats(*vectors):
    return b"".join(struct.pack(f"<{len(vector)}f", *vector) for vector in vectors)


def probe(token):
    return struct.pack("<BI", 1, token)


def hello(token, session=0, n=2, m=1, max_delay=4, period_ns=1_000_000, version=1):
    return struct.pack("<6BQI", 2, version, n, m, max_delay, session, period_ns, token)


def arm(
    session=7,
    delay=2,
    Kx=(-2, -0.5),
    low=(-10,),
    high=(20,),
    trusted=(100, INF),
    n=2,
    m=1,
    period_ns=1_000_000,
    version=1,
):
    head = struct.pack("<6BQ", 3, version, n, m, delay, session, period_ns)
    return head + floats(Kx, low, high, trusted)


def sensor(session, flags, tick, source, missed, x, applied):
    return struct.pack("<3B3I", 4, session, flags, tick, source, missed) + floats(x, applied)


def command(stamp, u, feedforward, session=7):
    return struct.pack("<2BI", 5, session, stamp % 2**32) + floats(u, feedforward)


def arm2(session, fingerprint):
    return bytes([3, 2, session]) + fingerprint


def order(stamp, builds_on, changes, u, v, session=7):
    return struct.pack("<2B2IB", 10, session, stamp % 2**32, builds_on, changes) + floats(u, v)


def sample(session, flags, tick, change, missed, stood_in, y, applied, state=()):
    head = 9 if state else 8, session, flags, tick, change, missed, stood_in, 0, 0, 0, 0
    return struct.pack("<3B4I2H2B", *head) + floats(y, applied, state)


class Sampled(NamedTuple):
    kind: int
    session: int
    flags: int
    tick: int
    change: int
    missed: int
    stood_in: int
    seen: int
    passed: int
    alarm: int
    sensor: int
    values: tuple  # y, the input applied, and perhaps xn and v


def sampled(frame):
    (payload,) = payloads_in(frame)
    values = struct.unpack_from(f"<{(len(payload) - 25) // 4}f", payload, 25)
    return Sampled(*struct.unpack_from("<3B4I2H2B", payload), values)


class Reported(NamedTuple):
    session: int
    flags: int
    tick: int
    source: int
    missed: int
    values: tuple  # x, then the input applied


def reported(frame):
    (payload,) = payloads_in(frame)
    kind, *head = struct.unpack_from("<3B3I", payload)
    assert kind == 4
    return Reported(*head, struct.unpack_from(f"<{(len(payload) - 15) // 4}f", payload, 15))


VECTORS = {
    "PROBE": probe(0x12345678),
    "HELLO": hello(0x12345678),
    "ARM": arm(),
    "SENSOR": sensor(7, 1, 0, 0, 0, (1, -0.25), (0,)),
    "COMMAND": command(2, (1.5,), (3.375,)),
    "SENSOR, later": sensor(7, 2, 4, 2, 1, (1, -0.25), (1.5,)),
    "SYNC": struct.pack("<BI", 6, 1000),
    "END": struct.pack("<BI", 7, 0),
}


FINGERPRINT = bytes(range(1, 9))
# Worked out by hand, from the law in docs/protocol.md.
VECTORS_2 = {
    "PROBE": probe(0x12345678),
    "HELLO": hello(0x12345678, 0, 1, 1, 2, 500_000_000, version=2) + FINGERPRINT + bytes(4),
    "ARM": arm2(7, FINGERPRINT),
    "SAMPLE 0": sample(7, 1, 0, 0, 0, 0, [1], [0]),
    "ORDER 2": order(2, 0, 1, [-0.5], [0.5]),
    "SAMPLE 1": sample(7, 1, 1, 0, 0, 0, [1.25], [0]),
    "SAMPLE 2": sample(7, 10, 2, 2, 0, 0, [1.5], [0]),
    "SAMPLE 3": sample(7, 0, 3, 2, 1, 1, [1.5], [-0.5]),
    "ARM again": arm2(8, FINGERPRINT),
    "ORDER 4": order(4, 3, 1, [1], [2], session=8),
    "SAMPLE 4": sample(8, 8, 4, 2, 1, 2, [1.25], [-1], [0.625, 0.5]),
}


def documented_frames(page="protocol-1.md"):
    """The test vectors as a page of the manual prints them, by name."""
    page = (Path(__file__).parents[2] / "docs" / page).read_text()
    rows = re.findall(r"^\| ([^|]+) \|[^|]+\| `(00 [0-9a-f ]+)` \|$", page, re.M)
    return {name: bytes.fromhex(frame) for name, frame in rows}
