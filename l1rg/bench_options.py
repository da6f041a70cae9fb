"""The options that describe a bench, shared by `hil` and `emulate`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from hil.emulator import Setup
from hil.line import Direction, Faults, Outage
from l1rg import options

_DIRECTIONS: dict[str, Direction | None] = {"": None, "sensors": "sensors", "commands": "commands"}


def _outage(text: str) -> Outage:
    try:
        start, seconds, *only = text.split(":", 2)
        outage = Outage(float(start), float(seconds), _DIRECTIONS["".join(only)])
    except (ValueError, KeyError):
        outage = Outage(math.nan, math.nan)
    if not (outage.start >= 0 and outage.seconds > 0):
        raise click.BadParameter(
            f"{text!r}: write START:SECONDS, such as 2.5:0.05, and add :sensors or :commands "
            "to cut one direction only."
        )
    return outage


_CHANCE, _SECONDS = options.Number(0, 1), options.Number(0, 60)
_OPTIONS = [
    click.option("--lockstep", is_flag=True, help="Wait for each answer, not for the clock."),
    click.option("--drop", type=_CHANCE, default=0.0, metavar="P", help="Lose frames."),
    click.option("--corrupt", type=_CHANCE, default=0.0, metavar="P", help="Flip a bit in frames."),
    click.option(
        "--outage",
        "outages",
        multiple=True,
        metavar="START:SECONDS[:sensors|:commands]",
        callback=lambda _, __, texts: tuple(map(_outage, texts)),
        help="Cut the line for a while. May be repeated.",
    ),
    click.option("--jitter", type=_SECONDS, default=0.0, metavar="S", help="Delay frames up to S."),
    click.option("--fragment", is_flag=True, help="Deliver sensor frames in pieces."),
    click.option(
        "--batch",
        type=_SECONDS,
        default=0.0,
        metavar="S",
        help="Deliver sensor frames only every S seconds (an FTDI adapter: 0.016).",
    ),
    click.option("--plant", metavar="NAME", help="jsbsim, or your own: FILE.py:CLASS."),
    options.seed,
]


def bench_options(command: Callable[..., int]) -> Callable[..., int]:
    """Adds the options, and hands them to `command` as one `setup`."""

    @functools.wraps(command)
    def with_setup(lockstep: bool, seed: int, plant: str | None, **rest: Any) -> int:
        faults = Faults(**{name: rest.pop(name) for name in Faults.__dataclass_fields__})
        return command(setup=Setup(lockstep, faults, seed, plant), **rest)

    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_OPTIONS), with_setup)
