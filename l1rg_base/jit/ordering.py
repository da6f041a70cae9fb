"""Ordering what two threads share. ARM, unlike x86, lets loads and stores pass each other."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from l1rg_base.jit.compiled import compiled


def _fence(_: Any) -> Any:
    """Keeps memory accesses on their side of this point, for whatever another thread shares."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.fence("acq_rel")
        return context.get_dummy_value()

    return types.void(), generate


fence = intrinsic(_fence)


@compiled
def fence_from_python() -> None:
    """Python has no fence of its own, and the GIL orders nothing for a thread that runs without."""
    fence()
