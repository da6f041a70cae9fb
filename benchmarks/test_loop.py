"""The flight loop beside a C echo, and the emulator's clock beside cyclictest."""

import os
import re
import shutil
import subprocess
import termios
import tty
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from prober import Prober

from firmware_bridge.wire.messages import Kind
from firmware_bridge.wire.port import open_pty
from hil.bench.emulator import Emulator, Setup
from hil.tick_timing import busy_scenario
from l1rg.cli.cockpit import Cockpit
from l1rg.cli.text.histogram import duration
from l1rg_base.realtime import PRIORITY, go_realtime, last_core, unlock_memory
from runtime.flight.runner import Flight
from runtime.record.recorder import Recorder, new_record_path
from runtime.record.ring import join_rows

_TICKS = 1000
_ROUNDS = 7


def _median(rounds, quantile=0.5):
    return np.median([np.quantile(seconds, quantile) for seconds in rounds])


def _tails(ours, peer):
    return f"p99 {duration(_median(ours, 0.99))} against {duration(_median(peer, 0.99))}"


def _fly(design, device, folder, board):
    """As `l1rg run` does, until `board`, which gets a thread, returns. Gives its result too."""
    flight = Flight(design, busy_scenario(design.spec).reference)
    cockpit = Cockpit(None, lambda: Recorder(new_record_path(folder, "flight"), design))
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(board)
        result.add_done_callback(lambda _: flight.stop())
        rows = join_rows(design, list(cockpit.fly(flight, device)))
    assert flight.failure is None and cockpit.record is not None
    return result.result(), rows, flight.refused


def _echo(library, prober, fd, device):
    port = os.open(device, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)  # a read blocks
    termios.tcflush(fd, termios.TCIFLUSH)

    def echo():
        go_realtime(last_core())
        library.echo(port)

    with ThreadPoolExecutor(2) as pool:
        pool.submit(echo)
        try:
            seconds, answers = pool.submit(prober.probe, fd, Kind.SENSOR).result()
        finally:
            os.write(fd, b"\0")
    os.close(port)
    unlock_memory()
    assert np.array_equal(answers, prober.questions)
    return seconds


def test_round_trip_against_echo(design, tape, c_peers, tmp_path, by_turns, score):
    prober = Prober(c_peers, design, tape, _TICKS)

    def board():
        prober.be_armed(fd)
        return prober.probe(fd, Kind.COMMAND)

    with open_pty() as (fd, device):
        flights, peer = by_turns(
            lambda: _fly(design, device, tmp_path, board),
            lambda: _echo(c_peers, prober, fd, device),
            _ROUNDS,
        )
    flown = tape.applied[design.spec.delay + 1 :][:_TICKS]
    for (_, answers), _, _ in flights:
        # The wire rounds to single precision, and in a replay no plant corrects for that.
        np.testing.assert_allclose(prober.commands(answers), flown, atol=1e-3 * np.abs(flown).max())
    ours = [seconds for (seconds, _), _, _ in flights]
    inside = _median([rows.entries["latency_ns"] / 1e9 for _, rows, _ in flights])
    note = f"{_tails(ours, peer)}; {duration(inside)} from the loop's read to the end of its write."
    note += "".join(f" Both ran without {what}." for what in flights[-1][2])
    what = f"{design.spec.name}: sensor frame to command frame, median"
    score(what, _median(ours), "C echo", _median(peer), at_most=1.25, note=note)


def _cyclictest(program, T):
    """On the emulator's core, at its priority, and like it with power management left alone."""
    core = min(os.sched_getaffinity(0))
    options = f"--affinity={core} --priority={PRIORITY + 1} --interval={round(1e6 * T)}"
    options += f" --loops={_TICKS} --mlockall --default-system --nsecs --verbose"
    done = subprocess.run([program, *options.split()], capture_output=True, text=True, check=False)
    if done.returncode:
        pytest.skip(f"cyclictest needs real-time rights: {done.stderr.strip()}")
    late = np.array(re.findall(r"^ *0: *\d+: *(\d+)$", done.stdout, re.M), float) / 1e9
    assert len(late) > _TICKS / 2, done.stdout
    return late


def test_wake_up_against_cyclictest(design, tmp_path, by_turns, score):
    if not (program := shutil.which("cyclictest")):
        pytest.skip("needs cyclictest: apt install rt-tests")
    spec = design.spec
    spec = replace(spec, scenario=replace(busy_scenario(spec), duration=_TICKS * spec.T))

    def emulate():
        emulator = Emulator(spec, design.baud, Setup())
        with open_pty() as (fd, device):
            outcome, rows, _ = _fly(design, device, tmp_path, lambda: emulator.run(fd))
        assert len(outcome.lateness) == _TICKS
        assert np.any(rows.trace(design).r != rows.trace(design).in_force), "no limit was active"
        return outcome.lateness / 1e9

    ours, peer = by_turns(emulate, lambda: _cyclictest(program, spec.T), _ROUNDS)
    what = f"{spec.name}: emulator's wake-up lateness, median"
    score(
        what, _median(ours), "cyclictest", _median(peer), at_most=1.5, note=_tails(ours, peer) + "."
    )
