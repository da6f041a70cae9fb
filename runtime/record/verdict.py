"""How a run went: each limit against its peak, and whether the proof covered it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from l1rg_base.arrays import Array
from runtime.design.spec import Spec
from runtime.design.values import Design
from runtime.law.status import ALARMS, BAD_SAMPLE, DISAGREED, SENSOR_FROZEN, SENSOR_LOST
from runtime.record.ring import Trace
from runtime.record.seen import felt_inputs, is_estimated, seen_states

_ALARMS = {
    "tube": "{} left its tube",
    "estimate": "the estimate for {} went beyond what the declared bounds allow",
    "unexplained": "the sensor {} disagreed with the model in a way that no load explains",
    "lost": "the sensor {} was lost",
    "frozen": "the sensor {} froze",
    "disagreement": "board and controller found different commands for the same samples",
}
ODD_START = "the start was outside the spec's `start`"
_SENSOR_FAULTS = ("lost", "frozen")


@dataclass(frozen=True)
class LimitResult:
    name: str
    low: float
    high: float
    lowest: float
    highest: float
    estimated: bool = False  # no sensor told it, for some of the run or all
    passed: bool = False  # the board saw it passed, whatever the samples that came say

    @property
    def margin(self) -> float:
        """Negative where the limit broke."""
        return float(np.minimum(self.high - self.highest, self.lowest - self.low))

    @property
    def held(self) -> bool:
        return self.margin >= 0 and not self.passed


@dataclass(frozen=True)
class Alarm:
    """When the monitor first found the assumptions false in one way, or a sensor first failed."""

    time: float
    quantity: str
    kind: str  # a key of `_ALARMS`

    @property
    def text(self) -> str:
        return _ALARMS[self.kind].format(self.quantity)


@dataclass(frozen=True)
class Verdict:
    limits: tuple[LimitResult, ...]
    peak: dict[str, float]  # the largest absolute value of each state, input and limit
    ticks: int
    missed: int  # without a command; outside the proof unless the board stands in
    clipped: bool
    alarms: tuple[Alarm, ...]
    uncovered: tuple[str, ...]  # why the proof does not cover this run
    counts: dict[str, int] = field(default_factory=dict)  # lesser troubles, by name
    stands_in: bool = False  # the board speaks protocol 2
    stood_in: int = 0  # ticks on the board's own command: the missed ones, and those that differed

    @property
    def limits_held(self) -> bool:
        return all(limit.held for limit in self.limits) and not self.clipped


def watched(spec: Spec) -> Array:
    """Weights on (x, u) for each state, each input, and then each limit."""
    return np.vstack([np.eye(sum(spec.B.shape)), *(limit.weights for limit in spec.limits)])


def increments(counts: NDArray[Any], before: int, cleared: NDArray[np.bool_]) -> NDArray[Any]:
    """Of one of the board's counts, from row to row. The difference wraps as the count does."""
    return np.where(cleared, counts, np.diff(counts, prepend=np.uint32(before)))


class Tally:
    """Sums up a log as it goes by, in constant memory."""

    def __init__(self, design: Design) -> None:
        self.design, self._weights = design, watched(design.spec)
        self.lowest = np.full(len(self._weights), np.inf)
        self.highest = -self.lowest
        self.ticks = self.missed = self.stood_in = 0
        self.stands_in = self._board_saw_bad_sample = False
        self._passed: set[str] = set()
        self.clipped = self.link_lost = False
        self.true_values = False  # the extremes are the plant's own, not samples
        self.known_faults: list[str] = []  # what a bench knows to be outside the proof
        self.counts = {"bad samples": 0, "ticks whose sample was not seen": 0}
        self._alarms: dict[str | tuple[str, int], Alarm] = {}
        self._odd_start: bool | None = None
        self._last = (-1, 0, 0, np.full(len(design.spec.states), np.nan))

    def add(self, trace: Trace, clock: NDArray[np.int64] | None = None) -> None:
        """Count ticks and misses, and take the extremes from the samples.

        Alarms are timed by `clock`, which has a tick for each row, or else by the board's ticks.
        """
        entries = trace.entries
        if len(entries) == 0:
            return
        self.add_flags(trace, clock)
        tick, missed, stood_in, y = self._last
        ys, stands_in = seen_states(self.design, trace), entries["stands_in"]
        steps = np.diff(entries["tick"], prepend=tick)
        first = np.arange(len(entries)) + self.ticks == 0
        rebooted = entries["booted"] | entries["fresh"] & (entries["starting"] | (steps < 1))
        anew = rebooted | entries["fresh"] & (~stands_in | first)
        steps[rebooted | (steps < 1) | entries["fresh"] & first] = 1
        # The counts of a board that stands in go back to its first tick.
        steps = np.where(anew & stands_in, entries["tick"] + 1, steps)
        # In protocol 1 arming clears the count, but no command came for more than `delay` of a gap.
        least = np.where(anew & ~stands_in, steps - 1 - self.design.spec.delay, 0)
        self.missed += int(np.maximum(increments(entries["missed"], missed, anew), least).sum())
        self.stood_in += int(increments(entries["stood_in"], stood_in, anew).sum())
        self.counts["ticks whose sample was not seen"] += int((steps - 1).sum())
        self.ticks += int(steps.sum())
        self.link_lost |= bool((anew & ~first).any())
        self.clipped |= bool(entries["clipped"].any())
        self._last = entries["tick"][-1], entries["missed"][-1], entries["stood_in"][-1], ys[-1]
        # An input is held from one sample to the next, so it is paired with both.
        before = np.where((steps == 1)[:, None], np.vstack([y, ys[:-1]]), np.nan)
        for states in (ys, before):
            self._widen(np.hstack([states, felt_inputs(self.design, trace)]))

    def add_flags(self, trace: Trace, clock: NDArray[np.int64] | None = None) -> None:
        """The part of `add` that a bench cannot read off its plant."""
        spec, entries = self.design.spec, trace.entries
        if self._odd_start is None and len(entries):
            reach = np.abs(spec.Cm) @ (spec.start.radius + 1e-6 * spec.start.reach)
            off = np.abs(trace.y[0] - spec.Cm @ spec.start.centre)
            self._odd_start = not (
                all(off <= reach + spec.uncertainty.noise) and entries["starting"][0]
            )
        times = np.asarray((entries["tick"] if clock is None else clock) * spec.T, np.float64)
        self.counts["bad samples"] += int(np.count_nonzero(entries["status"] & BAD_SAMPLE))
        self._note_alarms(times, entries["status"], entries["alarm"], entries["sensor"])
        for row in np.flatnonzero(entries["status"] & DISAGREED)[:1]:
            self._keep_first("disagreement", Alarm(float(times[row]), "", "disagreement"))
        if len(entries) and entries["stands_in"][-1]:
            self.add_reports(times, entries)

    def add_reports(self, times: Array, entries: NDArray[Any]) -> None:
        """What a board that stands in has seen, whether the controller did or not."""
        last, limits = entries[-1], self.design.spec.limits
        self.stands_in = True
        self._odd_start = bool(last["odd_start"])
        self._board_saw_bad_sample |= bool(last["seen"] & BAD_SAMPLE)
        self._passed |= {
            limit.name for limit in limits[max(int(last["passed"]) - 1, 0) : last["passed"]]
        }
        self._note_alarms(times, entries["seen"], entries["board_alarm"], entries["board_sensor"])

    def _note_alarms(
        self, times: Array, status: NDArray[Any], alarm: NDArray[Any], sensor: NDArray[Any]
    ) -> None:
        spec, (rows,) = self.design.spec, np.nonzero(status & (ALARMS | SENSOR_LOST))
        times, status, index, sensor = (
            times[rows],
            status[rows],
            alarm[rows].astype(int),
            sensor[rows],
        )
        groups = spec.states, self.design.tables.gains.loads, spec.sensors
        for kind, names in zip(_ALARMS, groups, strict=False):
            for row in np.flatnonzero((status & ALARMS != 0) & (index >= 0) & (index < len(names)))[
                :1
            ]:
                self._keep_first(kind, Alarm(float(times[row]), names[index[row]], kind))
            index -= len(names)
        for kind, bits in zip(
            _SENSOR_FAULTS, (SENSOR_LOST, SENSOR_LOST | SENSOR_FROZEN), strict=True
        ):
            (failed,) = np.nonzero(status & (SENSOR_LOST | SENSOR_FROZEN) == bits)
            for i, first in zip(*np.unique(sensor[failed], return_index=True), strict=True):
                for name in spec.sensors[i : int(i) + 1]:
                    self._keep_first((kind, i), Alarm(float(times[failed[first]]), name, kind))

    def _keep_first(self, key: str | tuple[str, int], alarm: Alarm) -> None:
        self._alarms[key] = min(self._alarms.get(key, alarm), alarm, key=lambda each: each.time)

    def _widen(self, signals: Array) -> None:
        unknown = ~np.isfinite(signals)
        values = np.where(unknown, 0, signals) @ self._weights.T
        values[unknown @ (self._weights.T != 0)] = np.nan
        self.lowest = np.fmin(self.lowest, np.fmin.reduce(values))
        self.highest = np.fmax(self.highest, np.fmax.reduce(values))

    def verdict(self) -> Verdict:
        spec = self.design.spec
        names = [*spec.states, *spec.inputs, *(limit.name for limit in spec.limits)]
        seen = ~(self.lowest > self.highest)
        lowest, highest = np.where(seen, self.lowest, 0), np.where(seen, self.highest, 0)
        first = len(names) - len(spec.limits)
        alarms = sorted(self._alarms.values(), key=lambda alarm: alarm.time)
        failures = [alarm for alarm in alarms if alarm.kind in _SENSOR_FAULTS]
        lost = [alarm.quantity for alarm in failures]
        estimated = is_estimated(self.design, self._weights[first:], lost) & (not self.true_values)
        bad_samples = self.counts["bad samples"] or self._board_saw_bad_sample
        reasons = {
            "the design is not certified": not self.design.certificate.certified,
            f"{self.missed} ticks were flown on the board's fallback": self.missed
            and not self.stands_in,
            ODD_START: self._odd_start,
            "the board was lost, or had to be armed again": self.link_lost,
            **dict.fromkeys(self.known_faults, True),
            "the monitor found the assumptions false": len(alarms) > len(failures),
            **{alarm.text: True for alarm in failures},
            "some samples were NaN or absurd": bad_samples and not failures,
        }
        return Verdict(
            limits=tuple(
                LimitResult(
                    limit.name,
                    limit.low,
                    limit.high,
                    float(low),
                    float(high),
                    bool(guess),
                    limit.name in self._passed and not self.true_values,
                )
                for limit, low, high, guess in zip(
                    spec.limits, lowest[first:], highest[first:], estimated, strict=True
                )
            ),
            peak=dict(zip(names, map(float, np.maximum(-lowest, highest) + 0.0), strict=True)),
            ticks=self.ticks,
            missed=self.missed,
            clipped=self.clipped,
            alarms=tuple(alarms),
            uncovered=tuple(reason for reason, holds in reasons.items() if holds),
            counts={name: count for name, count in self.counts.items() if count},
            stands_in=self.stands_in,
            stood_in=self.stood_in,
        )
