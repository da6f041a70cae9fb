"""The board and the plant behind a port: everything that a controller meets on a bench."""

import os
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.compiled import bind
from firmware_bridge.errors import LinkError
from hil.bench import await_arming, exchange, fly_plant, new_bench
from hil.cable import hang_up, new_cable
from hil.line import Faults
from hil.own_plant import OwnPlant
from hil.plant import new_plant
from hil.truth import Truth, new_truth, note_tick, watch
from runtime.realtime import PRIORITY, go_realtime, unlock_memory
from runtime.spec import Spec


@dataclass(frozen=True)
class Setup:
    lockstep: bool = False
    faults: Faults = field(default_factory=Faults)
    seed: int = 0
    plant: str | None = None  # see `OwnPlant`; None is the spec's own


@dataclass(frozen=True, eq=False)
class Outcome:
    truth: Truth
    missed: int
    clipped: bool
    slips: int
    lateness: NDArray[np.int64]
    refused: list[str]


class Emulator:
    """Everything is compiled and allocated here; `run` then flies the scenario once."""

    def __init__(self, spec: Spec, baud: float, setup: Setup) -> None:
        """`baud` gives the wire time to add: infinite on a real port."""
        self.truth = new_truth(spec, setup.seed)
        self.bench = new_bench(
            spec, new_cable(spec, setup.faults, baud, setup.seed), setup.lockstep
        )
        self._await_arming = bind(await_arming, self.bench)
        self._hang_up = bind(hang_up, self.bench.cable)
        if setup.plant is None:
            self._fly = bind(fly_plant, self.bench, self.truth, new_plant(spec), len(self.truth.x))
        else:
            self._plant = OwnPlant(setup.plant, spec, self.truth)
            self._exchange = bind(exchange, self.bench, self.truth, self._plant.x)
            for compiled in (note_tick, watch):
                bind(compiled, self.truth, self._plant.x, self.bench.u)
            self._fly = self._fly_own_plant

    def stop(self) -> None:
        self.bench.cable.state.stop = True

    def run(self, fd: int) -> Outcome:
        """Takes over the calling thread, at real-time priority unless in lockstep."""
        bench, refused = self.bench, []
        bench.cable.state.fd = fd
        if not bench.lockstep:
            # Above the controller, as a board's timer is above everything.
            refused = go_realtime(min(os.sched_getaffinity(0)), PRIORITY + 1)
        try:
            self._await_arming()
            self._fly()
        finally:
            self._hang_up()
            unlock_memory()
        if bench.cable.state.gone:
            raise LinkError("the emulator's port went away.")
        state, lateness = bench.state, bench.lateness[: self.truth.count.ticks]
        return Outcome(
            self.truth, int(state.missed), bool(state.clipped), int(state.slips), lateness, refused
        )

    def _fly_own_plant(self) -> None:
        while self.truth.count.ticks < len(self.truth.x) and self._exchange():
            self._plant.advance(self.bench.u)
