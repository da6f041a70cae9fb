"""The [uncertainty] table: how wrong the model may be."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.text import shown
from offline_design.spec.expressions.intervals import upper_bound
from offline_design.spec.expressions.parser import parse, variables_used
from offline_design.spec.expressions.postfix import Postfix
from offline_design.spec.tables.entry import MAX_MAGNITUDE, Entry
from offline_design.spec.tables.limits import extent, faces
from offline_design.spec.tables.plant import Plant
from runtime.design.spec import Limit, Uncertainty


def read_uncertainty(
    table: Entry, plant: Plant, sensors: tuple[str, ...], limits: Sequence[Limit]
) -> Uncertainty:
    entries = table["bound"].each(plant.inputs, "input")
    expressions = [_expression(entry, plant, limits) for entry in entries]

    @cache
    def state_range(index: int) -> tuple[float, float]:
        return extent(limits, np.eye(sum(plant.B.shape)), index)

    bound = []
    for entry, (_, postfix) in zip(entries, expressions, strict=True):
        box = np.zeros((len(plant.states), 2))
        for index in variables_used(postfix):
            box[index] = state_range(index)
        bound.append(_largest(entry, postfix, box, plant.states))

    sensor = "state" if sensors == plant.states else "sensor in plant.measured"
    return Uncertainty(
        bound=frozen(bound),
        noise=frozen([entry.size() for entry in table["noise"].each(sensors, sensor)]),
        unmatched=frozen([e.size() for e in table["unmatched"].each(plant.states, "state")]),
        bound_expressions=tuple(text for text, _ in expressions),
        lipschitz_expressions=_lipschitz(table["lipschitz"], plant, limits, bound),
    )


def _expression(entry: Entry, plant: Plant, limits: Sequence[Limit]) -> tuple[str, Postfix]:
    """A bound on a size, as a function of the states."""
    text = entry.value if isinstance(entry.value, str) else repr(entry.size())
    with entry.blamed():
        postfix = parse(text, plant.states)
    # A forgotten abs() shows at one end of a state's own axis.
    rows = faces(limits)
    axes = np.eye(len(plant.states))
    probes = [0 * axes[0]]
    for index in variables_used(postfix):
        probes += [axes[index] / end for end in (rows[:, index].min(), rows[:, index].max()) if end]
    for point in probes:
        if upper_bound(postfix, point * (1 - 1e-9), point * (1 - 1e-9)) < 0:
            where = "".join(f" at {plant.states[i]} = {point[i]:g}" for i in np.flatnonzero(point))
            raise entry.error(
                f"{shown(text)} is negative{where}. It bounds an absolute value: use abs()."
            )
    return text, postfix


def _largest(entry: Entry, postfix: Postfix, box: Array, states: tuple[str, ...]) -> float:
    largest = upper_bound(postfix, box[:, 0], box[:, 1])
    if largest <= MAX_MAGNITUDE:
        return largest
    if unlimited := [
        name for name, ends in zip(states, box, strict=True) if math.isinf(np.ptp(ends))
    ]:
        raise entry.error(
            f"the bound depends on {', '.join(unlimited)}, which has no limit on one side or both. "
            f"Add {unlimited[0]} = [low, high] to [limits], or bound f by a number."
        )
    raise entry.error(
        f"{shown(entry.value)} may be infinite or undefined within the limits. "
        "Look for a division by zero, or a root or logarithm of a negative number."
    )


def _lipschitz(
    table: Entry, plant: Plant, limits: Sequence[Limit], bound: list[float]
) -> tuple[str, ...] | None:
    if not table.given:
        return None
    entries = table.each(plant.inputs, "input")
    for entry, size in zip(entries, bound, strict=True):
        if size and not entry.given:
            raise entry.error("missing, though this input has a bound. Give 0 if f is f(t) only.")
    return tuple(_expression(entry, plant, limits)[0] for entry in entries)
