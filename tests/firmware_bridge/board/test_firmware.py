import time

import numpy as np
import pytest
import reference_wire as wire
from board_scripts import BYTES, PAYLOAD, REBOOT, TICK, Flight, emulated
from board_tools import DOCUMENTED, F16, assert_same, need_qemu, register_writes

from firmware_bridge.board_files import BoardSizes
from hil.bench.firmware import ports
from hil.bench.firmware.ports import BenchKind, FirmwareBoard
from hil.bench.firmware.qemu import build_firmware, qemu_board, run_qemu
from l1rg_base.errors import LinkError


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    need_qemu()
    return build_firmware(DOCUMENTED, tmp_path_factory.mktemp("firmware"), "EXTRA_FLAGS=-Werror")


def flown(board, script):
    for operation, data in script:
        sent = b""
        if operation in (BYTES, PAYLOAD):
            sent = b"".join(board.receive(data if operation == BYTES else wire.framed(data)))
        elif operation == TICK:
            sent = board.tick(np.frombuffer(data, "<f4"))
        elif operation == REBOOT:
            board.reboot()
        yield sent, board.u.tobytes() if board.armed else b""


@pytest.mark.parametrize(("sizes", "ticks"), [(F16, 1000), (BoardSizes(64, 16, 10**7, 3, 1), 30)])
def test_the_firmware_decides_as_the_emulated_board_on_a_faulty_stream(sizes, ticks):
    need_qemu()
    script = list(Flight(sizes, seed=5).steps(ticks, wrap=False))
    with qemu_board(sizes) as board:
        steps = list(flown(board, script))
    assert_same(steps, emulated(sizes, script))
    assert len({u for _, u in steps}) > ticks / 2


def test_nothing_is_sent_or_driven_before_arming(image):
    sample = wire.framed(bytes([BenchKind.SAMPLE]) + wire.floats([1, 2]))
    with run_qemu(image) as (link, plant):
        FirmwareBoard(DOCUMENTED, link, plant)
        plant.write(sample + wire.framed(bytes([BenchKind.PING])))
        assert plant.read(time.monotonic() + 10) == bytes([BenchKind.READY])
        link.write(wire.framed(wire.probe(1)))
        assert link.read(time.monotonic() + 10) == wire.hello(1)
        assert plant.read(time.monotonic() + 0.1) in (None, bytes([BenchKind.READY]))


def test_a_board_left_armed_is_restarted(image):
    with run_qemu(image) as ports:
        first = FirmwareBoard(DOCUMENTED, *ports)
        first.receive(wire.framed(wire.arm()))
        assert [wire.reported(first.tick(np.ones(2))).tick for _ in range(3)] == [0, 1, 2]
        second = FirmwareBoard(DOCUMENTED, *ports)
        second.receive(wire.framed(wire.arm()))
        assert wire.reported(second.tick(np.ones(2))).tick == 0


def test_a_wrong_board_swapped_ports_and_a_dead_board_are_named(image, monkeypatch):
    with run_qemu(image) as (link, plant):
        with pytest.raises(LinkError, match="2 states and 1 inputs"):
            FirmwareBoard(F16, link, plant)
        monkeypatch.setattr(ports, "_PATIENCE", 0.3)
        with pytest.raises(LinkError, match="not swapped"):
            FirmwareBoard(DOCUMENTED, plant, link)
    with pytest.raises(LinkError, match="went away"):
        link.write(b"\0")


# Each USART's pins and their alternate function, from ST's datasheet, and its clock's bit in RCC.
USARTS = {
    1: ("GPIOA", (9, 10), 7, (0x44, 4)),
    2: ("GPIOA", (2, 3), 7, (0x40, 17)),
    3: ("GPIOB", (10, 11), 7, (0x40, 18)),
    6: ("GPIOC", (6, 7), 8, (0x44, 5)),
}


@pytest.mark.parametrize(
    ("settings", "crystal", "usarts"),
    [
        ((), 12e6, (6, 3)),
        (("BOARD=netduino_plus_2",), 25e6, (6, 2)),
        (("BOARD=plain_8mhz",), 8e6, (1, 2)),
        (("CRYSTAL_HZ=16000000",), 16e6, (6, 3)),
    ],
)
def test_the_clock_and_the_pins_are_set_as_the_chip_needs(settings, crystal, usarts, tmp_path):
    """QEMU models neither, but logs each write. The fields are decoded as in ST's RM0090."""
    need_qemu()
    image, log = build_firmware(F16, tmp_path, *settings), tmp_path / "log"
    with run_qemu(image, "-d", "unimp", "-D", str(log), usarts=usarts) as ports:
        FirmwareBoard(F16, *ports)
    written = {}
    for device, offset, value in register_writes(log):
        written[device, offset] = written.get((device, offset), 0) | value

    def field(device, offset, first, width=1):
        return written[device, offset] >> first & (1 << width) - 1

    switched_on = [(0, 16), (0, 19), (0, 24), (4, 22)]
    for port, pins, function, clock in map(USARTS.get, usarts):
        switched_on += [clock, (0x30, "ABC".index(port[-1]))]
        for pin in pins:
            assert field(port, 0, 2 * pin, 2) == 2
            assert field(port, 0x20 + pin // 8 * 4, pin % 8 * 4, 4) == function
    assert field("Flash Int", 0, 0, 3) == 5
    if ("RCC", 4) not in written:
        pytest.skip("this QEMU keeps the writes to RCC to itself")
    assert 1e6 <= crystal / field("RCC", 4, 0, 6) <= 2e6
    vco = crystal / field("RCC", 4, 0, 6) * field("RCC", 4, 6, 9)
    assert (vco / (2 + 2 * field("RCC", 4, 16, 2)), vco / field("RCC", 4, 24, 4)) == (168e6, 48e6)
    assert [field("RCC", 8, *bits) for bits in ((0, 2), (4, 4), (10, 3), (13, 3))] == [2, 0, 5, 4]
    assert all(field("RCC", *bit) for bit in switched_on)


@pytest.mark.parametrize("baud", [1200, 4_100_000, 12_000_000])
def test_a_rate_that_the_chip_cannot_make_does_not_build(baud, tmp_path):
    need_qemu()
    with pytest.raises(LinkError, match="the link cannot run at this rate"):
        build_firmware(F16._replace(baud=baud), tmp_path)


@pytest.mark.parametrize("baud", [1_500_000, 2_000_000, 3_000_000, 4_000_000, 6_000_000])
def test_the_rates_that_a_design_chooses_build(baud, tmp_path):
    need_qemu()
    assert build_firmware(F16._replace(baud=baud), tmp_path, "EXTRA_FLAGS=-Werror").exists()
