"""A run or a flight record, in the one form that the pictures are drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.report.timeline import Timeline
from hil.simulation.run import Run
from l1rg_base.arrays import Array
from runtime.design.values import Design
from runtime.flight.modes import Cause
from runtime.law.status import BAD_REFERENCE
from runtime.record.file import Record
from runtime.record.ring import Rows
from runtime.record.seen import felt_inputs, seen_states
from runtime.record.verdict import Tally, Verdict

_TALLY_ROWS = 20_000
_LONGEST_STEP = 2**32  # ticks; the wire counts no further


@dataclass(frozen=True, eq=False)
class Signals:
    """The arrays have a row for each of `time.ticks`, and NaN for what is not known."""

    design: Design
    verdict: Verdict
    time: Timeline
    x: Array
    u: Array
    r: Array
    v: Array
    xn: Array
    f: Array | None  # None where nobody knows it
    w: Array | None
    xe: Array
    sigma: Array
    ua: Array
    entries: NDArray[Any]  # the log's scalars
    logged: NDArray[np.int64]  # where each of those stands on `time`
    measured: bool  # x is the samples, not the truth

    @property
    def judged(self) -> bool:
        """Without a single good sample, that no limit broke says nothing."""
        return bool(np.isfinite(self.x[:, 0]).any()) or not self.verdict.limits_held

    def combination(self, weights: Array) -> Array:
        """weights . (x, u), where a NaN with no weight does no harm."""
        columns, total = [*self.x.T, *self.u.T], np.zeros(len(self.x))
        for index in np.flatnonzero(weights):
            total += weights[index] * columns[index]
        return total


def signals_of_run(run: Run) -> Signals:
    entries = run.entries[run.entries["tick"] < len(run.t)]
    # A board that was armed again counts anew; the bench's clock does not.
    logged = np.maximum.accumulate(entries["tick"])
    return Signals(
        design=run.design,
        verdict=run.verdict,
        time=Timeline(np.arange(len(run.t)), run.design.spec.T),
        x=run.x,
        u=run.u,
        r=run.r,
        v=run.v,
        xn=run.xn,
        f=None if np.isnan(run.f).all() else run.f,
        w=None if np.isnan(run.f).all() else run.w,
        xe=run.xe,
        sigma=run.loads,
        ua=run.ua,
        entries=entries,
        logged=logged,
        measured=False,
    )


def _one_clock(entries: NDArray[Any], T: float) -> NDArray[np.int64]:
    """Ticks that never start again: the computer's clock bridges the pause before an arming."""
    steps = np.diff(entries["tick"], prepend=0)
    anew = np.flatnonzero((entries["fresh"] | (steps < 1))[1:]) + 1
    pauses = entries["received_ns"][anew] - entries["received_ns"][anew - 1]
    steps[anew] = np.clip(np.rint(pauses * 1e-9 / T), 1, _LONGEST_STEP)
    return np.cumsum(np.clip(steps, 0, _LONGEST_STEP), dtype=np.int64)


def _verdict(record: Record, ticks: NDArray[np.int64]) -> Verdict:
    """As the flight itself gave it, but with its alarms timed on `ticks`."""
    tally = Tally(record.design)
    for start in range(0, len(ticks), _TALLY_ROWS):
        some = slice(start, start + _TALLY_ROWS)
        tally.add(Rows(*(part[some] for part in record.rows)).trace(record.design), ticks[some])
    return tally.verdict()


def _without(values: Array, rows: NDArray[np.bool_]) -> Array:
    return np.where(rows[:, None], np.nan, values) if rows.any() else values


@np.errstate(all="ignore")  # a record may hold any number at all
def signals_of_record(record: Record) -> Signals:
    spec, entries = record.design.spec, record.rows.entries
    trace, ticks = record.rows.trace(record.design), _one_clock(entries, spec.T)
    # Until it engages, the controller has no nominal system.
    idle = np.isin(entries["cause"], [Cause.LISTENING, Cause.NO_ADMISSIBLE_COMMAND])
    return Signals(
        design=record.design,
        verdict=_verdict(record, ticks),
        time=Timeline(ticks, spec.T),
        x=seen_states(record.design, trace),
        u=felt_inputs(record.design, trace),
        r=_without(trace.r, entries["status"] & BAD_REFERENCE != 0),
        v=trace.in_force,
        xn=_without(trace.xn, idle),
        f=None,
        w=None,
        xe=trace.xe,
        sigma=trace.sigma,
        ua=trace.ua,
        entries=entries,
        logged=ticks,
        measured=True,
    )
