"""What a board holds its numbers against. Every bound is a float32, rounded toward safety."""

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.group import Group
from runtime.design.values import Design
from runtime.law.constants import product, sensor_envelope

_ROUNDING = 2.0**-23


class BoardLimits(Group):
    u_low: Array  # (m,) where inputs are clipped
    u_high: Array
    v_low: Array  # (p,) beyond which a command is dropped
    v_high: Array
    allowance: Array  # (m,)
    start_low: Array  # (s,) of a first sample within the assumptions
    start_high: Array
    on_states: Array  # (limits, n)
    on_inputs: Array  # (limits, m)
    low: Array  # (limits,) past these, a limit is passed whatever the estimate's error
    high: Array


def rounded(values: Array, toward: float) -> Array:
    """To float32, in the direction of the infinity `toward`."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
        wrong = single < values if toward > 0 else single > values
        return frozen(np.where(wrong, np.nextafter(single, np.float32(toward)), single))


def _outward(low: Array, high: Array) -> tuple[Array, Array]:
    return rounded(low, -np.inf), rounded(high, np.inf)


def input_limits(design: Design) -> tuple[Array, Array]:
    """Rounded inward, so that a clipped input is within its limit."""
    box, n = design.spec.plain_limits(), len(design.spec.states)
    return rounded(box.low[n:], np.inf), rounded(box.high[n:], -np.inf)


def board_limits(design: Design) -> BoardLimits:
    spec, tables, (n, m) = design.spec, design.tables, design.spec.B.shape
    allowance, doubt = np.zeros(m), np.zeros(n)
    if tables.stand_in is not None:
        allowance, doubt = tables.stand_in.allowance, tables.stand_in.doubt
    middle, reach = product(spec.Cm, spec.start.centre), product(np.abs(spec.Cm), spec.start.radius)
    reach = reach + spec.uncertainty.noise + _ROUNDING * sensor_envelope(design)
    weights = np.reshape([limit.weights for limit in spec.limits], (-1, n + m))
    slack = product(np.abs(weights), np.pad(doubt, (0, m)) + (n + m) * _ROUNDING * tables.envelope)
    low, high = np.reshape([(limit.low, limit.high) for limit in spec.limits], (-1, 2)).T
    return BoardLimits(
        *input_limits(design),
        *_outward(spec.commands.low, spec.commands.high),
        rounded(allowance, -np.inf),
        *_outward(middle - reach, middle + reach),
        frozen(weights[:, :n]),
        frozen(weights[:, n:]),
        *_outward(low - slack, high + slack),
    )
