"""A user's own file with the name of one of our packages."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from l1rg.shadowing import PACKAGES


def script(folder, code):
    (folder / "mine.py").write_text(f"import l1rg\n{code}\n")
    return subprocess.run([sys.executable, folder / "mine.py"], capture_output=True, text=True)


def test_every_package_of_the_wheel_is_checked():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"] == [*PACKAGES, "l1rg"]


@pytest.mark.parametrize("file", [*(f"{name}.py" for name in PACKAGES), "runtime/__init__.py"])
def test_the_file_to_rename_is_named_and_never_run(file, cli, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit(9)")
    theirs = tmp_path / Path(file).parts[0]
    message = f"{theirs} hides l1rg's own package '{theirs.stem}'. Rename it."
    done = cli("simulate", "f16", "--json", status=2)
    assert (done.stderr, json.loads(done.stdout)) == (f"error: {message}\n", {"error": message})
    assert script(tmp_path, "l1rg.simulate").stderr.splitlines()[-1] == f"ImportError: {message}"


def test_a_name_that_does_no_harm_is_let_be(tmp_path):
    (tmp_path / "hil.py").touch()
    (tmp_path / "runtime").mkdir()  # Python prefers a package to a plain folder
    done = script(tmp_path, "l1rg.Controller, l1rg.design, l1rg.load_spec('f16')")
    assert done.returncode == 0, done.stderr
