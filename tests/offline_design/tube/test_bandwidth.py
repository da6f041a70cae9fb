"""`bandwidth = "auto"`."""

import numpy as np
import pytest
from spec_cases import cart, changed, tables

import l1rg

NOISE = {"gamma": 0.01, "q": 0.05, "alpha": 0.01}


def design_of(document, changes):
    return l1rg.design(changed(document, changes))


def noisy_f16(bandwidth):
    return design_of(tables("f16"), {"uncertainty.noise": NOISE, "adaptive.bandwidth": bandwidth})


def largest_share(design):
    return max(
        held.tube.total / limit.high
        for held, limit in zip(design.certificate.limits, design.spec.limits, strict=True)
    )


@pytest.fixture(scope="module")
def tuned():
    return noisy_f16("auto")


def test_the_papers_bandwidth_spends_the_flaperon_on_noise():
    assert noisy_f16(200).certificate.tube["flaperon"].causes["noise"] > 16


def test_auto_leaves_every_tube_under_a_fifth_of_its_limit(tuned):
    assert largest_share(tuned) < 0.2


def test_no_point_of_a_grid_leaves_much_more_room(tuned):
    grid = [noisy_f16([first, second]) for first in (20, 50, 120) for second in (8, 20, 50)]
    assert largest_share(tuned) < 1.02 * min(map(largest_share, grid))


def test_auto_keeps_adapting_where_only_an_input_is_crowded():
    """No adaptation leaves the input most room, but a steady f then moves the cart by f / 2."""
    changes = {"uncertainty.bound": {"force": 1}, "limits.position": [-50, 50]}
    assert design_of(cart(), changes).certificate.tube["position"].total < 0.05 * 0.5


def test_auto_goes_slow_enough_for_a_slow_plant_with_a_noisy_sensor():
    room = {
        "plant": {"states": ["x"], "inputs": ["u"], "A": [[-0.01]], "B": [[0.01]]}
        | {"outputs": ["x"], "C": [[1]]},
        "baseline": {"K": [[2]]},
        "limits": {"x": [-20, 20], "u": [-50, 50]},
        "uncertainty": {"bound": 2, "noise": 0.05},
        "governor": {"Td": 1},
    }
    design = design_of(room, {})
    assert np.all(design.bandwidth < 0.5)
    assert largest_share(design) < largest_share(design_of(room, {"adaptive.bandwidth": 1})) / 2
