"""`bandwidth = "auto"`: the filter that leaves the most room on the limits."""

from collections.abc import Callable

import numpy as np

from runtime.arrays import Array

# The search is over bandwidth * T. Above 1 the filter passes nearly everything already.
_LOWEST, _USUAL, _HIGHEST = 1e-3, 0.1, 1.0
_SCAN = 7
_FINEST_STEP = 0.04
_MAX_SWEEPS = 24


def _cost(shares: Array, log_speed: Array) -> float:
    """The largest share. The mean breaks ties, and where no filter matters a usual one wins."""
    unusual = np.abs(log_speed - np.log(_USUAL)).mean()
    return float(shares.max(initial=0) + 0.05 * shares.sum() / max(len(shares), 1) + 1e-5 * unusual)


def tune(shares: Callable[[Array], Array], m: int, T: float) -> Array:
    """Minimise the largest of `shares(bandwidth)`: each tube as a share of its limit.

    A scan finds the best common bandwidth; a pattern search then moves them, alone and together.
    """
    costs: dict[bytes, float] = {}

    def cost(log_speed: Array) -> float:
        key = log_speed.round(9).tobytes()
        if key not in costs:
            costs[key] = _cost(shares(np.exp(log_speed) / T), log_speed)
        return costs[key]

    ends = np.log([_LOWEST, _HIGHEST])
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
