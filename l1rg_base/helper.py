"""Helper processes, for the second core. One that is missing or fails costs only time.

They are forked, so that what has been loaded is not loaded again. Only Linux does that safely, and
only while there is one thread.
"""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

R = TypeVar("R")
Tasks = Sequence[tuple[Any, ...]]

_PR_SET_PDEATHSIG = 1
_standing_by: list[Connection] = []


def can_help() -> bool:
    alone = threading.active_count() == 1
    spare = sys.platform == "linux" and alone and len(os.sched_getaffinity(0)) > 1
    # With SIGCHLD ignored, a helper that has ended leaves its number to another process.
    return spare and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL


@contextmanager
def beside(work: Callable[[Connection], object]) -> Iterator[Connection]:
    """Do `work` in a helper, until the block ends. With no helper, the pipe is at its end."""
    ours, theirs = Pipe()
    pid, parent = None, os.getpid()
    if can_help():
        with suppress(OSError):
            pid = os.fork()
    if pid == 0:
        try:
            _withdraw(parent, ours)
            work(theirs)
        finally:
            os._exit(0)
    theirs.close()
    try:
        yield ours
    finally:
        ours.close()
        if pid:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _withdraw(parent: int, parents_end: Connection) -> None:
    """From the terminal and its Ctrl-C, to end when the parent does."""
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(0)
    os.setpgid(0, 0)
    for pipe in (parents_end, *_standing_by):
        pipe.close()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)


@contextmanager
def standing_by(prepare: Callable[[], object]) -> Iterator[None]:
    """A helper that prepares meanwhile, and then takes the next `share`."""
    with ExitStack() as stack:
        # A helper is killed, and cleans up nothing, so its temporary files go in here.
        with suppress(OSError):
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            _standing_by.append(stack.enter_context(beside(partial(_serve, folder, prepare))))
            stack.callback(_standing_by.clear)
        yield


def _serve(folder: str, prepare: Callable[[], object], pipe: Connection) -> None:
    tempfile.tempdir = folder
    prepare()
    work, tasks = pipe.recv()
    results: list[Any] = [None] * len(tasks)
    with beside(lambda back: back.send([work(*task) for task in tasks[1::2]])) as twin:
        results[::2] = [work(*task) for task in tasks[::2]]
        results[1::2] = twin.recv()
    pipe.send(results)


@contextmanager
def share(work: Callable[..., R], tasks: Tasks) -> Iterator[list[R]]:
    """When the block is over, the list has work(*task) for each task.

    A helper that is standing by splits in two, and they take the tasks by turns meanwhile.
    """
    pipe, results = _standing_by.pop() if _standing_by else None, list[R]()
    with suppress(OSError):
        if pipe:
            pipe.send((work, tasks))
    yield results
    with suppress(OSError, EOFError):
        results += pipe.recv() if pipe else ()
    if not results:
        results += (work(*task) for task in tasks)
