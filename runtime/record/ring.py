"""A fixed ring with a row for each tick. The loop writes to it; another thread takes rows out."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.wire.messages import CLIPPED
from firmware_bridge.wire.protocol2 import ODD_START, Report
from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import Struct, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.ordering import fence, fence_from_python
from runtime.design.values import Design
from runtime.law.memory import Memory, Sample


class FirstEntry(Struct):
    """A row's scalars in a record of format 1."""

    tick: np.int64
    source: np.int64
    received_ns: np.int64  # when the frame was read, on the monotonic clock
    latency_ns: np.int32  # from then until the command was written
    missed: np.uint32  # ticks without a command, by the board's count
    status: np.uint16
    alarm: np.uint8
    mode: np.uint8
    cause: np.uint8
    clipped: np.bool_
    starting: np.bool_
    newest: np.bool_
    fresh: np.bool_  # the first row since arming
    after_drop: np.bool_  # rows before this one were dropped


class Entry(FirstEntry):
    """A row's scalars. Records store this layout, so a change needs a new record format."""

    sensor: np.uint8  # the one that is lost, where the status says that one is
    booted: np.bool_  # the board has, since the row before
    lockstep: np.bool_  # the board waited for the answer, so the computer's clock tells nothing
    # The rest is for a board that stands in, as `Moment` and `Report` have it.
    stands_in: np.bool_
    arrived: np.bool_
    commanded: np.bool_
    has_state: np.bool_
    alone: np.bool_
    odd_start: np.bool_
    stood_in: np.uint32
    seen: np.uint16
    passed: np.uint16
    board_alarm: np.uint8
    board_sensor: np.uint8


@dataclass(frozen=True, eq=False)
class Trace:
    """Rows of the log, with time along the first axis."""

    entries: NDArray[Any]
    y: Array
    applied: Array
    r: Array
    target: Array
    u: Array
    feedforward: Array
    v: Array
    in_force: Array
    xn: Array
    ua: Array
    sigma: Array
    xe: Array
    felt: Array  # by the plant during the tick before; no columns without dead time


def _widths(design: Design) -> list[int]:
    (s, n), (m, p) = design.spec.Cm.shape, design.spec.Kv.shape
    felt = m if design.spec.dead_ticks else 0
    return [s, m, p, p, m, m, p, p, n, m, len(design.tables.gains.loads), n, felt]


class Rows(NamedTuple):
    entries: NDArray[Any]
    values: Array  # the vectors of `Trace`, side by side

    def select(self, which: NDArray[np.intp]) -> "Rows":
        return Rows(self.entries[which], self.values[which])

    def as_logged(self, design: Design) -> Trace:
        """From `target` on, all but the command and its feedforward count from the centre."""
        return Trace(self.entries, *np.split(self.values, np.cumsum(_widths(design))[:-1], axis=1))

    def trace(self, design: Design) -> Trace:
        """In absolute values."""
        trace, centre, loads = self.as_logged(design), design.centre, design.middle_loads
        origins = dict.fromkeys(("target", "v", "in_force"), centre.v)
        origins |= {
            "xn": centre.x,
            "xe": centre.x,
            "sigma": loads,
            "ua": -design.tables.gains.cancel @ loads,
        }
        moved = {key: getattr(trace, key) + each for key, each in origins.items() if each.any()}
        if (
            design.spec.dead_ticks
        ):  # the idle input may lie on a limit, so it must come back exactly
            idle = trace.felt == design.centred.idle
            moved["felt"] = np.where(idle, design.spec.idle, trace.felt + centre.u)
        return replace(trace, **moved)


def new_rows(design: Design, count: int) -> Rows:
    return Rows(Entry.array(count), np.zeros((count, sum(_widths(design)))))


def join_rows(design: Design, parts: list[Rows]) -> Rows:
    entries, values = zip(new_rows(design, 0), *parts, strict=True)
    return Rows(np.concatenate(entries, dtype=entries[0].dtype), np.concatenate(values))


class Cursor(Struct):
    written: int
    taken: int
    dropped: int
    dropping: bool


class Log(Group):
    cursor: Cursor
    rows: Rows


def new_log(design: Design, capacity: int) -> Log:
    fence_from_python()  # compiled now, and not in flight
    return Log(Cursor.new(), new_rows(design, capacity))


@inlined
def _put(row: Array, at: int, values: Array) -> int:
    for index in range(len(values)):
        row[at + index] = values[index]
    return at + len(values)


@inlined
def begin_row(log: Log, memory: Memory, sample: Sample) -> int:
    """Write down the tick that has just run. Returns its slot, or -1 if the ring is full."""
    cursor, moment = log.cursor, sample.moment
    if cursor.written - cursor.taken == len(log.rows.entries):
        cursor.dropped += 1
        cursor.dropping = True
        return -1
    fence()  # the slot is written only after it was seen to be free
    slot = cursor.written % len(log.rows.entries)
    entry, row = log.rows.entries[slot], log.rows.values[slot]
    entry.tick, entry.source = moment.tick, moment.source
    entry.starting, entry.newest = moment.starting, moment.newest
    entry.status, entry.alarm = memory.progress.status, memory.progress.alarm
    entry.sensor = memory.progress.sensor
    entry.stands_in, entry.has_state = moment.stands_in, moment.has_state
    entry.arrived, entry.commanded, entry.alone = moment.arrived, moment.commanded, moment.alone
    entry.after_drop, cursor.dropping = cursor.dropping, False
    at = _put(row, _put(row, 0, sample.y), sample.applied)
    at = _put(row, _put(row, at, sample.r), sample.target)
    at = _put(row, _put(row, at, memory.u), memory.feedforward)
    at = _put(row, _put(row, at, memory.v), memory.in_force)
    at = _put(row, _put(row, at, memory.nominal[0]), memory.ua)
    at = _put(row, _put(row, at, memory.sigma), memory.xe)
    _put(row, at, memory.inputs[: len(row) - at])
    return slot


@inlined
def note_report(entry: Entry, report: Report) -> None:
    """The board's own counts."""
    into: Any = entry
    into.clipped, into.odd_start = report.bits & CLIPPED != 0, report.bits & ODD_START != 0
    into.missed, into.stood_in, into.seen = report.missed, report.stood_in, report.seen
    into.passed, into.board_alarm, into.board_sensor = report.passed, report.alarm, report.sensor


@inlined
def publish_row(log: Log) -> None:
    fence()
    log.cursor.written += 1


def take_rows(log: Log) -> Rows:
    """The rows written since the last call."""
    written = int(log.cursor.written)
    fence_from_python()  # rows are read only after their count
    slots = np.arange(log.cursor.taken, written) % len(log.rows.entries)
    rows = log.rows.select(slots)
    fence_from_python()  # and their slots are given back only after that
    log.cursor.taken = written
    return rows
