"""How l1rg uses numba: no GIL, no heap, no fastmath, and a cache that sees every edit."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, Self, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.extending import register_jitable
from numpy.typing import NDArray

from firmware_bridge.group import Group

P = ParamSpec("P")
R = TypeVar("R")
Bytes = NDArray[np.uint8]

# Without numba's runtime (_nrt) a function that would allocate does not compile.
# There is no fastmath: it would remove the NaN guards and make replay depend on the processor.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (firmware_bridge|runtime|offline_design|hil)\.(\w+) import", re.M)


class _CompactLower(Lower):  # type: ignore[misc]
    """Most loops here run a handful of times. Unrolled, they run slower and compile for ages."""

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")


class _CompactLowering(NativeLowering):  # type: ignore[misc]
    _name = "l1rg_compact_lowering"
    lowering_class = _CompactLower


register_pass(mutates_CFG=True, analysis_only=False)(_CompactLowering)


class _Compact(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is NativeLowering else step, title)
            for step, title in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """A compiled function that Python may call. It is cached on disk where that is possible."""
    folder = _cache_folder(Path(function.__code__.co_filename))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        jit = numba.njit(nogil=True, cache=folder is not None, pipeline_class=_Compact, **_OPTIONS)
        return cast(Callable[P, R], jit(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a compiled function."""
    jitable = register_jitable(forceinline=True, pipeline_class=_Compact, **_OPTIONS)
    return cast(Callable[P, R], jitable(function))


def vectorised(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a compiled function whose loops are long enough for SIMD."""
    return cast(Callable[P, R], register_jitable(**_OPTIONS)(function))


def bind(function: Callable[P, R], *args: P.args, **_: P.kwargs) -> Callable[[], R]:
    """Compile now, for these very arguments; calling the result skips numba's type dispatch."""
    machine_code = cast(Any, function).compile(tuple(numba.typeof(each) for each in args))
    call = partial(machine_code, *(int(each) if isinstance(each, Group) else each for each in args))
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


@cache
def _sources(path: Path) -> frozenset[Path]:
    """`path` and every file of the project that it imports, however indirectly."""
    imports = _IMPORT.findall(path.read_bytes())
    paths = (_ROOT / package.decode() / f"{module.decode()}.py" for package, module in imports)
    return frozenset({path}).union(*map(_sources, paths))


@cache
def _cache_folder(path: Path) -> Path | None:
    """numba misses an edit to a callee in another file, so the folder is named for them all."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sorted(_sources(path)):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("L1RG_CACHE") or os.environ.get("NUMBA_CACHE_DIR") or Path(home, "l1rg")
    folder = Path(base, digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
