"""Telling a user who waits what is being compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], object]] = []


@contextmanager
def on_compiling(listener: Callable[[str], object]) -> Iterator[None]:
    """`listener` hears the name of each function, as it is compiled or waited for."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report_progress(name: str) -> None:
    for listener in _listeners:
        listener(name)
