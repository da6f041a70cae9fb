"""The nonlinear pendulum, and its flight on two encoders."""

import json
from dataclasses import replace

import numpy as np
import pytest
from record_rig import rows_of

import l1rg
from hil.plants import rotary_pendulum as machine
from hil.plants.rotary_pendulum import RotaryPendulum, derivative
from runtime.record.file import open_record


@pytest.fixture(scope="module")
def spec():
    return l1rg.load_spec("rotary_pendulum")


def test_upright_it_is_the_specs_model(spec):
    slopes = [np.array(derivative(list(z[:4]), z[4])) / 1e-7 for z in 1e-7 * np.eye(5)]
    np.testing.assert_allclose(np.transpose(slopes), np.hstack([spec.A, spec.B]), rtol=1e-3)


def test_with_the_motor_disconnected_it_keeps_its_energy_through_a_fall(spec, monkeypatch):
    monkeypatch.setattr(machine, "MOTOR_CONSTANT", 0.0)

    def energy(_, angle, arm_rate, rate):
        """The arm, and the pendulum as a thousand beads."""
        along = (np.arange(1000) + 0.5) / 1000 * 0.129
        sin, cos = along * np.sin(angle), along * np.cos(angle)
        speeds = (0.085 * arm_rate + cos * rate) ** 2 + sin**2 * (arm_rate**2 + rate**2)
        speeds -= (0.085 * arm_rate) ** 2  # counted with the arm
        return 0.095 * (0.085 * arm_rate) ** 2 / 6 + 0.024 * np.mean(speeds / 2 + 9.81 * cos)

    x0 = np.array([0, 0.5, 3, 0])
    pendulum = RotaryPendulum(replace(spec, scenario=replace(spec.scenario, x0=x0)))
    pendulum.advance(np.zeros(1), 0.3)
    assert abs(pendulum.state()[1]) > 2
    assert energy(*pendulum.state()) == pytest.approx(energy(*x0), rel=1e-5)


@pytest.mark.slow
def test_it_turns_through_150_degrees_on_the_bench(cli, tmp_path):
    arguments = "--plant", "rotary_pendulum", "--lockstep", "--record", "r", "--csv", "x.csv"
    result = json.loads(cli("hil", "rotary_pendulum", *arguments, "--json").stdout)
    assert result["limits_held"] and result["alarms"] == [] and result["missed"] == 0
    arm = np.genfromtxt(tmp_path / "x.csv", delimiter=",", names=True)["arm"]
    assert np.degrees(arm[-1]) == pytest.approx(150, abs=0.5)
    assert "Estimated states" in (tmp_path / result["report"]).read_text()
    record = open_record(tmp_path / "r")
    counts = rows_of(record).trace(record.design).y * 2048 / (2 * np.pi)
    assert counts.shape == (6000, 2) and np.abs(counts - counts.round()).max() < 1e-3
