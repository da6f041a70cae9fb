"""From a command's SPEC argument to a spec or a design."""

import re

from l1rg.api import load_spec
from l1rg.bundled import locate
from l1rg.terminal import working
from runtime import design_file
from runtime.design import Design, load_design
from runtime.spec import Spec


def is_design_file(name: str) -> bool:
    """By its first bytes; or by its name, so that a damaged one is reported as that."""
    try:
        with locate(name).open("rb") as file:
            return name.endswith(".l1rg") or file.read(len(design_file.MAGIC)) == design_file.MAGIC
    except OSError:
        return name.endswith(".l1rg")


def spec_from(name: str) -> Spec:
    return load_design(name).spec if is_design_file(name) else load_spec(name)


def design_from(name: str) -> Design:
    """A design file as it is; a spec is designed first."""
    if is_design_file(name):
        return load_design(name)
    with working("Reading the spec") as show:
        spec = load_spec(name)
        from offline_design.designer import sampled_design

        return sampled_design(spec, show)


def file_stem(spec: Spec) -> str:
    """The spec's name, made safe for a file's."""
    return re.sub(r"[^\w-]+", "_", spec.name).strip("_-")[:60] or "plant"
