"""The compiled code checks no index, so a design's shapes and sizes are checked as it is read."""

import numpy as np

from l1rg_base.arrays import Array
from runtime.design import spec as sizes
from runtime.design.values import Design


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is out of range")


def _shaped(shape: tuple[int, ...], *, finite: bool = True, **arrays: Array) -> None:
    for name, array in arrays.items():
        if array.shape != shape:
            raise ValueError(f"{name} has shape {array.shape}, where {shape} belongs")
        _require(not finite or bool(np.isfinite(array).all()), name)


def check_design(design: Design) -> None:
    """Raises ValueError at the first thing that does not fit."""
    spec, tables, proof = design.spec, design.tables, design.certificate
    n, m, p = len(spec.states), len(spec.inputs), len(spec.outputs)
    _require(0 < n <= sizes.MAX_STATES and 0 < m <= sizes.MAX_INPUTS, "the plant's size")
    _require(0 < p <= sizes.MAX_OUTPUTS and 0 <= spec.delay <= sizes.MAX_DELAY, "outputs or delay")
    _require(0 < spec.T <= spec.Td <= (sizes.MAX_GOVERNOR_TICKS + 0.5) * spec.T < 1e12, "T or Td")
    _require(0 < spec.scenario.duration / spec.T <= sizes.MAX_SCENARIO_TICKS + 1, "duration")
    _require(design.baud is None or design.baud > 0, "baud")

    doubt, schedule, table = spec.uncertainty, spec.scenario.reference, tables.admissible
    _shaped((n, n), A=spec.A, Ae=spec.Ae, Ad=tables.Ad)
    _shaped((n, m), B=spec.B, Bd=tables.Bd)
    _shaped((m, n), Kx=spec.Kx, estimator=tables.estimator)
    _shaped((p, n), C=spec.C, rest=tables.rest)
    _shaped((m, p), Kv=spec.Kv, Kv_inverse=tables.Kv_inverse.T)
    _shaped((n,), noise=doubt.noise, unmatched=doubt.unmatched, x0=spec.scenario.x0)
    _shaped((n,), start_low=spec.start.low, start_high=spec.start.high)
    _shaped((m,), bound=doubt.bound, bandwidth=design.bandwidth, pole=tables.pole)
    _shaped((p,), commands_low=spec.commands.low, commands_high=spec.commands.high)
    _shaped((n + m,), envelope=tables.envelope)
    for limit in spec.limits:
        _shaped((n + m,), weights=limit.weights)
    _shaped((max(len(schedule.times), 1), p), reference=schedule.values)
    _shaped((len(schedule.values),), reference_times=schedule.times)
    _shaped((len(table.G), n + p), G=table.G)
    _shaped((len(table.G),), finite=False, low=table.low, high=table.high)
    _shaped((n,), finite=False, prediction_bound=proof.prediction_bound)
    _shaped((m,), finite=False, estimate=proof.estimate_bound, adaptive=proof.adaptive_bound)
    _require(len(table.names) == len(table.counts) and sum(table.counts) == len(table.G), "counts")
    _require(len(spec.scenario.f) == m and len(proof.limits) == len(spec.limits), "f or limits")
    _require(set(proof.tube) == {*spec.states, *spec.inputs}, "tube")
