"""The files that a finished run leaves: its CSV and its report."""

from pathlib import Path

from firmware_bridge.errors import InputError
from hil.run import Run, write_csv
from l1rg.sources import file_stem
from l1rg.terminal import say, working


def draw(run: Run, folder: Path | None) -> Path | None:
    """A folder that the user did not ask for is not worth failing over."""
    target = folder or Path("l1rg-out", file_stem(run.design.spec))
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot write the report to {target}: {error.strerror}."
        if folder is not None:
            raise InputError(message) from error
        say(f"Note: {message}")
        return None
    with working("Drawing the report"):
        from hil.report import write_report

        return write_report(run, target)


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
