"""The plant and the law in plain NumPy and SciPy, sharing no code with the product."""

from collections import deque

import numpy as np
from scipy.linalg import expm, null_space
from scipy.signal import cont2discrete


def hold(spec, seconds):
    """(Ad, Bd) over `seconds`."""
    return cont2discrete((spec.A, spec.B, spec.C, np.zeros((len(spec.C), 1))), seconds)[:2]


def fly(design, step, ticks, f=lambda k, x: 0.0, r=lambda k: 0.0, x0=None):
    """States and felt inputs, with f constant over each tick. `step(k, x, r)` is the law."""
    spec = design.spec
    Ad, Bd = hold(spec, spec.T)
    x = np.zeros(len(Ad)) if x0 is None else np.array(x0, float)
    line, xs, us = (
        deque(np.zeros((spec.delay + round(spec.dead_time / spec.T), Bd.shape[1]))),
        [],
        [],
    )
    for k in range(ticks):
        line.append(step(k, x, r(k) + np.zeros(len(spec.C))))
        xs.append(x)
        us.append(line.popleft())
        x = Ad @ x + Bd @ (us[-1] + f(k, x))
    return np.array(xs), np.array(us)


class PlainLaw:
    """The law for a sensor on every state, with every term of the paper's predictor."""

    def __init__(self, design):
        self.spec = spec = design.spec
        n, m = spec.B.shape
        self.Ad, self.Bd = hold(spec, spec.T)
        self.decay = expm(spec.Ae * spec.T)
        self.Phi = np.linalg.solve(spec.Ae, self.decay - np.eye(n))
        self.basis = np.hstack([spec.B, null_space(spec.B.T)])
        self.gain = -np.linalg.inv(self.basis) @ np.linalg.inv(self.Phi) @ self.decay
        # A steady f moves x by Bd f in a tick, and this is the f behind each unit of estimate.
        self.meaning = np.linalg.inv(-self.gain[:m] @ self.Bd)
        self.a = np.exp(-design.bandwidth * spec.T)
        table = design.tables.admissible
        self.Gx, self.Gv, self.low, self.high = (
            table.G[:, :n],
            table.G[:, n:],
            table.low,
            table.high,
        )
        self.k, self.v, self.ua = 0, np.zeros(len(spec.C)), np.zeros(m)
        self.inputs = deque(np.zeros((spec.delay, m)))
        self.xhat, self.nominal = np.zeros(n), deque(np.zeros((spec.delay + 1, n)))

    def step(self, y, r):
        """For a start at rest."""
        spec, ahead = self.spec, self.nominal[-1]
        xtilde = self.xhat - y
        sigma = self.gain @ xtilde
        self.ua = self.a * self.ua - (1 - self.a) * sigma[: len(self.ua)]
        if self.k % spec.governor_ticks == 0:
            self.v = self.v + self.kappa(ahead, r - self.v) * (r - self.v)
        un = spec.Kx @ ahead + spec.Kv @ self.v
        f, x = -self.meaning @ self.ua, y
        for on_its_way in self.inputs:
            x = self.Ad @ x + self.Bd @ (on_its_way + f)
        u = spec.Kx @ x + spec.Kv @ self.v - f
        self.inputs.append(u)
        self.nominal.append(self.Ad @ ahead + self.Bd @ un)
        self.nominal.popleft()
        correction = self.Phi @ (self.basis @ sigma) + self.decay @ xtilde
        self.xhat = self.Ad @ y + self.Bd @ self.inputs.popleft() + correction
        self.k += 1
        return u

    def kappa(self, xn, change):
        value, slope = self.Gx @ xn + self.Gv @ self.v, self.Gv @ change
        room = np.where(slope > 0, self.high, self.low) - value
        moving = np.abs(slope) > 1e-12
        return np.clip(np.min(room[moving] / slope[moving], initial=1), 0, 1)


def f16_uncertainty(k, x):
    return np.array([-0.8 * np.sin(0.4 * np.pi * k / 1000) - 0.1 * x[2] ** 2, 0.1 - 0.2 * x[2]])
