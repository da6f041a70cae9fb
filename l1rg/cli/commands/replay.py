from pathlib import Path

import click

from l1rg.cli import options
from l1rg.cli.text.terminal import out, print_json, say, working
from runtime.record.file import open_record
from runtime.record.replay import replay


@click.command("replay")
@click.argument("path", metavar="RECORD", type=options.FILE)
@options.as_json
def command(path: Path, as_json: bool) -> int:
    """Recompute every command of a flight record, and report the first that differs."""
    with working("Replaying"):
        record = open_record(path)
        commands, skipped, difference = replay(record)
    for loss in record.losses:
        say(loss)
    if as_json:
        result = {"identical": difference is None, "ticks": record.count}
        result |= {"commands": commands, "skipped": skipped, "dropped": record.dropped}
        print_json(result | {"difference": difference and difference._asdict()})
    elif difference is None:
        out.print(f"All {commands} commands are the same, bit for bit.")
    else:
        out.print(
            f"After {commands} commands that are the same, {difference.quantity} differs at tick "
            f"{difference.tick}: recorded {difference.recorded!r}, now {difference.recomputed!r}."
        )
    if skipped:
        say(f"{skipped} ticks after a drop could not be recomputed.")
    return 0 if difference is None else 1
