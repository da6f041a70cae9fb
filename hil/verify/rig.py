"""The real tick and the exact plant, flown through a script of references and disturbances.

The rig keeps a nominal system of its own, so it does not take the tick's word for x - xn.
"""

import numpy as np
from scipy.linalg import expm

from firmware_bridge.compiled import Struct, compiled, inlined
from firmware_bridge.group import Group
from runtime.arrays import Array, frozen
from runtime.direct import Issued, new_issued, step
from runtime.law import Law, Memory, Sample, new_memory, new_sample
from runtime.linear import copy, dot, fill
from runtime.spec import Spec


class Cells(Group):
    """A tick, or the start of one, cut into cells. f and w are constant in each."""

    hold: Array  # (cells, n, n + m): x at the cell's end, from (x, u) at its start
    push: Array  # (cells, n, channels): what f and w add to it at their bounds


class Script(Group):
    r: Array  # (ticks, p)
    noise: Array  # (ticks, n)
    pushes: Array  # (ticks * cells, channels) in [-1, 1]
    nominal: Array  # (ticks, n + m), written in flight: (xn, un) as each tick begins
    error: Array  # (ticks, n + m), likewise: (x - xn, u - un)


class Flags(Struct):
    status: int  # every `Status` that the tick has returned


class Rig(Group):
    law: Law
    memory: Memory
    sample: Sample
    issued: Issued
    flags: Flags
    true: Array  # (n + m,): (x, u)
    nominal: Array  # (n + m,): (xn, un)
    spare: Array  # (2, n)
    weights: Array  # (quantities, n + m)
    lowest: Array  # (quantities,) at every edge of a cell
    highest: Array
    widest: Array  # the farthest from its nominal value


def forcing(spec: Spec) -> Array:
    """(n, channels): what each f and each unmatched disturbance adds to x' at its bound."""
    bounds = np.concatenate([spec.uncertainty.bound, spec.uncertainty.unmatched])
    return np.asarray((np.hstack([spec.B, np.eye(len(spec.A))]) * bounds)[:, bounds > 0])


def cells_between(spec: Spec, edges: Array) -> Cells:
    n, m = spec.B.shape
    rates = np.hstack([spec.A, spec.B, forcing(spec)])
    square = np.pad(rates, [(0, rates.shape[1] - n), (0, 0)])
    exact = np.array([expm(square * length)[:n] for length in np.diff(edges)])
    exact = exact.reshape(-1, *rates.shape)
    return Cells(frozen(exact[..., : n + m]), frozen(exact[..., n + m :]))


def new_script(spec: Spec, cells: Cells, ticks: int) -> Script:
    """At rest, with nothing to disturb it."""
    (n, m), (count, _, channels) = spec.B.shape, cells.push.shape
    return Script(
        r=np.zeros((ticks, len(spec.outputs))),
        noise=np.zeros((ticks, n)),
        pushes=np.zeros((ticks * count, channels)),
        nominal=np.zeros((ticks, n + m)),
        error=np.zeros((ticks, n + m)),
    )


def new_rig(law: Law, weights: Array) -> Rig:
    n, m = law.Bd.shape
    parts = law, new_memory(law), new_sample(law), new_issued(law), Flags.new()
    signals = np.zeros(n + m), np.zeros(n + m), np.zeros((2, n))
    return Rig(*parts, *signals, frozen(weights), *np.zeros((3, len(weights))))


def rewind(rig: Rig, x0: Array) -> None:
    """Back to before the first tick."""
    rig.memory.progress.tick, rig.sample.moment.source, rig.flags.status = -1, -1, 0
    rig.issued.u[:] = rig.issued.feedforward[:] = 0
    rig.true[: len(x0)] = x0
    rig.lowest[:], rig.highest[:], rig.widest[:] = np.inf, -np.inf, 0


@inlined
def _watch(rig: Rig) -> None:
    for row in range(len(rig.weights)):
        value = nominal = 0.0
        for i in range(len(rig.true)):
            value += rig.weights[row, i] * rig.true[i]
            nominal += rig.weights[row, i] * rig.nominal[i]
        rig.lowest[row] = min(rig.lowest[row], value)
        rig.highest[row] = max(rig.highest[row], value)
        rig.widest[row] = max(rig.widest[row], abs(value - nominal))


@inlined
def _actuate(rig: Rig, k: int) -> None:
    """The input of tick k, rounded as on the wire; and the nominal system's."""
    law, n = rig.law, len(rig.sample.y)
    slot = k % (law.delay + 1)
    for j in range(len(law.pole)):
        rig.issued.u[slot, j] = np.float32(rig.issued.u[slot, j])
        rig.true[n + j] = rig.issued.u[slot, j]
        baseline = dot(law.Kx, j, rig.nominal[:n]) + dot(law.Kv, j, rig.memory.sent[slot])
        rig.nominal[n + j] = baseline if k >= law.delay else 0.0


@inlined
def _cross(rig: Rig, hold: Array, push: Array, pushes: Array) -> None:
    """One cell."""
    for i in range(len(hold)):
        true, nominal = dot(push, i, pushes), 0.0
        for j in range(len(rig.true)):
            true += hold[i, j] * rig.true[j]
            nominal += hold[i, j] * rig.nominal[j]
        rig.spare[0, i], rig.spare[1, i] = true, nominal
    for i in range(len(hold)):
        rig.true[i], rig.nominal[i] = rig.spare[0, i], rig.spare[1, i]


@compiled
def fly(rig: Rig, cells: Cells, script: Script) -> bool:
    """On through the script from where the rig stands. False if no first command is found."""
    memory, sample, count = rig.memory, rig.sample, len(cells.hold)
    for row in range(len(script.r)):
        k = memory.progress.tick + 1
        for i in range(len(sample.y)):
            sample.y[i] = np.float32(rig.true[i] + script.noise[row, i])
        copy(script.r[row], sample.r)
        rig.flags.status |= step(rig.law, memory, sample, rig.issued, False)
        if not memory.progress.engaged:
            return False
        if k == 0:
            copy(sample.y, rig.nominal[: len(sample.y)])
            fill(sample.target, np.nan)
        _actuate(rig, k)
        for i in range(len(rig.true)):
            script.nominal[row, i] = rig.nominal[i]
            script.error[row, i] = rig.true[i] - rig.nominal[i]
        _watch(rig)
        for cell in range(count):
            _cross(rig, cells.hold[cell], cells.push[cell], script.pushes[row * count + cell])
            _watch(rig)
    return True
