"""The estimate of the state and the loads: one step of the model, corrected by the sample."""

from l1rg_base.arrays import Array
from l1rg_base.jit.blocks import combine
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, dot, subtract
from runtime.law.constants import Law
from runtime.law.memory import Memory


@inlined
def predict(law: Law, memory: Memory) -> None:
    """xhat = Ad xe + Bd u + the effect of the loads that the observer keeps."""
    observers, index = law.observers, memory.progress.observer
    combine(law.strips.plant, memory.xe, memory.inputs[: len(memory.u)], memory.xhat)
    if observers.remembers[index]:
        for load in range(len(memory.sigma)):
            memory.spare_load[load] = observers.kept[index, load] * memory.sigma[load]
        for i in range(len(memory.xhat)):
            memory.xhat[i] += dot(observers.effect, i, memory.spare_load)


@inlined
def compare(law: Law, memory: Memory) -> None:
    """xtilde = Cm xhat + Dm u - y"""
    if law.measures_states:
        subtract(memory.xhat, memory.y, memory.xtilde)
        return
    combine(law.strips.sensing, memory.xhat, memory.inputs[: len(memory.u)], memory.xtilde)
    subtract(memory.xtilde, memory.y, memory.xtilde)


@inlined
def correct(law: Law, memory: Memory) -> None:
    """xe = xhat - state xtilde, and sigma = kept sigma - load xtilde."""
    observers, index = law.observers, memory.progress.observer
    remembers = observers.remembers[index]
    if law.measures_states and not remembers:
        copy(memory.y, memory.xe)
    else:
        _move(observers.state[index], memory)
    for load in range(len(memory.sigma)):
        kept = observers.kept[index, load] * memory.sigma[load] if remembers else 0.0
        memory.sigma[load] = kept - dot(observers.load[index], load, memory.xtilde)


@inlined
def believe(law: Law, memory: Memory) -> None:
    """Take a sample at its word, where no prediction is fit to weigh it against."""
    if law.measures_states:
        copy(memory.y, memory.xe)
        return
    if not memory.progress.observed:
        copy(law.observers.centre, memory.xhat)
        compare(law, memory)
    _move(law.observers.first, memory)


@inlined
def reckon(law: Law, memory: Memory) -> None:
    """Without a sample: the prediction, with the filtered loads where it keeps none of its own."""
    observers, index = law.observers, memory.progress.observer
    for load in range(len(memory.g)):
        memory.spare_load[load] = (1 - observers.kept[index, load]) * memory.g[load]
    for i in range(len(memory.xe)):
        memory.xe[i] = memory.xhat[i] + dot(observers.effect, i, memory.spare_load)


@inlined
def _move(gain: Array, memory: Memory) -> None:
    for i in range(len(memory.xe)):
        memory.xe[i] = memory.xhat[i] - dot(gain, i, memory.xtilde)
