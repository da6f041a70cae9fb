"""The public functions. Each imports what it needs when it is called."""

import os
import warnings
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from l1rg.bundled import examples, locate
from l1rg_base.errors import InputError
from runtime.design.spec import Schedule, Spec, check_scenario_ticks
from runtime.design.values import Design

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from hil.simulation.run import Run
    from hil.verify.verifier import Findings

    Reference = str | os.PathLike[str] | ArrayLike | None

MAX_SEED = 2**62


def _check_type(name: str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise InputError(f"{name} must be {wanted}; got {type(value).__name__}.")


def _check_choice(name: str, value: object, *choices: str) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a spec file, or the bundled example of that name."""
    from offline_design.spec.reader import load_spec

    _check_type("path", path, (str, os.PathLike), "a spec file's path or an example's name")
    if not os.path.lexists(locate(path)):
        raise InputError(f"{path}: no such file. The bundled examples are {', '.join(examples())}.")
    return load_spec(locate(path))


def design(spec: Spec, *, method: Literal["sampled", "paper"] = "sampled") -> Design:
    """Prove the spec's limits and build its tables. Raises `DesignError` where none exist.

    Method "paper" gives the paper's bounds; `certificate.certified` says whether they cover the
    loop that will run.
    """
    from offline_design.methods import design_by

    _check_type("spec", spec, Spec, "a Spec, from l1rg.load_spec or l1rg.make_spec")
    _check_choice("method", method, "sampled", "paper")
    return design_by(method, spec)


def _check_flight(design: Design, seed: int) -> None:
    _check_type("design", design, Design, "a Design, from l1rg.design or l1rg.load_design")
    _check_type("seed", seed, Integral, "a whole number")
    if not 0 <= seed <= MAX_SEED:
        raise InputError("seed must be from 0 to 2**62.")


def _schedule(design: Design, reference: "Reference", seed: int) -> Schedule | None:
    from offline_design.spec.files.reference_csv import read_reference
    from offline_design.spec.tables.entry import Entry
    from offline_design.spec.tables.scenario import read_schedule

    _check_flight(design, seed)
    check_scenario_ticks(design.spec)
    if reference is None or isinstance(reference, str | os.PathLike):
        return None if reference is None else read_reference(reference, design.spec.outputs)
    return read_schedule(Entry("reference", reference, Path()), design.spec.outputs)


def simulate(
    design: Design,
    *,
    controller: Literal["l1rg", "rg", "rrg"] = "l1rg",
    reference: "Reference" = None,
    seed: int = 0,
) -> "Run":
    """Fly the spec's scenario, or another `reference`. `seed` draws noise and gusts.

    A reference is rows of [time, outputs...], or a CSV file.
    The `controller` "rg" or "rrg" flies that rival instead, designed from the same spec.
    """
    from hil.simulation.simulator import simulate

    _check_choice("controller", controller, "l1rg", "rg", "rrg")
    schedule = _schedule(design, reference, seed)
    if controller != "l1rg":
        from offline_design.paper.rivals import rival_design

        design = rival_design(design.spec, controller)
    return simulate(design, schedule, int(seed))


def compare(design: Design, *, reference: "Reference" = None, seed: int = 0) -> "dict[str, Run]":
    """The runs of "l1rg", "rg" and "rrg". A rival with no design is left out, with a warning."""
    from hil.simulation.comparison import compare

    runs, failures = compare(design, _schedule(design, reference, seed), int(seed))
    for name, why in failures.items():
        warnings.warn(f"{name} did not fly: {why}", stacklevel=2)
    return runs


def verify(design: Design, *, runs: int = 200, seed: int = 0) -> "Findings":
    """Try to break the certificate, with the worst cases and then `runs` random ones."""
    from hil.verify.verifier import MAX_RUNS, verify

    _check_flight(design, seed)
    _check_type("runs", runs, Integral, "a whole number")
    if not 0 <= runs <= MAX_RUNS:
        raise InputError(f"runs must be from 0 to {MAX_RUNS}.")
    return verify(design, int(runs), int(seed))
