"""numba's cache, shared between processes. A cache that fails costs time, never a flight."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numba
from numba.core.caching import FunctionCache, NullCache

from l1rg_base.jit.cache_folder import cache_folder
from l1rg_base.jit.progress import report_progress

_PATIENCE, _POLL = 60.0, 0.02  # seconds


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """Of two processes that need the same function, one compiles it and the other waits.

    A power cut leaves files cut short, and a disk fills up; numba would raise at both.
    """

    _claim: IO[str] | None = None

    def load_overload(self, *arguments: Any) -> Any:
        if (found := self._load(*arguments)) is None:
            with suppress(ImportError, OSError):
                self._await_turn()
            found = self._load(*arguments)
        if found is not None:
            self._release()
        return found

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
        self._release()

    def _load(self, *arguments: Any) -> Any:
        try:
            # Its `load_overload` first loads the whole compiler, which cached code has no use for.
            return self._load_overload(*arguments)
        except Exception:  # unpickling raises nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def _await_turn(self) -> None:
        """The lock ends with its process, and one that has been stopped is not waited for long."""
        import fcntl  # Windows has none, and there each compiles for itself

        path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
        self._claim, give_up = self._claim or path.open("a"), time.monotonic() + _PATIENCE
        while time.monotonic() < give_up:
            with suppress(BlockingIOError):
                return fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            report_progress(self._py_func.__name__)
            time.sleep(_POLL)
        return None

    def _release(self) -> None:
        if self._claim is not None:
            self._claim.close()
            self._claim = None


def cache_for(function: Callable[..., Any]) -> Any:
    """The folder is set for this function alone, so that a user's own numba code is not moved."""
    folder = cache_folder(Path(function.__code__.co_filename))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return NullCache() if folder is None else _SharedCache(function)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        numba.config.CACHE_DIR = previous
