import numpy as np
import pytest
from plain_models import hold
from scipy.optimize import linprog
from spec_cases import cart, changed, tables

import l1rg

LOPSIDED = {
    "limits": {
        "position": [-2, 3],
        "speed": [-np.inf, 0.8],
        "force": [-5, 3],
        "position + 0.3*speed - 0.1*force": [-1.9, np.inf],
    },
    "commands.position": [-2, 4],
    "adaptive.T": 0.01,
    "governor.Td": 0.05,
}
CASES = {
    "f16": lambda: changed(tables("f16"), {}),
    "lopsided": lambda: changed(cart(), LOPSIDED),
    "stiff": lambda: changed(tables("ctms_dc_motor"), {}),
}


@pytest.fixture(scope="module", params=CASES)
def design(request):
    return l1rg.design(CASES[request.param]())


def height(design, points):
    """1 on the set's boundary, less inside."""
    table = design.tables.admissible
    values = points @ table.G.T
    return np.maximum(values / table.high, values / table.low).max(axis=1)


def near_the_boundary(design, heights, seed=0):
    """States near the rest of a command, since the set may be thin across that."""
    spec, rng, count = design.spec, np.random.default_rng(seed), len(heights)
    v, toward = rng.uniform(spec.commands.low, spec.commands.high, (2, count, len(spec.C)))
    rest = np.linalg.solve(spec.A + spec.B @ spec.Kx, -spec.B @ spec.Kv)
    size = design.tables.envelope[: len(spec.A)] * 10 ** rng.uniform(-2, 0, (count, len(spec.A)))
    blend = rng.uniform(0, 1, (count, 1)) ** 3
    x = (v + blend * (toward - v)) @ rest.T + size * rng.normal(size=size.shape)
    points = np.hstack([x, v])
    return points * (heights / height(design, points))[:, None]


def brute_force(design, points, ticks, fractions):
    """The largest share of a limit less its tube that holding v uses, and the same at rest."""
    spec = design.spec
    x, v = np.split(points, [len(spec.A)], axis=1)
    weights = np.array([limit.weights for limit in spec.limits])
    tubes = np.array([limit.tube.total for limit in design.certificate.limits])
    low, high = np.array([(limit.low, limit.high) for limit in spec.limits]).T
    low, high = low + tubes, high - tubes
    holds = [hold(spec, spec.T * fraction) for fraction in fractions]

    def share(x, u):
        values = np.hstack([x, u]) @ weights.T
        return np.maximum(values / high, values / low).max(axis=1)

    rest = v @ np.linalg.solve(spec.A + spec.B @ spec.Kx, -spec.B @ spec.Kv).T
    worst = at_rest = share(rest, rest @ spec.Kx.T + v @ spec.Kv.T)
    for _ in range(ticks):
        u = x @ spec.Kx.T + v @ spec.Kv.T
        for Ad, Bd in holds:
            worst = np.maximum(worst, share(x @ Ad.T + u @ Bd.T, u))
        x = x @ Ad.T + u @ Bd.T
    return worst, at_rest


FRACTIONS = [0, 0.001, 0.003, 0.01, 0.1, 0.5, 1]


def test_points_inside_keep_the_limits_at_every_instant(design):
    points = near_the_boundary(design, np.repeat([1.0, 0.9], 200))
    worst, at_rest = brute_force(design, points, 2500, FRACTIONS)
    assert 0.99 < worst.max() <= 1
    assert at_rest.max() <= 1 - design.spec.epsilon


def test_points_outside_break_a_limit_or_a_range(design):
    spec, points = design.spec, near_the_boundary(design, np.full(400, 1.02))
    worst, _ = brute_force(design, points, 2500, FRACTIONS)
    _x, v = np.split(points, [len(spec.A)], axis=1)
    ranged = np.any((v < spec.commands.low) | (v > spec.commands.high), axis=1)
    assert np.all((worst > 1) | ranged)
    assert np.mean(worst > 1) > 0.5


def test_the_set_is_invariant(design):
    """By SciPy's linear programs over the whole table, not by samples."""
    spec, table = design.spec, design.tables.admissible
    (Ad, Bd), n, p = hold(spec, spec.T), len(spec.A), len(spec.C)
    tick = np.block([[Ad + Bd @ spec.Kx, Bd @ spec.Kv], [np.zeros((p, n)), np.eye(p)]])
    step = np.linalg.matrix_power(tick, spec.governor_ticks)
    rows = np.vstack([table.G / table.high[:, None], table.G / table.low[:, None]])
    rows = rows[np.abs(rows).max(axis=1) > 0]
    # A row whose successor is itself a row needs no program.
    later = [row for row in rows @ step if np.abs(rows - row).max(axis=1).min() > 1e-12]
    assert later
    for row in later:
        assert -linprog(-row, rows, np.ones(len(rows)), bounds=(None, None)).fun <= 1 + 1e-7


def test_no_row_is_redundant(f16):
    table = f16.tables.admissible
    rows, ends = table.G / table.high[:, None], np.cumsum(table.counts)
    for row in {*(ends[:-2] - 1), *range(0, ends[-3], 20)}:
        others = np.delete(rows, row, axis=0)
        others = np.vstack([others, -others, rows[row] / 2])
        assert (
            -linprog(-rows[row], others, np.ones(len(others)), bounds=(None, None)).fun > 1 - 1e-9
        )


def test_max_rows_gives_a_smaller_table_that_is_safe_and_tells_its_cost(f16):
    small = l1rg.design(changed(tables("f16"), {"governor.max_rows": 16}))
    table = small.tables.admissible
    assert len(table.G) == 16 and 0.5 < table.room < 1
    assert height(f16, near_the_boundary(small, np.ones(5000))).max() <= 1 + 1e-9
    assert height(small, near_the_boundary(f16, np.full(5000, table.room))).max() <= 1.011
    run = l1rg.simulate(small)
    assert run.limits_held and np.abs(run.y[-1]).max() < 0.02


def test_too_few_rows_are_refused():
    with pytest.raises(l1rg.DesignError, match=r"governor\.max_rows"):
        l1rg.design(changed(tables("f16"), {"governor.max_rows": 4}))


def test_the_iteration_ends_on_a_loop_that_hardly_decays():
    changes = {"baseline.K": [[1e-4, 1e-3]], "adaptive.bandwidth": 10, "governor.Td": 0.001}
    with pytest.raises(l1rg.DesignError, match=r"governor\.Td"):
        l1rg.design(changed(cart(), changes))
