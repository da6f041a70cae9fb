"""A flight record for other tools: CSV, MATLAB's .mat, and MCAP for Foxglove and PlotJuggler."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.simulation.run import write_table
from l1rg_base.arrays import Array
from l1rg_base.atomic_file import atomic_file
from l1rg_base.errors import InputError
from runtime.law.status import ANSWERED
from runtime.record.file import Record
from runtime.record.seen import felt_inputs, seen_states

_SCALARS = ("tick", "mode", "cause", "status", "missed", "clipped", "stood_in")


class Signal(NamedTuple):
    names: tuple[str, ...]
    values: Array  # (rows, len(names))


def _signals(record: Record) -> tuple[dict[str, Array], dict[str, Signal]]:
    """The scalars and the vectors that are exported, by name."""
    spec, m = record.design.spec, len(record.design.spec.inputs)
    trace = record.rows.trace(record.design)
    entries = trace.entries
    answered = (entries["status"] & ANSWERED != 0)[:, None]
    scalars = {"t": (entries["tick"] * spec.T).round(12)}
    scalars |= {name: entries[name].astype(np.float64) for name in _SCALARS}
    scalars["received"] = (entries["received_ns"] - entries["received_ns"][:1]) / 1e9
    scalars["latency"] = entries["latency_ns"] / 1e9
    states = (
        trace.y + (spec.trim.x - spec.trim.sample)
        if spec.measures_states
        else seen_states(record.design, trace)
    )
    with np.errstate(all="ignore"):
        outputs = spec.outputs_at(states, felt_inputs(record.design, trace))
    vectors = {
        "x": Signal(spec.states, states),
        "applied": Signal(spec.inputs, trace.applied),
        "u": Signal(spec.inputs, np.where(answered, trace.u, np.nan)),
        "r": Signal(spec.outputs, trace.r),
        "v": Signal(spec.outputs, trace.in_force),
        "y": Signal(spec.outputs, outputs),
        "xn": Signal(spec.states, trace.xn),
        "ua": Signal(spec.inputs, trace.ua),
        "sigma": Signal(spec.inputs, trace.sigma[:, :m]),
        "xe": Signal(spec.states, trace.xe),
        "sample": Signal(spec.sensors, trace.y[:, : 0 if spec.measures_states else None]),
        "w": Signal(record.design.tables.gains.loads[m:], trace.sigma[:, m:]),
    }
    return scalars, {key: each for key, each in vectors.items() if each.values.shape[1]}


def _write_csv(record: Record, path: Path) -> None:
    scalars, vectors = _signals(record)
    names = [*scalars, *(f"{key}_{name}" for key, each in vectors.items() for name in each.names)]
    columns = [*scalars.values(), *(each.values for each in vectors.values())]
    write_table(path, names, np.column_stack(columns))


def _write_mat(record: Record, path: Path) -> None:
    from scipy.io import savemat

    (scalars, vectors), spec = _signals(record), record.design.spec
    names = {"states": spec.states, "inputs": spec.inputs, "outputs": spec.outputs}
    names |= {"sensors": spec.sensors, "loads": record.design.tables.gains.loads}
    variables = scalars | {key: each.values for key, each in vectors.items()}
    variables |= {key: np.array(each, dtype=object) for key, each in names.items()}
    with atomic_file(path) as file:
        savemat(file, variables, oned_as="column", do_compression=True)


def _numbers(names: tuple[str, ...], values: list[float]) -> dict[str, float | None]:
    """JSON has no NaN."""
    return {name: x if math.isfinite(x) else None for name, x in zip(names, values, strict=True)}


def _write_mcap(record: Record, path: Path) -> None:
    """One JSON message a tick on /l1rg, stamped with the time since the first."""
    from mcap.writer import Writer

    scalars, vectors = _signals(record)
    number = {"type": "number"}
    properties = dict.fromkeys(scalars, number) | {
        key: {"type": "object", "properties": dict.fromkeys(each.names, number)}
        for key, each in vectors.items()
    }
    schema = json.dumps({"type": "object", "properties": properties}).encode()
    table = np.column_stack(list(scalars.values()))
    # By the board's ticks, which frames read together do not share; an arming starts them anew.
    steps = np.diff(scalars["tick"], prepend=scalars["tick"][:1] - 1) * record.design.spec.T
    pauses = np.diff(scalars["received"], prepend=0)
    anew = record.rows.entries["fresh"] | (steps <= 0)
    times = (
        np.cumsum(np.clip(np.where(anew, pauses, steps), 0, 1e6) * 1e9).round().astype(np.uint64)
    )
    with atomic_file(path) as file:
        writer = Writer(file)
        writer.start(library="l1rg")
        schema_id = writer.register_schema("l1rg.Tick", "jsonschema", schema)
        channel = writer.register_channel("/l1rg", "json", schema_id)
        for row, time in enumerate(times.tolist()):
            message = _numbers(tuple(scalars), table[row].tolist()) | {
                key: _numbers(each.names, each.values[row].tolist())
                for key, each in vectors.items()
            }
            writer.add_message(channel, time, json.dumps(message).encode(), time, row)
        writer.finish()


WRITERS: dict[str, Callable[[Record, Path], None]] = {
    "csv": _write_csv,
    "mat": _write_mat,
    "mcap": _write_mcap,
}


def format_of(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in WRITERS:
        raise InputError(f"{path}: end the name in .csv, .mat or .mcap, or give --format.")
    return kind
