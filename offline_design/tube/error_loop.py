"""The loop that carries x - xn: linear, time-invariant, and independent of the command."""

from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array
from offline_design.tube.discretise import Model
from runtime.design.spec import Spec


class ErrorLoop(NamedTuple):
    """z(k+1) = F z(k) + G w(k) + push delta(k),   signals(k) = H z(k) + D w(k).

    z        x - xn, xhat - x, the last ua, and the `delay` commands on their way
    w        the error in the sample (n), then the wire's rounding of the input (m)
    delta    what f and the unmatched disturbance add to x during the tick
    signals  x - xn (n), u - un (m), xtilde (n), sigma1 (m), ua (m)
    """

    F: Array
    G: Array
    push: Array
    H: Array
    D: Array
    start: Array  # z(0) from the first sample's error, which becomes the nominal state's


def error_loop(spec: Spec, model: Model, estimator: Array, pole: Array) -> ErrorLoop:
    n, m = spec.B.shape
    size = 2 * n + m + spec.delay * m
    # Each signal is written as the matrix that gives it from (z, w).
    parts = np.split(np.eye(size + n + m), np.cumsum([n, n, m, spec.delay * m, n]))
    error, misprediction, last_ua, on_the_way, noise, rounding = parts

    xtilde = misprediction - noise
    sigma = -estimator @ xtilde
    ua = pole[:, None] * last_ua - (1 - pole[:, None]) * sigma
    queue = np.vstack([on_the_way, spec.Kx @ (error + noise) + ua])
    applied = queue[:m] + rounding

    following = np.vstack([model.Ad @ error + model.Bd @ applied, model.Ad @ noise, ua, queue[m:]])
    signals = np.vstack([error, applied, xtilde, sigma, ua])
    push = (error - misprediction)[:, :size].T
    return ErrorLoop(
        F=following[:, :size],
        G=following[:, size:],
        push=push,
        H=signals[:, :size],
        D=signals[:, size:],
        start=-push,
    )
