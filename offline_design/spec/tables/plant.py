"""The [plant] table: names, and a continuous-time model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.text import shown
from offline_design.linear.balancing import dependent_rows
from offline_design.spec.expressions.parser import RESERVED
from offline_design.spec.files.matrix_files import beside, read_variables
from offline_design.spec.tables.discrete import to_continuous
from offline_design.spec.tables.entry import Entry
from offline_design.spec.tables.matrices import read_matrix, shaped
from runtime.design.spec import MAX_INPUTS, MAX_OUTPUTS, MAX_STATES

MAX_NAME_LENGTH = 64
_MOST = {"states": MAX_STATES, "inputs": MAX_INPUTS, "outputs": MAX_OUTPUTS}


@dataclass(frozen=True, eq=False)
class Plant:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    A: Array
    B: Array
    C: Array
    timebase_stated: bool  # the user gave dt, be it 0


def read_plant(table: Entry) -> Plant:
    table = _with_model(table)
    A, B = read_matrix(table["A"]), read_matrix(table["B"])
    states = _names(table["states"], "x", len(A))
    n = len(states)
    inputs = _names(table["inputs"], "u", 1 if B.shape == (1, n) else B.shape[1])
    A = shaped(table["A"], A, n, n, "states by states")
    B = shaped(table["B"], B, n, len(inputs), "states by inputs")
    outputs, C = _outputs(table, states)
    _check_collisions(table, {"states": states, "inputs": inputs, "outputs": outputs})
    if table["D"].given and read_matrix(table["D"]).any():
        raise table["D"].error(
            "D must be zero: the outputs are y = C x. To limit a quantity with feedthrough, "
            'write it under [limits] as a sum, such as "alpha + 0.2*elevator".'
        )
    if dt := _sample_time(table["dt"]):
        with table["A"].blamed():
            A, B = to_continuous(A, B, dt, states)
    dependent = dependent_rows(B.T)
    if dependent.any():
        raise table["B"].error(
            f"B lacks full column rank: the effect of {', '.join(np.array(inputs)[dependent])} is "
            "zero, or a combination of the other inputs'. Merge such inputs, or remove one."
        )
    return Plant(states, inputs, outputs, frozen(A), frozen(B), frozen(C), table["dt"].given)


def _with_model(table: Entry) -> Entry:
    """The table, with what its `model` (an object or a file) supplies filled in."""
    model = table["model"]
    if not model.given:
        return table
    if isinstance(model.value, str):
        with model.blamed():
            found = read_variables(beside(model.folder, model.value))
        supplied = {key: found.get(key) for key in "ABCD"}
        supplied["dt"] = found.get("dt", found.get("Ts"))
    else:
        supplied = _attributes(model)
    own = {key: value for key, value in table.table().items() if value is not None}
    if "C" in own:
        supplied |= {"outputs": None, "D": None}
    return table.holding(supplied | own)


def _attributes(model: Entry) -> dict[str, Any]:
    system = model.value
    if isinstance(system, Mapping) or not all(hasattr(system, key) for key in "ABC"):
        raise model.error(
            f"expected a state-space object with A, B and C, found {type(system).__name__}. "
            "Convert a transfer function to state space first."
        )
    supplied = {key: getattr(system, key, None) for key in "ABCD"}
    # These libraries say 0 for a sample time that was forgotten, so it proves nothing.
    supplied["dt"] = getattr(system, "dt", None) or None
    return supplied | {key: getattr(system, f"{key[:-1]}_labels", None) for key in _MOST}


def _sample_time(entry: Entry) -> float:
    """Zero for a continuous-time model."""
    if entry.value is True:
        raise entry.error("the model is discrete, but has no sample time. Give dt in seconds.")
    return entry.positive() if entry.default(0).number() else 0.0


def _names(entry: Entry, letter: str, count: int) -> tuple[str, ...]:
    items = entry.default([f"{letter}{index + 1}" for index in range(count)]).items()
    if not items:
        raise entry.error(
            f'expected a list of names such as ["a", "b"], found {shown(entry.value)}.'
        )
    kind = entry.key.rpartition(".")[2]
    if len(items) > _MOST[kind]:
        raise entry.error(f"{len(items)} {kind} are more than the limit of {_MOST[kind]}.")
    return tuple(item.label(MAX_NAME_LENGTH) for item in items)


def _outputs(table: Entry, states: tuple[str, ...]) -> tuple[tuple[str, ...], Array]:
    n = len(states)
    if table["outputs"].given and not table["C"].given:
        outputs = _names(table["outputs"], "y", 0)
        if set(outputs) <= set(states):
            return outputs, np.eye(n)[[states.index(name) for name in outputs]]
    C = read_matrix(table["C"])
    outputs = _names(table["outputs"], "y", 1 if C.shape == (n, 1) else len(C))
    return outputs, shaped(table["C"], C, len(outputs), n, "outputs by states")


def _check_collisions(table: Entry, names: dict[str, tuple[str, ...]]) -> None:
    taken = dict.fromkeys(RESERVED, "a word of the expression language")
    for output in names["outputs"]:
        taken |= {f"{prefix}_{output}": f"a CSV column of output {output!r}" for prefix in "rvy"}
    for kind, group in names.items():
        for name in group:
            if name in taken and (kind, taken[name]) != ("outputs", "in plant.states"):
                raise table[kind].error(f"{name!r} is already {taken[name]}. Rename it.")
            taken[name] = f"in plant.{kind}"
