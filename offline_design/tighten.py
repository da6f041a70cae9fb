"""Taking the tube off a limit, or saying why that leaves nothing."""

from dataclasses import replace

from firmware_bridge.errors import DesignError
from offline_design.tube import ARITHMETIC
from runtime.design import Tube
from runtime.spec import Limit, Spec

_CAUSES = {
    "uncertainty": "the uncertainty",
    "noise": "sensor noise",
    "unmatched": "the unmatched disturbance",
    "margins": "motion between ticks and the wire's rounding",
}


def _remedy(spec: Spec, limit: Limit, cause: str) -> str:
    tuned = spec.bandwidth is None
    on_input = limit.weights[len(spec.states) :].any()
    if cause == "noise":
        filtering = "" if tuned else 'Lower adaptive.bandwidth or set it to "auto"; or '
        return f"{filtering}{'L' if tuned else 'l'}ower uncertainty.noise with better sensors"
    if cause == "unmatched":
        return (
            "Adaptation cannot cancel it: lower uncertainty.unmatched or raise the baseline gains"
        )
    if cause == "margins":
        return "Shorten adaptive.T, or narrow the commands and limits so that numbers stay small"
    if on_input:
        return "The input must be able to cancel f: lower uncertainty.bound or link.delay"
    filtering = "" if tuned else ', or raise adaptive.bandwidth (or set it to "auto")'
    return f"Lower uncertainty.bound, link.delay or adaptive.T{filtering}"


def room_of(limit: Limit) -> float:
    """The distance from the operating point to the nearer side."""
    return min(limit.high, -limit.low)


def tighten(spec: Spec, limit: Limit, tube: Tube) -> Limit:
    """What is left of `limit` for the nominal system."""
    low = limit.low * (1 - ARITHMETIC) + tube.total
    high = limit.high * (1 - ARITHMETIC) - tube.total
    if low < 0 < high:
        return replace(limit, low=low, high=high)
    cause = max(tube.causes, key=tube.causes.__getitem__)
    raise DesignError(
        f"limits.{limit.name}: the tube ({tube.total:.4g}) leaves nothing of {room_of(limit):.4g}; "
        f"{tube.causes[cause] / tube.total:.0%} of it is {_CAUSES.get(cause, cause)}. "
        f"{_remedy(spec, limit, cause)}. A wider limit would also do."
    )
