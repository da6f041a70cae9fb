"""The plants of the benchmarks. The last has three sensors for five states, and so an observer."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import l1rg

BUNDLED = ["f16", "quadrotor"]
PLANTS = [*BUNDLED, "f16_servos"]


@cache
def design_of(name, kind="scalar"):
    """A plant of the tests, or else a bundled one."""
    path = Path(__file__).parents[1] / f"tests/plants/{name}.toml"
    return l1rg.design(replace(l1rg.load_spec(path if path.exists() else name), kind=kind))
