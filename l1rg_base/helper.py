"""A second process, for the second core. A helper that is missing or fails costs only time.

Work is named as "module:function", so that it can be handed over before this process has loaded it.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any


class _Helper:
    def __init__(self) -> None:
        # -P: a folder named `runtime` where the user stands must not be imported.
        # In its own session Ctrl-C does not reach it. It ends when its input does.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._queue = ThreadPoolExecutor(1, "l1rg helper")

    def submit(self, work: str, *arguments: Any) -> Future[Any]:
        return self._queue.submit(self._call, work, arguments)

    def _call(self, work: str, arguments: tuple[Any, ...]) -> Any:
        pipes: Any = self._process
        pipes.stdin.write(pickle.dumps((work, arguments)))
        pipes.stdin.flush()
        return pickle.load(pipes.stdout)

    def close(self) -> None:
        self._process.kill()
        self._queue.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:
            pass


_helpers: list[_Helper] = []


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def helping(*chores: str) -> Iterator[None]:
    """With any `chores` and a core to spare: a helper does them, and then takes its `share`."""
    with suppress(OSError):
        if chores and _cores() > 1:
            _helpers.append(_Helper())
            for chore in chores:
                _helpers[0].submit(chore)
    try:
        yield
    finally:
        while _helpers:
            _helpers.pop().close()


@contextmanager
def share(work: str, tasks: Sequence[tuple[Any, ...]]) -> Iterator[list[Any]]:
    """The list holds work(*task) for each task, once the block is over.

    The helper starts at once, from the first task. This process joins it then, from the last.
    """
    futures = [_helpers[0].submit(work, *task) if _helpers else Future() for task in tasks]
    results: list[Any] = []
    yield results
    for future, task in zip(reversed(futures), reversed(tasks), strict=True):
        ours = future.cancel() or future.exception() is not None
        results.insert(0, resolve_name(work)(*task) if ours else future.result())


def _serve() -> None:
    gc.set_threshold(100_000)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        work, arguments = pickle.load(sys.stdin.buffer)
        answers.write(pickle.dumps(resolve_name(work)(*arguments)))
        answers.flush()


if __name__ == "__main__":
    _serve()
