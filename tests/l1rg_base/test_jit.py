import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import reference_wire as wire
from numba.core.errors import NumbaError

from l1rg_base.jit.cache import sources
from l1rg_base.jit.compiled import Struct, compiled
from l1rg_base.jit.group import Group

ROOT = Path(__file__).parents[2]


def test_compiled_code_cannot_allocate():
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        compiled(lambda size: np.zeros(size).sum())(3)


def test_the_cache_follows_imports_across_files():
    assert ROOT / "l1rg_base/jit/libc.py" in sources(ROOT / "hil/bench/line.py")
    read = sources(ROOT / "runtime/flight/loop.py")
    assert {ROOT / "runtime/law/governor.py", ROOT / "l1rg_base/jit/libc.py"} <= read


class Counter(Struct):
    flag: bool
    count: int


class Inner(Group):
    cube: np.ndarray


class Outer(Group):
    gain: float
    on: bool
    pair: tuple
    counter: Counter
    inner: Inner


@compiled
def _use(outer):
    outer.counter.count += outer.pair[1] * outer.on
    outer.pair[0][1] = 7
    return outer.gain * outer.inner.cube[1, 2, 3]


def test_a_group_shares_its_members_with_compiled_code():
    cube = np.arange(24.0).reshape(2, 3, 4)
    outer = Outer(0.5, True, (np.zeros(2, np.uint8), -3), Counter.new(count=10), Inner(cube))
    assert _use(outer) == 11.5
    assert outer.counter.count == 7 and outer.pair[0].tolist() == [0, 7]


@pytest.mark.slow
def test_a_damaged_or_full_cache_only_costs_time(tmp_path):
    program = "from firmware_bridge.wire.framing import frame; print(frame(b'1').hex())"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "

    def framed(before=""):
        command, folder = [sys.executable, "-c", before + program], {"L1RG_CACHE": str(tmp_path)}
        return subprocess.check_output(command, env=os.environ | folder, text=True).strip()

    assert framed(full) == framed() == wire.framed(b"1").hex()
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(b"")
    assert framed() == wire.framed(b"1").hex()
    assert indexes and all(index.stat().st_size for index in indexes)


def test_the_cache_reads_no_other_library_beside_an_installed_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("l1rg_base.jit.cache._ROOT", tmp_path)
    (tmp_path / "hillside.py").write_text("from hillside import itself\n")
    (tmp_path / "ours.py").write_text("from hillside import anything\n")
    assert sources(tmp_path / "ours.py") == {tmp_path / "ours.py"}
