import json
from dataclasses import replace

import numpy as np
import pytest
from plain_models import PlainLaw

import l1rg
from hil.tick_timing import busy_scenario, record_tape, replay_step, replay_tick
from l1rg.cli.main import run
from l1rg.cli.text.histogram import duration, histogram, histogram_lines
from runtime.design.spec import Schedule


@pytest.fixture
def bench(tmp_path, capsys):
    def call(design, *arguments, status=0):
        design.save(tmp_path / "design.l1rg")
        assert run(["bench", str(tmp_path / "design.l1rg"), *arguments]) == status
        return capsys.readouterr().out

    return call


@pytest.mark.parametrize("kind", ["scalar", "command"])
def test_json_accounts_for_every_tick(f16, bench, kind):
    design = replace(f16, spec=replace(f16.spec, kind=kind))
    result = json.loads(bench(design, "--ticks", "1234", "--json"))
    assert result["ticks"] == 1234 and result["limited"] > 0.5
    for times in result["tick"], result["step"]:
        assert sum(times["counts"]) == 1234 and len(times["edges"]) == len(times["counts"]) + 1
        assert times["edges"][0] <= times["p50"] <= times["p99"] <= times["p999"] <= times["max"]
        assert times["edges"][-2] <= times["max"] < times["edges"][-1]


def test_the_terminal_gets_both_histograms(f16, bench):
    text = bench(f16, "--ticks", "100")
    assert text.count("#" * 40) >= 2 and "p99.9" in text and "A limit held" in text


def test_no_ticks_is_bad_input(f16, bench):
    assert "--ticks" in json.loads(bench(f16, "--ticks", "0", "--json", status=2))["error"]


def test_what_is_timed_is_the_law(f16):
    tape = record_tape(f16, replace(busy_scenario(f16.spec), f=f16.spec.scenario.f))
    expected = replay_step(PlainLaw(f16).step, tape).u
    assert np.abs(expected).max() > 15
    assert replay_tick(f16, tape).u == pytest.approx(expected, abs=1e-5)
    assert replay_step(l1rg.Controller(f16).step, tape).u == pytest.approx(expected, abs=1e-5)


def test_small_steps_of_the_reference_meet_no_limit(f16):
    gentle = Schedule(np.array([0.0, 1.0]), np.array([[0.1, 0.1], [0.0, 0.0]]))
    assert not record_tape(f16, replace(busy_scenario(f16.spec), reference=gentle)).limited.any()


def test_a_lone_slow_tick_shows():
    edges, counts = histogram(np.array([3e-7] * 99_999 + [1.5e-6]))
    assert (edges, counts) == ([2e-7, 5e-7, 1e-6, 2e-6], [99_999, 0, 1])
    assert [line.count("#") for line in histogram_lines(edges, counts)] == [40, 0, 3]
    assert [duration(s) for s in (4.2e-8, 9.999e-7, 0.0123)] == ["42 ns", "1 µs", "12.3 ms"]
