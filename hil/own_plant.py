"""A user's own simulator in place of the spec's linear plant."""

import importlib
import runpy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.errors import Error, InputError
from hil.truth import Truth, note_tick, watch
from runtime.arrays import Array
from runtime.spec import Spec

_BUNDLED = {"jsbsim": "hil.jsbsim_plant:DamagedF16"}


class Simulator(Protocol):
    """Built with the spec as its one argument. All values are deviations, in the spec's units."""

    def state(self) -> ArrayLike: ...

    def advance(self, u: Array, seconds: float) -> object: ...


class OwnPlant:
    """Gives a `Simulator` the same face as `hil.plant`: x, and a tick that is written down."""

    def __init__(self, name: str, spec: Spec, truth: Truth) -> None:
        """`name` is a bundled plant's, `module:Class` or `file.py:Class`."""
        self._name, self._T, self._truth = name, spec.T, truth
        self.x = np.zeros(len(spec.states))
        where, _, what = _BUNDLED.get(name, name).rpartition(":")
        if not where:
            raise InputError(f"--plant {name}: give jsbsim, MODULE:CLASS or FILE.py:CLASS.")
        with self._blamed():
            load = runpy.run_path if where.endswith(".py") else _module_names
            build: Callable[[Spec], Simulator] = load(where)[what]
            self._simulator = build(spec)
            self._read()

    def advance(self, u: Array) -> None:
        note_tick(self._truth, self.x, u)
        with self._blamed():
            self._simulator.advance(u.copy(), self._T)
            self._read()
        watch(self._truth, self.x, u)

    def _read(self) -> None:
        x = np.ravel(self._simulator.state())
        if len(x) != len(self.x):
            raise ValueError(
                f"state() gave {len(x)} numbers, and the spec has {len(self.x)} states"
            )
        self.x[:] = x

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Error:
            raise
        except Exception as error:
            raise InputError(f"--plant {self._name}: {type(error).__name__}: {error}") from error


def _module_names(module: str) -> dict[str, Callable[[Spec], Simulator]]:
    return vars(importlib.import_module(module))
