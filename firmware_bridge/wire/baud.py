"""How long frames take on the wire, and which baud rates can carry them."""

from firmware_bridge.wire.framing import frame_size
from firmware_bridge.wire.messages import Kind, payload_size
from l1rg_base.errors import DesignError

BITS_PER_BYTE = 10  # 8N1: a start bit, eight of data and a stop bit
_DEFAULT_RATES = (921_600, 1_500_000, 2_000_000, 3_000_000, 4_000_000, 6_000_000, 12_000_000)


def wire_time(kind: Kind, n: int, m: int, baud: float) -> float:
    """Seconds that one frame takes."""
    return frame_size(payload_size(kind, n, m)) * BITS_PER_BYTE / baud


def lowest_baud(n: int, m: int, T: float, delay: float) -> float:
    """Each frame must fit in a tick, and the two together in the delay."""
    sensor, command = wire_time(Kind.SENSOR, n, m, 1), wire_time(Kind.COMMAND, n, m, 1)
    return max(sensor, command, (sensor + command) / delay) / T


def choose_baud(n: int, m: int, T: float, delay: int, asked: int | None) -> int | None:
    """The rate asked for if it will do, or else a usual one. None: no serial line is that fast."""
    if delay == 0:
        return None
    if asked is None:
        # The computer needs part of the delay too, so the wire gets three quarters at most.
        wanted = lowest_baud(n, m, T, 0.75 * delay)
        return next((rate for rate in _DEFAULT_RATES if rate > wanted), None)
    needed = lowest_baud(n, m, T, delay)
    if asked <= needed:
        raise DesignError(
            f"link.baud: {asked} baud cannot carry this plant's frames at T = {T:g} s and a delay "
            f"of {delay}; that takes more than {needed:.0f}. Raise link.baud or adaptive.T."
        )
    return asked
