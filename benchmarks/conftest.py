import os

# Before numpy loads: threads only slow small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import ctypes
import platform
import re
import shutil
import subprocess
from dataclasses import asdict, replace
from pathlib import Path

import pytest
from plants import PLANTS, design_of
from scoreboard import Score, markdown

from hil.tick_timing import busy_scenario, record_tape

_SCORES = pytest.StashKey[list[Score]]()


@pytest.fixture(params=PLANTS)
def design(request):
    return design_of(request.param)


@pytest.fixture
def tape(design):
    """The references swing over their whole range, under the scenario's f."""
    tape = record_tape(design, replace(busy_scenario(design.spec), f=design.spec.scenario.f))
    assert tape.limited[tape.governs].mean() > 0.5, "the limits are hardly active"
    return tape


@pytest.fixture(scope="session")
def c_peers(tmp_path_factory):
    """The C files of peers/, as one library."""
    if not (compiler := shutil.which("cc")):
        pytest.skip("needs a C compiler: apt install gcc libc6-dev")
    library = tmp_path_factory.mktemp("peers") / "peers.so"
    sources = sorted((Path(__file__).parent / "peers").glob("*.c"))
    flags = ["-O3", "-march=native", "-Wall", "-Wextra", "-shared", "-fPIC"]
    subprocess.run([compiler, *flags, *sources, "-o", library], check=True)
    return ctypes.CDLL(library)


@pytest.fixture
def by_turns(benchmark):
    """Runs the peer and then ours, again and again, so that a noisy spell falls on both.

    Returns what each side returned in each round.
    """

    def run(ours, peer, rounds):
        mine, theirs = [], []
        benchmark.pedantic(
            lambda: mine.append(ours()), setup=lambda: theirs.append(peer()), rounds=rounds
        )
        return mine, theirs

    return run


@pytest.fixture
def score(request, benchmark):
    """Adds a row to the table. A missed target fails nothing."""

    def add(*arguments, **options):
        row = Score(*arguments, **options)
        request.config.stash.setdefault(_SCORES, []).append(row)
        benchmark.extra_info[row.what] = asdict(row)

    return add


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    yield
    if scores := config.stash.get(_SCORES, []):
        terminalreporter.section("l1rg beside its peers")
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        computer = (
            f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
            f"Linux {platform.release()}, Python {platform.python_version()}."
        )
        notes = [f"- {row.what} ({row.against}): {row.note}" for row in scores if row.note]
        terminalreporter.write_line("\n".join([computer, "", *notes, "", *markdown(scores)]))
