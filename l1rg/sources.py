"""From a command's SPEC argument to a spec or a design."""

import re

from l1rg.api import load_spec
from l1rg.bundled import locate
from l1rg.terminal import working
from runtime import design_file
from runtime.design import Design, load_design
from runtime.spec import Spec, check_scenario_ticks


def is_design_file(name: str) -> bool:
    """By its first bytes; or by its name, so that a damaged one is reported as that."""
    try:
        with locate(name).open("rb") as file:
            return name.endswith(".l1rg") or file.read(len(design_file.MAGIC)) == design_file.MAGIC
    except OSError:
        return name.endswith(".l1rg")


def spec_from(name: str) -> Spec:
    return load_design(name).spec if is_design_file(name) else load_spec(name)


def design_from(source: str, controller: str = "l1rg", keep_delay: bool = False) -> Design:
    """A design whose scenario can be flown: a design file as it is, or a spec designed first.

    A rival is designed from the spec in either. It has no delay, unless `keep_delay`.
    """
    if controller == "l1rg" and is_design_file(source):
        design = load_design(source)
        check_scenario_ticks(design.spec)
        return design
    with working("Reading the spec") as show:
        spec = spec_from(source)
        check_scenario_ticks(spec)
        from offline_design.methods import design_by
        from offline_design.rivals import RIVALS, rival_design

        for rival in RIVALS:
            if controller == rival:
                return rival_design(spec, rival, keep_delay, show)
        return design_by("sampled", spec, show)


def file_stem(spec: Spec) -> str:
    """The spec's name, made safe for a file's."""
    return re.sub(r"[^\w-]+", "_", spec.name).strip("_-")[:60] or "plant"
