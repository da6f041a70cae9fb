"""Long runs, for `make soak`. They print the figures of docs/faults.md."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from bench_rig import fly_in_process, shortened

from hil.bench.channel import Outage

# Half of them in each step's transient, from just before it, at every phase of the governor.
STARTS = np.concatenate([np.arange(50) * 0.031, 7.44 + np.arange(50) * 0.031])


def summary(what, runs):
    peaks = np.max([[run.peak[limit.name] for limit in run.verdict.limits] for run in runs], axis=0)
    held = sum(run.limits_held for run in runs)
    figures = " | ".join(f"{peak:.4g}" for peak in peaks)
    print(f"\n| {what} | {held} of {len(runs)} | {figures} |")
    return held == len(runs)


@pytest.mark.parametrize("faults", [{"drop": 0.1}, {"corrupt": 0.05}])
def test_a_bad_line(f16, faults):
    assert summary(faults, [fly_in_process(f16, seed, **faults) for seed in range(10)])


@pytest.mark.parametrize("only", [None, "sensors", "commands"])
def test_50_ms_outages(f16, only):
    runs = [fly_in_process(f16, outages=(Outage(start, 0.05, only),)) for start in STARTS]
    assert summary(f"50 ms, {only or 'both'}", runs)


def test_200_ms_outages_are_judged_honestly(f16):
    runs = [fly_in_process(f16, outages=(Outage(start, 0.2),)) for start in STARTS]
    summary("200 ms, both", runs)
    for run in runs:
        assert run.verdict.missed >= 200 and run.verdict.uncovered
        assert np.abs(run.x[:, 2]).max() <= 4 or not run.limits_held


def test_ten_minutes_in_real_time_keep_memory_flat(f16, tmp_path):
    steps = [[7.5 * k, 9 * (k % 2), 6.5 * (k % 2)] for k in range(80)]
    shortened(f16, 600, steps).save(tmp_path / "long.l1rg")
    l1rg, options = [sys.executable, "-m", "l1rg"], {"cwd": tmp_path, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [*l1rg, "emulate", "long.l1rg"], stderr=subprocess.DEVNULL, **options
    ) as board:
        port = board.stdout.readline().split()[-1].decode()
        arguments = "run", "long.l1rg", "--port", port, "--scenario", "--json"
        with subprocess.Popen([*l1rg, *arguments], stderr=subprocess.DEVNULL, **options) as flight:
            pages = []
            while flight.poll() is None:
                pages.append(int(Path(f"/proc/{flight.pid}/statm").read_text().split()[1]))
                time.sleep(5)
            verdict = json.loads(flight.stdout.read())
        board.communicate()
    settled = np.array(pages[12:-2])
    growth = settled.max() / settled[0] - 1
    print(f"\n{verdict['ticks']} ticks, {verdict['missed']} missed; memory grew by {growth:.2%}")
    assert verdict["limits_held"] and verdict["ticks"] == 600_000 and growth < 0.02
