from pathlib import Path

import click

from hil.emulator import Setup
from l1rg import options
from l1rg.bench_flight import fly_on_bench
from l1rg.bundled import examples
from l1rg.certificate_text import print_certificate
from l1rg.run_files import finish
from l1rg.sources import design_from
from l1rg.terminal import out


@click.command("demo")
@options.report
@options.as_json
def command(report: Path | None, as_json: bool) -> int:
    """See it all: the F-16's design, a real-time flight on the bench, and the report."""
    design = design_from(str(examples()["f16"]))
    if not as_json:
        print_certificate(design)
        out.print()
    run, notes = fly_on_bench(design, Setup())
    return finish(run, as_json, None, report, no_report=False, **notes)
