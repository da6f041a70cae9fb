import json
import subprocess
import sys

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
