"""Lays out a design for tick.c, and replays a tape through it."""

import ctypes

import numpy as np

from hil.tick_timing import Replay
from runtime.law.constants import law_of

_BLOCK = 32


def _arrays(design):
    """In the order of the pointers of `Law` in tick.c."""
    spec, tables, table = design.spec, design.tables, design.tables.admissible
    (n, m), p, law = spec.B.shape, len(spec.outputs), law_of(design)
    gains, guards, by = tables.gains, law.guards, law.predictor
    padding = -len(table.G) % _BLOCK
    G = np.pad(table.G, ((0, padding), (0, 0))).reshape(-1, _BLOCK, n + p).transpose(0, 2, 1)
    low, high = (np.pad(side, (0, padding)) for side in (table.low, table.high))
    working = (
        n,
        n,
        m,
        m,
        spec.delay * m,
        4 * n,
        n,
        n,
        p,
        (spec.delay + 1) * p,
        n,
        m,
        p,
        len(low),
        len(low),
    )
    return [
        *(tables.Ad, tables.Bd, spec.Kx, spec.Kv, gains.observer.load, gains.pole, gains.cancel),
        *(by.state, by.inputs, by.load),
        *(G, low, high, spec.commands.low, spec.commands.high),
        *(guards.sample, guards.jump, guards.applied, guards.reference),
        *(guards.tube, guards.estimate, guards.residual, guards.peak, guards.slack, guards.creep),
        *map(np.zeros, working),
    ], len(low)


def _aligned(array):
    """A copy that begins on a cache line."""
    room = np.zeros(array.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: array.size]
    copy[:] = array.ravel()
    return copy


def replay_c(library, design, tape):
    spec, (arrays, rows) = design.spec, _arrays(design)
    assert spec.delay > 0 and spec.measures_states and not spec.dead_time
    assert design.tables.gains.loads == spec.inputs
    arrays = [_aligned(array) for array in arrays]
    sizes = *spec.B.shape, len(spec.outputs), rows, spec.delay, spec.governor_ticks
    law = np.array([*sizes, *(array.ctypes.data for array in arrays), 0, 0, 0], np.int64)
    replay = Replay(np.zeros(len(tape.y), np.int64), tape.applied.copy())
    data = (array.ctypes for array in (tape.y, tape.r, tape.applied, replay.ns, replay.u))
    library.replay(law.ctypes, ctypes.c_long(len(tape.y)), *data)
    assert law[-1] == 0, "the guards of the C tick raised an alarm"
    return replay
