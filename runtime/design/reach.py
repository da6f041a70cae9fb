"""Where the admissible set lets the command rest."""

import numpy as np

from l1rg_base.arrays import Array, frozen
from runtime.design.spec import Box, Spec
from runtime.design.values import AdmissibleSet


def at_rest(spec: Spec) -> Array:
    """(n + k + p, p): from a command to the (xn, last, v) at which it rests."""
    x = -np.linalg.solve(spec.A + spec.B @ spec.Kx, spec.B @ spec.Kv)
    return np.vstack([x, (spec.Kx @ x + spec.Kv)[list(spec.rated)], np.eye(len(spec.outputs))])


def farthest(spec: Spec, table: AdmissibleSet, v: Array, step: Array) -> tuple[float, int]:
    """How many steps from v the plant can still rest, and the row that stops it there."""
    gains = table.G @ at_rest(spec)
    slope = gains @ step
    with np.errstate(all="ignore"):
        ends = np.where(slope > 0, table.high, table.low) - gains @ v
        steps = np.where(slope != 0, ends / slope, np.inf)
    return float(steps.min()), int(steps.argmin())


def resting_command(spec: Spec, view: Spec, table: AdmissibleSet) -> Array:
    """From the centre of `view`: the spec's trim if the plant can rest there, or else zero."""
    v = spec.trim.v - view.trim.v
    return v * (farthest(view, table, 0 * v, v)[0] >= 1)


def holdable(spec: Spec, table: AdmissibleSet, v: Array) -> Box:
    """The range of each command at which the plant can rest, with the others as in v."""
    axes = np.eye(len(v))
    down, up = ([farthest(spec, table, v, sign * axis)[0] for axis in axes] for sign in (-1, 1))
    return Box(frozen(v - down), frozen(v + up))
