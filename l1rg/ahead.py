"""What helpers do on the second core, while a command loads and designs."""

import os
from collections.abc import Sequence
from pathlib import Path

from l1rg_base.jit.cache_folder import cache_folder

_NICE = 4  # two helpers then weigh less than the command, which keeps a core to itself
_FLIES = ("compare", "demo", "hil", "simulate", "verify")
_DRAWS = ("compare", "demo", "hil", "report", "simulate")


def chores_for(arguments: Sequence[str]) -> list[list[str]]:
    """A list for each helper. Two draw, each on a core, while the command waits."""
    if not arguments or {"-h", "--help"} & set(arguments):
        return []
    compiling = [f"{__name__}:compile_tick"] * (arguments[0] in _FLIES)
    drawing = [f"{__name__}:load_drawing"] * (arguments[0] in _DRAWS)
    drawing *= "--no-report" not in arguments
    return [chores for chores in (compiling + drawing, drawing) if chores]


def compile_tick() -> None:
    """Into the cache, unless it is there. Any design will do: one compilation serves them all."""
    folder = cache_folder(Path(__file__).parents[1] / "runtime/law/tick.py")
    if folder is None or any(folder.glob("*/tick.answer-*.nbi")):
        return
    from l1rg.api import design, load_spec
    from l1rg.bundled import examples
    from runtime.law.constants import law_of
    from runtime.law.tick import tick_for

    tick = tick_for(law_of(design(load_spec(examples()["f16"]))))
    for half in (tick.answer, tick.take_in):  # the command itself starts at the other end
        int(half)


def load_drawing() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICE)
    from hil.drawing.painting import warm_up

    warm_up()
