"""A bench run with the command line's cockpit around it, for `hil` and `demo`."""

from pathlib import Path

from hil.bench_run import fly_bench
from hil.emulator import Setup
from hil.run import Run
from l1rg.cockpit import Cockpit, schedule_from
from l1rg.terminal import say
from runtime.design import Design
from runtime.recorder import Recorder


def fly_on_bench(
    design: Design, setup: Setup, reference: str | None = None, record: Path | None = None
) -> tuple[Run, dict[str, object]]:
    """The run, and what to say after its verdict."""
    schedule = schedule_from(reference, design, design.spec.scenario.reference)
    cockpit = Cockpit(reference, lambda: None if record is None else Recorder(record, design))
    say("Starting the emulator. The first time, both sides take about half a minute to compile.")
    run = fly_bench(design, setup, schedule, cockpit.fly)
    return run, {"record": cockpit.record, "error": cockpit.failure}
