"""What a board is told about a design when it is armed."""

import numpy as np

from firmware_bridge.wire.messages import VERSION, Arm, Fallback, Floats
from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from runtime.design.values import Design
from runtime.law.constants import ABSURD_SAMPLE, sensor_envelope


def flight_baud(design: Design) -> int:
    """The design's baud rate, or an error that says why it cannot fly over a line."""
    if design.spec.delay == 0:
        raise InputError("link.delay: 0 is for simulation only. A real link needs 1 or more.")
    if design.baud is None:
        raise InputError(
            "link.baud: no usual rate carries this plant's frames in time. Raise adaptive.T or "
            "link.delay, or name a rate."
        )
    return design.baud


def _inward(limits: Array) -> Floats:
    """float32, rounded toward zero, so that a clipped input is within its limit."""
    with np.errstate(over="ignore"):
        single = limits.astype(np.float32)
    return np.where(np.abs(single) > np.abs(limits), np.nextafter(single, np.float32(0)), single)


def arming(design: Design, session: int) -> tuple[Arm, Fallback]:
    spec = design.spec
    n, m, limits = len(spec.states), len(spec.inputs), spec.plain_limits()
    gain = spec.Kx @ design.tables.gains.first
    fallback = Fallback(
        Kx=gain.ravel() if design.tables.fallback == "baseline" else np.zeros(gain.size),
        low=_inward(limits.low[n:]),
        high=_inward(limits.high[n:]),
        trusted=ABSURD_SAMPLE * sensor_envelope(design),
    )
    return Arm(VERSION, len(spec.sensors), m, spec.delay, session, spec.period_ns), fallback
