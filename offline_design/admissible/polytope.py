"""Linear programs over a polytope with very many rows, of which few matter to any one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from l1rg_base.arrays import Array
from offline_design.linear.programs import FEASIBLE, add_rows, new_solver, optimum
from runtime.design.spec import Box


@dataclass(eq=False)
class Track:
    """A sequence of rows, row . z <= 1, of which the first `count` are in the polytope."""

    rows: Array
    count: int = 0
    more: Callable[[int], Array] | None = None  # at least so many rows of it


class Polytope:
    """The z in `box` that keep every track's rows; with `symmetric`, their mirror images too.

    HiGHS holds only the rows that recent answers ran into, and starts from its last basis.
    """

    def __init__(self, tracks: Sequence[Track], box: Box, symmetric: bool) -> None:
        self.tracks, self.box, self.symmetric = tracks, box, symmetric
        self._held: list[tuple[Track, int]] = []
        self._solver = new_solver(box)

    def maximum(self, direction: Array, level: float | None = None) -> float:
        """An upper bound on direction . z, tight unless it is clear on which side of `level`."""
        self._release([step >= track.count for track, step in self._held])
        while True:
            z, duals = optimum(self._solver, direction)
            height = direction @ z
            if level is not None and height < level - FEASIBLE:
                break
            broken, worst = self._broken(z)
            # z / worst is inside, because the origin is.
            if not broken or (level is not None and height / worst > level):
                break
            self._hold(broken)
        bound = self._dual_bound(direction, duals)
        if len(self._held) > 4 * len(direction):
            self._release(list(duals == 0))
        return bound

    def _broken(self, z: Array) -> tuple[list[tuple[Track, int]], float]:
        """Each track's most broken row, and the largest value of any row."""
        broken, worst = [], 1.0
        for track in self.tracks:
            if track.count:
                values = track.rows[: track.count] @ z
                step = int((np.abs(values) if self.symmetric else values).argmax())
                value = abs(values[step]) if self.symmetric else values[step]
                worst = max(worst, value)
                if value > 1 + FEASIBLE and (track, step) not in self._held:
                    broken.append((track, step))
        return broken, worst

    def _hold(self, rows: list[tuple[Track, int]]) -> None:
        values = np.array([track.rows[step] for track, step in rows])
        add_rows(self._solver, values, -1.0 if self.symmetric else -np.inf, np.ones(len(rows)))
        self._held += rows

    def _release(self, which: list[bool]) -> None:
        if any(which):
            self._solver.deleteRows(sum(which), np.flatnonzero(which).astype(np.int32))
            self._held = [row for row, gone in zip(self._held, which, strict=True) if not gone]

    def _dual_bound(self, direction: Array, duals: Array) -> float:
        """Any multipliers give a true bound, so nothing rests on the solver's tolerances."""
        duals = np.nan_to_num(duals if self.symmetric else np.maximum(duals, 0))
        rest = direction.copy()
        for index in np.flatnonzero(duals):
            track, step = self._held[index]
            rest -= duals[index] * track.rows[step]
        from_box = np.maximum(rest * self.box.low, rest * self.box.high)
        return float(np.abs(duals).sum() + from_box.sum())
