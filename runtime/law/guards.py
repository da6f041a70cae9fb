"""What keeps false numbers out of the law. None of it acts within the assumptions."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, dot, within
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample
from runtime.law.monitor import check_residual, forget_residual
from runtime.law.observer import believe, compare, predict, reckon
from runtime.law.status import (
    BAD_SAMPLE,
    SENSOR_FROZEN,
    SENSOR_LOST,
)

_NONE, _SEVERAL = -1, -2


@inlined
def accept_sample(law: Law, memory: Memory, sample: Sample) -> bool:
    """May the observer correct by xtilde? If not, xe has been set by other means."""
    progress, y = memory.progress, memory.y
    follows = sample.moment.tick == progress.tick + 1 and within(memory.applied, law.guards.applied)
    unbroken, progress.suspicious = follows and progress.predictable, False
    bad = _bad_sensor(law, memory, y, unbroken and not progress.behind)
    if bad == _NONE and unbroken and progress.observer == 0 and not progress.behind:
        bad = check_residual(law, memory, y)
        progress.frozen = bad != _NONE
        progress.suspicious &= not progress.frozen
    elif progress.observed or sample.moment.tick > 0:
        forget_residual(memory, law.observers.settling_ticks)
    copy(y, memory.last_y)
    bridged = follows or law.observers.remembers[progress.observer]
    if bad != _NONE:
        progress.status |= BAD_SAMPLE
        progress.predictable = _fly_around(law, memory, bad)
        if not progress.predictable:
            _coast(law, memory, bridged)
        return progress.predictable
    predicted = bridged and progress.predictable and progress.observer == 0
    if not predicted:
        believe(law, memory)
    progress.observer, progress.frozen = 0, False
    progress.observed = progress.predictable = True
    return predicted


@inlined
def credible(law: Law, load: int, sigma: float) -> float:
    """The estimator divides by T, so one false sample would fill the filter."""
    limit = law.guards.actuator_limit[load]
    return float(min(max(sigma, -limit), limit))


@inlined
def _bad_sensor(law: Law, memory: Memory, y: Array, unbroken: bool) -> int:
    """The one that is not finite, absurd or still frozen; or _NONE, or _SEVERAL."""
    progress, bad = memory.progress, _NONE
    if progress.frozen and y[progress.sensor] == memory.last_y[progress.sensor]:
        bad = progress.sensor
    else:
        progress.frozen = False
    for i in range(len(y)):
        jumped = unbroken and not abs(memory.xtilde[i]) <= law.guards.jump[i]
        # Without its sensor the estimate may have drifted, so two readings that agree will do.
        if jumped and i == progress.observer - 1:
            jumped = not abs(y[i] - memory.last_y[i]) <= law.guards.jump[i]
        if jumped or not abs(y[i]) <= law.guards.sample[i]:
            bad = i if bad in (_NONE, i) else _SEVERAL
    return bad


@inlined
def _fly_around(law: Law, memory: Memory, bad: int) -> bool:
    """Name the sensor, and switch to the observer that does without it, if there is one."""
    progress = memory.progress
    if bad == _SEVERAL or not law.handles_lost_sensors:
        return False
    progress.sensor = bad
    progress.status |= SENSOR_LOST | (SENSOR_FROZEN if progress.frozen else 0)
    if not (progress.observed and law.observers.exists[1 + bad]):
        return False
    if progress.observer != 1 + bad:
        progress.observer = 1 + bad
        copy(memory.g, memory.sigma)
        predict(law, memory)
        compare(law, memory)
    memory.xtilde[bad] = 0
    return True


@inlined
def _coast(law: Law, memory: Memory, bridged: bool) -> None:
    """Stand in for a bad sample: the model's prediction, or else the nominal state."""
    reckon(law, memory)
    for i in range(len(memory.y)):
        bridged &= abs(dot(law.Cm, i, memory.xe)) <= law.guards.sample[i]
    if not bridged:
        copy(memory.nominal[0], memory.xe)
