"""References that try to take a quantity of the nominal system onto its tightened limit."""

from collections.abc import Iterator

import highspy
import numpy as np

from hil.verify.arena import Arena
from l1rg_base.arrays import Array
from offline_design.linear.discretise import Model, nominal_model
from runtime.design.values import Design


def _best_step(design: Design, model: Model, rows: Array) -> Array:
    """(2, p): the admissible step, from rest at one command to another, that lifts a row most.

    A step to a corner is often stopped by some other limit first; this one steers around it.
    """
    spec, table = design.spec, design.tables.admissible
    n, p = len(spec.states), len(spec.outputs)
    unit = np.tile(spec.commands.unit, 2)
    rest, first, second = model.steady[:n] @ np.eye(p, 2 * p), np.eye(p, 2 * p), np.eye(2 * p)[p:]
    before, after = np.vstack([rest, first]) * unit, np.vstack([rest, second]) * unit
    G = np.vstack([table.G @ before, table.G @ after])
    columns = np.arange(2 * p, dtype=np.int32)
    starts = np.arange(len(G), dtype=np.int32) * 2 * p
    sides = np.tile(table.low, 2), np.tile(table.high, 2)

    solver = highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        solver.setOptionValue(option, value)
    solver.addVars(2 * p, -np.ones(2 * p), np.ones(2 * p))
    solver.addRows(len(G), *sides, G.size, starts, np.tile(columns, len(G)), G.ravel())
    steps = [(0.0, np.zeros(2 * p))]
    for gain in rows @ after:
        solver.changeColsCost(2 * p, columns, -gain / (np.abs(gain).max() or 1))
        solver.run()
        step = np.array(solver.getSolution().col_value)
        steps.append((gain @ step, step))
    return np.reshape(max(steps, key=lambda each: each[0])[1] * unit, (2, p))


def drives(arena: Arena, weights: Array) -> Iterator[Array]:
    """Each is (ticks, p): one reference, and then another.

    Besides the best admissible step, there are those across the whole command range that move
    the quantity most: at its peak, and in the end.
    """
    spec, model, box = arena.spec, nominal_model(arena.spec), arena.spec.commands
    rows, leap = [weights @ model.signals], model.tick
    for _ in range(arena.run_ticks.bit_length()):
        rows.append(rows[0] @ leap)
        leap = leap @ leap
    yield np.repeat(_best_step(arena.design, model, np.array(rows)), arena.run_ticks, axis=0)

    steps = np.array(rows)[:, len(spec.A) :] * (box.high - box.low)
    peak = steps[np.abs(steps).sum(axis=1).argmax()]
    for rising in np.unique([peak >= 0, steps[-1] >= 0], axis=0):
        corners = [np.where(rising, box.low, box.high), np.where(rising, box.high, box.low)]
        yield np.repeat(corners, arena.run_ticks, axis=0)
