"""Specs that are narrower than the one given. A design for any of them keeps its limits too.

A limit that is wide lets a load grow, and a range of commands that is wide lets rounding grow.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.errors import Error
from l1rg_base.text import range_text
from offline_design.centring import centred
from offline_design.linear.discretise import nominal_model
from offline_design.linear.envelope import command_gains, envelope_around, nominal_reach
from offline_design.linear.rest import steady_states
from offline_design.spec.tables.uncertainty import (
    box_within,
    variables_of,
    with_limits,
    with_loads_in,
)
from runtime.design.spec import Box, Limit, Spec

_STEP, _MOST_STEPS = 2**-0.25, 600
_RUNG = 1.2  # each narrowing lowers the loads by so much, or more
_ROOMY, _TRIES = 0.5, 6


class Narrowed(NamedTuple):
    spec: Spec
    notes: tuple[str, ...] = ()


def _hull(spec: Spec) -> Box:
    """Of the start and the nearest point to the trim: no narrowing can do without it."""
    box = spec.plain_limits()
    points = [np.append(end, spec.idle) for end in (spec.start.low, spec.start.high)]
    points.append(np.clip(spec.trim.xu, box.low, box.high))
    return Box(np.min(points, axis=0), np.max(points, axis=0))


def calmest(spec: Spec) -> Spec:
    """With the least loads that any narrowing can give."""
    return with_loads_in(spec, _hull(spec))


def fewer_commands(spec: Spec, steps: float) -> Narrowed | None:
    """No further from the start than so many of the steps that could just fill a limit."""
    view = centred(calmest(spec))
    gains = np.abs(view.limit_weights[:, : sum(spec.B.shape)]) @ command_gains(
        view, nominal_model(view)
    )
    filling = (gains / [[limit.room] for limit in view.limits]).max(axis=0)
    with np.errstate(divide="ignore"):
        reach = steps / filling + np.abs(spec.C) @ view.start.reach
    box = view.commands.within(Box(-reach, reach))
    (cut,) = np.nonzero(box.radius < view.commands.radius / 2)
    if len(cut) == 0:
        return None
    ends, box = np.array([spec.commands.low, spec.commands.high]), box.less(-view.trim.v)
    ends[:, cut] = box.low[cut], box.high[cut]
    held = ", ".join(f"{spec.outputs[j]} in {range_text(*ends[:, j])}" for j in cut)
    note = f"The design holds the command of {held}: a wider range would cost room, for rounding."
    return Narrowed(replace(spec, commands=Box(*map(frozen, ends))), (note,))


def _held_in(spec: Spec, box: Box, wide: Box) -> Narrowed:
    """With a limit on each of (x, u) for which `box` is narrower than `wide`."""
    limits, names = {limit.name: limit for limit in spec.limits}, spec.states + spec.inputs
    (cut,) = np.nonzero((box.low > wide.low) | (box.high < wide.high))
    for i in cut:
        weights = frozen(np.eye(spec.quantities)[i])
        limits[names[i]] = Limit(names[i], weights, float(box.low[i]), float(box.high[i]))
    held = ", ".join(f"{names[i]} in {range_text(box.low[i], box.high[i])}" for i in cut)
    note = f"The design holds {held}: tighter than asked, to keep the loads small."
    return Narrowed(with_limits(spec, list(limits.values())), (note,))


def _harm(view: Spec) -> Array:
    """(m + n,): roughly the share of a limit that a unit of each load takes."""
    n, m = view.B.shape
    moved = steady_states(view, np.hstack([view.B, np.eye(n)]), np.zeros((m, m + n)))
    weights = view.limit_weights[:, : n + m] / [[limit.room] for limit in view.limits]
    shares = np.abs(weights @ moved) + np.abs(np.pad(weights[:, n:], [(0, 0), (0, n)]))
    sizes = envelope_around(view, model := nominal_model(view), nominal_reach(view, model))
    return np.asarray(
        np.maximum(shares.max(axis=0), 1e-3 * (np.abs(moved) / sizes[:, None]).max(axis=0))
    )


def _rungs(spec: Spec) -> Iterator[tuple[Narrowed, float]]:
    """Ever narrower, each with the harm of its loads. What lowers that most is narrowed first."""
    names, hull, view = spec.states + spec.inputs, _hull(spec), centred(calmest(spec))
    used = variables_of(spec.uncertainty.declared, names)
    wide, per_unit = box_within(spec.limits, len(names), used), _harm(view)

    def box(beyond: Array) -> Box:
        return Box(hull.low - beyond, hull.high + beyond).within(wide)

    def harm(beyond: Array) -> float:
        return float(per_unit @ with_loads_in(spec, box(beyond)).uncertainty.radius)

    model, choices = nominal_model(view), np.eye(len(names), dtype=bool)[used]
    sizes = envelope_around(view, model, nominal_reach(view, model)) + np.abs(
        view.trim.xu - hull.centre
    )
    beyond = np.where(
        choices.any(axis=0),
        np.minimum(sizes, np.maximum(hull.low - wide.low, wide.high - hull.high)),
        np.inf,
    )
    last = float(per_unit @ spec.uncertainty.radius)
    for _ in range(_MOST_STEPS):
        if (now := harm(beyond)) * _RUNG < last:
            last = now
            yield _held_in(spec, box(beyond), wide), now
        if last < _RUNG * float(per_unit @ view.uncertainty.radius):
            return
        best = min((np.where(choice, _STEP * beyond, beyond) for choice in choices), key=harm)
        beyond = best if harm(best) < now else _STEP * beyond


def smaller_loads(spec: Spec, fullest: Callable[[Spec], float]) -> list[Narrowed]:
    """The widest with room to spare first. `fullest` is the largest share that a tube takes."""

    def share(each: Spec) -> float:
        try:
            return fullest(each)
        except Error:
            return np.inf

    if (
        not variables_of(spec.uncertainty.declared, spec.states + spec.inputs)
        or share(calmest(spec)) >= 1
    ):
        return []
    found, least, next_harm = list[tuple[float, Narrowed]](), np.inf, np.inf
    for narrowed, harm in (rungs := list(_rungs(spec))):
        if harm > next_harm:
            continue
        now = share(narrowed.spec)
        found += [(max(now, _ROOMY), narrowed)] * (now < 1)
        roomy = sum(each == _ROOMY for each, _ in found)
        # A tube falls no faster than its loads. And where there is room but no design, the start
        # is in the way, which may take far less.
        next_harm = harm / (max(now, 1) if now < np.inf else 1) / 3**roomy
        if roomy == _TRIES - 1 or now > 4 * least:
            break
        least = min(least, now)
    best = [narrowed for _, narrowed in sorted(found, key=lambda each: each[0])[:_TRIES]]
    # A start that is close to one side may need the narrowest of all.
    return best + [each for each, _ in rungs[-1:] if best and all(each is not one for one in best)]
