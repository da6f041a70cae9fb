"""The real tick and the exact plant, flown through a script of references and disturbances.

The loop keeps a nominal system of its own, so it does not take the tick's word for x - xn.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from hil.verify.lossy_link import exchange
from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import Struct, compiled, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy, dot, fill
from runtime.control.direct import Issued, new_issued, step
from runtime.control.stand_in import StandIn, power_on
from runtime.design.spec import Spec
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample, new_memory, new_sample, slot_of
from runtime.law.status import ANSWERED


class Cells(Group):
    """A tick, or the start of one, cut into cells. f and w are constant in each."""

    hold: Array  # (cells, n, n + m): x at the cell's end, from (x, u) at its start
    push: Array  # (cells, n, channels): what f and w add to it at their bounds


class Script(Group):
    r: Array  # (ticks, p)
    noise: Array  # (ticks, s)
    pushes: Array  # (ticks * cells, channels) in [-1, 1]
    losses: NDArray[np.uint8]  # (ticks,) of `Loss`; none without a board that stands in
    nominal: Array  # (ticks, n + m), written in flight: (xn, un) as each tick begins
    error: Array  # (ticks, n + m), likewise: (x - xn, u - un)


class Flags(Struct):
    status: int  # every `Status` that the tick has returned
    tick: int
    linked: bool  # a board stands in between the controller and the plant


class ClosedLoop(Group):
    law: Law
    memory: Memory
    sample: Sample
    issued: Issued
    board: StandIn
    flags: Flags
    y: Array  # (s,)
    true: Array  # (n + m,): (x, u)
    nominal: Array  # (n + m,): (xn, un)
    spare: Array  # (2, n)
    dead_time: Array  # (dead_ticks + 1, m + p) a ring of the inputs applied, each with its v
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
        noise=np.zeros((ticks, len(spec.sensors))),
        pushes=np.zeros((ticks * count, channels)),
        losses=np.zeros(ticks, np.uint8),
        nominal=np.zeros((ticks, n + m)),
        error=np.zeros((ticks, n + m)),
    )


def new_loop(law: Law, board: StandIn, weights: Array) -> ClosedLoop:
    n, m = law.Bd.shape
    parts = (
        law,
        new_memory(law),
        new_sample(law),
        new_issued(law),
        board,
        Flags.new(),
        np.zeros(len(law.Cm)),
    )
    signals = np.zeros(n + m), np.zeros(n + m), np.zeros((2, n))
    queue = np.zeros((law.dead_ticks + 1, m + len(law.rest)))
    return ClosedLoop(*parts, *signals, queue, frozen(weights), *np.zeros((3, len(weights))))


def rewind(loop: ClosedLoop, x0: Array, linked: bool = False) -> None:
    """Back to before the first tick."""
    loop.memory.progress.tick, loop.sample.moment.source, loop.flags.status = -1, -1, 0
    loop.issued.u[:] = loop.issued.feedforward[:] = loop.dead_time[:] = 0
    loop.flags.tick, loop.flags.linked, loop.sample.moment.stands_in = 0, linked, linked
    power_on(loop.board)
    loop.board.report.session = 1
    loop.true[: len(x0)] = x0
    loop.lowest[:], loop.highest[:], loop.widest[:] = np.inf, -np.inf, 0


@inlined
def _watch(loop: ClosedLoop) -> None:
    for row in range(len(loop.weights)):
        value = nominal = 0.0
        for i in range(len(loop.true)):
            value += loop.weights[row, i] * loop.true[i]
            nominal += loop.weights[row, i] * loop.nominal[i]
        loop.lowest[row] = min(loop.lowest[row], value)
        loop.highest[row] = max(loop.highest[row], value)
        loop.widest[row] = max(loop.widest[row], abs(value - nominal))


@inlined
def _control(loop: ClosedLoop, loss: int) -> bool:
    """Puts this tick's input, rounded as on the wire, and its v into the dead time."""
    law, memory, sample, k = loop.law, loop.memory, loop.sample, loop.flags.tick
    newest, m = loop.dead_time[k % len(loop.dead_time)], len(law.Kx)
    if loop.flags.linked:
        loop.flags.status |= exchange(
            loop.issued.tick, law, memory, sample, loop.board, loop.y, loss
        )
        copy(loop.board.u, newest[:m])
        copy(loop.board.memory.v, newest[m:])
        return True
    copy(loop.y, sample.y)
    status, slot = step(law, memory, sample, loop.issued, False), k % (law.delay + 1)
    loop.flags.status |= status
    for j in range(m):
        newest[j] = loop.issued.u[slot, j] = np.float32(loop.issued.u[slot, j])
    copy(memory.sent[slot_of(memory, k)], newest[m:])
    return status & ANSWERED != 0


@inlined
def _actuate(loop: ClosedLoop) -> None:
    """The input that the plant feels, and the nominal system's."""
    law, k, n, m = loop.law, loop.flags.tick, len(loop.law.Ad), len(loop.law.Kx)
    felt = loop.dead_time[(k + 1) % len(loop.dead_time)]
    if k == 0:
        observers = law.observers
        for i in range(len(loop.y)):
            loop.y[i] -= dot(law.Cm, i, observers.centre)
        for i in range(n):
            loop.nominal[i] = observers.centre[i] + dot(observers.first, i, loop.y)
    for j in range(m):
        loop.true[n + j] = felt[j]
        baseline = dot(law.Kx, j, loop.nominal[:n]) + dot(law.Kv, j, felt[m:])
        loop.nominal[n + j] = baseline if k >= law.delay + law.dead_ticks else 0.0


@inlined
def _cross(loop: ClosedLoop, hold: Array, push: Array, pushes: Array) -> None:
    """One cell."""
    for i in range(len(hold)):
        true, nominal = dot(push, i, pushes), 0.0
        for j in range(len(loop.true)):
            true += hold[i, j] * loop.true[j]
            nominal += hold[i, j] * loop.nominal[j]
        loop.spare[0, i], loop.spare[1, i] = true, nominal
    for i in range(len(hold)):
        loop.true[i], loop.nominal[i] = loop.spare[0, i], loop.spare[1, i]


@compiled
def fly(loop: ClosedLoop, cells: Cells, script: Script) -> bool:
    """On through the script from where the loop stands. False if no first command is found."""
    n, count = len(loop.law.Ad), len(cells.hold)
    for row in range(len(script.r)):
        for i in range(len(loop.y)):
            loop.y[i] = np.float32(dot(loop.law.Cm, i, loop.true[:n]) + script.noise[row, i])
        copy(script.r[row], loop.sample.r)
        if not _control(loop, script.losses[row]):
            return False
        fill(loop.sample.target, np.nan)
        _actuate(loop)
        for i in range(len(loop.true)):
            script.nominal[row, i] = loop.nominal[i]
            script.error[row, i] = loop.true[i] - loop.nominal[i]
        _watch(loop)
        for cell in range(count):
            _cross(loop, cells.hold[cell], cells.push[cell], script.pushes[row * count + cell])
            _watch(loop)
        loop.flags.tick += 1
    return True
