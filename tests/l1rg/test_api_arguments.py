"""The public functions name a wrong argument."""

from dataclasses import replace

import numpy as np
import pytest

import l1rg


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda design: l1rg.load_spec(3), "path must be"),
        (lambda design: l1rg.design("f16.toml"), "must be a Spec.*load_spec"),
        (lambda design: l1rg.design(design.spec, method="Paper"), "'sampled', 'paper'"),
        (lambda design: l1rg.simulate(design.spec), "must be a Design.*got Spec"),
        (lambda design: l1rg.simulate(design, controller="mpc"), "controller must be"),
        (lambda design: l1rg.simulate(design, reference=np.zeros(2)), "reference: wrong shape"),
        (lambda design: l1rg.simulate(design, seed=-1), "seed must be from 0"),
        (lambda design: l1rg.simulate(design, seed=2**64), "seed must be from 0"),
        (lambda design: l1rg.simulate(design, seed=1.5), "seed must be a whole number"),
    ],
)
def test_a_wrong_argument(f16, call, message):
    with pytest.raises(l1rg.InputError, match=message):
        call(f16)


def test_a_scenario_too_long_to_keep(f16):
    spec = replace(f16.spec, scenario=replace(f16.spec.scenario, duration=1e5))
    with pytest.raises(l1rg.InputError, match="limit of 10,000,000"):
        l1rg.simulate(replace(f16, spec=spec))
