"""The emulated board on its line, with a clock of its own. Compiled, like the flight loop."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.wire.messages import CLIPPED
from hil.bench.board import Board, board_receive, board_tick, new_board
from hil.bench.channel import post, take
from hil.bench.line import FOREVER, Line, begin_tick, carry, reset, synchronise
from hil.plants.spec_plant import Plant, advance
from hil.plants.truth import Truth, measure, scenario_ticks
from l1rg_base.arrays import Array
from l1rg_base.jit import libc
from l1rg_base.jit.compiled import Struct, compiled
from l1rg_base.jit.group import Group
from runtime.design.spec import MAX_DELAY, Spec

_POLL = libc.SECOND // 1000


class BenchState(Struct):
    deadline: int  # of the next tick
    missed: int
    clipped: bool
    slips: int  # times that the emulator itself woke too late, and put its clock back


class Bench(Group):
    state: BenchState
    board: Board
    line: Line
    lockstep: bool
    y: Array  # (s,)
    u: Array  # (m,)
    lateness: NDArray[np.int64]  # (ticks,) of each wake-up, in ns


def new_bench(spec: Spec, line: Line, lockstep: bool) -> Bench:
    n, m = len(spec.sensors), len(spec.inputs)
    board = new_board(n, m, spec.period_ns, MAX_DELAY)
    lateness = np.zeros(scenario_ticks(spec), np.int64)
    return Bench(BenchState.new(), board, line, lockstep, np.zeros(n), np.zeros(m), lateness)


@compiled
def _feed_board(bench: Bench, due: int, now: int) -> None:
    line = bench.line
    for index in range(take(line.up, due, line.buffer)):
        size = board_receive(bench.board, line.buffer[index])
        if size:
            post(line.down, bench.board.encoder.frame[:size], now)


@compiled
def await_arming(bench: Bench) -> None:
    """The plant stands still until a controller has armed the board."""
    line = bench.line
    while bench.board.state.session == 0 and not line.state.stop:
        carry(line, libc.now() + _POLL)
        _feed_board(bench, FOREVER, libc.now())
    if bench.lockstep:
        synchronise(line, 0)
    reset(line)
    bench.state.deadline = 0 if bench.lockstep else libc.now()


@compiled
def exchange(bench: Bench, truth: Truth, x: Array) -> bool:
    """Wait for the next tick, sample x, and set `bench.u`. False if the run has been stopped."""
    state, line, board = bench.state, bench.line, bench.board
    if bench.lockstep:
        synchronise(line, state.deadline)
    else:
        carry(line, state.deadline)
        while libc.now() < state.deadline and not line.state.stop:
            carry(line, state.deadline)
        now = libc.now()
        bench.lateness[truth.count.ticks] = now - state.deadline
        # A real board is never late. Catching up in a burst would blame the controller for it.
        if now - state.deadline > board.state.period_ns // 2:
            state.deadline = now
            state.slips += 1
    if line.state.stop:
        return False

    _feed_board(bench, state.deadline, state.deadline)
    begin_tick(line, truth.count.ticks)
    measure(truth, x, bench.y)
    missed = board.state.missed
    post(line.down, board.encoder.frame[: board_tick(board, bench.y)], state.deadline)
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
