"""The tick for a caller who is its own board: `Controller`, the simulator, the verifier."""

import numpy as np

from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from l1rg_base.jit.compiled import compiled, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import copy, dot
from runtime.design.values import Design
from runtime.governor.table import TOLERANCE
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample
from runtime.law.tick import Tick, run_tick, tick_for

_FLOAT32 = 2.0**-23


class Issued(Group):
    """The commands handed out, in a ring by the tick that each is for."""

    u: Array  # (delay + 1, m)
    feedforward: Array  # (delay + 1, m)
    flown: Array  # (m,) the feedforward of the last one applied
    tick: Tick


def new_issued(law: Law) -> Issued:
    idle = np.tile(law.origin.idle, (law.delay + 1, 1))
    return Issued(idle, np.zeros_like(idle), np.array(law.origin.idle), tick_for(law))


@inlined
def _was_command(law: Law, memory: Memory, applied: Array, issued: Issued, slot: int) -> bool:
    """Is what was applied nearer to the command than to the fallback that a board would fly?"""
    from_command = from_fallback = 0.0
    for j in range(len(applied)):
        feedback = dot(law.Kx, j, memory.xe) + law.origin.u[j] - law.origin.feedforward[j]
        fallback = issued.flown[j] + (0.0 if law.board_holds else feedback)
        # A report that has been through float32 is still the command.
        off = abs(applied[j] - issued.u[slot, j]) - _FLOAT32 * abs(issued.u[slot, j])
        from_command += (max(off, 0.0) / law.guards.applied[j]) ** 2
        from_fallback += ((applied[j] - fallback) / law.guards.applied[j]) ** 2
    return not from_fallback < from_command


@compiled
def step(law: Law, memory: Memory, sample: Sample, issued: Issued, reported: bool) -> int:
    """The next tick, on `sample.y` and `sample.r`, and on `sample.applied` if it is `reported`.

    Until a command has been found, time does not start. Returns the tick's `Status`.
    """
    moment, k = sample.moment, memory.progress.tick + 1
    slot = (k + law.delay) % len(issued.u)  # holds the last tick's command, and takes the new one
    if not reported:
        copy(issued.u[slot], sample.applied)
    if k > law.delay and (not reported or _was_command(law, memory, sample.applied, issued, slot)):
        moment.source = k - 1
        copy(issued.feedforward[slot], issued.flown)
    moment.tick, moment.starting, moment.newest = k, k == 0, True
    status = run_tick(issued.tick, law, memory, sample)
    if memory.progress.engaged:
        copy(memory.u, issued.u[slot])
        copy(memory.feedforward, issued.feedforward[slot])
    else:
        memory.progress.tick = -1
    return status


def refusal(design: Design, memory: Memory, what: str) -> InputError:
    """For a tick that found no first command. It names `what`, and the limit in the way."""
    table, p = design.tables.admissible, len(memory.v)
    value = table.G[:, :-p] @ np.concatenate([memory.ahead, memory.last_input])
    excess = np.maximum(value - table.high, table.low - value)
    stuck = excess * (np.linalg.norm(table.G[:, -p:] * design.wishes.unit, axis=1) <= TOLERANCE)
    row = (stuck if stuck.max() > TOLERANCE else excess).argmax()
    return InputError(
        f"{what} is outside the admissible set: from there no command holds the limit on "
        f"{table.guarded_by(int(row))}. Start nearer to rest."
    )
