"""Keeping the nominal system inside its limits between governor steps, not only at them.

Linear programs find how far it can overshoot in between. A small overshoot becomes a margin;
a large one gets rows of its own, at the instant where it happens.
"""

from dataclasses import replace

import numpy as np

from firmware_bridge.errors import DesignError
from offline_design.discretise import chord_errors, flows, tick_grid
from offline_design.polytope import Polytope, Track
from offline_design.prediction import Prediction, Watch
from runtime.arrays import Array
from runtime.spec import Limit

# Shares of a tightened limit.
_CHEAP_MARGIN = 0.005
_CHEAP_CHORD = 0.001
_TURN = 0.05
_MAX_CELLS = 16
_MAX_ROUNDS = 100
_NEAR_STEPS, _FAR_DOUBLINGS = 4, 16


def _outer_bound(prediction: Prediction, watches: list[Watch]) -> Polytope:
    """A few of the admissible set's rows: a polytope that holds it, and is cheap to search."""
    leaps = [np.linalg.matrix_power(prediction.step, k) for k in range(_NEAR_STEPS + 1)]
    for _ in range(_FAR_DOUBLINGS):
        leaps.append(leaps[-1] @ leaps[-1])
    tracks = []
    for limit, instants in watches:
        for side in prediction.sides(limit):
            rows = np.concatenate(instants * prediction.scale / side @ np.array(leaps))
            tracks += [Track(rows, len(rows)), prediction.steady_track(limit, side)]
    return prediction.polytope(tracks)


def _fine_grid(prediction: Prediction, limits: list[Limit]) -> tuple[list[Array], Array]:
    """Each limit's rows at close instants of a governor step, and a bound on what lies between."""
    spec, model = prediction.spec, prediction.model
    weights = np.array([limit.weights for limit in limits])
    room = np.array([min(limit.high, -limit.low) for limit in limits])
    powers = [np.eye(len(model.tick))]
    while len(powers) < spec.governor_ticks:
        powers.append(powers[-1] @ model.tick)
    signals = model.signals @ np.array(powers)
    cells = 1
    while True:
        edges = tick_grid(spec, _TURN, cells)
        # The envelope is among the limits, so (xn, un) is inside it at the start of each tick.
        chords = (chord_errors(spec, weights, edges) @ prediction.envelope).max(axis=0)
        if cells == _MAX_CELLS or np.all(chords <= _CHEAP_CHORD * room):
            break
        cells *= 2
    rows = np.einsum("li,eij,kjz->lkez", weights, flows(spec, edges), signals, optimize=True)
    return [np.unique(each.reshape(-1, rows.shape[-1]), axis=0) for each in rows], chords


def _shrunk(limit: Limit, margin: float) -> Limit:
    if margin >= min(limit.high, -limit.low):
        raise DesignError(
            f"limits.{limit.name}: the motion between governor steps leaves no room. "
            "Shorten governor.Td or adaptive.T."
        )
    return replace(limit, low=limit.low + margin, high=limit.high - margin)


def guard_between_steps(prediction: Prediction, limits: list[Limit]) -> list[Watch]:
    """Watches whose rows, kept at every governor step, keep `limits` at every instant."""
    grids, chords = _fine_grid(prediction, limits)
    margins = chords * (1 + 1e-3)
    watches = [
        prediction.watch(_shrunk(limit, margin))
        for limit, margin in zip(limits, margins, strict=True)
    ]
    # The polytope only shrinks, so a row that has passed once need not be tried again.
    doubtful = [
        [(row, side) for row in grid for side in prediction.sides(limit)]
        for limit, grid in zip(limits, grids, strict=True)
    ]
    for _ in range(_MAX_ROUNDS):
        outer = _outer_bound(prediction, watches)
        for index, limit in enumerate(limits):
            overshoots = np.array(
                [
                    abs(side) * (outer.maximum(row * prediction.scale / side) - 1) + chords[index]
                    for row, side in doubtful[index]
                ]
            )
            if not np.any(overshoots > 0):
                doubtful[index] = []
                continue
            worst, instants = doubtful[index][overshoots.argmax()][0], watches[index].instants
            doubtful[index] = [doubtful[index][each] for each in np.flatnonzero(overshoots > 0)]
            wanted = margins[index] + 1.25 * overshoots.max() + 1e-9 * min(limit.high, -limit.low)
            cheap = wanted - chords[index] <= _CHEAP_MARGIN * min(limit.high, -limit.low)
            if cheap or np.any(np.all(instants == worst, axis=1)):
                margins[index] = wanted
            else:
                instants = np.vstack([instants, worst])
            watches[index] = Watch(_shrunk(limit, margins[index]), instants)
        if not any(doubtful):
            return watches
    raise DesignError("governor.Td: the plant moves too much within one governor step. Shorten it.")
