from dataclasses import replace

import numpy as np

from offline_design.admissible.rounding import with_slack


def test_the_slack_covers_a_row_worked_out_in_float32(f16):
    table, sizes = f16.tables.admissible, np.append(f16.tables.envelope[:3], [10, 10])
    points = np.random.default_rng(0).uniform(-1, 1, (5, 2000)) * sizes[:, None]
    rough = sum(np.outer(*map(np.float32, pair)) for pair in zip(table.G.T, points, strict=True))
    assert rough.dtype == np.float32
    assert table.slack / 100 < np.abs(rough - table.G @ points).max() < table.slack


def test_each_bound_moves_in_by_twice_the_slack_but_for_the_commands_ranges(f16):
    table = replace(f16.tables.admissible, slack=0.0)
    shrunk = with_slack(f16.centred, table, f16.tables.envelope)
    for moved in (table.high - shrunk.high, shrunk.low - table.low):
        assert np.all(moved[:-2] >= 2 * shrunk.slack * (1 - 1e-9)) and not moved[-2:].any()
    assert with_slack(replace(f16.centred, epsilon=1e-5), table, f16.tables.envelope) is table
