"""Every start in the spec's range must get through the first ticks, and have a first command."""

from itertools import product
from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array, frozen
from offline_design.admissible.polytope import deepest_point
from offline_design.linear.discretise import chord_errors, flows, tick_grid
from offline_design.linear.envelope import FLOAT32_ROUNDING, sample_error, wire_errors
from offline_design.tube.float32 import first_error, sum_error
from offline_design.tube.tighten import NoRoomError
from runtime.design.spec import MAX_CORNER_SENSORS, Box, Limit, Spec
from runtime.design.values import AdmissibleSet, FirstCommand, Tables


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


def _deepest_command(spec: Spec, table: AdmissibleSet, value: Array, spread: Array) -> Array:
    """A v with room for `spread` on every row, where the state alone gives them `value`."""
    Gv = table.G[:, len(spec.A) :]
    bounds = np.concatenate([table.high - value - spread, value - spread - table.low])
    (used,) = np.nonzero(np.isfinite(bounds))
    scale = np.abs(Gv).max(axis=0)
    rows = np.vstack([Gv, -Gv])[used] / scale
    # The last rows are the command ranges: no limits to blame, and a v may lie on them.
    of_limits = used % len(Gv) < len(Gv) - Gv.shape[1]
    v, blame = deepest_point(rows, bounds[used])
    if np.all(rows @ v <= bounds[used] + 1e-9):
        return frozen(np.clip(v / scale, spec.commands.low, spec.commands.high))
    row = int(used[np.where(of_limits, blame, -np.inf).argmax()]) % len(Gv)
    raise _refusal(spec, table.guarded_by(row), "whatever the command")


def first_command(
    spec: Spec, tables: Tables, limits: list[Limit], float32: bool = False
) -> FirstCommand:
    """`limits` are the tightened ones. The nominal system starts from the first estimate.

    With `float32`, the command is admissible as a board works it out, too.
    """
    (s, n), p, table, gains = spec.Cm.shape, len(spec.outputs), tables.admissible, tables.gains
    # Finding a sample's place in the box rounds it a few times more.
    error = (
        sample_error(spec, tables.envelope) + 8 * float32 * wire_errors(spec, tables.envelope)[:s]
    )
    by_error = np.hstack(
        [gains.first * error, np.diag(float32 * first_error(spec, gains, tables.envelope))]
    )
    by_start = gains.first @ spec.Cm * spec.start.radius
    first = Zonotope(spec.start.centre, np.hstack([by_start, by_error]))
    _check_idle(spec, tables, limits, first)

    idle = np.linalg.matrix_power(tables.Ad, spec.lag)
    Gx, Gv = table.G[:, :n] @ idle, table.G[:, n:]
    # Rounding moves v, but the tick clips it to its range.
    moved = float32 * np.abs(Gv) * (np.arange(len(Gv)) < len(Gv) - p)[:, None]
    for policy in (tables.rest @ idle, np.zeros_like(tables.rest)):
        excess = _excess(Gx + Gv @ policy, first, table.low, table.high)
        if np.all(excess + moved @ sum_error(policy, tables.envelope[:n]) <= 0):
            return FirstCommand(
                frozen(policy), (), Box(*frozen([[], []])), frozen(np.zeros((1, p)))
            )

    # The set is convex, so a blend of commands for the corners serves all between them.
    middle, radius = spec.Cm @ spec.start.centre, np.abs(spec.Cm) @ spec.start.radius
    (wide,) = np.nonzero(radius)
    if len(wide) > MAX_CORNER_SENSORS:
        name = table.guarded_by(int(excess.argmax()))
        raise _refusal(spec, name, "under the command that rests there")
    blending = 2 * FLOAT32_ROUNDING * (2 ** len(wide) + 4 * len(wide) + 4) * spec.commands.reach
    spread, spokes = (
        np.abs(Gx @ by_error).sum(axis=1) + moved @ blending,
        gains.first[:, wide] * radius[wide],
    )
    corners = [
        _deepest_command(spec, table, Gx @ (first.centre + spokes @ signs[::-1]), spread)
        for signs in product((-1, 1), repeat=len(wide))
    ]
    box = Box(*frozen([(middle - radius)[wide], (middle + radius)[wide]]))
    return FirstCommand(frozen(0 * tables.rest), tuple(wide.tolist()), box, frozen(corners))
