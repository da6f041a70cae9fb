"""A design: the spec, the fixed tables that the tick runs on, and what was proved of them."""

import os
from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

from l1rg_base.arrays import Matrix, Vector
from runtime.design import container
from runtime.design.spec import Box, Spec


@dataclass(frozen=True, eq=False)
class AdmissibleSet:
    """low <= G (xn, v) <= high: holding v from xn keeps the tightened limits for ever."""

    G: Matrix  # (rows, n + p), scaled so that the nearer bound of a row is about 1
    low: Vector  # (rows,)
    high: Vector  # (rows,)
    names: tuple[str, ...]  # what the rows guard
    counts: tuple[int, ...]  # how many consecutive rows guard each
    horizon: int  # governor steps after which no row adds anything
    room: float = 1.0  # the share of the tightened limits left by `max_rows`

    def guarded_by(self, row: int) -> str:
        for name, count in zip(self.names, self.counts, strict=True):
            if (row := row - count) < 0:
                return name
        raise IndexError(row)


@dataclass(frozen=True, eq=False)
class Tables:
    """All that the tick needs beyond the spec's gains."""

    Ad: Matrix  # (n, n)
    Bd: Matrix  # (n, m)
    estimator: Matrix  # (m, n): the matched rows of [B Bperp]^-1 Phi^-1 exp(Ae T)
    pole: Vector  # (m,): exp(-bandwidth T)
    rest: Matrix  # (p, n): the command whose steady state is nearest to a state
    Kv_inverse: Matrix  # (p, m)
    envelope: Vector  # (n + m,): no state or input gets larger, whether it has a limit or not
    admissible: AdmissibleSet


@dataclass(frozen=True, eq=False)
class Tube:
    """How far a quantity can be from its nominal value, and the parts that add up to it."""

    total: float
    causes: dict[str, float]


@dataclass(frozen=True, eq=False)
class Tightened:
    """A limit as the governor holds it for the nominal system."""

    name: str
    tube: Tube
    between: float  # kept free for the nominal system's motion between the rows' instants
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Condition:
    """An inequality that a proof needs: left < right."""

    name: str
    left: float
    right: float


@dataclass(frozen=True, eq=False)
class Certificate:
    method: Literal["sampled", "paper"]
    certified: bool  # the proof covers the T and the delay that will run
    tube: dict[str, Tube]  # for each state and input
    limits: tuple[Tightened, ...]  # one for each of the spec's
    prediction_bound: Vector  # (n,) on xtilde
    estimate_bound: Vector  # (m,) on sigma1
    adaptive_bound: Vector  # (m,) on ua
    holdable: Box | None = None  # (p,) the references that can be held, each with the rest at 0
    largest_delay: int | None = None
    conditions: tuple[Condition, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)  # a method's own named constants
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Design:
    spec: Spec
    bandwidth: Vector  # (m,) as given, or as tuned
    baud: int | None  # None: it cannot fly over a serial line
    tables: Tables
    certificate: Certificate
    # The rivals `rg` and `rrg` govern the measured state, where L1-RG governs the nominal one.
    controller: Literal["l1rg", "rg", "rrg"] = "l1rg"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design file, atomically."""
        container.write(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        return container.pack(TypeAdapter(Design).dump_python(self))
