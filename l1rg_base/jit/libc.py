"""The system calls that compiled loops make, for 64-bit Linux. Times are in nanoseconds."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from l1rg_base.jit.compiled import Bytes, inlined

SECOND = 1_000_000_000
GONE = -1

_CLOCK_MONOTONIC = 1
_POLLIN = 1
_WORDS = types.CPointer(types.int64)
_clock_gettime = types.ExternalFunction("clock_gettime", types.int32(types.int32, _WORDS))
_ppoll = types.ExternalFunction("ppoll", types.int32(_WORDS, types.intp, _WORDS, types.intp))
_read = types.ExternalFunction("read", types.intp(types.int32, types.uintp, types.intp))
_write = types.ExternalFunction("write", types.intp(types.int32, types.uintp, types.intp))


def _stack_words(_: Any) -> Any:
    """Two words on the stack: room for a timespec or a pollfd."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.int64), size=2)

    return _WORDS(), generate


_two_words = intrinsic(_stack_words)


@inlined
def now() -> int:
    """The monotonic clock."""
    time = _two_words()
    _clock_gettime(_CLOCK_MONOTONIC, time)
    return int(time[0] * SECOND + time[1])


@inlined
def receive(fd: int, buffer: Bytes, deadline: int) -> int:
    """Wait for bytes until `deadline`: their count, 0 if none came, or GONE."""
    timeout, poll = _two_words(), _two_words()
    timeout[0], timeout[1] = divmod(max(deadline - now(), 0), SECOND)
    poll[0] = fd | _POLLIN << 32
    if _ppoll(poll, 1, timeout, 0) <= 0:
        return 0
    # A read gives nothing both when the port is idle and when it is gone; the poll tells which.
    count = _read(fd, buffer.ctypes.data, len(buffer))
    if count > 0:
        return int(count)
    return GONE if count == 0 or poll[0] >> 48 != _POLLIN else 0


@inlined
def send(fd: int, data: Bytes) -> bool:
    """Write without waiting. What does not fit is dropped: it would be stale by then."""
    return bool(_write(fd, data.ctypes.data, len(data)) == len(data))
