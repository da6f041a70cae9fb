"""How l1rg uses numba: no GIL, no heap, no fastmath."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, ParamSpec, Self, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from numpy.typing import NDArray

from l1rg_base.jit.cache import cache_for
from l1rg_base.jit.group import Group
from l1rg_base.jit.pipelines import Compact, CompactPart

P = ParamSpec("P")
R = TypeVar("R")
Bytes = NDArray[np.uint8]

# Without numba's runtime (_nrt) a function that would allocate does not compile.
# There is no fastmath: it would remove the NaN guards and make replay depend on the processor.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """To compiled callers it is a part, or it would be optimised twice: alone, and in them."""

    @property
    def _numba_type_(self) -> Any:
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.as_part)


def compiled(function: Callable[P, R], *, nogil: bool = True) -> Callable[P, R]:
    """A compiled function that Python may call. It is cached on disk where that is possible."""
    dispatcher = numba.njit(nogil=nogil, pipeline_class=Compact, **_OPTIONS)(function)
    dispatcher._cache = cache_for(function)
    dispatcher.__class__, dispatcher.as_part = _Dispatcher, inlined(function)
    return cast(Callable[P, R], dispatcher)


def brief(function: Callable[P, R]) -> Callable[P, R]:
    """A compiled function that keeps the GIL: it is over sooner than that could change hands."""
    return compiled(function, nogil=False)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a compiled function."""
    jitable = register_jitable(forceinline=True, pipeline_class=CompactPart, **_OPTIONS)
    return cast(Callable[P, R], jitable(function))


def machine_code(function: Callable[..., R], *args: Any) -> Callable[..., R]:
    """Compile now, for arguments like these. The result checks no type, and takes int(a group)."""
    kinds = tuple(numba.typeof(each) for each in args)
    return cast(Callable[..., R], cast(Any, function).compile(kinds))


def bind(function: Callable[P, R], *args: P.args, **_: P.kwargs) -> Callable[[], R]:
    """Compile now, for these very arguments; calling the result skips numba's type dispatch."""
    given = (int(each) if isinstance(each, Group) else each for each in args)
    call = partial(machine_code(function, *args), *given)
    call.keeps_alive = args  # type: ignore[attr-defined]
    return call


@cache
def _layout(struct: type) -> np.dtype[Any]:
    return np.dtype(list(get_type_hints(struct).items()), align=True)


class Struct:
    """Mutable scalars with names, shared by Python and compiled code. Annotate to add a field."""

    @classmethod
    def array(cls, count: int) -> NDArray[Any]:
        """`count` zeroed structs."""
        return np.zeros(count, _layout(cast(type, cls)))

    @classmethod
    def new(cls, **fields: float) -> Self:
        """One struct, zero but for `fields`."""
        struct = cls.array(1).view(np.recarray)[0]
        for name, value in fields.items():
            struct[name] = value
        return cast(Self, struct)
