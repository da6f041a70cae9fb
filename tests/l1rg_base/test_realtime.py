import json
import os
import subprocess
import sys
import threading

import pytest

from l1rg_base.realtime import kept_clear

# Everything is imported before the rights are given up, so that file modes do not matter.
UNPRIVILEGED = """
import json, os, resource
from l1rg_base.realtime import go_realtime
resource.setrlimit(resource.RLIMIT_MEMLOCK, (65536, 65536))
resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
if os.getuid() == 0:
    os.setuid(65534)
refused = go_realtime(core=10**6)
bytearray(50_000_000)
print(json.dumps(refused))
"""


def test_refusals_are_named_and_memory_can_still_be_had():
    done = subprocess.run([sys.executable, "-c", UNPRIVILEGED], capture_output=True, check=True)
    assert [what.split()[0] for what in json.loads(done.stdout)] == ["locked", "core", "SCHED_FIFO"]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_other_threads_keep_off_a_core_for_a_while():
    cores, done = os.sched_getaffinity(0), threading.Event()
    (other := threading.Thread(target=done.wait, daemon=True)).start()
    with kept_clear(max(cores)):
        during = [os.sched_getaffinity(each) for each in (0, other.native_id)]
    after = [os.sched_getaffinity(each) for each in (0, other.native_id)]
    done.set()
    assert during == [cores - {max(cores)}] * 2 and after == [cores] * 2
