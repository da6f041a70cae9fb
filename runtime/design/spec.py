"""A spec after reading: plain numbers, every default filled in.

It lives here because a design carries its spec; `offline_design.spec.reader` makes one.
n, m, p and s count the states, inputs, outputs and sensors.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from l1rg_base.arrays import Array, Matrix, Vector
from l1rg_base.errors import InputError

MAX_STATES = 64
MAX_INPUTS = 16
MAX_OUTPUTS = 16
MAX_SENSORS = 64
MAX_CORNER_SENSORS = 10  # the first command is tabled at the corners of their start
MAX_LIMITS = 256
MAX_DELAY = 100
MAX_DEAD_TICKS = 200
MAX_GOVERNOR_TICKS = 1_000_000
MAX_SAMPLED_GOVERNOR_TICKS = 1000  # method `sampled` and the rivals examine each of them
MAX_ROWS = 200_000
MAX_SCENARIO_TICKS = 10**12
MAX_FLOWN_TICKS = 10_000_000  # a run keeps them all in memory


@dataclass(frozen=True, eq=False)
class Limit:
    """low <= weights . (x, u) <= high, with low < 0 < high. An open side is infinite."""

    name: str
    weights: Vector  # (n + m,)
    low: float
    high: float

    @property
    def room(self) -> float:
        """The distance from the operating point to the nearer side."""
        return min(self.high, -self.low)


@dataclass(frozen=True, eq=False)
class Box:
    """A range for each element of a vector."""

    low: Vector
    high: Vector

    @property
    def reach(self) -> Array:
        """The largest absolute value of each element."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Array:
        return (self.high - self.low) / 2

    @property
    def unit(self) -> Array:
        """A size to divide each element by: its reach, or 1 where that is zero."""
        return np.where(self.reach > 0, self.reach, 1)


@dataclass(frozen=True, eq=False)
class Schedule:
    """References, each held until the next. The reference is zero before the first."""

    times: Vector  # (rows,) in seconds, rising; at least one
    values: Matrix  # (rows, p)


@dataclass(frozen=True, eq=False)
class Scenario:
    """What a simulation flies. The design does not depend on it."""

    duration: float
    x0: Vector  # (n,)
    f: tuple[str, ...]  # (m,) expressions in t, the states and the inputs
    reference: Schedule
    w: tuple[str, ...] | None = None  # (n,) likewise; None is random gusts within their bounds


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How wrong the model may be, as bounds on absolute values."""

    bound: Vector  # (m,) on f, anywhere inside the limits
    noise: Vector  # (s,) on each sensor's error
    unmatched: Vector  # (n,) on a disturbance of each state's derivative
    bound_expressions: tuple[str, ...]  # (m,) `bound` as a function of the states
    lipschitz_expressions: tuple[str, ...] | None  # (m,) None where the spec gives none


@dataclass(frozen=True, eq=False)
class SecondChoice:
    """What the spec leaves open, chosen another way: the continuous LQR, and a longer Td."""

    Kx: Matrix
    Kv: Matrix
    Td: float


@dataclass(frozen=True, eq=False)
class Spec:
    """x' = A x + B (u + f) + w with the outputs C x, under the baseline law u = Kx x + Kv v.

    The sensors read Cm x, and the plant feels each input `dead_time` after it is applied.
    """

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    sensors: tuple[str, ...]
    A: Matrix  # (n, n) continuous time
    B: Matrix  # (n, m) full column rank
    C: Matrix  # (p, n)
    Cm: Matrix  # (s, n)
    dead_time: float  # a multiple of T
    Kx: Matrix  # (m, n)
    Kv: Matrix  # (m, p)
    limits: tuple[Limit, ...]
    commands: Box  # (p,) finite, and holds zero
    start: Box  # (n,) finite
    uncertainty: Uncertainty
    T: float
    bandwidth: Vector | None  # (m,) in rad/s; None is "auto"
    Ae: Matrix  # (n, n) Hurwitz
    Td: float  # a multiple of T
    epsilon: float
    kind: Literal["scalar", "command"]
    max_rows: int | None
    delay: int
    baud: int | None  # None leaves the choice to the design
    gamma1: float
    scaling: float
    scenario: Scenario
    second_choice: SecondChoice | None  # for a design that the first choice does not have

    @property
    def dead_ticks(self) -> int:
        return round(self.dead_time / self.T)

    @property
    def lag(self) -> int:
        """Ticks from a sample until the plant feels the answer to it."""
        return self.delay + self.dead_ticks

    @property
    def measures_states(self) -> bool:
        """Is a sample the state itself?"""
        return np.array_equal(self.Cm, np.eye(len(self.states)))

    @property
    def governor_ticks(self) -> int:
        """Ticks in one governor step."""
        return round(self.Td / self.T)

    @property
    def period_ns(self) -> int:
        """T as the wire carries it. Both ends must round it alike."""
        return round(self.T * 1e9)

    def with_second_choice(self) -> "Spec":
        other = self.second_choice
        if other is None:
            return self
        return replace(self, Kx=other.Kx, Kv=other.Kv, Td=other.Td, second_choice=None)

    def plain_limits(self) -> Box:
        """The range of each of (x, u) under the limits that are on it alone."""
        size = len(self.states) + len(self.inputs)
        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        for limit in self.limits:
            (used,) = np.nonzero(limit.weights)
            if len(used) == 1:
                ends = np.array([limit.low, limit.high]) / limit.weights[used]
                low[used] = np.maximum(low[used], ends.min())
                high[used] = np.minimum(high[used], ends.max())
        return Box(low, high)


def check_governor_ticks(spec: Spec) -> None:
    """Before a design that examines every tick of a governor step."""
    if spec.governor_ticks > MAX_SAMPLED_GOVERNOR_TICKS:
        raise InputError(
            f"governor.Td: {spec.Td:g} s is {spec.governor_ticks} ticks of adaptive.T, past the "
            f"limit of {MAX_SAMPLED_GOVERNOR_TICKS}. Lower Td, or raise T. "
            "Only `design --method paper` takes more."
        )


def check_scenario_ticks(spec: Spec) -> None:
    """Before the scenario is flown. A design does not depend on it, however long it is."""
    duration, ticks = spec.scenario.duration, spec.scenario.duration / spec.T
    if ticks > MAX_FLOWN_TICKS + 0.5:
        raise InputError(
            f"scenario.duration: {duration:g} s is {ticks:.3g} ticks of {spec.T:g} s, past the "
            f"limit of {MAX_FLOWN_TICKS:,} for a run. Shorten it, or raise adaptive.T."
        )
