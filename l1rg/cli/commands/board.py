from pathlib import Path

import click

from firmware_bridge.board_files import copy_board_files
from hil.bench.firmware.ports import board_sizes
from l1rg.cli import options
from l1rg.cli.sources import design_as_given
from l1rg.cli.text.terminal import out, print_json
from runtime.flight.arming import flight_baud


@click.command("board")
@options.spec
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FOLDER,
    default="l1rg-board",
    help="The folder to copy into [l1rg-board].",
)
@options.as_json
def command(source: str, folder: Path, as_json: bool) -> None:
    """Copy out the board's C library and firmware, with a header of the design's sizes.

    A systemd unit and a udev rule come too. Files that you have edited are never overwritten.
    """
    design = design_as_given(source)
    copied = copy_board_files(board_sizes(design.spec, flight_baud(design)), folder)
    if as_json:
        print_json({"folder": str(folder), **copied._asdict()})
        return
    count = len(copied.written)
    out.print(f"Wrote {count} file{'s' * (count != 1)} in {folder}.")
    if copied.kept:
        out.print(f"Kept your changes to {', '.join(copied.kept)}.")
    out.print(f"To build the STM32F405 firmware, run make in {folder / 'stm32f405'}.")
