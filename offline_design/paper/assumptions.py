"""Assumption 1: the bound on f and its Lipschitz constant, over a box within the limits."""

from dataclasses import dataclass

import numpy as np

from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from offline_design.spec.expressions.intervals import upper_bound
from offline_design.spec.expressions.parser import parse, variables_used
from offline_design.spec.expressions.postfix import Postfix
from offline_design.spec.tables.limits import extent
from runtime.design.spec import Box, Spec


@dataclass(frozen=True, eq=False)
class Assumptions:
    """A set is given by its radii: it is |x_i| <= radii_i, cut off at the limits."""

    within: Box  # (n,) the range of each state inside the limits
    bounds: list[Postfix]
    slopes: list[Postfix]
    guessed: bool  # the spec gives no Lipschitz constant, and zero stands in

    def bound(self, radii: Array | float) -> Array:
        """(m,): b_fj on the set."""
        return self._largest(self.bounds, radii)

    def lipschitz(self, radii: Array | float) -> float:
        """L_f on the set."""
        return float(self._largest(self.slopes, radii).max())

    def _largest(self, expressions: list[Postfix], radii: Array | float) -> Array:
        low, high = np.maximum(self.within.low, -radii), np.minimum(self.within.high, radii)
        return np.array([max(upper_bound(each, low, high), 0.0) for each in expressions])


def assumptions_of(spec: Spec) -> Assumptions:
    (n, m), doubt = spec.B.shape, spec.uncertainty
    bounds = [parse(text, spec.states) for text in doubt.bound_expressions]
    if doubt.lipschitz_expressions is None and any(map(variables_used, bounds)):
        raise InputError(
            "uncertainty.lipschitz: missing. The bound on f depends on the state, so method paper "
            "needs f's Lipschitz constant for each input. Give it, or use method sampled."
        )
    slopes = [parse(text, spec.states) for text in doubt.lipschitz_expressions or ("0",) * m]
    low, high = np.full(n, -np.inf), np.full(n, np.inf)
    for index in {index for each in bounds + slopes for index in variables_used(each)}:
        low[index], high[index] = extent(spec.limits, np.eye(n + m), index)
    guessed = doubt.lipschitz_expressions is None and bool(doubt.bound.any())
    return Assumptions(Box(low, high), bounds, slopes, guessed)
