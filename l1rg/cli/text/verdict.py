"""The verdict on a run, for people and for programs."""

from dataclasses import asdict
from typing import Any

from l1rg.cli.text.terminal import complain, out, print_json, print_table
from runtime.record.verdict import Verdict


def verdict_json(verdict: Verdict) -> dict[str, Any]:
    return {
        "limits_held": verdict.limits_held if verdict.ticks else None,
        "peak": verdict.peak,
        "margin": {limit.name: limit.margin for limit in verdict.limits},
        "estimated": [limit.name for limit in verdict.limits if limit.estimated],
        "ticks": verdict.ticks,
        "missed": verdict.missed,
        "stood_in": verdict.stood_in,
        "clipped": verdict.clipped,
        "covered": verdict.ticks > 0 and not verdict.uncovered,
        "alarms": [asdict(alarm) for alarm in verdict.alarms],
    }


def print_verdict(verdict: Verdict) -> None:
    if verdict.ticks == 0:
        out.print("No tick was flown.")
        return
    rows: list[list[str | float]] = [
        [
            limit.name,
            f"[{limit.low:.4g}, {limit.high:.4g}]",
            verdict.peak[limit.name],
            limit.margin,
            ("held" if limit.held else "BROKEN") + " (estimated)" * limit.estimated,
        ]
        for limit in verdict.limits
    ]
    print_table(["limit", "range", "peak", "margin", ""], rows)
    headline = "All limits held" if verdict.limits_held else "A LIMIT BROKE"
    if any(limit.estimated for limit in verdict.limits):
        headline += " (some are estimated, not measured)"
    out.print(
        f"{headline}: {verdict.ticks} ticks, {verdict.missed} missed.",
        style="bold green" if verdict.limits_held else "bold red",
    )
    if verdict.stood_in:
        inside = "" if verdict.uncovered else ", inside the proof"
        out.print(f"The board stood in for {verdict.stood_in} ticks{inside}.")
    for name in (limit.name for limit in verdict.limits if limit.passed):
        out.print(f"The board saw {name} pass its limit.")
    if verdict.clipped:
        out.print("The board clipped an input, which counts as a broken limit.")
    for alarm in verdict.alarms:
        out.print(f"Monitor: at {alarm.time:.6g} s {alarm.text}.", style="yellow")
    if verdict.uncovered:
        out.print(f"Outside the proof: {'; '.join(verdict.uncovered)}.")
    if verdict.counts:
        out.print(f"Also: {', '.join(f'{n} {what}' for what, n in verdict.counts.items())}.")


def conclude(
    verdict: Verdict, as_json: bool, error: object = None, stopped: bool = False, **files: Any
) -> int:
    """Print the verdict, the files written, and what ended the run early. Returns the status."""
    written = {key: str(path) for key, path in files.items() if path}
    if as_json:
        print_json(
            verdict_json(verdict)
            | {"stopped": stopped}
            | written
            | ({"error": str(error)} if error else {})
        )
    else:
        print_verdict(verdict)
        if stopped:
            out.print("The run was stopped before the scenario's end.")
        for key, path in written.items():
            out.print(f"{'CSV' if key == 'csv' else key.capitalize()}: {path}")
    if error:
        complain(str(error))
    return 0 if verdict.limits_held and not error else 1
