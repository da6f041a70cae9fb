"""The `sampled` method up to its tubes: estimator, bandwidths, envelope, and the error's bounds."""

from typing import NamedTuple

import numpy as np

from firmware_bridge.errors import DesignError
from offline_design.bandwidth import tune
from offline_design.discretise import Model, spectral_radius
from offline_design.envelope import envelope_around, nominal_reach, wire_rounding
from offline_design.error_loop import ErrorLoop, error_loop
from offline_design.estimator import estimator_matrix
from offline_design.tighten import room_of
from offline_design.tube import FINE, ROUGH, Tubes, at_ticks, pushes, sampled_tubes
from runtime.arrays import Array
from runtime.spec import Spec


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
        raise DesignError(
            f"link.delay: the baseline law is unstable with a delay of {spec.delay} ticks. "
            "Lower link.delay, adaptive.T or the baseline gains."
        )
    return loop


def adapt(spec: Spec, model: Model) -> Adaptation:
    n, m = spec.B.shape
    reach = nominal_reach(spec, model)
    sizes = envelope_around(spec, reach)
    rounding = wire_rounding(spec, sizes)
    estimator = estimator_matrix(spec, model, spec.uncertainty.noise + rounding[:n], sizes[n:])
    pushed = pushes(spec, ROUGH)

    def rough_tubes(bandwidth: Array, weights: Array) -> Array:
        loop = stable_loop(spec, model, estimator, bandwidth)
        rows = weights @ np.eye(n + m, len(loop.H))
        return np.asarray(at_ticks(spec, loop, pushed, rounding, rows, ROUGH.stretches).sum(axis=1))

    bandwidth, limits = spec.bandwidth, limit_weights(spec)
    if bandwidth is None:
        rooms = np.array([room_of(limit) for limit in spec.limits])
        bandwidth = tune(lambda trial: rough_tubes(trial, limits) / rooms, m, spec.T)

    envelope = envelope_around(spec, reach + rough_tubes(bandwidth, np.eye(n + m)))
    loop = stable_loop(spec, model, estimator, bandwidth)
    weights = np.vstack([np.eye(n + m), limits])
    tubes = sampled_tubes(spec, loop, wire_rounding(spec, envelope), weights, FINE)
    return Adaptation(estimator, bandwidth, envelope, tubes)
