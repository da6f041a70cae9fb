"""The [scenario] table, and the manoeuvre that stands in when a spec has none."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from l1rg_base.arrays import Array, frozen
from offline_design.spec.expressions.parser import parse
from offline_design.spec.files.matrix_files import beside
from offline_design.spec.files.reference_csv import read_reference
from offline_design.spec.tables.baseline import Baseline
from offline_design.spec.tables.entry import Entry
from offline_design.spec.tables.limits import faces
from offline_design.spec.tables.matrices import read_matrix
from offline_design.spec.tables.plant import Plant
from runtime.design.spec import MAX_SCENARIO_TICKS, Box, Limit, Scenario, Schedule

_COMMAND_SHARE = 0.8  # of its range, for a default step
_LIMIT_SHARE = 0.6  # of any limit, once a default step has settled: the tube needs the rest
_SETTLED = 0.01
_HOLD_TICKS = (200, 500_000)


def read_scenario(
    table: Entry,
    plant: Plant,
    baseline: Baseline,
    limits: Sequence[Limit],
    commands: Box,
    start: Box,
    T: float,
    dead_time: float,
) -> Scenario:
    rows = faces(limits)
    if table["reference"].given:
        reference = _reference(table["reference"], plant)
        targets = reference.values[-2:]
    else:
        targets = np.array([_COMMAND_SHARE * commands.high, _COMMAND_SHARE * commands.low])
        used = (rows @ baseline.steady @ targets.T).max(axis=0)
        targets /= np.maximum(used / _LIMIT_SHARE, 1)[:, None]

    if table["duration"].given:
        duration = table["duration"].positive()
    else:
        step = targets[-1] - targets[:-1].sum(axis=0)
        settling = _time_to_settle(plant, baseline, rows, step) + 2 * dead_time
        hold = _round_up(np.clip(settling / T, *_HOLD_TICKS) * T)
        duration = hold + (float(reference.times[-1]) if table["reference"].given else hold)
    if not 0.5 < duration / T < MAX_SCENARIO_TICKS + 0.5:
        raise table["duration"].error(
            f"{duration:g} s is {duration / T:.3g} ticks of {T:g} s. "
            f"Give a duration from one tick to the limit of {MAX_SCENARIO_TICKS:,}."
        )
    if not table["reference"].given:
        reference = Schedule(frozen([0, duration / 2]), frozen(targets))

    nearest_zero = np.clip(0, start.low, start.high)
    x0 = zip(table["x0"].each(plant.states, "state"), nearest_zero, strict=True)
    w = table["w"].each(plant.states, "state")
    return Scenario(
        duration=duration,
        x0=frozen([entry.default(fallback).number() for entry, fallback in x0]),
        f=tuple(_true_load(entry, plant) for entry in table["f"].each(plant.inputs, "input")),
        reference=reference,
        w=tuple(_true_load(entry, plant) for entry in w) if table["w"].given else None,
    )


def _true_load(entry: Entry, plant: Plant) -> str:
    text = entry.value if isinstance(entry.value, str) else repr(entry.default(0).number())
    with entry.blamed():
        parse(text, ("t", *plant.states, *plant.inputs))
    return text


def _reference(entry: Entry, plant: Plant) -> Schedule:
    if isinstance(entry.value, str) and entry.value.lower().endswith((".csv", ".tsv", ".txt")):
        with entry.blamed():
            return read_reference(beside(entry.folder, entry.value), plant.outputs)
    rows = read_matrix(entry)
    if rows.shape[1] != 1 + len(plant.outputs):
        raise entry.error(
            f"wrong shape: each row is [time, {', '.join(plant.outputs)}], "
            f"but these have {rows.shape[1]} values."
        )
    times = rows[:, 0]
    for index in np.flatnonzero(np.diff(times, prepend=-math.ulp(0)) <= 0):
        raise entry.error(
            f"row {index + 1} has time {times[index]:g}. Times start at 0 or later, and rise."
        )
    return Schedule(frozen(times), frozen(rows[:, 1:]))


def _time_to_settle(plant: Plant, baseline: Baseline, rows: Array, step: Array) -> float:
    """An ample estimate: the linear loop's own settling, plus the ramp that the limits force."""
    n = len(plant.states)
    closed = plant.A + plant.B @ baseline.Kx
    rates = -np.linalg.eigvals(closed).real
    if rates.min() <= 0:  # stable only as it is sampled, and so with a tick that is long for it
        return 0.0
    times = np.geomspace(0.1 / rates.max(), 12 / rates.min(), 60)
    offset = baseline.steady[:n] @ step
    errors = np.array([expm(closed * time) @ offset for time in times])
    outputs = np.abs(errors @ plant.C.T)[:, step != 0] / np.abs(step[step != 0])
    settling = times[(outputs > _SETTLED).any(axis=1)].max(initial=0.0)
    # Spread over a time tau, the step moves each limited quantity by its integral / tau.
    integrals = np.linalg.solve(closed, (offset - errors[times <= settling]).T)
    ramp = np.abs(rows @ np.vstack([integrals, baseline.Kx @ integrals])).max(initial=0.0)
    return float(np.nan_to_num(1.5 * settling + 2 * ramp))


def _round_up(seconds: float) -> float:
    """To one significant digit."""
    exponent = math.floor(math.log10(seconds))
    return float(f"{math.ceil(seconds / 10.0**exponent - 1e-9)}e{exponent}")
