from dataclasses import replace

import control
import numpy as np
import pytest
from spec_cases import changed, tables

import l1rg
from runtime.design.load import design_from_bytes


def predictive(name, **changes):
    return l1rg.design(changed(tables(name), {"governor.kind": "predictive", **changes}))


@pytest.fixture(scope="module")
def design():
    return predictive("f16")


def test_the_aim_is_that_of_an_lqr_on_the_closed_loop(design):
    spec, aim = design.spec, design.tables.aim
    plant = control.c2d(control.ss(spec.A, spec.B, spec.C, 0), spec.T)
    tick = np.block([[plant.A + plant.B @ spec.Kx, plant.B @ spec.Kv], [np.eye(5)[3:]]])
    A, B = np.hsplit(np.linalg.matrix_power(tick, 5)[:3], [3])
    K, P, _ = control.dlqr(A, B, spec.C.T @ spec.C, aim.weight * np.eye(2))
    np.testing.assert_allclose(aim.gain, K, rtol=1e-6)
    metric, curvature = np.linalg.inv(aim.shape @ aim.shape.T), aim.weight * np.eye(2) + B.T @ P @ B
    np.testing.assert_allclose(metric / metric[0, 0], curvature / curvature[0, 0], rtol=1e-6)
    np.testing.assert_allclose(A @ aim.at_rest[:3] + B, aim.at_rest[:3], atol=1e-12)


def test_the_scenario_has_no_say_and_the_file_keeps_the_aim(design):
    other = predictive("f16", **{"scenario.reference": [[0, -1, 1]]})
    aim = design_from_bytes(other.to_bytes(), "file").tables.aim
    assert np.array_equal(aim.gain, design.tables.aim.gain)
    assert f"weight on v - r is {aim.weight:g}." in other.certificate.notes[-1]


@pytest.mark.parametrize("field", ["gain", "at_rest", "shape"])
def test_a_file_with_a_misshapen_aim_is_refused(design, field):
    aim = replace(design.tables.aim, **{field: np.ones((1, 7))})
    with pytest.raises(l1rg.InputError, match=field):
        design_from_bytes(replace(design, tables=replace(design.tables, aim=aim)).to_bytes(), "f")


@pytest.mark.parametrize(
    ("name", "most"),
    [("afti16", 1.01), ("mixing_tank", 1.01), ("cruise", 0.97), ("heaters", 0.98), ("tank", 0.97)],
)
def test_it_tracks_no_worse_than_the_command_governor(name, most):
    """Between them: unlike ranges, a trim, an observer, dead time and limits on rates."""
    design = predictive(name)
    ours = l1rg.simulate(design)
    plain = l1rg.simulate(replace(design, spec=replace(design.spec, kind="command")))
    assert ours.limits_held
    assert np.linalg.norm(ours.y - ours.r) <= most * np.linalg.norm(plain.y - plain.r)
