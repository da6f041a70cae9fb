"""The size of a block depends on the processor, so no result may depend on it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from l1rg_base.jit import blocks
from runtime.governor.nearest import nearest
from runtime.governor.scalar import evaluate, govern
from runtime.governor.table import table_of
from runtime.governor.workspace import new_workspace


def commands_with(size, design, monkeypatch):
    """The governors' source, run as Python: each one's v from each of many states."""
    for module in ("l1rg_base.jit.blocks", "runtime.governor.scalar", "runtime.governor.nearest"):
        monkeypatch.setattr(f"{module}.BLOCK", size)
    for name in ("table.blocked", "table.padded", "workspace.padded"):
        function = partial(getattr(blocks, name.split(".")[1]), size=size)
        monkeypatch.setattr(f"runtime.governor.{name}", function)
    rows, rng = design.tables.admissible, np.random.default_rng(0)
    order = rng.permutation(len(rows.G))  # so that near ties fall in different blocks
    rows = replace(rows, G=rows.G[order], low=rows.low[order], high=rows.high[order])
    table = table_of(rows, design.spec.commands, np.ones(2))
    assert table.G.shape[2] == size
    work, found = new_workspace(table), []
    for _ in range(60):
        work.point[:3], work.goal[:] = rng.normal(size=3), rng.uniform(-10, 10, 2)
        v, target = rng.normal(size=2), work.goal.copy()
        found.append([v.copy(), work.goal.copy(), v, target])
        govern(table, work, v)
        evaluate(table, work, target)
        nearest(table, table.moving, work, target)
    return np.swapaxes(found, 0, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # rows that no command moves
def test_every_size_gives_the_same_bits(f16, monkeypatch):
    small, large = (commands_with(size, f16, monkeypatch) for size in (8, 32))
    assert small.tobytes() == large.tobytes()
    start, goal, *answers = small
    for v in answers:
        assert np.mean((v != start).any(axis=1) & (v != goal).any(axis=1)) > 0.5
