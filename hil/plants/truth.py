"""What the plant really did, as against what the controller saw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hil.plants.devices import Devices, Failure, actuate, new_devices, sense
from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import Struct, compiled
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy
from runtime.design.spec import Spec, check_scenario_ticks
from runtime.record.witness import watched


class Count(Struct):
    ticks: int


class Truth(Group):
    count: Count
    x: Array  # (ticks, n)
    u: Array  # (ticks, m) as the plant felt it
    f: Array  # (ticks, m); NaN for a plant that does not tell
    w: Array  # (ticks, n); zero for such a plant
    T: float
    rated: NDArray[np.int64]  # (k,)
    held: Array  # (m + k,) the input during this tick, and its rates
    starts: NDArray[np.int64]  # (watched + 1,) where each quantity's terms begin
    columns: NDArray[np.int64]  # (terms,) into (x, u, rates)
    weights: Array  # (terms,)
    lowest: Array  # (watched,) between ticks too
    highest: Array
    devices: Devices


def scenario_ticks(spec: Spec) -> int:
    check_scenario_ticks(spec)
    return max(1, round(spec.scenario.duration / spec.T))


def new_truth(spec: Spec, seed: int, failures: Sequence[Failure] = ()) -> Truth:
    (n, m), weights, ticks = spec.B.shape, watched(spec), scenario_ticks(spec)
    rows, columns = np.nonzero(weights)
    return Truth(
        count=Count.new(),
        x=np.zeros((ticks, n)),
        u=np.zeros((ticks, m)),
        f=np.full((ticks, m), np.nan),
        w=np.zeros((ticks, n)),
        T=float(spec.T),
        rated=np.array(spec.rated, np.int64),
        held=np.pad(spec.idle, (0, len(spec.rated))),
        starts=np.searchsorted(rows, np.arange(len(weights) + 1)),
        columns=columns.copy(),
        weights=frozen(weights[rows, columns]),
        lowest=np.full(len(weights), np.inf),
        highest=np.full(len(weights), -np.inf),
        devices=new_devices(spec, seed, failures),
    )


@compiled
def measure(truth: Truth, x: Array, y: Array) -> None:
    """This tick's sample."""
    sense(truth.devices, truth.count.ticks, x, y)


@compiled
def watch(truth: Truth, x: Array) -> None:
    """Widen the extremes. A NaN sticks, so that a plant that blew up breaks its limits."""
    u = truth.held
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
    """A tick begins at x, and the board applies u."""
    actuate(truth.devices, truth.count.ticks, u)
    felt = truth.devices.felt
    for row, j in enumerate(truth.rated):
        truth.held[len(felt) + row] = (felt[j] - truth.held[j]) / truth.T
    copy(felt, truth.held[: len(felt)])
    copy(x, truth.x[truth.count.ticks])
    copy(felt, truth.u[truth.count.ticks])
    watch(truth, x)
    truth.count.ticks += 1
