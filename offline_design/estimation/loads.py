"""Loads: each input's f and each state's w, which of them are estimated, and how to cancel them.

A load is known by its column in [B, I].
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from l1rg_base.arrays import Array
from offline_design.linear.balancing import dependent_rows, weighted_inverse
from offline_design.linear.discretise import Model
from offline_design.linear.envelope import sample_error
from offline_design.linear.impulse import integral
from offline_design.linear.rest import steady_states
from runtime.design.spec import Spec

# An f with no bound is weighed as if it had this share of its input's range.
_TOKEN_F = 1e-3
_DEPENDENT = 1e-7


@dataclass(frozen=True, eq=False)
class Loads:
    spec: Spec
    model: Model
    envelope: Array  # (n + m,)
    unmatched: bool = True  # each declared w is cancelled too
    observer: bool = False  # even where one sample tells the whole state

    @cached_property
    def directions(self) -> Array:
        """(n, m + n): what a unit of each adds to x'."""
        return np.hstack([self.spec.B, np.eye(len(self.spec.A))])

    @cached_property
    def effects(self) -> Array:
        """(n, m + n): and to x, if it is held for a tick."""
        return np.hstack([self.model.Bd, integral(self.spec.A, self.spec.T)])

    @cached_property
    def bounds(self) -> Array:
        return self.spec.uncertainty.radius

    @cached_property
    def sizes(self) -> Array:
        """The bounds, but never zero for an f."""
        n = len(self.spec.A)
        return np.maximum(self.bounds, np.pad(_TOKEN_F * self.envelope[n:], (0, n)))

    @cached_property
    def error(self) -> Array:
        """(s,): the bound on each sample's error."""
        return sample_error(self.spec, self.envelope)

    @cached_property
    def names(self) -> list[str]:
        return [*self.spec.inputs, *self.spec.states]

    @cached_property
    def sees_state(self) -> bool:
        """Does one sample tell the whole state?"""
        return self.spec.measures_states or not dependent_rows(self.spec.Cm.T).any()

    @property
    def piecewise(self) -> bool:
        """Is the estimate the paper's?"""
        return self.sees_state and not self.observer

    def independent(self, columns: Iterable[int]) -> list[int]:
        """Those that the sensors can tell from rest, and from the ones before them."""
        spec, kept = self.spec, list[int]()
        for column in map(int, columns):
            trial = self.directions[:, [*kept, column]]
            if not self.sees_state:
                unseen = np.zeros((len(spec.Cm), len(kept) + 1))
                trial = np.block([[spec.A, trial], [spec.Cm, unseen]])
            if not dependent_rows(trial.T, _DEPENDENT).any():
                kept.append(column)
        return kept

    @cached_property
    def estimated(self) -> list[int]:
        """The paper's law has every f. An observer has the declared loads, or failing those, f."""
        f, declared = range(len(self.spec.inputs)), np.flatnonzero(self.bounds)
        if not self.piecewise:
            return self.independent(declared) or self.independent(f)
        w = [int(column) for column in declared if column not in f and self.unmatched]
        return sorted({*f, *self.independent([*f, *w])}) if w else list(f)

    @cached_property
    def columns(self) -> list[int]:
        """The law's q loads: a place for every f, and then each w that is estimated."""
        return sorted({*range(len(self.spec.inputs)), *self.estimated})

    @cached_property
    def offsets(self) -> Array:
        """(p, m + n): where each steady load leaves the outputs under the baseline law alone."""
        spec, none = self.spec, np.zeros((len(self.spec.inputs), len(self.names)))
        return np.asarray(np.hstack([spec.C, spec.D]) @ steady_states(spec, self.directions, none))

    @cached_property
    def cancel(self) -> Array:
        """(m, q): M, which takes each load's offset off the outputs with the least input.

        An f is cancelled where it enters. That input shows in an output with feedthrough.
        """
        (n, m), unit = self.spec.B.shape, self.spec.commands.unit
        by_input, by_w = self.offsets[:, :m] + self.spec.D, self.offsets[:, self.columns[m:]]
        if len(unit) <= m:
            inverse = weighted_inverse(by_input.T, 1 / self.envelope[n:]).T
        else:
            inverse = weighted_inverse(by_input, unit)
        return np.hstack(
            [np.eye(m) - self.unmatched * inverse @ self.spec.D, self.unmatched * inverse @ by_w]
        )
