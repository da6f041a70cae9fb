"""References that try to take a quantity of the nominal system onto its tightened limit."""

from collections.abc import Iterator

import numpy as np

from hil.verify.arena import Arena
from offline_design.discretise import nominal_model
from runtime.arrays import Array

_DOUBLINGS = 20


def drives(arena: Arena, weights: Array) -> Iterator[Array]:
    """Each is (ticks, p): one corner of the command range, and then the opposite one.

    The corners are those whose steps move the quantity most: at its peak, and in the end.
    """
    spec, model, box = arena.spec, nominal_model(arena.spec), arena.spec.commands
    rows, leap = [weights @ model.signals], model.tick
    for _ in range(_DOUBLINGS):
        rows.append(rows[0] @ leap)
        leap = leap @ leap
    steps = np.array(rows)[:, len(spec.A) :] * (box.high - box.low)
    peak = steps[np.abs(steps).sum(axis=1).argmax()]
    for rising in np.unique([peak >= 0, steps[-1] >= 0], axis=0):
        corners = [np.where(rising, box.low, box.high), np.where(rising, box.high, box.low)]
        yield np.repeat(corners, arena.run_ticks, axis=0)
