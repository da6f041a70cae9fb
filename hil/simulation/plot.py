"""A run as a matplotlib figure, for a notebook or a script."""

from typing import TYPE_CHECKING

import numpy as np

from l1rg_base.arrays import Array
from runtime.design.spec import Spec
from runtime.record.seen import rates_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAR = 10  # a limit this many times farther than the curve goes would flatten it


def plot_flight(spec: Spec, t: Array, x: Array, u: Array, r: Array, v: Array) -> "Figure":
    """Each output with its reference, and then each limit."""
    from matplotlib import pyplot

    count = len(spec.outputs) + len(spec.limits)
    figure = pyplot.figure(figsize=(10, 0.5 + 2 * -(-count // 2)), layout="constrained")
    panels = [figure.add_subplot(-(-count // 2), 2, index + 1) for index in range(count)]
    for j, output in enumerate(spec.outputs_at(x, u).T):
        panels[j].plot(t, r[:, j], "k--", linewidth=1, label="reference r")
        panels[j].plot(t, v[:, j], "C1", label="governed v")
        panels[j].plot(t, output, "C0", label="output")
    steps = np.rint(np.diff(t, prepend=t[:1] - spec.T) / spec.T).astype(np.int64)
    signals = np.hstack([x, u, rates_of(spec, u, spec.idle, steps)])
    for panel, limit in zip(panels[len(spec.outputs) :], spec.limits, strict=True):
        used = np.flatnonzero(limit.weights)
        panel.plot(t, signals[:, used] @ limit.weights[used] + limit.offset, "C0")
        low, high = panel.get_ylim()
        sides = [side for side in (limit.low, limit.high) if np.isfinite(side)]
        away = [max(low - side, side - high) for side in sides]
        for side, distance in zip(sides, away, strict=True):
            if distance <= _FAR * max(high - low, min(away)):
                panel.axhline(side, color="C3", linewidth=1)
    for panel, name in zip(panels, [*spec.outputs, *(e.name for e in spec.limits)], strict=True):
        panel.set_title(spec.label(name), loc="left", fontsize="medium", parse_math=False)
        panel.grid(alpha=0.3)
    panels[0].legend(fontsize="small")
    figure.supxlabel("time (s)", fontsize="medium")
    return figure
