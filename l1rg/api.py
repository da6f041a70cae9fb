"""The public functions. Each imports what it needs when it is called."""

import os
from typing import TYPE_CHECKING

from firmware_bridge.errors import InputError
from l1rg.bundled import examples, locate
from runtime.design import Design
from runtime.spec import Spec

if TYPE_CHECKING:
    from hil.run import Run


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a spec file, or the bundled example of that name."""
    from offline_design.spec_reader import load_spec

    if not os.path.lexists(locate(path)):
        raise InputError(f"{path}: no such file. The bundled examples are {', '.join(examples())}.")
    return load_spec(locate(path))


def design(spec: Spec) -> Design:
    """Prove the spec's limits and build its tables. Raises `DesignError` where none exist."""
    from offline_design.designer import sampled_design

    return sampled_design(spec)


def simulate(
    design: Design, *, reference: str | os.PathLike[str] | None = None, seed: int = 0
) -> "Run":
    """Fly the spec's scenario, or the references in a CSV file. `seed` draws noise and gusts."""
    from hil.simulator import simulate
    from runtime.reference_csv import read_reference

    schedule = None if reference is None else read_reference(reference, design.spec.outputs)
    return simulate(design, schedule, seed)
