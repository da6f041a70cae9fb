"""The `sampled` method up to its tubes: estimator, bandwidths, envelope, and the error's bounds."""

from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array
from l1rg_base.errors import DesignError
from offline_design.tube.bandwidth import tune
from offline_design.tube.bounds import FINE, ROUGH, Effort, Tubes, at_ticks, pushes, sampled_tubes
from offline_design.tube.discretise import Model, spectral_radius
from offline_design.tube.envelope import envelope_around, nominal_reach, wire_rounding
from offline_design.tube.error_loop import ErrorLoop, error_loop
from offline_design.tube.estimator import estimator_matrix
from offline_design.tube.tighten import NoRoomError
from runtime.design.spec import Spec

_ENVELOPE_ROUNDS, _ENVELOPE_SLACK = 4, 1.25
_REFINED_AWAY = 1.01  # finer cells may still take a little off a tube


class Adaptation(NamedTuple):
    """What a method hands to the governor's design."""

    estimator: Array  # (m, n)
    bandwidth: Array  # (m,)
    envelope: Array  # (n + m,)
    tubes: Tubes  # for each state and input, then for each of the spec's limits


def limit_weights(spec: Spec) -> Array:
    """(limits, n + m)"""
    return np.array([limit.weights for limit in spec.limits]).reshape(-1, sum(spec.B.shape))


def stable_loop(spec: Spec, model: Model, estimator: Array, bandwidth: Array) -> ErrorLoop:
    loop = error_loop(spec, model, estimator, np.exp(-bandwidth * spec.T))
    # The estimate is fed by f and noise alone, so the bandwidth has no say in stability.
    if spectral_radius(loop.F) >= 1:
        raise NoRoomError(
            f"link.delay: the baseline law is unstable with a delay of {spec.delay} ticks. "
            "Lower link.delay or adaptive.T, or choose a baseline law with more delay margin."
        )
    return loop


class _Sketch:
    """The estimator, and quick bounds at the ticks to choose bandwidths and envelope by."""

    def __init__(self, spec: Spec, model: Model, effort: Effort = ROUGH) -> None:
        self.spec, self.model, self.reach = spec, model, nominal_reach(spec, model)
        n, sizes = len(spec.states), envelope_around(spec, self.reach)
        self.rounding = wire_rounding(spec, sizes)
        error = spec.uncertainty.noise + self.rounding[:n]
        self.estimator = estimator_matrix(spec, model, error, sizes[n:])
        self._pushed, self._stretches = pushes(spec, effort), effort.stretches

    def tubes(self, bandwidth: Array, weights: Array, rounded: bool = False) -> Array:
        """Without the wire's rounding most channels fall away, and with them most of the cost."""
        loop = stable_loop(self.spec, self.model, self.estimator, bandwidth)
        rows = weights @ np.eye(weights.shape[1], len(loop.H))
        parts = at_ticks(
            self.spec, loop, self._pushed, rounded * self.rounding, rows, self._stretches
        )
        return np.asarray(parts.sum(axis=1))


def _rooms(spec: Spec) -> Array:
    return np.array([limit.room for limit in spec.limits])


def may_fit(spec: Spec, model: Model, bandwidth: Array, effort: Effort) -> bool:
    """False if even a part of some tube, quick to find, fills its limit."""
    try:
        tubes = _Sketch(spec, model, effort).tubes(bandwidth, limit_weights(spec))
    except DesignError:
        return False
    return bool(np.all(tubes < _REFINED_AWAY * _rooms(spec)))


def adapt(spec: Spec, model: Model, effort: Effort = FINE) -> Adaptation:
    n, m = spec.B.shape
    sketch, bandwidth, limits = _Sketch(spec, model), spec.bandwidth, limit_weights(spec)
    if bandwidth is None:
        judged = np.vstack([limits, np.pad(spec.C, [(0, 0), (0, m)])])
        bandwidth = tune(spec, _rooms(spec), lambda trial: sketch.tubes(trial, judged, True))

    loop = stable_loop(spec, model, sketch.estimator, bandwidth)
    weights = np.vstack([np.eye(n + m), limits])
    envelope = envelope_around(spec, sketch.reach + sketch.tubes(bandwidth, np.eye(n + m)))
    # The envelope sets the rounding, which widens the tubes, which the envelope must hold.
    for _ in range(_ENVELOPE_ROUNDS):
        tubes = sampled_tubes(spec, loop, wire_rounding(spec, envelope), weights, effort)
        adaptation = Adaptation(sketch.estimator, bandwidth, envelope, tubes)
        sizes = np.array([tube.total for tube in tubes.quantities[: n + m]])
        envelope = envelope_around(spec, sketch.reach + sizes)
        if np.all(envelope <= _ENVELOPE_SLACK * adaptation.envelope):
            break
        envelope = np.maximum(envelope, adaptation.envelope)
    return adaptation
