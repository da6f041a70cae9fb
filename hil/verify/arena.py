"""What all cases share: the design, the quantities watched, and how a flight is judged."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmware_bridge.wire.messages import CLIPPED
from firmware_bridge.wire.protocol2 import ODD_START
from hil.verify.closed_loop import Cells, ClosedLoop, Script, fly, new_loop, rewind
from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from runtime.control.controller import command_governor
from runtime.control.stand_in import new_stand_in
from runtime.design.values import Design
from runtime.law.constants import Law, law_of
from runtime.law.status import ALARMS, BAD_SAMPLE, DISAGREED

_SHORTEST_RUN, _LONGEST_RUN = 1000, 50_000
_SETTLED = 4.0  # time constants


class Quantity(NamedTuple):
    """A limit; or a state or input that has a tube alone, and infinite sides."""

    name: str
    weights: Array
    low: float
    high: float
    tube: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One case flown. The arrays have an entry for each quantity."""

    case: str
    lowest: Array
    highest: Array
    widest: Array
    failures: dict[str, str]  # what broke, and how


def quantities_of(design: Design) -> list[Quantity]:
    spec, proof = design.spec, design.certificate
    found = {
        limit.name: Quantity(limit.name, limit.weights, limit.low, limit.high, held.tube.total)
        for limit, held in zip(spec.limits, proof.limits, strict=True)
    }
    for name, weights in zip(spec.states + spec.inputs, np.eye(sum(spec.B.shape)), strict=True):
        tube = proof.tube[name].total
        known = found.get(name, Quantity(name, weights, -np.inf, np.inf, tube))
        found[name] = known._replace(tube=min(tube, known.tube))
    return list(found.values())


def slowest_ticks(law: Law) -> float:
    """The time constant of the baseline loop's slowest mode."""
    return float(-1 / np.log(max(np.abs(np.linalg.eigvals(law.Am)).max(), 0.5)))


class Arena:
    def __init__(self, design: Design) -> None:
        self.design, self.spec, self.law = design, design.spec, law_of(design)
        self.quantities = quantities_of(design)
        wanted = max(self.spec.scenario.duration / self.spec.T, _SETTLED * slowest_ticks(self.law))
        self.run_ticks = round(min(max(wanted, _SHORTEST_RUN), _LONGEST_RUN))

    def new_loop(self) -> ClosedLoop:
        return new_loop(
            self.law,
            new_stand_in(self.design),
            np.array([each.weights for each in self.quantities]),
        )

    def fly(
        self, case: str, loop: ClosedLoop, x0: Array, legs: Sequence[tuple[Cells, Script]]
    ) -> Outcome:
        """With any loss in it, the case is flown through a board that stands in."""
        rewind(loop, x0, linked=any(script.losses.any() for _, script in legs))
        engaged = all(fly(loop, *leg) or self._start_by_search(loop, *leg) for leg in legs)
        failures = dict(self._failures(loop))
        if not engaged:
            failures["start"] = f"no first command was found at x = {x0.tolist()}"
        return Outcome(case, loop.lowest.copy(), loop.highest.copy(), loop.widest.copy(), failures)

    def _start_by_search(self, loop: ClosedLoop, cells: Cells, script: Script) -> bool:
        """As `Controller` does where the tick's own short search finds no first command."""
        with suppress(InputError):
            loop.sample.target[:] = command_governor(self.design).first_command(
                loop.memory.ahead, ""
            )
        return fly(loop, cells, script)

    def _failures(self, loop: ClosedLoop) -> Iterator[tuple[str, str]]:
        extremes = zip(self.quantities, loop.lowest, loop.highest, loop.widest, strict=True)
        for (name, _, low, high, tube), lowest, highest, widest in extremes:
            if highest > high:
                yield f"high:{name}", f"{name} reached {highest:.6g}, past its limit of {high:.6g}"
            if lowest < low:
                yield f"low:{name}", f"{name} reached {lowest:.6g}, past its limit of {low:.6g}"
            if not widest <= tube:
                yield f"tube:{name}", f"{name} strayed by {widest:.6g}, past its tube of {tube:.6g}"
        if loop.flags.status & ALARMS:
            yield "monitor", "the monitor fired, though the assumptions held"
        if loop.flags.status & DISAGREED:
            yield "board", "the board and the controller disagreed, though nothing was lost"
        if loop.board.report.passed or loop.board.report.bits & (CLIPPED | ODD_START):
            yield "report", "the board reported a limit passed, a clipped input or an odd start"
        if loop.flags.status & BAD_SAMPLE:
            yield "sample", "the tick refused a sample as absurd or frozen"
