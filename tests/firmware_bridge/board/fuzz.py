"""Fuzz the C library with libFuzzer under the sanitizers: fuzz.py [SECONDS for each protocol]."""

import subprocess
import sys
import tempfile
from pathlib import Path

from board_scripts import Flight, encoded, faulty_flight
from board_tools import F16, LIBRARY, PLAYER, SANITIZERS

import l1rg
from firmware_bridge.board_files import copy_board_files
from runtime.in_c.tables import board_design


def fuzz(design, scripts):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_board_files(F16, folder, design)
        build = ["clang", *SANITIZERS, "-fsanitize=fuzzer", "-DFUZZING", "-I.", PLAYER, *LIBRARY]
        subprocess.run([*build, "-o", "fuzzer"], cwd=folder, check=True)
        (folder / "corpus").mkdir()
        for index, script in enumerate(scripts):
            (folder / "corpus" / str(index)).write_bytes(encoded(script))
        options = [f"-max_total_time={seconds}", "-max_len=2048", "-use_value_profile=1"]
        return subprocess.run([folder / "fuzzer", folder / "corpus", *options]).returncode


seconds, f16 = int(sys.argv[1]) if len(sys.argv) > 1 else 60, l1rg.design(l1rg.load_spec("f16"))
sys.exit(
    fuzz(None, (Flight(F16, seed).steps(15) for seed in range(50)))
    or fuzz(board_design(f16), (faulty_flight(f16, seed, 15)[0] for seed in range(50)))
)
