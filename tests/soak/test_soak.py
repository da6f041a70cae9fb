"""Long runs, for `make soak`."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from bench_rig import fly_in_process, shortened
from spec_cases import changed, tables

import l1rg
from hil.bench.channel import Outage

# Before, in and after the flip of f at 0.9 s, at every phase of the governor.
STARTS = np.concatenate([[0, 0.001], np.arange(1, 9) * 0.101, 0.893 + np.arange(10) * 0.001, [1.2]])


@pytest.fixture(scope="module", params=["short_outage", "rotary_pendulum"])
def design(request):
    return shortened(l1rg.design(changed(tables(request.param), {})), 3.5)


def check(what, runs):
    limits = [limit for run in runs for limit in run.verdict.limits]
    least = min(limit.margin / (limit.high - limit.low) for limit in limits)
    print(f"\n{what}: {len(runs)} runs, least margin {least:.2%} of a limit's width")
    assert all(run.limits_held and not run.verdict.uncovered for run in runs)


@pytest.mark.parametrize("faults", [{"drop": 0.5}, {"drop": 0.9}, {"corrupt": 0.05}])
def test_a_bad_line(design, faults):
    check(faults, [fly_in_process(design, seed, **faults) for seed in range(5)])


@pytest.mark.parametrize("only", [None, "sensors", "commands"])
def test_outages_of_any_length_at_any_time(design, only):
    outages = [Outage(start, length, only) for start in STARTS for length in (0.005, 0.2, 2)]
    check(only or "both ways", [fly_in_process(design, outages=(each,)) for each in outages])


def test_ten_minutes_in_real_time_keep_memory_flat(f16, tmp_path):
    steps = [[7.5 * k, 9 * (k % 2), 6.5 * (k % 2)] for k in range(80)]
    shortened(f16, 600, steps).save(tmp_path / "long.l1rg")
    command, options = [sys.executable, "-m", "l1rg"], {"cwd": tmp_path, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [*command, "emulate", "long.l1rg"], stderr=subprocess.DEVNULL, **options
    ) as board:
        port = board.stdout.readline().split()[-1].decode()
        arguments = "run", "long.l1rg", "--port", port, "--scenario", "--json"
        with subprocess.Popen(
            [*command, *arguments], stderr=subprocess.DEVNULL, **options
        ) as flight:
            pages = []
            while flight.poll() is None:
                pages.append(int(Path(f"/proc/{flight.pid}/statm").read_text().split()[1]))
                time.sleep(5)
            verdict = json.loads(flight.stdout.read())
        board.communicate()
    settled = np.array(pages[12:-2])
    growth = settled.max() / settled[0] - 1
    print(f"\n{verdict['ticks']} ticks, {verdict['missed']} missed; memory grew by {growth:.2%}")
    assert verdict["limits_held"] and verdict["covered"]
    assert verdict["ticks"] == 600_000 and growth < 0.02
