from pathlib import Path

import click

from hil.emulator import Setup
from l1rg import options
from l1rg.bench_flight import fly_on_bench
from l1rg.bundled import examples
from l1rg.certificate_text import print_certificate
from l1rg.run_files import draw
from l1rg.sources import design_from
from l1rg.terminal import out
from l1rg.verdict_text import conclude


@click.command("demo")
@options.report
@options.as_json
def command(report: Path | None, as_json: bool) -> int:
    """Design the F-16, fly it in real time over a serial line, and draw the report."""
    design = design_from(str(examples()["f16"]))
    if not as_json:
        print_certificate(design)
        out.print()
    run, notes = fly_on_bench(design, Setup())
    return conclude(run.verdict, as_json, **notes, report=len(run.t) and draw(run, report))
