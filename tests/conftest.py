import os

# Before numpy loads: the tests run side by side, and threads only slow small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys

import pytest

import l1rg


@pytest.fixture(scope="session")
def f16():
    return l1rg.design(l1rg.load_spec("f16"))


@pytest.fixture
def cli(tmp_path):
    """Runs `l1rg` in `tmp_path`, and checks its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "l1rg", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=1800, **options
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
