"""The picture of a run: tracking, and each limited quantity between its limits."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hil.run import Run
from runtime.atomic_file import atomic_file


def write_report(run: Run, folder: Path) -> Path:
    """Draw `run` into `folder`, which exists. Returns the file to open."""
    spec = run.design.spec
    rows = len(spec.outputs) + len(spec.limits)
    figure = Figure(figsize=(9, 1.6 * rows), layout="constrained")
    axes = figure.subplots(rows, squeeze=False, sharex=True)[:, 0]
    for j, name in enumerate(spec.outputs):
        axes[j].plot(run.t, np.column_stack([run.r[:, j], run.v[:, j], run.y[:, j]]))
        axes[j].set_ylabel(name, parse_math=False)
    for panel, limit in zip(axes[len(spec.outputs) :], spec.limits, strict=True):
        panel.plot(run.t, np.hstack([run.x, run.u]) @ limit.weights)
        panel.hlines([limit.low, limit.high], 0, spec.scenario.duration, colors="red")
        panel.set_ylabel(limit.name, parse_math=False)
    with atomic_file(folder / "run.png") as file:
        figure.savefig(file, format="png")
    return folder / "run.png"
