"""Plane slices of the admissible set."""

import numpy as np

from hil.drawing.picture import BLUE, GREEN, GREY, INK, Curve, Panel, Picture, Style
from hil.report.histories import COMMAND
from hil.report.signals import PATH_POINTS, Signals
from hil.report.timeline import extreme_rows
from l1rg_base.arrays import Array
from runtime.design.reach import at_rest
from runtime.design.spec import Box
from runtime.design.values import Design

_HELD = Style("admissible at steady state", BLUE, "area")
_AT_ONCE = Style("admissible in one step from the centre", GREEN, "area")
_WISH = Style("references asked for", INK, "dots")
_IN_VIEW = 4  # times the range in which the plant can rest
_MAX_CUTS = 500
_CLOSE = 1e-4  # of a row's bound, which is about 1: far less than a pixel


def polygon(design: Design, plane: Array, outputs: tuple[int, int]) -> Array:
    """Corners of {z: low <= G plane z <= high}, within the range of the two outputs' commands.

    z counts from the centre, and the corners are absolute.
    """
    table, near = design.tables.admissible, _IN_VIEW * design.centred.commands.reach
    commands = design.wishes.within(Box(-near, near))
    rows = table.G @ plane
    normals, bounds = np.vstack([rows, -rows]), np.concatenate([table.high, -table.low])
    (left, bottom), (right, top) = commands.low[list(outputs)], commands.high[list(outputs)]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    for _ in range(_MAX_CUTS):
        excess = normals @ corners.T - bounds[:, None]
        if excess.max(initial=0) <= _CLOSE:
            break
        corners = _cut(corners, excess[excess.max(axis=1).argmax()])
    return np.asarray(corners + design.centre.v[list(outputs)])


def _cut(corners: Array, excess: Array) -> Array:
    """The part of a convex polygon where a linear function, given at its corners, is at most 0."""
    kept = []
    for a, b in zip(range(-1, len(corners) - 1), range(len(corners)), strict=True):
        if (excess[a] > 0) != (excess[b] > 0):
            share = excess[a] / (excess[a] - excess[b])
            kept.append(corners[a] + share * (corners[b] - corners[a]))
        if excess[b] <= 0:
            kept.append(corners[b])
    return np.reshape(kept, (-1, 2))


def _outline(style: Style, corners: Array) -> Curve:
    return Curve(style, *np.vstack([corners, corners[:1]]).T)


def _command_alone(design: Design) -> Array:
    """(n + k + p, p): from a command to (0, v)."""
    size, p = design.tables.admissible.G.shape[1], len(design.spec.outputs)
    return np.eye(size, p, p - size)


def planes(design: Design) -> list[tuple[int, int]]:
    """The outputs two by two. One that is left over is paired with itself."""
    p = len(design.spec.outputs)
    return [(j, min(j + 1, p - 1)) for j in range(0, p, 2)]


def set_panel(design: Design, pair: tuple[int, int], style: Style) -> Panel:
    """Two commands at steady state; or for one output, the steps from each steady state."""
    (i, j), rest, command = pair, at_rest(design.spec), _command_alone(design)
    first, second = (design.spec.outputs[k] for k in pair)
    if i == j:
        plane = np.column_stack([rest[:, i] - command[:, i], command[:, i]])
        unit = design.spec.label(first).removeprefix(first)
        title = f"steps of {first}"
        axes = (f"from steady state at v{unit}", f"to the command v{unit}")
    else:
        plane = rest[:, [i, j]]
        title = f"commands for {first} and {second}"
        axes = (design.spec.label(first), design.spec.label(second))
    return Panel(title, [_outline(style, polygon(design, plane, pair))], axes=axes)


def _path(design: Design, style: Style, values: Array, pair: tuple[int, int]) -> Curve:
    """Only where it moves, so that a step is kept however long the holds are.

    Like the governor, it clips to the range of the commands.
    """
    commands, columns = design.spec.commands, list(pair)
    points = values[:, columns].clip(commands.low[columns], commands.high[columns])
    points = points[~np.isnan(points).any(axis=1)]
    points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
    if len(points) > PATH_POINTS:
        stretches = np.arange(len(points)) * (PATH_POINTS // 2) // len(points)
        points = points[extreme_rows(points.T, stretches)]
    return Curve(style, *points.T)


def wishes(signals: Signals, pair: tuple[int, int]) -> Curve:
    return _path(signals.design, _WISH, signals.r, pair)


def admissible_set(signals: Signals) -> Picture:
    design, panels = signals.design, []
    p = len(design.spec.outputs)
    # With two outputs there is room beside their plane.
    for pair in planes(design) + [(0, 0)] * (p == 2):
        if pair[0] == pair[1]:
            panels.append(set_panel(design, pair, Style("admissible steps", GREY, "area")))
            continue
        panel = set_panel(design, pair, _HELD)
        at_once = polygon(design, _command_alone(design)[:, list(pair)], pair)
        more = [
            _outline(_AT_ONCE, at_once),
            _path(design, COMMAND, signals.v, pair),
            wishes(signals, pair),
        ]
        panel.curves.extend(more)
        panels.append(panel)
    caption = (
        "A state and a command are admissible if holding that command keeps the limits for ever. "
        "These are plane slices of that set within the range of the commands. Commands that are "
        "not shown are at the design's centre."
    )
    if p > 2:
        caption += " In the run they need not be, so its path may leave a slice."
    return Picture("admissible_set", "Admissible set", caption, panels)
