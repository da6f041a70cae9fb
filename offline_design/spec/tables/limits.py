"""The [limits], [commands] and [start] tables, and the ranges that follow from the limits."""

import math
from collections.abc import Sequence

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.errors import InputError
from offline_design.spec.expressions.intervals import value
from offline_design.spec.expressions.parser import operands, parse
from offline_design.spec.expressions.postfix import Op, Postfix, Step
from offline_design.spec.tables.entry import MAX_MAGNITUDE, Entry
from offline_design.spec.tables.plant import Plant
from runtime.design.spec import MAX_LIMITS, Box, Limit

_LP_MARGIN = 1e-6  # above the solver's tolerance, so that a range is never too narrow
_DEVIATIONS = "Write it as a deviation from the operating point."


def read_limits(table: Entry, plant: Plant) -> tuple[Limit, ...]:
    if len(table.table()) > MAX_LIMITS:
        raise table.error(f"{len(table.table())} limits are more than the limit of {MAX_LIMITS}.")
    limits = []
    for name in table.table():
        entry = table[name]
        weights = weights_of(entry.holding(name), plant, "a limit's key")
        low, high = entry.range(infinite=True)
        if not min(-low, high) >= 1 / MAX_MAGNITUDE:
            raise entry.error(f"[{low:g}, {high:g}] must hold zero strictly inside. {_DEVIATIONS}")
        if (low, high) != (-math.inf, math.inf):
            limits.append(Limit(name, frozen(weights), low, high))
    if not limits:
        raise table.error("there is no limit to hold. Give at least one `name = [low, high]`.")
    return tuple(limits)


def read_commands(table: Entry, plant: Plant, limits: Sequence[Limit], steady: Array) -> Box:
    """A range that is left out is all that the limits allow in steady state."""
    table.allow(plant.outputs, "output")
    ranges = []
    for index, name in enumerate(plant.outputs):
        entry = table[name]
        low, high = entry.range() if entry.given else extent(limits, steady, index)
        if math.isinf(high - low):
            raise entry.error(
                f"missing, and the limits do not bound {name} in steady state. "
                "Give the range of this reference as [low, high]."
            )
        if not low <= 0 <= high:
            raise entry.error(f"[{low:g}, {high:g}] must hold zero. {_DEVIATIONS}")
        ranges.append((low, high))
    return _box(ranges)


def read_start(table: Entry, plant: Plant) -> Box:
    table.allow(plant.states, "state")
    return _box([table[name].default([0, 0]).range() for name in plant.states])


def extent(limits: Sequence[Limit], basis: Array, index: int) -> tuple[float, float]:
    """The range of z[index] over all z for which (x, u) = basis z is within the limits."""
    rows = faces(limits) @ basis
    rows = rows[rows.any(axis=1)]
    alone = np.count_nonzero(rows, axis=1) == 1
    column = rows[alone, index]
    reach = [
        math.nextafter(1 / steepest, math.inf) if steepest else math.inf
        for steepest in (np.max(-column, initial=0), np.max(column, initial=0))
    ]
    if rows[~alone, index].any():
        reach = [min(ends) for ends in zip(reach, _coupled_reach(rows, index), strict=True)]
    return -reach[0], reach[1]


def _coupled_reach(rows: Array, index: int) -> list[float]:
    """The largest -z[index] and z[index] with rows z <= 1."""
    from scipy.optimize import linprog  # slow to import, and most specs never need it

    steepest = np.abs(rows).max(axis=0)
    units = 1 / np.where(steepest > 0, steepest, 1.0)
    reach = []
    for sign in (-1, 1):
        cost = -sign * np.eye(len(units))[index]
        result = linprog(cost, rows * units, np.ones(len(rows)), bounds=(None, None))
        reach.append(-result.fun * units[index] * (1 + _LP_MARGIN) if result.success else math.inf)
    return reach


def faces(limits: Sequence[Limit]) -> Array:
    """F such that the limits are F (x, u) <= 1. An open side gives a row of zeros."""
    return np.array([limit.weights / end for limit in limits for end in (limit.low, limit.high)])


def _box(ranges: list[tuple[float, float]]) -> Box:
    return Box(*(frozen(ends) for ends in zip(*ranges, strict=True)))


def weights_of(key: Entry, plant: Plant, what: str) -> Array:
    """The weights on (x, u) of a name, or of a linear expression in the names."""
    n, m = plant.B.shape
    names = (*plant.states, *plant.inputs, *plant.outputs)
    meanings = np.vstack([np.eye(n + m), np.pad(plant.C, ((0, 0), (0, m)))])
    text = key.label(longest=1000)
    with key.blamed():
        if text in names:
            weights = meanings[names.index(text)]
        else:
            weights = _linear(parse(text, names), meanings, what)
    if not 0 < np.abs(weights).max() <= MAX_MAGNITUDE:
        raise key.error("this is always zero, or not finite. Name a quantity, or a sum of some.")
    return np.asarray(weights)


def _linear(postfix: Postfix, meanings: Array, what: str) -> Array:
    """Run the steps on constants and weight vectors, allowing only what stays linear."""
    stack: list[float | Array] = []
    for op, argument in postfix:
        terms = [stack.pop() for _ in range(operands(op))][::-1]
        varying = [isinstance(term, np.ndarray) for term in terms]
        if op is Op.VARIABLE:
            stack.append(meanings[int(argument)])
        elif not any(varying):
            constants = (Step(Op.NUMBER, float(term)) for term in terms)
            stack.append(value((*constants, Step(op, argument))))
        elif op is Op.NEGATE:
            stack.append(-terms[0])
        elif op in (Op.ADD, Op.SUBTRACT):
            if not all(varying):
                raise InputError(f"{what} cannot add a constant. Take it off the numbers instead.")
            stack.append(terms[0] + terms[1] if op is Op.ADD else terms[0] - terms[1])
        elif op is Op.MULTIPLY and not all(varying):
            stack.append(terms[0] * terms[1])
        elif op is Op.DIVIDE and not varying[1]:
            stack.append(terms[0] / terms[1])
        else:
            raise InputError('this is not linear. Write a sum such as "alpha + 0.2*q".')
    (result,) = stack
    return result if isinstance(result, np.ndarray) else np.zeros(meanings.shape[1])
