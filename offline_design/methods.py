"""The two ways from a spec to an L1-RG design."""

from offline_design.designer import Progress, sampled_design
from runtime.design import Design
from runtime.spec import Spec, check_governor_ticks


def design_by(method: str, spec: Spec, progress: Progress = str) -> Design:
    if method == "paper":
        from offline_design.paper.designer import paper_design

        return paper_design(spec, progress)
    check_governor_ticks(spec)
    return sampled_design(spec, progress)
