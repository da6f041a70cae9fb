"""`Controller`: the tick, for a Python program that has its own clock and its own plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from l1rg_base.arrays import Array
from l1rg_base.errors import InputError
from l1rg_base.jit.compiled import bind
from runtime.control.direct import new_issued, refusal, step
from runtime.design.values import Design
from runtime.law.constants import law_of
from runtime.law.memory import new_memory, new_sample
from runtime.law.status import NO_START, SENSOR_LOST, Status


def _floats(name: str, values: ArrayLike, count: int) -> Array:
    """A list, a column or a lone number will do; nothing is broadcast."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {count} numbers: {error}") from None
    if array.size != count or max(array.shape, default=1) != count or values is None:
        raise InputError(f"{name} must have shape ({count},), not {array.shape}.")
    return array.reshape(count)


class Controller:
    """A design in flight. Call `step` once every T seconds."""

    def __init__(self, design: Design) -> None:
        if not isinstance(design, Design):
            raise InputError("Controller takes a Design, from l1rg.design or l1rg.load_design.")
        law = law_of(design)
        self._design, self._memory, self._sample = design, new_memory(law), new_sample(law)
        arguments = law, self._memory, self._sample, new_issued(law)
        self._on_time, self._as_reported = (bind(step, *arguments, told) for told in (False, True))
        # A memoryview checks type and shape and copies, all in less time than NumPy only copies.
        self._x: Any = self._sample.y.data
        self._r: Any = self._sample.r.data
        self._copy_u = self._memory.u.copy

    def step(self, x: ArrayLike, r: ArrayLike, applied: ArrayLike | None = None) -> Array:
        """One tick: the input to apply `delay` ticks from now, for the sample x and reference r.

        x has a value for each of `spec.sensors`, which by default are the states. All is absolute.

        `applied` is the input that was applied during the tick that has just ended. Without it,
        each result is assumed to reach the plant when due, with the idle input until then.
        A NaN or absurd x or r is ridden through, and shows in `status`.
        """
        sample, advance = self._sample, self._on_time
        try:
            self._x[:], self._r[:] = x, r
        except (TypeError, ValueError):
            sample.y[:], sample.r[:] = (
                _floats("x", x, len(sample.y)),
                _floats("r", r, len(sample.r)),
            )
        if applied is not None:
            sample.applied[:] = _floats("applied", applied, len(sample.applied))
            advance = self._as_reported
        if advance() & NO_START:
            raise refusal(self._design, self._memory, "the first x")
        return self._copy_u()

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
