"""The files that a finished run leaves: its CSV and its report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from firmware_bridge.errors import InputError
from hil.run import Run, write_csv
from l1rg.sources import file_stem
from l1rg.terminal import say, working
from runtime.spec import Spec

REPORTS = Path("l1rg-out")


def draw_into(folder: Path, write: Callable[[Path], Path]) -> Path:
    """Make the folder, and have `write` draw a report there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the report to {folder}: {error.strerror}.") from error
    with working("Drawing the report"):
        return write(folder)


def _draw_anywhere(spec: Spec, folder: Path | None, write: Callable[[Path], Path]) -> Path | None:
    """A folder that the user did not ask for is not worth failing over."""
    try:
        return draw_into(folder or REPORTS / file_stem(spec), write)
    except InputError as error:
        if folder is not None:
            raise
        say(f"Note: {error}")
        return None


def draw(run: Run, folder: Path | None) -> Path | None:
    from hil.report import write_report

    return _draw_anywhere(run.design.spec, folder, partial(write_report, run))


def draw_comparison(runs: dict[str, Run], folder: Path | None) -> Path | None:
    from hil.report import write_comparison

    spec = next(iter(runs.values())).design.spec
    return _draw_anywhere(spec, folder, partial(write_comparison, runs))


def check_destination(path: Path | None) -> None:
    """Before a run, so that its results are not lost for want of a folder."""
    if path is not None and not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}.")


def write_files(
    run: Run, csv: Path | None, report: Path | None, no_report: bool
) -> dict[str, Path | None]:
    if csv is not None:
        write_csv(run, csv)
    return {"csv": csv, "report": None if no_report or not len(run.t) else draw(run, report)}
