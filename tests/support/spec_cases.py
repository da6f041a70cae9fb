"""Specs for the reader's tests to start from."""

import tomllib
from pathlib import Path

from offline_design.spec.reader import make_spec

TESTS = Path(__file__).parents[1]
EXAMPLES = TESTS.parent / "l1rg" / "examples"
SAMPLE = TESTS / "samples" / "spec-1.toml"
PLANTS = {
    path.stem: path
    for path in [
        *(EXAMPLES / f"{name}.toml" for name in ("f16", "quadrotor", "tank")),
        *(TESTS / "plants" / f"{n}.toml" for n in ("afti16", "cessna_citation", "ctms_dc_motor")),
    ]
}


def tables(name):
    paths = PLANTS.get(name), TESTS / "plants" / f"{name}.toml", EXAMPLES / f"{name}.toml"
    return tomllib.loads(next(path for path in paths if path and path.exists()).read_text("utf-8"))


def cart():
    """A double integrator with poles at -1 and -2, and nothing optional."""
    return {
        "plant": {
            "states": ["position", "speed"],
            "inputs": ["force"],
            "outputs": ["position"],
            "A": [[0, 1], [0, 0]],
            "B": [[0], [1]],
            "C": [[1, 0]],
        },
        "baseline": {"K": [[2, 3]]},
        "limits": {"position": [-2, 3], "force": [-5, 5]},
    }


def changed(document, changes):
    """The spec of `document` after {"table.key": value}. None removes a key."""
    for path, value in changes.items():
        table, _, key = path.partition(".")
        holder = document.setdefault(table, {}) if key else document
        holder[key or table] = value
        if value is None:
            del holder[key or table]
    return make_spec(**document)
