"""Windows and macOS, as far as Linux can pretend to be them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from l1rg.cli.main import cli

TESTS = Path(__file__).parents[1]
SPEC, RECORD = (str(TESTS / "samples" / name) for name in ("spec-1.toml", "record-2.l1rec"))
ANYWHERE = [
    ["new"],
    ["design", SPEC, "-o", "made.l1rg"],
    ["simulate", "made.l1rg", "--csv", "run.csv", "--no-report"],
    ["compare", SPEC, "--no-report"],
    ["verify", "made.l1rg", "--runs", "2"],
    ["codegen", "made.l1rg"],
    ["board", "made.l1rg"],
    ["report", RECORD],
    ["replay", RECORD],
    *(["export", RECORD, "-o", f"out.{kind}"] for kind in ("csv", "mat", "mcap")),
]
LINUX_ONLY = sorted(set(cli.list_commands(None)) - {command[0] for command in ANYWHERE})
NUMERICS = (
    "concurrent.futures.thread", "highspy", "matplotlib.figure", "numba", "pydantic",
    "scipy.io", "scipy.linalg", "scipy.optimize", "uuid",
)  # fmt: skip
COMMANDS = """
from l1rg.__main__ import main
for sys.argv[1:] in {commands!r}:
    try:
        main()
    except SystemExit as end:
        assert end.code == {status}, (sys.argv, end.code)
"""
LIBRARY = f"""
import l1rg
design = l1rg.design(l1rg.load_spec({SPEC!r}))
assert l1rg.simulate(design).limits_held
l1rg.Controller(design).step(design.spec.scenario.x0, design.spec.trim.v)
"""


def at_desk(platform, code, folder, libraries=()):
    command = [sys.executable, TESTS / "support/other_desk.py", platform, code]
    command += ["click", "multiprocessing.connection", "rich.console", *libraries]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_all_that_keeps_no_time_works_without_linux(tmp_path):
    """What is taken away includes all that macOS lacks."""
    code = COMMANDS.format(commands=[["--help"], *ANYWHERE], status=0) + LIBRARY
    assert "bit for bit" in at_desk("win32", code, tmp_path, NUMERICS).stdout
    assert list(tmp_path.glob("l1rg-out/*/*.html"))


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_the_other_commands_say_that_they_need_linux(platform, tmp_path):
    commands = [[name, "f16", "--port", "COM3", "--json"] for name in LINUX_ONLY]
    done = at_desk(platform, COMMANDS.format(commands=commands, status=2), tmp_path)
    lines = done.stderr.splitlines(), done.stdout.splitlines()
    for name, line, result in zip(LINUX_ONLY, *lines, strict=True):
        assert line.startswith(f"error: `l1rg {name}` needs Linux.")
        assert json.loads(result) == {"error": line.removeprefix("error: ")}
