"""The nominal system's limits as rows over (xn, v), now and at every later governor step."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array
from offline_design.admissible.polytope import Polytope, Track
from offline_design.linear.discretise import Model, with_rates
from runtime.design.spec import Box, Limit, Spec


class Watch(NamedTuple):
    """A tightened limit, and the instants within a governor step at which rows hold it."""

    limit: Limit
    instants: Array  # (instants, n + k + p): the limited quantity then, from z at the step


@dataclass(frozen=True, eq=False)
class Prediction:
    """Rows are over z = (xn, last, v) / scale, which makes the programs independent of units."""

    spec: Spec
    model: Model  # `with_rates`
    envelope: Array  # (n + m,)
    symmetric: bool

    @cached_property
    def scale(self) -> Array:
        states, inputs = np.split(self.envelope, [len(self.spec.A)])
        return np.concatenate([states, inputs[list(self.spec.rated)], self.spec.commands.unit])

    @property
    def states(self) -> int:
        """Where v begins in z."""
        return len(self.spec.A) + len(self.spec.rated)

    @cached_property
    def step(self) -> Array:
        """z one governor step on."""
        tick = self.model.tick * self.scale / self.scale[:, None]
        return np.linalg.matrix_power(tick, self.spec.governor_ticks)

    def sides(self, limit: Limit) -> list[float]:
        """The bounds to divide a row by, so that it reads row . z <= 1."""
        ends = [limit.high] if self.symmetric else [limit.high, limit.low]
        return [end for end in ends if np.isfinite(end)]

    def watch(self, limit: Limit) -> Watch:
        """At the governor steps alone."""
        return Watch(limit, (limit.weights @ self.model.signals)[None])

    def ahead(self, row: Array, count: int) -> Array:
        """`row` at the first `count` governor steps, or a few more."""
        rows, leap = row[None], self.step
        while len(rows) < count:
            rows, leap = np.vstack([rows, rows @ leap]), leap @ leap
        return rows

    def track(self, row: Array, side: float) -> Track:
        scaled = row * self.scale / side
        return Track(scaled[None], more=partial(self.ahead, scaled))

    def steady_track(self, limit: Limit, side: float) -> Track:
        """At rest the limit is kept with epsilon to spare, which is why the set closes."""
        row = np.concatenate([np.zeros(self.states), limit.weights @ self.model.steady])
        return Track((row * self.scale / (side * (1 - self.spec.epsilon)))[None], count=1)

    def polytope(self, tracks: list[Track]) -> Polytope:
        """The state's box is twice the envelope: it keeps programs bounded, and cuts nothing."""
        n, commands = self.states, self.spec.commands
        low = np.concatenate([np.full(n, -2.0), commands.low / self.scale[n:]])
        high = np.concatenate([np.full(n, 2.0), commands.high / self.scale[n:]])
        return Polytope(tracks, Box(low, high), self.symmetric)


def predict(spec: Spec, model: Model, envelope: Array, limits: list[Limit]) -> Prediction:
    symmetric = all(limit.low == -limit.high for limit in limits)
    symmetric &= bool(np.all(spec.commands.low == -spec.commands.high))
    return Prediction(spec, with_rates(spec, model), envelope, symmetric)
