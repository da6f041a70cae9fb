"""What the plant really did, as against what the controller saw."""

import numpy as np
from numpy.typing import NDArray

from hil.plants.randomness import uniform
from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import Struct, compiled
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy
from runtime.design.spec import Spec, check_scenario_ticks
from runtime.record.verdict import watched


class Count(Struct):
    ticks: int
    seed: int


class Truth(Group):
    count: Count
    x: Array  # (ticks, n)
    u: Array  # (ticks, m)
    f: Array  # (ticks, m); NaN for a plant that does not tell
    starts: NDArray[np.int64]  # (watched + 1,) where each quantity's terms begin
    columns: NDArray[np.int64]  # (terms,) into (x, u)
    weights: Array  # (terms,)
    lowest: Array  # (watched,) between ticks too
    highest: Array
    noise: Array  # (n,) the bound on each sensor's error


def scenario_ticks(spec: Spec) -> int:
    check_scenario_ticks(spec)
    return max(1, round(spec.scenario.duration / spec.T))


def new_truth(spec: Spec, seed: int) -> Truth:
    (n, m), weights, ticks = spec.B.shape, watched(spec), scenario_ticks(spec)
    rows, columns = np.nonzero(weights)
    return Truth(
        count=Count.new(seed=seed),
        x=np.zeros((ticks, n)),
        u=np.zeros((ticks, m)),
        f=np.full((ticks, m), np.nan),
        starts=np.searchsorted(rows, np.arange(len(weights) + 1)),
        columns=columns.copy(),
        weights=frozen(weights[rows, columns]),
        lowest=np.full(len(weights), np.inf),
        highest=np.full(len(weights), -np.inf),
        noise=frozen(spec.uncertainty.noise),
    )


@compiled
def measure(truth: Truth, x: Array, y: Array) -> None:
    """y = x, with seeded noise that is uniform within its bounds."""
    for i in range(len(x)):
        y[i] = x[i]
        if truth.noise[i] > 0:
            y[i] += truth.noise[i] * (2 * uniform(truth.count.seed, i, truth.count.ticks) - 1)


@compiled
def watch(truth: Truth, x: Array, u: Array) -> None:
    """Widen the extremes. A NaN sticks, so that a plant that blew up breaks its limits."""
    for row in range(len(truth.lowest)):
        value = 0.0
        for term in range(truth.starts[row], truth.starts[row + 1]):
            column = truth.columns[term]
            value += truth.weights[term] * (x[column] if column < len(x) else u[column - len(x)])
        if value < truth.lowest[row] or np.isnan(value):
            truth.lowest[row] = value
        if value > truth.highest[row] or np.isnan(value):
            truth.highest[row] = value


@compiled
def note_tick(truth: Truth, x: Array, u: Array) -> None:
    """A tick begins at x, with the input u."""
    copy(x, truth.x[truth.count.ticks])
    copy(u, truth.u[truth.count.ticks])
    watch(truth, x, u)
    truth.count.ticks += 1
