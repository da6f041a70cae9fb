import queue
import select
import signal
import subprocess
import sys

import numpy as np

from runtime.control.command_governor import CommandGovernor

# Another process, as a thread's signals would fall in step with the GIL.
PRESS = """
import os, random, signal, time
while os.read(0, 1):
    time.sleep(random.uniform(0, 0.002))
    os.kill(os.getppid(), signal.SIGINT)
    os.write(1, b".")
"""


def test_no_ctrl_c_is_lost_in_a_solve_or_spoils_its_answer(f16):
    governor, heard = CommandGovernor(f16), queue.SimpleQueue()
    xn, r = np.zeros(3), np.array([10.0, 0.0])
    undisturbed = governor.nearest(xn, r)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    usual = signal.signal(signal.SIGINT, lambda *_: heard.put(None))
    try:
        with subprocess.Popen([sys.executable, "-c", PRESS], **pipes) as finger:
            for _ in range(300):
                finger.stdin.write(b".")
                while not select.select([finger.stdout], [], [], 0)[0]:
                    assert np.abs(governor.nearest(xn, r) - undisturbed).max() < 1e-3
                assert finger.stdout.read(1)
                heard.get(timeout=30)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert heard.empty()
