"""How a run went: each limit against its peak, and whether the proof covered it."""

from dataclasses import dataclass, field

import numpy as np

from l1rg_base.arrays import Array
from runtime.design.spec import Spec
from runtime.design.values import Design
from runtime.law.status import BAD_SAMPLE, OUTSIDE_BOUND, OUTSIDE_TUBE
from runtime.record.ring import Trace


@dataclass(frozen=True)
class LimitResult:
    name: str
    low: float
    high: float
    lowest: float
    highest: float

    @property
    def margin(self) -> float:
        """Negative where the limit broke."""
        return float(np.minimum(self.high - self.highest, self.lowest - self.low))

    @property
    def held(self) -> bool:
        return self.margin >= 0


@dataclass(frozen=True)
class Alarm:
    """The first time that the monitor found the assumptions false in one way."""

    time: float
    quantity: str
    kind: str  # "tube" or "estimate"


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
        self.clipped = self.f_too_large = self.link_lost = False
        self.counts = {"bad samples": 0, "ticks whose sample was not seen": 0}
        self._alarms: dict[str, Alarm] = {}
        self._odd_start: bool | None = None
        self._last = (-1, 0, np.full(len(design.spec.states), np.nan))

    def add(self, trace: Trace) -> None:
        """Count ticks and misses, and take the extremes from the samples."""
        entries = trace.entries
        if len(entries) == 0:
            return
        self.add_flags(trace)
        tick, missed, y = self._last
        ys = np.where((entries["status"] & BAD_SAMPLE != 0)[:, None], np.nan, trace.y)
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
            self._widen(np.hstack([states, trace.applied]))

    def add_flags(self, trace: Trace) -> None:
        """The part of `add` that a bench cannot read off its plant."""
        spec, entries = self.design.spec, trace.entries
        if self._odd_start is None and len(entries):
            y, slack = trace.y[0], spec.uncertainty.noise + 1e-6 * spec.start.reach
            inside = (y >= spec.start.low - slack) & (y <= spec.start.high + slack)
            self._odd_start = not (inside.all() and entries["starting"][0])
        flagged = entries[entries["status"] & (BAD_SAMPLE | OUTSIDE_TUBE | OUTSIDE_BOUND) != 0]
        self.counts["bad samples"] += int(np.count_nonzero(flagged["status"] & BAD_SAMPLE))
        alarmed = flagged[flagged["status"] & (OUTSIDE_TUBE | OUTSIDE_BOUND) != 0]
        is_state = alarmed["alarm"] < len(spec.states)
        for kind, raised in (("tube", alarmed[is_state]), ("estimate", alarmed[~is_state])):
            if len(raised):
                name = (spec.states + spec.inputs)[raised["alarm"][0]]
                self._alarms.setdefault(kind, Alarm(float(raised["tick"][0] * spec.T), name, kind))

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
        reasons = {
            "the design is not certified": not self.design.certificate.certified,
            f"{self.missed} ticks were flown on the board's fallback": self.missed,
            "the start was outside the spec's `start`": self._odd_start,
            "the board was lost, or had to be armed again": self.link_lost,
            "the true f passed its declared bound": self.f_too_large,
            "the monitor found the assumptions false": self._alarms,
            "some samples were NaN or absurd": self.counts["bad samples"],
        }
        return Verdict(
            limits=tuple(
                LimitResult(limit.name, limit.low, limit.high, float(low), float(high))
                for limit, low, high in zip(
                    spec.limits, lowest[first:], highest[first:], strict=True
                )
            ),
            peak=dict(zip(names, map(float, np.maximum(-lowest, highest) + 0.0), strict=True)),
            ticks=self.ticks,
            missed=self.missed,
            clipped=self.clipped,
            alarms=tuple(sorted(self._alarms.values(), key=lambda alarm: alarm.time)),
            uncovered=tuple(reason for reason, holds in reasons.items() if holds),
            counts={name: count for name, count in self.counts.items() if count},
        )
