"""`Controller`: the tick, for a Python program that has its own clock and its own plant."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from l1rg_base.jit.arguments import Anything, Known, is_none, new_vector, take_vector
from l1rg_base.jit.compiled import brief, machine_code
from l1rg_base.jit.group import Group
from runtime.control.direct import Issued, new_issued, refusal, step
from runtime.design.values import Design
from runtime.law.constants import Law, law_of
from runtime.law.memory import Memory, Sample, new_memory, new_sample
from runtime.law.status import NO_START, SENSOR_LOST, Status


def _floats(name: str, values: ArrayLike, count: int) -> Array:
    """A list, a column or a lone number will do; nothing is broadcast."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {count} numbers: {error}") from None
    if array.size != count or max(array.shape, default=1) != count or values is None:
        raise InputError(f"{name} must have shape ({count},), not {array.shape}.")
    return np.fromiter(array.flat, np.float64, count)


class _Call(Group):
    law: Law
    memory: Memory
    sample: Sample
    issued: Issued
    known: Known


@brief
def _step(call: _Call, x: object, r: object, applied: object) -> Any:
    """None where an argument is not a plain vector, or there is no first command."""
    sample, known, reported = call.sample, call.known, not is_none(call.known, applied)
    plain = take_vector(known, x, sample.y) and take_vector(known, r, sample.r)
    if not plain or (reported and not take_vector(known, applied, sample.applied)):
        return None
    if step(call.law, call.memory, sample, call.issued, reported) & NO_START:
        return None
    return new_vector(call.memory.u)


class Controller:
    """A design in flight. Call `step` once every T seconds."""

    def __init__(self, design: Design) -> None:
        if not isinstance(design, Design):
            raise InputError("Controller takes a Design, from l1rg.design or l1rg.load_design.")
        law = law_of(design)
        self._design, self._memory = design, new_memory(law)
        self._call = call = _Call(law, self._memory, new_sample(law), new_issued(law), Known())
        self._step: Callable[..., Array | None] = machine_code(_step, call, *[Anything()] * 3)
        self._address = int(call)

    def __deepcopy__(self, _: object) -> NoReturn:
        """The copy would go on flying this one's memory, by its address."""
        raise TypeError("A Controller cannot be copied. Make another from the design.")

    def step(self, x: ArrayLike, r: ArrayLike, applied: ArrayLike | None = None) -> Array:
        """One tick: the input to apply `delay` ticks from now, for the sample x and reference r.

        x has a value for each of `spec.sensors`, which by default are the states. All is absolute.

        `applied` is the input that was applied during the tick that has just ended. Without it,
        each result is assumed to reach the plant when due, with the idle input until then.
        A NaN or absurd x or r is ridden through, and shows in `status`.
        """
        advance = self._step  # called as a method, it would be looked up the slow way
        u = advance(self._address, x, r, applied)
        if u is None:
            memory = self._memory
            x, r = _floats("x", x, len(memory.y)), _floats("r", r, len(memory.r))
            applied = None if applied is None else _floats("applied", applied, len(memory.u))
            if (u := advance(self._address, x, r, applied)) is None:
                raise refusal(self._design, memory, "the first x")
        return u

    @property
    def v(self) -> Array:
        """The governed reference behind the last command."""
        return self._memory.v + self._design.centre.v

    @property
    def estimate(self) -> Array:
        """The state, as estimated from the samples so far."""
        return self._memory.xe + self._design.centre.x

    @property
    def lost_sensor(self) -> str | None:
        """The sensor that the last step did without."""
        progress = self._memory.progress
        lost = progress.status & SENSOR_LOST
        return self._design.spec.sensors[progress.sensor] if lost else None

    @property
    def status(self) -> Status:
        """What happened in the last step."""
        return Status(int(self._memory.progress.status))
