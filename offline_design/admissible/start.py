"""Every start in the spec's range must get through the first ticks, and have a first command."""

from itertools import product
from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array
from offline_design.admissible.polytope import deepest_point
from offline_design.linear.discretise import chord_errors, flows, tick_grid
from offline_design.linear.envelope import sample_error
from offline_design.tube.tighten import NoRoomError
from runtime.design.spec import Limit, Spec
from runtime.design.values import Tables

_MAX_CORNER_STATES = 10


class Zonotope(NamedTuple):
    """centre + spokes z, for every z with entries in [-1, 1]."""

    centre: Array
    spokes: Array


def _excess(rows: Array, states: Zonotope, low: Array, high: Array) -> Array:
    """How far each row can get outside [low, high]."""
    middle, spread = rows @ states.centre, np.abs(rows @ states.spokes).sum(axis=-1)
    return np.asarray(np.maximum(middle + spread - high, low - middle + spread))


def _refusal(spec: Spec, name: str, when: str) -> NoRoomError:
    if not spec.start.reach.any():
        cause = "uncertainty.noise" if spec.uncertainty.noise.any() else "start"
        return NoRoomError(
            f"{cause}: even at rest, the first sample's error can take {name} past its tightened "
            f"limit {when}. Lower the bounds in [uncertainty], or widen that limit."
        )
    noisy = " or lower uncertainty.noise" if spec.uncertainty.noise.any() else ""
    return NoRoomError(
        f"start: from some states in this range, {name} would pass its tightened limit {when}. "
        f"Narrow the start's range{noisy}, or widen that limit."
    )


def _check_idle(spec: Spec, tables: Tables, limits: list[Limit], first: Zonotope) -> None:
    """Until the plant feels the first command the input is zero."""
    n, weights = len(spec.states), np.array([limit.weights for limit in limits])
    low, high = np.array([(limit.low, limit.high) for limit in limits]).T
    edges = tick_grid(spec, turn=0.05, cells=4)
    rows = (weights @ flows(spec, edges))[..., :n]
    chords = chord_errors(spec, weights, edges).max(axis=0)[:, :n]
    power = np.eye(n)
    for _ in range(spec.lag):
        size = np.abs(power @ first.centre) + np.abs(power @ first.spokes).sum(axis=1)
        excess = _excess(rows @ power, first, low, high).max(axis=0) + chords @ size
        if excess.max() > 0:
            raise _refusal(spec, limits[excess.argmax()].name, "before the first command arrives")
        power = tables.Ad @ power


def _blocking_row(Gv: Array, low: Array, high: Array) -> int | None:
    """None if some v has low <= Gv v <= high; or else the row that is most in the way."""
    bounds = np.concatenate([high, -low])
    (used,) = np.nonzero(np.isfinite(bounds))
    rows = np.vstack([Gv, -Gv])[used] / np.abs(Gv).max(axis=0)
    v, blame = deepest_point(rows, bounds[used])
    if np.all(rows @ v <= bounds[used] + 1e-9):
        return None
    # The last rows are the command ranges, which are no limits to blame.
    of_limits = used % len(Gv) < len(Gv) - Gv.shape[1]
    return int(used[np.where(of_limits, blame, -np.inf).argmax()]) % len(Gv)


def check_start(spec: Spec, tables: Tables, limits: list[Limit]) -> None:
    """`limits` are the tightened ones. The nominal system starts from the first estimate."""
    n, table = len(spec.states), tables.admissible
    by_error = tables.gains.first * sample_error(spec, tables.envelope)
    by_start = tables.gains.first @ spec.Cm * spec.start.radius
    first = Zonotope(spec.start.centre, np.hstack([by_start, by_error]))
    _check_idle(spec, tables, limits, first)

    idle = np.linalg.matrix_power(tables.Ad, spec.lag)
    Gx, Gv = table.G[:, :n] @ idle, table.G[:, n:]
    for policy in (np.zeros_like(tables.rest), tables.rest @ idle):
        excess = _excess(Gx + Gv @ policy, first, table.low, table.high)
        if excess.max() <= 0:
            return

    # The set is convex, so a command for each corner of the range gives one for all of it.
    (wide,) = np.nonzero(by_start.any(axis=0))
    if len(wide) > _MAX_CORNER_STATES:
        raise _refusal(
            spec, table.guarded_by(int(excess.argmax())), "under the command that rests there"
        )
    spread = np.abs(Gx @ by_error).sum(axis=1)
    for signs in product((-1, 1), repeat=len(wide)):
        value = Gx @ (first.centre + by_start[:, wide] @ signs)
        row = _blocking_row(Gv, table.low - value + spread, table.high - value - spread)
        if row is not None:
            raise _refusal(spec, table.guarded_by(row), "whatever the command")
