"""What helpers do on the second core, while a command loads and designs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from l1rg_base.helper import beside, can_help, standing_by
from l1rg_base.jit.cache_folder import cache_folder

_FLIES = ("compare", "demo", "hil", "simulate", "verify")
_DRAWS = ("compare", "demo", "hil", "report", "simulate")


def drawing_ahead(arguments: Sequence[str]) -> AbstractContextManager[object]:
    """Before the command's own modules load, which takes about as long as matplotlib does."""
    if not (arguments and arguments[0] in _DRAWS and can_help()) or "--no-report" in arguments:
        return nullcontext()
    from hil.drawing.painting import warm_up

    return standing_by(warm_up)


def compiling_ahead(command: str | None) -> AbstractContextManager[object]:
    """Into the cache, unless the tick is there."""
    if not (command in _FLIES and can_help()):
        return nullcontext()
    folder = cache_folder(Path(__file__).parents[2] / "runtime/law/tick.py")
    if folder is None or any(folder.glob("*/tick.decide-*.nbi")):
        return nullcontext()
    # What both will need is loaded once, before they part: the designer, and the compiler.
    import offline_design.methods
    import offline_design.spec.reader  # noqa: F401
    from l1rg_base.jit.ordering import fence_from_python

    fence_from_python()
    return beside(_compile_tick)


def _compile_tick(_: object) -> None:
    """Any design will do: one compilation serves them all."""
    from l1rg.api import design, load_spec
    from l1rg.bundled import examples
    from runtime.law.constants import law_of
    from runtime.law.tick import tick_for

    tick = tick_for(law_of(design(load_spec(examples()["f16"]))))
    for part in (
        tick.decide,
        tick.command,
        tick.catch_up,
    ):  # the command goes the other way
        int(part)
