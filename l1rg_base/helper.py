"""Helper processes, for the second core. One that is missing or fails costs only time.

Work is named as "module:function", so that this process need not load it to hand it over.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any


class _Helper:
    def __init__(self) -> None:
        # -P: a folder named `runtime` where the user stands must not be imported.
        # In its own group Ctrl-C does not reach it. It ends when its input does.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._line = ThreadPoolExecutor(1, "l1rg helper")
        self.run = self._line.submit

    def call(self, work: str, *arguments: Any) -> Any:
        """On the helper's own thread, to which `run` leads."""
        pipes: Any = self._process
        pipes.stdin.write(pickle.dumps((work, arguments)))
        pipes.stdin.flush()
        return pickle.load(pipes.stdout)

    def close(self) -> None:
        self._process.terminate()
        self._line.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:
            pass


_helpers: list[_Helper] = []


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def helping(*lists: Sequence[str]) -> Iterator[None]:
    """With a core to spare: a helper for each list of chores, who then takes its `share`."""
    try:
        with suppress(OSError):
            for chores in lists if _cores() > 1 else ():
                _helpers.append(helper := _Helper())
                for chore in chores:
                    helper.run(helper.call, chore)
        yield
    finally:
        while _helpers:
            _helpers.pop().close()


@contextmanager
def share(work: str, tasks: Sequence[tuple[Any, ...]]) -> Iterator[list[Any]]:
    """The helpers start at once. When the block is over, the list has work(*task) for each task."""
    waiting, done = deque(enumerate(tasks)), dict[int, Any]()

    def take_tasks(helper: _Helper) -> None:
        with suppress(Exception):  # none is left, or the helper has failed
            while True:
                index, task = waiting.popleft()
                done[index] = helper.call(work, *task)

    at_work = [helper.run(take_tasks, helper) for helper in _helpers]
    results: list[Any] = []
    yield results
    wait(at_work)
    results += (done[i] if i in done else resolve_name(work)(*task) for i, task in enumerate(tasks))


def _serve() -> None:
    gc.set_threshold(100_000)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        work, arguments = pickle.load(sys.stdin.buffer)
        answers.write(pickle.dumps(resolve_name(work)(*arguments)))
        answers.flush()


if __name__ == "__main__":
    _serve()
