import numpy as np
import pytest
from scipy.optimize import nnls

from l1rg_base.jit.compiled import compiled
from runtime.design.spec import Box
from runtime.design.values import AdmissibleSet
from runtime.governor.nearest import nearest
from runtime.governor.scalar import evaluate
from runtime.governor.table import table_of
from runtime.governor.workspace import new_workspace


@compiled
def _nearest(table, work, v):
    evaluate(table, work, v)
    return nearest(table, table.moving, work, v)


def solve(G, high, point):
    """The point of G v <= high that is nearest to `point`, or None."""
    p, v = len(point), np.array(point, float)
    rows = AdmissibleSet(G, np.full(len(G), -np.inf), high, (), (), 0)
    table = table_of(rows, Box(-np.ones(p), np.ones(p)), np.ones(p))
    if _nearest(table, new_workspace(table), v):
        return v
    assert np.array_equal(v, point)
    return None


@pytest.mark.parametrize("p", [1, 2, 3, 4, 8, 16])
@pytest.mark.parametrize("shape", ["scattered", "nearly parallel", "repeated"])
def test_its_answer_meets_the_conditions_of_an_optimum(p, shape):
    rng = np.random.default_rng(p)
    for _ in range(30):
        G, high = rng.normal(size=(200, p)), rng.uniform(0.5, 1, 200)
        if shape == "nearly parallel":  # as one limit's rows are, from step to step
            G, high = np.repeat(G[:8], 25, axis=0) + np.cumsum(1e-3 * G, axis=0), np.ones(200)
        elif shape == "repeated":  # with every row through one corner
            G = np.tile(np.abs(G[:40]), (5, 1))
            high = G.sum(axis=1)
        point = rng.normal(size=p) * 10.0 ** rng.uniform(-1, 2)
        v = solve(G, high, point)
        assert (G @ v - high).max() <= 1e-9
        leaned_on = np.vstack([G[G @ v - high > -1e-8], np.zeros(p)])
        assert nnls(leaned_on.T, point - v, maxiter=10_000)[1] <= 1e-7


@pytest.mark.parametrize(
    "G", [[[1.0], [-1]], [[1.0, 0], [-1, 0]], [[1.0, 0], [0, 1], [-1, -1]]], ids=len
)
def test_an_empty_set_leaves_the_point_where_it_was(G):
    assert solve(np.array(G), np.full(len(G), -1.0), np.full(len(G[0]), 0.3)) is None
