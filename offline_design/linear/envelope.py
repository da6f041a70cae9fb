"""A range for every state and input, limited or not.

The wire's rounding grows with a number's size, so the proof needs each size bounded. A quantity
without a limit gets one here, far beyond where commands take it, and the governor holds it.
"""

import numpy as np

from l1rg_base.arrays import Array
from offline_design.linear.discretise import Model
from offline_design.linear.impulse import absolute_sums
from runtime.design.spec import Limit, Spec

FLOAT32_ROUNDING = 2.0**-24
_HEADROOM = 3.0
_START_DOUBLINGS = 24


def nominal_reach(spec: Spec, model: Model) -> Array:
    """(n + m,): about the most that commands and starts can make of each of (xn, un)."""
    n = len(spec.states)
    F, outputs = model.tick[:n, :n], model.signals[:, :n]
    gains = absolute_sums(F, outputs, model.tick[:n, n:].T[:, :, None], stretches=8)
    by_commands = (gains + np.abs(model.signals[:, n:])) @ spec.commands.reach
    start = np.maximum(spec.start.reach, np.abs(spec.scenario.x0))
    # Through the dead time the plant is left to itself.
    start = np.maximum(start, np.abs(np.linalg.matrix_power(model.Ad, spec.dead_ticks)) @ start)
    by_start = np.abs(outputs) @ start
    for _ in range(_START_DOUBLINGS):
        by_start, F = np.maximum(by_start, np.abs(outputs @ F) @ start), F @ F
    return np.asarray(by_commands + by_start)


def envelope_around(spec: Spec, reach: Array) -> Array:
    """(n + m,): the limits where they close both sides, and well past `reach` elsewhere."""
    box = spec.plain_limits()
    ends = np.abs([box.low, box.high])
    envelope = np.where(np.isfinite(ends), ends, _HEADROOM * reach).max(axis=0)
    # What nothing drives stays at zero, but for rounding; any positive size will do for it.
    return np.where(envelope > 0, envelope, 1.0)


def wire_errors(spec: Spec, envelope: Array) -> Array:
    """(s + m,): the most that float32 changes a sample or a command."""
    n = len(spec.states)
    sensed = np.abs(spec.Cm) @ envelope[:n] + spec.uncertainty.noise
    return FLOAT32_ROUNDING * np.concatenate([sensed, envelope[n:]])


def sample_error(spec: Spec, envelope: Array) -> Array:
    """(s,): a sensor's noise and its rounding on the wire."""
    return spec.uncertainty.noise + wire_errors(spec, envelope)[: len(spec.sensors)]


def envelope_limits(spec: Spec, envelope: Array) -> list[Limit]:
    """The envelope as limits, for the quantities that the spec leaves open on a side."""
    unit, names = np.eye(len(envelope)), spec.states + spec.inputs
    return [
        Limit(f"the envelope of {names[i]}", unit[i], -envelope[i], envelope[i])
        for i in np.flatnonzero(np.isinf(spec.plain_limits().reach))
    ]
