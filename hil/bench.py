"""The emulated board on its cable, with a clock of its own. Compiled, like the flight loop."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge import libc
from firmware_bridge.compiled import Struct, compiled
from firmware_bridge.group import Group
from firmware_bridge.messages import CLIPPED
from hil.board import Board, board_receive, board_tick, new_board
from hil.cable import FOREVER, Cable, begin_tick, carry, reset, synchronise
from hil.line import post, take
from hil.plant import Plant, advance
from hil.truth import Truth, measure, scenario_ticks
from runtime.arrays import Array
from runtime.spec import MAX_DELAY, Spec

_POLL = libc.SECOND // 1000


class BenchState(Struct):
    deadline: int  # of the next tick
    missed: int
    clipped: bool
    slips: int  # times that the emulator itself woke too late, and put its clock back


class Bench(Group):
    state: BenchState
    board: Board
    cable: Cable
    lockstep: bool
    y: Array  # (n,)
    u: Array  # (m,)
    lateness: NDArray[np.int64]  # (ticks,) of each wake-up, in ns


def new_bench(spec: Spec, cable: Cable, lockstep: bool) -> Bench:
    n, m = spec.B.shape
    board = new_board(n, m, spec.period_ns, MAX_DELAY)
    lateness = np.zeros(scenario_ticks(spec), np.int64)
    return Bench(BenchState.new(), board, cable, lockstep, np.zeros(n), np.zeros(m), lateness)


@compiled
def _feed_board(bench: Bench, due: int, now: int) -> None:
    cable = bench.cable
    for index in range(take(cable.up, due, cable.buffer)):
        size = board_receive(bench.board, cable.buffer[index])
        if size:
            post(cable.down, bench.board.encoder.frame[:size], now)


@compiled
def await_arming(bench: Bench) -> None:
    """The plant stands still until a controller has armed the board."""
    cable = bench.cable
    while bench.board.state.session == 0 and not cable.state.stop:
        carry(cable, libc.now() + _POLL)
        _feed_board(bench, FOREVER, libc.now())
    if bench.lockstep:
        synchronise(cable, 0)
    reset(cable)
    bench.state.deadline = 0 if bench.lockstep else libc.now()


@compiled
def exchange(bench: Bench, truth: Truth, x: Array) -> bool:
    """Wait for the next tick, sample x, and set `bench.u`. False if the run has been stopped."""
    state, cable, board = bench.state, bench.cable, bench.board
    if bench.lockstep:
        synchronise(cable, state.deadline)
    else:
        carry(cable, state.deadline)
        while libc.now() < state.deadline and not cable.state.stop:
            carry(cable, state.deadline)
        now = libc.now()
        bench.lateness[truth.count.ticks] = now - state.deadline
        # A real board is never late. Catching up in a burst would blame the controller for it.
        if now - state.deadline > board.state.period_ns // 2:
            state.deadline = now
            state.slips += 1
    if cable.state.stop:
        return False

    _feed_board(bench, state.deadline, state.deadline)
    begin_tick(cable, truth.count.ticks)
    measure(truth, x, bench.y)
    missed = board.state.missed
    post(cable.down, board.encoder.frame[: board_tick(board, bench.y)], state.deadline)
    state.missed += board.state.missed != missed or board.state.session == 0
    state.clipped |= board.state.flags & CLIPPED != 0
    for j in range(len(bench.u)):
        bench.u[j] = board.u[j]
    state.deadline += board.state.period_ns
    return True


@compiled
def fly_plant(bench: Bench, truth: Truth, plant: Plant, until: int) -> None:
    while truth.count.ticks < until and exchange(bench, truth, plant.x):
        advance(plant, truth, bench.u)
