"""`bandwidth = "auto"`: the filter that leaves the most room on the limits, and still adapts."""

from collections.abc import Callable

import numpy as np

from l1rg_base.arrays import Array
from runtime.design.spec import Spec

# The search is over bandwidth * T. Above 1 the filter passes nearly everything already.
_LOWEST, _LOW, _USUAL, _HIGHEST = 1e-7, 1e-3, 0.1, 1.0
_BELOW_SLOWEST_MODE = 0.3
_SCAN = 7
_FINEST_STEP = 0.04
_MAX_SWEEPS = 24
_MEAN_WEIGHT, _TRACKING_WEIGHT = 0.05, 0.1
_FULL = 0.999


def _cost(shares: Array, tracking: Array, log_speed: Array) -> float:
    """-log(1 - the largest share) + 0.05 the mean share + 0.1 the mean of `tracking`.

    An input's tube is about |f| at any bandwidth, and least with no adaptation at all: without
    the last term that would often win. Where no filter matters, a usual one does.
    """
    largest = shares.max(initial=0)
    crowding = -np.log(1 - min(largest, _FULL)) + max(largest - _FULL, 0) / (1 - _FULL)
    crowding += _MEAN_WEIGHT * shares.sum() / max(len(shares), 1)
    unusual = np.abs(log_speed - np.log(_USUAL)).mean()
    return float(crowding + _TRACKING_WEIGHT * tracking.mean() + 1e-5 * unusual)


def tune(spec: Spec, rooms: Array, tubes: Callable[[Array], Array]) -> Array:
    """`tubes(bandwidth)` are those of the limits, which have these `rooms`, then the outputs'.

    A scan finds the best common bandwidth; a pattern search then moves them, alone and together.
    """
    m, T = len(spec.inputs), spec.T
    slowest = np.abs(np.linalg.eigvals(spec.A + spec.B @ spec.Kx)).min()
    ends = np.log([np.clip(_BELOW_SLOWEST_MODE * slowest * T, _LOWEST, _LOW), _HIGHEST])
    # An output that only the wire's rounding moves has nothing to gain.
    unadapted = np.maximum(
        tubes(np.full(m, np.exp(ends[0]) / T))[len(rooms) :], 1e-5 * spec.commands.reach + 1e-300
    )
    costs: dict[bytes, float] = {}

    def cost(log_speed: Array) -> float:
        key = log_speed.round(9).tobytes()
        if key not in costs:
            limits, outputs = np.split(tubes(np.exp(log_speed) / T), [len(rooms)])
            costs[key] = _cost(limits / rooms, outputs / unadapted, log_speed)
        return costs[key]

    best = min((np.full(m, speed) for speed in np.linspace(ends[0], ends[1], _SCAN)), key=cost)
    step = float(ends[1] - ends[0]) / (_SCAN - 1) / 2
    for _ in range(_MAX_SWEEPS):
        before = cost(best)
        for direction in [np.ones(m), *np.eye(m)]:
            trials = (np.clip(best + sign * step * direction, *ends) for sign in (1, -1))
            best = next((trial for trial in trials if cost(trial) < cost(best)), best)
        if cost(best) > before * (1 - 1e-3) and (step := step / 2) < _FINEST_STEP:
            break
    return np.array([float(f"{bandwidth:.3g}") for bandwidth in np.exp(best) / T])
