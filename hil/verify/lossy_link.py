"""A controller and a board that stands in, on a link that loses what it is told to."""

from enum import IntFlag

import numpy as np

from firmware_bridge.wire.fields import WRAP
from firmware_bridge.wire.protocol2 import Order
from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy
from runtime.control.stand_in import StandIn, begin_session, load_moment, stand_in_tick, take_order
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample
from runtime.law.status import ANSWERED
from runtime.law.tick import Tick, run_tick


class Loss(IntFlag):
    """What goes wrong in one tick. To the board, a late or garbled frame is a lost one."""

    SAMPLE = 1
    COMMAND = 2  # the answer to this tick's sample
    RESTART = 4  # before this tick, the controller forgets everything and arms again


@inlined
def _to_wire(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = np.float32(source[index])


@inlined
def exchange(
    tick: Tick, law: Law, memory: Memory, sample: Sample, board: StandIn, y: Array, loss: int
) -> int:
    """One tick of both. Returns the controller's `Status`, with all that the board has seen."""
    report, progress = board.report, memory.progress
    if loss & Loss.RESTART.value:
        progress.tick = -1
        begin_session(board, report.session % 255 + 1)
    copy(board.u, sample.applied)
    stand_in_tick(board, y)
    if loss & Loss.SAMPLE.value:
        return report.seen
    load_moment(sample.moment, report, report.tick, True)
    sample.moment.newest = True
    copy(y, sample.y)
    _to_wire(board.state, sample.state)
    status = run_tick(tick, law, memory, sample)
    if status & ANSWERED and not loss & Loss.COMMAND.value:
        stamp = report.tick + law.delay
        _to_wire(memory.u, memory.spare_u)
        _to_wire(memory.v, memory.spare_v)
        order = Order(
            report.session, stamp % WRAP, progress.builds_on % WRAP, progress.latest == stamp
        )
        take_order(board, order, memory.spare_u, memory.spare_v)
    return status | report.seen
