"""What keeps false numbers out of the law, and the monitor. Neither acts within the assumptions."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, dot, within
from runtime.law.status import (
    BAD_SAMPLE,
    OUTSIDE_BOUND,
    OUTSIDE_TUBE,
)
from runtime.law.structures import Law, Memory, Sample


@inlined
def accept_sample(law: Law, memory: Memory, sample: Sample, xtilde: Array) -> bool:
    """Take the sample or stand in for it. Is `xtilde` fit to estimate from?"""
    progress = memory.progress
    follows = sample.moment.tick == progress.tick + 1 and within(sample.applied, law.guards.applied)
    predicted = follows and progress.predictable
    progress.predictable = within(sample.y, law.guards.sample) and (
        not predicted or within(xtilde, law.guards.jump)
    )
    if progress.predictable:
        copy(sample.y, memory.y)
    else:
        _coast(law, memory, follows)
    return predicted and progress.predictable


@inlined
def credible(law: Law, j: int, sigma: float) -> float:
    """The estimator divides by T, so one false sample would fill the filter."""
    return float(min(max(sigma, -law.guards.actuator_limit[j]), law.guards.actuator_limit[j]))


@inlined
def _coast(law: Law, memory: Memory, follows: bool) -> None:
    """Stand in for a bad sample: the prediction with f = -ua, or else the nominal state."""
    memory.progress.status |= BAD_SAMPLE
    for i in range(len(memory.y)):
        memory.y[i] = memory.xhat[i] - dot(law.Bd, i, memory.ua)
    if not (follows and within(memory.y, law.guards.sample)):
        copy(memory.xn, memory.y)


@inlined
def monitor(law: Law, memory: Memory) -> None:
    """Within the assumptions, neither bound is ever passed."""
    progress, n = memory.progress, len(memory.y)
    for i in range(n):
        if abs(memory.y[i] - memory.xn[i]) > law.guards.tube[i]:
            progress.status |= OUTSIDE_TUBE
            progress.alarm = i
    for j in range(len(memory.sigma)):
        if abs(memory.sigma[j]) > law.guards.estimate[j]:
            progress.status |= OUTSIDE_BOUND
            progress.alarm = n + j
