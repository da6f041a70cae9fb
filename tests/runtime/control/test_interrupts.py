import os
import queue
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from runtime.control.command_governor import CommandGovernor


def test_no_ctrl_c_is_lost_in_a_solve_or_spoils_its_answer(f16):
    """OSQP lets go of the GIL, so the other thread's signals tend to land inside it."""
    governor, heard = CommandGovernor(f16), queue.SimpleQueue()
    xn, r = np.zeros(3), np.array([10.0, 0.0])
    undisturbed = governor.nearest(xn, r)

    def press():
        for _ in range(300):
            os.kill(os.getpid(), signal.SIGINT)
            heard.get(timeout=30)

    usual = signal.signal(signal.SIGINT, lambda *_: heard.put(None))
    try:
        with ThreadPoolExecutor(1) as pool:
            pressing = pool.submit(press)
            while not pressing.done():
                np.testing.assert_allclose(governor.nearest(xn, r), undisturbed, atol=1e-3)
            pressing.result()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert heard.empty()
