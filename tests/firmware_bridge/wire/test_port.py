import termios
import tty

import pytest
import serial

from firmware_bridge.wire.port import open_port, open_pty
from l1rg_base.errors import LinkError


def test_a_second_controller_is_told_that_the_port_is_taken():
    with (
        open_pty() as (_, device),
        open_port(device, 921600),
        pytest.raises(LinkError, match="another program"),
    ):
        open_port(device, 921600)


def test_the_port_is_raw_and_will_not_reset_the_board_on_closing():
    with open_pty() as (fd, device):
        settings = termios.tcgetattr(fd)
        settings[tty.CFLAG] |= termios.HUPCL
        settings[tty.LFLAG] |= termios.ECHO | termios.ICANON
        termios.tcsetattr(fd, termios.TCSANOW, settings)
        with open_port(device, 921600) as port:
            settings = termios.tcgetattr(port.fileno())
    assert not settings[tty.CFLAG] & termios.HUPCL
    assert not settings[tty.LFLAG] & (termios.ECHO | termios.ICANON)


def test_low_latency_is_asked_for_at_every_opening(monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: asked.append(on))
    with open_pty() as (_, device):
        for _ in range(2):
            open_port(device, 921600).close()
    assert asked == [True, True]


def test_a_port_that_keeps_another_rate_is_refused(monkeypatch):
    """As Linux does with a rate that the UART cannot make: no error, and the old rate."""
    real = serial.Serial

    def stubborn(*arguments, **options):
        port = real(*arguments, **options)
        port.baudrate = 115200
        return port

    with open_pty() as (_, device):
        open_port(device, 6_000_000).close()
        monkeypatch.setattr(serial, "Serial", stubborn)
        with pytest.raises(LinkError, match="asked for 6000000 baud, the port runs at 115200"):
            open_port(device, 6_000_000)
