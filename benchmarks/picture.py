"""The picture of docs/performance.md: error, use of the limits and time, for each controller."""

import numpy as np
from matplotlib.figure import Figure

from hil.drawing.picture import BLUE, GREY, INK, RED

_TITLES = "RMS tracking error", "most of any limit, %", "one call from Python, p99, µs"


def _bars(axes, names, values, colours, digits):
    bars = axes.barh(names, values, color=colours, height=0.62)
    labels = axes.bar_label(bars, fmt=digits, padding=3, fontsize=8.5, color=INK)
    for label in labels:
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.6})
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, left=False)


def _line(axes, at, label, colour):
    axes.axvline(at, color=colour, linestyle="--", linewidth=1, zorder=2)
    axes.text(
        at, 1.01, label, color=colour, size=8.5, ha="center", transform=axes.get_xaxis_transform()
    )


def draw_tracking(results, path):
    """`results` is {plant: (best error, {controller: (error, share of a limit, p99, max)})}."""
    figure = Figure((10, 2.05 * len(results) + 0.3), dpi=130, layout="constrained")
    for row, (plant, (best, found)) in zip(
        figure.subplots(len(results), 3), results.items(), strict=True
    ):
        names, (errors, shares, seconds, _) = list(found), np.transpose(list(found.values()))
        colours = [GREY if "MPC" in name else BLUE for name in names]
        _bars(row[0], names, errors, colours, "{:.3g}")
        _bars(row[1], names, 100 * shares, np.where(shares > 1, RED, colours), "{:.1f}")
        _bars(row[2], names, 1e6 * seconds, colours, "{:.3g}")
        _line(row[0], best, f"best possible, {best:.3g}", INK)
        _line(row[1], 100, "the limit", RED)
        row[0].set_xlim(0, 1.18 * errors.max())
        row[0].set_ylabel(plant, weight="bold")
        row[1].set(xlim=(0, 145), yticks=[])
        row[2].set(xscale="log", xlim=(0.3, 400), yticks=[])
        row[2].xaxis.set_major_formatter("{x:g}")
    for axes, title in zip(figure.axes, _TITLES, strict=False):
        axes.set_title(title, size=10.5, weight="bold", pad=16)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path)
