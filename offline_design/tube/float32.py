"""How far the board's float32 arithmetic can be from the law. It follows l1rg_law.inc line by line.

The board sums in pairs of floats. So a sum of k products is off by 2^-24 of each term for its
coefficient, as much for the product, as much of the result, and k^2 2^-48 of the terms (Ogita, Rump
and Oishi, "Accurate sum and dot product", 2005). xe, xn and g are kept as pairs too.
"""

from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array
from offline_design.linear.discretise import Model
from offline_design.linear.envelope import FLOAT32_ROUNDING, sample_error
from offline_design.linear.impulse import absolute_sums
from offline_design.tube.bounds import ROUGH, Rounding
from offline_design.tube.error_loop import ErrorLoop, Signals
from runtime.design.spec import Spec
from runtime.design.values import Gains
from runtime.law.constants import predictor_of

# The share covers the terms of second order. The floor covers a chip that flushes tiny numbers.
_EPSILON, _UNDERFLOW = 1.001 * FLOAT32_ROUNDING, 1e-35


class BoardErrors(NamedTuple):
    rounding: Rounding
    allowance: Array  # (m,): a controller with the same samples differs from the board by less


def _terms_error(M: Array, sizes: Array) -> Array:
    """Of M x, but for the rounding of the result. A coefficient of 1 adds nothing."""
    inexact = np.abs(M) * (np.abs(M) != 1)
    second_order = ((M.shape[1] + 1) * _EPSILON) ** 2 * np.abs(M) @ sizes
    return np.asarray(2 * _EPSILON * inexact @ sizes + second_order + _UNDERFLOW)


def sum_error(M: Array, sizes: Array, more: int = 0) -> Array:
    """Of M x, with `more` roundings of its size on top."""
    return np.asarray(_terms_error(M, sizes) + (1 + more) * _EPSILON * np.abs(M) @ sizes)


def first_error(spec: Spec, gains: Gains, envelope: Array) -> Array:
    """(n,): of the first estimate, centre - first (Cm centre - y), and of its upper float."""
    if spec.measures_states:
        return np.zeros(len(spec.A))
    sensed = 2 * np.abs(spec.Cm) @ spec.start.reach + sample_error(spec, envelope)
    return sum_error(gains.first, sensed, more=5) + 2 * _EPSILON * spec.start.reach


def _peaks(F: Array, rows: Array, starts: Array) -> Array:
    """(rows, starts): no |row F^k start| is larger than its first value plus all its changes."""
    changes = absolute_sums(F, rows, (F @ starts - starts).T[:, :, None], ROUGH.stretches)
    return np.asarray(np.abs(rows @ starts) + changes)


def _nominal_sizes(spec: Spec, model: Model, gains: Gains, envelope: Array) -> Array:
    """(n + m,): a bound on (xn, un) under any commands in range. The envelope is far wider."""
    n, outputs = len(spec.A), model.signals[:, : len(spec.A)]
    start = np.abs(spec.start.centre) + np.abs(gains.first @ spec.Cm) @ spec.start.radius
    start += np.abs(gains.first) @ sample_error(spec, envelope) + first_error(spec, gains, envelope)
    idling, power = start, np.eye(n)
    for _ in range(spec.lag):
        power = model.Ad @ power
        idling = np.maximum(idling, np.abs(power) @ start)
    driven = absolute_sums(
        model.tick[:n, :n], outputs, model.tick[:n, n:].T[:, :, None], ROUGH.stretches
    )
    sizes = (driven + np.abs(model.signals[:, n:])) @ spec.commands.reach
    sizes += _peaks(model.tick[:n, :n], outputs, power) @ start
    return np.maximum(sizes, np.pad(idling, (0, len(spec.inputs))))


def _estimate_errors(spec: Spec, model: Model, gains: Gains, sizes: Array, known: Signals) -> Array:
    """Of xtilde, xe, sigma and g in one tick. `sizes` bound (xe, u)."""
    n, observer, blend = len(spec.A), gains.observer, 1 - gains.pole
    step = np.hstack([model.Ad - np.eye(n), model.Bd, gains.effect * observer.kept])
    operands = np.concatenate([sizes, known.sigma])
    # The lower float of xe has no say in the step.
    moved, step_error = np.abs(step) @ operands, sum_error(step, operands, more=1)

    parts = np.hstack([spec.Cm, spec.Cm, spec.Cm, np.eye(len(spec.Cm))])
    sensed = np.abs(spec.Cm) @ (sizes[:n] + moved) + known.xtilde
    xtilde = _terms_error(parts, np.concatenate([sizes[:n], _EPSILON * sizes[:n], moved, sensed]))
    xtilde += np.abs(spec.Cm) @ step_error + _EPSILON * known.xtilde
    xe = step_error + sum_error(observer.state, known.xtilde, more=2)
    xe += 2 * _EPSILON * moved + 2 * _EPSILON**2 * sizes[:n]
    xe *= not (spec.measures_states and not observer.kept.any())
    sigma = sum_error(observer.load, known.xtilde) + _EPSILON * observer.kept * known.sigma
    g = _EPSILON * (2 * _EPSILON + 9 * blend) * known.sigma
    return np.concatenate([xtilde, xe, sigma, g])


def _drift(spec: Spec, model: Model, largest: Array, first: Array) -> Array:
    """(n + m,): how far either computer's nominal system can be from the exact one.

    A controller starts from the board's upper float, or from a first estimate of its own.
    """
    n, sizes = len(spec.A), np.concatenate([largest[: len(spec.A)], spec.commands.reach])
    F, outputs = model.tick[:n, :n], model.signals[:, :n]
    # The lower float has no say in the step, the step is added to it, and v is rounded.
    each_tick = sum_error(model.tick[:n] - np.eye(n, len(sizes)), sizes, more=2)
    each_tick += 2 * _EPSILON**2 * sizes[:n]
    idle, once, power = sum_error(model.Ad - np.eye(n), sizes[:n], more=2), 0 * first, np.eye(n)
    idling = first
    for _ in range(spec.lag):
        once, power = once + np.abs(power) @ idle, model.Ad @ power
        idling = np.maximum(idling, once + np.abs(power) @ first)
    once = idling + _EPSILON * sizes[:n]
    drift = absolute_sums(F, outputs, np.eye(n)[:, :, None], ROUGH.stretches) @ each_tick
    drift += _peaks(F, outputs, np.eye(n)) @ once
    return np.asarray(drift + _EPSILON * np.abs(model.signals[:, n:]) @ spec.commands.reach)


def board_errors(
    spec: Spec, model: Model, gains: Gains, loop: ErrorLoop, envelope: Array, known: Signals
) -> BoardErrors:
    """While the loop's signals are within `known`."""
    (s, n), m = spec.Cm.shape, len(spec.inputs)
    first = first_error(spec, gains, envelope)
    true = np.minimum(envelope, _nominal_sizes(spec, model, gains, envelope) + known.error)
    sizes = true + np.pad(known.miss if len(known.miss) else sample_error(spec, envelope), (0, m))
    estimates = _estimate_errors(spec, model, gains, sizes, known)

    by, inputs = predictor_of(spec, model.Ad, model.Bd, gains), np.tile(sizes[n:], spec.lag)
    law = np.hstack([by.state, by.load - gains.cancel, by.inputs, spec.Kv])
    command = _terms_error(
        law, np.concatenate([sizes[:n], known.sigma, inputs, spec.commands.reach])
    )
    # The lower floats of g and of an observer's xe have no say in the command.
    command += _EPSILON * np.abs(by.load - gains.cancel) @ known.sigma
    command += _EPSILON * (sizes[n:] + np.abs(by.state) @ sizes[:n] * (len(known.miss) > 0))

    # The controller's estimates are exact, but its v and its commands are rounded on the wire.
    own, H = slice(s + 2 * m, loop.G.shape[1]), loop.split(loop.H).by_estimates
    later = absolute_sums(loop.F, H, loop.G[:, own].T[:, :, None], ROUGH.stretches)
    allowance = command + (later + np.abs(loop.split(loop.D).by_estimates[:, own])) @ estimates
    if first.any():
        at_once = np.abs(loop.split(loop.first_signals).by_estimates[:, -n:])
        allowance += np.maximum(at_once, _peaks(loop.F, H, loop.first_z[:, -n:])) @ first
    wire = sizes[n:] + np.abs(by.inputs) @ inputs + np.abs(spec.Kv) @ spec.commands.reach
    allowance += _EPSILON * wire

    each_tick = np.concatenate([command + allowance * (1 + 4 * _EPSILON), estimates])
    return BoardErrors(Rounding(each_tick, first, _drift(spec, model, true, first)), allowance)
