"""`l1rg simulate f16` from start to report, beside the first release."""

import os
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import numpy as np
import pytest

_RELEASE = "46e9afa"
_ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a clone with the commit {_RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


def _simulate(source, folder, cache):
    """With this Python and its libraries, and with bytecode kept, as in an installed copy."""
    settings = os.environ | {"PYTHONPATH": str(source), "L1RG_CACHE": str(folder / cache)}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-P", "-m", "l1rg", "simulate", "f16", "--report", cache]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True)
    seconds = time.perf_counter() - start
    assert (folder / cache / "report.html").stat().st_size > 100_000
    return seconds


@pytest.mark.parametrize(("cache", "rounds"), [("cold", 5), ("warm", 15)])
def test_start_against_release(release, cache, rounds, tmp_path, by_turns, score):
    numbers = count()

    def side(source):
        def run():
            return _simulate(source, tmp_path, f"{source.name}{next(numbers) * (cache == 'cold')}")

        run()
        return run

    ours, peer = by_turns(side(_ROOT), side(release), rounds)
    what = f"`l1rg simulate f16`, {cache} cache"
    # Each round by itself: a run takes longer than the machine stays as fast as it is.
    ratios = np.divide(ours, peer)
    middle = np.argsort(ratios)[rounds // 2]
    note = f"the rounds' ratios ran from {min(ratios):.2f} to {max(ratios):.2f}."
    score(what, ours[middle], f"release {_RELEASE}", peer[middle], at_most=0.6, note=note)
