import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from l1rg_base import helper
from l1rg_base.helper import helping, share


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(helper, "_cores", lambda: 2)


def shared(work, tasks):
    with share(work, tasks) as results:
        pass
    return results


def test_helpers_do_the_work_in_order_and_end_with_the_block():
    with helping(["os:getpid"], []):
        assert shared("math:factorial", [(k,) for k in range(6)]) == [1, 1, 2, 6, 24, 120]
        workers = set(shared("os:getpid", [()] * 9))
    assert os.getpid() not in workers
    assert not any(Path(f"/proc/{pid}").exists() for pid in workers)
    assert shared("os:getpid", [()]) == [os.getpid()]


def test_a_helper_that_dies_or_cannot_start_costs_only_time(monkeypatch):
    with helping([]):
        os.kill(*shared("os:getpid", [()]), signal.SIGKILL)
        assert shared("os:getpid", [()] * 3) == [os.getpid()] * 3
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    with helping(["os:getpid"]):
        assert shared("math:factorial", [(4,)]) == [24]


def test_an_error_in_the_work_is_raised_here():
    with helping([]), pytest.raises(ValueError, match="negative"):
        shared("math:factorial", [(3,), (-1,)])


def test_a_helper_does_not_outlive_a_parent_that_is_killed():
    program = """
import os
from l1rg_base import helper
helper._cores = lambda: 2
with helper.helping([]):
    with helper.share("os:getpid", [()]) as pids:
        pass
    print(*pids, flush=True)
    os.kill(os.getpid(), 9)
"""
    pid = int(subprocess.run([sys.executable, "-c", program], capture_output=True).stdout)

    def alive():
        try:
            return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    give_up = time.monotonic() + 60
    while alive():
        assert time.monotonic() < give_up
        time.sleep(0.02)
