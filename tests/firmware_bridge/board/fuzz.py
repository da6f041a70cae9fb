"""Fuzz the C library with libFuzzer under the sanitizers: fuzz.py [SECONDS]."""

import subprocess
import sys
import tempfile
from pathlib import Path

from board_scripts import Flight, encoded
from board_tools import F16, LIBRARY, PLAYER, SANITIZERS

from firmware_bridge.board_files import copy_board_files

seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 120
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    copy_board_files(F16, folder)
    build = ["clang", *SANITIZERS, "-fsanitize=fuzzer", "-DFUZZING", "-I.", PLAYER, *LIBRARY]
    subprocess.run([*build, "-o", "fuzzer"], cwd=folder, check=True)
    (folder / "corpus").mkdir()
    for seed in range(50):
        (folder / "corpus" / str(seed)).write_bytes(encoded(Flight(F16, seed).steps(15)))
    fuzz = [folder / "fuzzer", folder / "corpus", f"-max_total_time={seconds}", "-max_len=2048"]
    sys.exit(subprocess.run([*fuzz, "-use_value_profile=1"]).returncode)
