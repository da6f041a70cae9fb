"""How a run went: each limit against its peak, and whether the proof covered it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from l1rg_base.arrays import Array
from runtime.design.spec import Spec
from runtime.design.values import Design
from runtime.law.status import ALARMS, BAD_SAMPLE, SENSOR_FROZEN, SENSOR_LOST
from runtime.record.ring import Trace
from runtime.record.seen import felt_inputs, is_estimated, seen_states

_ALARMS = {
    "tube": "{} left its tube",
    "estimate": "the estimate for {} went beyond what the declared bounds allow",
    "unexplained": "the sensor {} disagreed with the model in a way that no load explains",
    "lost": "the sensor {} was lost",
    "frozen": "the sensor {} froze",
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

    @property
    def margin(self) -> float:
        """Negative where the limit broke."""
        return float(np.minimum(self.high - self.highest, self.lowest - self.low))

    @property
    def held(self) -> bool:
        return self.margin >= 0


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
    missed: int  # flown on the board's fallback, and so outside the proof
    clipped: bool
    alarms: tuple[Alarm, ...]
    uncovered: tuple[str, ...]  # why the proof does not cover this run
    counts: dict[str, int] = field(default_factory=dict)  # lesser troubles, by name

    @property
    def limits_held(self) -> bool:
        return all(limit.held for limit in self.limits) and not self.clipped


def watched(spec: Spec) -> Array:
    """Weights on (x, u) for each state, each input, and then each limit."""
    return np.vstack([np.eye(sum(spec.B.shape)), *(limit.weights for limit in spec.limits)])


class Tally:
    """Sums up a log as it goes by, in constant memory."""

    def __init__(self, design: Design) -> None:
        self.design, self._weights = design, watched(design.spec)
        self.lowest = np.full(len(self._weights), np.inf)
        self.highest = -self.lowest
        self.ticks = self.missed = 0
        self.clipped = self.link_lost = False
        self.true_values = False  # the extremes are the plant's own, not samples
        self.known_faults: list[str] = []  # what a bench knows to be outside the proof
        self.counts = {"bad samples": 0, "ticks whose sample was not seen": 0}
        self._alarms: dict[str | tuple[str, int], Alarm] = {}
        self._odd_start: bool | None = None
        self._last = (-1, 0, np.full(len(design.spec.states), np.nan))

    def add(self, trace: Trace, clock: NDArray[np.int64] | None = None) -> None:
        """Count ticks and misses, and take the extremes from the samples.

        Alarms are timed by `clock`, which has a tick for each row, or else by the board's ticks.
        """
        entries = trace.entries
        if len(entries) == 0:
            return
        self.add_flags(trace, clock)
        tick, missed, y = self._last
        ys = seen_states(self.design, trace)
        steps = np.diff(entries["tick"], prepend=tick)
        first = np.arange(len(entries)) + self.ticks == 0
        steps[entries["fresh"] & (first | entries["starting"]) | (steps < 1)] = 1
        # The difference wraps as the board's count does.
        new_misses = np.diff(entries["missed"], prepend=np.uint32(missed))
        # Arming clears that count, but no command can have come for more than `delay` of a gap.
        since_last_heard = np.maximum(entries["missed"], steps - 1 - self.design.spec.delay)
        self.ticks += int(steps.sum())
        self.missed += int(np.where(entries["fresh"], since_last_heard, new_misses).sum())
        self.counts["ticks whose sample was not seen"] += int((steps - 1).sum())
        self.link_lost |= bool((entries["fresh"] & ~first).any())
        self.clipped |= bool(entries["clipped"].any())
        self._last = entries["tick"][-1], entries["missed"][-1], ys[-1]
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
        (rows,) = np.nonzero(entries["status"] & (BAD_SAMPLE | ALARMS))
        flagged, times = entries[rows], (entries["tick"] if clock is None else clock)[rows] * spec.T
        status = flagged["status"]
        self.counts["bad samples"] += int(np.count_nonzero(status & BAD_SAMPLE))
        index = flagged["alarm"].astype(int)
        groups = spec.states, self.design.tables.gains.loads, spec.sensors
        for kind, names in zip(_ALARMS, groups, strict=False):
            for row in np.flatnonzero((status & ALARMS != 0) & (index >= 0) & (index < len(names)))[
                :1
            ]:
                self._alarms.setdefault(kind, Alarm(float(times[row]), names[index[row]], kind))
            index -= len(names)
        for kind, bits in zip(
            _SENSOR_FAULTS, (SENSOR_LOST, SENSOR_LOST | SENSOR_FROZEN), strict=True
        ):
            (failed,) = np.nonzero(status & (SENSOR_LOST | SENSOR_FROZEN) == bits)
            for i, first in zip(
                *np.unique(flagged["sensor"][failed], return_index=True), strict=True
            ):
                for name in spec.sensors[i : int(i) + 1]:
                    self._alarms.setdefault(
                        (kind, i), Alarm(float(times[failed[first]]), name, kind)
                    )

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
        reasons = {
            "the design is not certified": not self.design.certificate.certified,
            f"{self.missed} ticks were flown on the board's fallback": self.missed,
            ODD_START: self._odd_start,
            "the board was lost, or had to be armed again": self.link_lost,
            **dict.fromkeys(self.known_faults, True),
            "the monitor found the assumptions false": len(alarms) > len(failures),
            **{alarm.text: True for alarm in failures},
            "some samples were NaN or absurd": self.counts["bad samples"] and not failures,
        }
        return Verdict(
            limits=tuple(
                LimitResult(limit.name, limit.low, limit.high, float(low), float(high), bool(guess))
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
        )
