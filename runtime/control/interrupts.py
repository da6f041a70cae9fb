"""Solving with OSQP without losing a Ctrl-C: while it solves, SIGINT goes to its own handler."""

import ctypes
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

# OSQP has one flag and one saved handler for the whole process, so solves must not overlap.
_ONE_AT_A_TIME = threading.Lock()


@cache
def _flag(library: str) -> Callable[[], int]:
    """The status misses a signal that comes after the last iteration. Not every build shows it."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", int)


def solve(solver: Any) -> Any:
    """A signal goes on to its rightful handler. If that returns, the solve is taken up again."""
    while True:
        with _ONE_AT_A_TIME:
            result = solver.solve(raise_error=False)
            signalled = _flag(solver.ext.__file__)()
        unfinished = result.info.status == "interrupted"
        if signalled or unfinished:
            signal.raise_signal(signal.SIGINT)
        if not unfinished:
            return result
