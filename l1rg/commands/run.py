from pathlib import Path

import click

from firmware_bridge.errors import InputError
from firmware_bridge.port import require_port
from l1rg import options
from l1rg.cockpit import Cockpit, schedule_from
from l1rg.sources import file_stem
from l1rg.terminal import say, working
from l1rg.verdict_text import conclude
from runtime.design import Design, load_design
from runtime.flight import Flight
from runtime.recorder import Recorder, new_record_path


def _recorder(design: Design, record: Path | None) -> Recorder | None:
    """A record that the user asked for must be writable; the default one need not be."""
    if record is not None and not record.is_dir():
        return Recorder(record, design)
    try:
        return Recorder(new_record_path(record or Path(), file_stem(design.spec)), design)
    except InputError as error:
        say(f"Flying without a record: {error}")
        return None


@click.command("run")
@click.argument("source", metavar="DESIGN")
@click.option("--port", required=True, metavar="DEVICE", help="The board's serial port.")
@options.live_reference
@click.option("--scenario", is_flag=True, help="Fly the references of the spec's scenario.")
@click.option(
    "--record", type=click.Path(path_type=Path), help="A file or folder for the flight record [.]."
)
@click.option("--no-record", is_flag=True, help="Keep no record.")
@click.option("--core", type=click.IntRange(0), help="The core for the loop [the last].")
@click.option(
    "--timeout",
    type=options.Number(0, min_open=True),
    default=10.0,
    metavar="S",
    help="Give up on a board that has been gone so long; inf never does [10].",
)
@click.option("--uncertified", is_flag=True, help="Fly a design that is not certified.")
@options.as_json
def command(
    source: str,
    port: str,
    reference: str | None,
    scenario: bool,
    record: Path | None,
    no_record: bool,
    core: int | None,
    timeout: float,
    uncertified: bool,
    as_json: bool,
) -> int:
    """Arm the board on DEVICE and fly it, until Ctrl-C or SIGTERM.

    Without a reference, the command stays where it is when the controller takes over.
    """
    design = load_design(source)
    if not (design.certificate.certified or uncertified):
        raise InputError(f"{source} is not certified. Design it again, or pass --uncertified.")
    schedule = schedule_from(
        reference, design, design.spec.scenario.reference if scenario else None
    )
    require_port(port)
    with working("Compiling (the first time only)"):
        flight = Flight(design, schedule)
    cockpit = Cockpit(
        reference, lambda: None if no_record else _recorder(design, record), core, timeout
    )
    for _ in cockpit.fly(flight, port):
        pass
    if flight.failure is not None and flight.tally.ticks == 0:
        raise flight.failure
    return conclude(flight.tally.verdict(), as_json, record=cockpit.record, error=flight.failure)
