import numpy as np
import pytest
import reference_wire as wire
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.wire import messages
from firmware_bridge.wire.framing import crc32c, frame, frame_size, new_decoder, payloads
from firmware_bridge.wire.handshake import arm_frame
from firmware_bridge.wire.messages import Arm, Command, Fallback, Hello, Kind, Sensor

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
# Runs of zeros and of about 254 other bytes are where COBS goes wrong.
runs = st.builds(lambda byte, count: bytes([byte]) * count, st.integers(0, 2), st.integers(1, 260))
any_payload = st.lists(runs | st.binary(min_size=1), min_size=1, max_size=3).map(b"".join)


def written(write, *fields):
    payload = np.zeros(64, np.uint8)
    return frame(payload[: write(payload, *fields)].tobytes())


def test_the_reference_matches_published_values():
    assert wire.crc32c(b"123456789") == 0xE3069283
    assert wire.crc32c(bytes(32)) == 0x8A9136AA
    assert wire.cobs(bytes.fromhex("11 22 00 33")) == bytes.fromhex("03 11 22 02 33")
    assert wire.cobs(bytes.fromhex("11 00 00 00")) == bytes.fromhex("02 11 01 01 01")


def test_the_documented_vectors_are_the_reference_ones():
    assert wire.documented_frames() == {name: wire.framed(p) for name, p in wire.VECTORS.items()}


def test_messages_are_written_as_documented():
    x, fallback = [1, -0.25], Fallback(*map(np.array, ([-2, -0.5], [-10], [20], [100, np.inf])))
    assert wire.documented_frames() == {
        "PROBE": written(messages.write_token, Kind.PROBE, 0x12345678),
        "HELLO": written(messages.write_hello, Hello(1, 2, 1, 4, 0, 10**6, 0x12345678)),
        "ARM": arm_frame(Arm(1, 2, 1, 2, 7, 10**6), fallback),
        "SENSOR": written(messages.write_sensor, Sensor(7, 1, 0, 0, 0), x, [0]),
        "COMMAND": written(messages.write_command, Command(7, 2), [1.5], [3.375]),
        "SENSOR, later": written(messages.write_sensor, Sensor(7, 2, 4, 2, 1), x, [1.5]),
        "SYNC": written(messages.write_token, Kind.SYNC, 1000),
        "END": written(messages.write_token, Kind.END, 0),
    }


def test_messages_are_read_as_documented():
    payload = {name: np.frombuffer(data, np.uint8) for name, data in wire.VECTORS.items()}
    x, u, feedforward = np.zeros(2), np.zeros(1), np.zeros(1)
    assert messages.read_token(payload["SYNC"]) == 1000
    assert messages.read_hello(payload["HELLO"]) == (1, 2, 1, 4, 0, 10**6, 0x12345678)
    assert messages.read_sensor(payload["SENSOR, later"], x, u) == (7, 2, 4, 2, 1)
    assert [*x, *u] == [1, -0.25, 1.5]
    assert messages.read_command(payload["COMMAND"], u, feedforward) == (7, 2)
    assert [*u, *feedforward] == [1.5, 3.375]
    for name, data in payload.items():
        kinds = [kind.name for kind in Kind if messages.is_message(data, kind, 2, 1)]
        assert kinds == [name.split(",")[0]]


@seeded
@given(any_payload)
def test_any_payload_is_framed_as_the_reference_does_and_read_back(payload):
    assert crc32c(np.frombuffer(bytearray(payload), np.uint8)) == wire.crc32c(payload)
    assert frame(payload) == wire.framed(payload)
    assert len(frame(payload)) <= frame_size(len(payload))
    assert payloads(new_decoder(len(payload)), frame(payload)) == [payload]


@seeded
@given(st.lists(st.binary() | any_payload.map(wire.framed)).map(b"".join), st.integers(0, 600))
def test_the_reader_finds_the_frames_that_fit_however_the_stream_is_cut(stream, cut):
    decoder = new_decoder(300)
    found = payloads(decoder, stream[:cut]) + payloads(decoder, stream[cut:])
    assert found == [payload for payload in wire.payloads_in(stream) if len(payload) <= 300]


def test_a_full_last_block_needs_no_empty_one_after_it():
    payload = b"\1" * 250
    assert wire.framed(payload).endswith(b"\1\0")
    assert payloads(new_decoder(250), wire.framed(payload)[:-2] + b"\0") == [payload]


def test_no_flipped_bit_passes_and_none_costs_the_next_frame():
    good, decoder = wire.framed(wire.VECTORS["ARM"]), new_decoder(64)
    for bit in range(8 * len(good)):
        bad = (int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))
        assert payloads(decoder, bad + wire.framed(b"next")) == [b"next"]


def test_rejected_frames_are_counted_and_idle_zeros_are_not():
    decoder, cut_short = new_decoder(8), wire.framed(b"abcdef")[:-3]
    stream = bytes(5) + cut_short + wire.framed(b"") + wire.framed(b"123456789")
    assert payloads(decoder, stream + wire.framed(b"12345678")) == [b"12345678"]
    assert decoder.state.rejected == 3


@pytest.mark.parametrize(
    ("earlier", "later", "gap"), [(5, 7, 2), (7, 5, -2), (2**32 - 1, 1, 2), (1, 2**32 - 1, -2)]
)
def test_ticks_are_compared_across_the_wrap(earlier, later, gap):
    assert messages.ticks_between(earlier, later) == gap
