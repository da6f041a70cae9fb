"""Each in a process of its own, since only one with a single thread has helpers."""

import subprocess
import sys
import time
from pathlib import Path

START = """
import math, os, signal, tempfile, threading, time
from l1rg_base.helper import beside, share, standing_by
os.sched_getaffinity = lambda _: {0, 1}

def shared(work, tasks):
    with share(work, tasks) as results:
        pass
    return results

def where(k):
    return k, os.getpid()
"""


def run(program, status=0):
    done = subprocess.run([sys.executable, "-c", START + program], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def test_two_helpers_share_the_work_in_order_and_end_with_the_block():
    run("""
with standing_by(int):
    order, pids = zip(*shared(where, [(k,) for k in range(5)]))
assert order == (0, 1, 2, 3, 4) and len({*pids, os.getpid()}) == 3
assert not any(os.path.exists(f"/proc/{pid}") for pid in pids)
assert shared(where, [(7,)]) == [(7, os.getpid())]
""")


def test_a_helper_that_dies_or_cannot_start_costs_only_time():
    run("""
with standing_by(lambda: os._exit(1)):
    assert shared(where, [(bytes(10**6),)])[0][1] == os.getpid()
threading.Thread(target=threading.Event().wait, daemon=True).start()
with standing_by(int):
    assert shared(where, [(1,)]) == [(1, os.getpid())]
""")


def test_there_is_no_helper_where_children_are_not_waited_for():
    run("""
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
with standing_by(int):
    assert shared(where, [(1,)]) == [(1, os.getpid())]
""")


def test_a_helper_leaves_no_temporary_file():
    run("""
with standing_by(int):
    folders = shared(tempfile.mkdtemp, [(), ()])
    assert all(map(os.path.exists, folders))
assert not any(map(os.path.exists, folders))
""")


def test_an_error_in_the_work_is_raised_once_and_by_the_parent():
    done = run("with standing_by(int): shared(math.factorial, [(3,), (-1,)])", status=1)
    assert done.stderr.count("ValueError") == 1


def test_a_helper_at_work_does_not_outlive_a_parent_that_is_killed():
    program = """
with beside(lambda pipe: (pipe.send(os.getpid()), time.sleep(600))) as pipe:
    print(pipe.recv(), flush=True)
    os.kill(os.getpid(), 9)
"""
    stat = Path(f"/proc/{int(run(program, status=-9).stdout)}/stat")

    def alive():
        try:
            return stat.read_text().split()[2] != "Z"
        except OSError:
            return False

    give_up = time.monotonic() + 60
    while alive():
        assert time.monotonic() < give_up
        time.sleep(0.02)
