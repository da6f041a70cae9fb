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
from runtime.record.seen import known_inputs, rates_of, seen_states
from runtime.record.tally import Tally
from runtime.record.verdict import Verdict

_TALLY_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Signals:
    """The arrays have a row for each of `time.ticks`, and NaN for what is not known."""

    design: Design
    verdict: Verdict
    time: Timeline
    x: Array
    u: Array
    rates: Array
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

    def combination(self, weights: Array, offset: float = 0.0) -> Array:
        """weights . (x, u, rates) + offset, where a NaN with no weight does no harm."""
        columns, total = [*self.x.T, *self.u.T, *self.rates.T], np.full(len(self.x), offset)
        for index in np.flatnonzero(weights):
            total += weights[index] * columns[index]
        return total

    def output(self, j: int) -> Array:
        spec = self.design.spec
        weights = np.append(spec.C[j], spec.D[j])
        return self.combination(weights, spec.trim.v[j] - weights @ spec.trim.xu)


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
        rates=rates_of(run.design.spec, run.u, run.design.spec.idle, np.ones(len(run.t), np.int64)),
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


def _judge(record: Record) -> tuple[Verdict, NDArray[np.int64]]:
    """As the flight itself did; and the time of each row."""
    tally, clock = Tally(record.design), [np.zeros(0, np.int64)]
    for start in range(0, len(record.rows.entries), _TALLY_ROWS):
        some = Rows(*(part[start : start + _TALLY_ROWS] for part in record.rows))
        clock.append(tally.add(some.trace(record.design)).clock)
    tally.ending = record.ending
    return tally.verdict(), np.concatenate(clock)


def _without(values: Array, rows: NDArray[np.bool_]) -> Array:
    return np.where(rows[:, None], np.nan, values) if rows.any() else values


@np.errstate(all="ignore")  # a record may hold any number at all
def signals_of_record(record: Record) -> Signals:
    spec, entries = record.design.spec, record.rows.entries
    trace, (verdict, ticks) = record.rows.trace(record.design), _judge(record)
    # Until it engages, the controller has no nominal system.
    idle = np.isin(entries["cause"], [Cause.LISTENING, Cause.NO_ADMISSIBLE_COMMAND])
    idle |= entries["alone"] & (spec.dead_ticks > 0)  # such a board tells that of a later time
    return Signals(
        design=record.design,
        verdict=verdict,
        time=Timeline(ticks, spec.T),
        x=seen_states(record.design, trace),
        u=known_inputs(record.design, trace, ticks, ticks),
        rates=rates_of(spec, trace.applied, spec.idle * np.nan, np.diff(ticks, prepend=-1)),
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
