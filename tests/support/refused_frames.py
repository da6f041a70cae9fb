"""What every board must turn down: the emulated one and the C library alike."""

from reference_wire import INF, NAN, command

REFUSED = [
    {"version": 2},
    {"n": 3},
    {"m": 2},
    {"period_ns": 1_000_001},
    {"period_ns": 1_000_000 + 2**32},
    {"delay": 0},
    {"delay": 5},
    {"session": 0},
    {"Kx": (1, NAN)},
    {"Kx": (INF, 1)},
    {"Kx": (1, 1, 1)},
    {"low": (0,)},
    {"low": (NAN,)},
    {"high": (-1,)},
    {"high": (NAN,)},
    {"trusted": (1, 0)},
    {"trusted": (NAN, 1)},
]

DROPPED = {
    "stale": command(1, [5], [5]),
    "stale by a whole queue": command(-2, [5], [5]),
    "early": command(4, [5], [5]),
    "early by a whole queue": command(6, [5], [5]),
    "half the count away": command(2 + 2**31, [5], [5]),
    "another session": command(2, [5], [5], session=8),
    "NaN": command(2, [NAN], [5]),
    "infinite": command(2, [-INF], [5]),
    "NaN feedforward": command(2, [5], [NAN]),
    "too long": command(2, [5], [5, 5]),
    "too short": command(2, [5], []),
    "unknown kind": b"\x63" + command(2, [5], [5])[1:],
}
