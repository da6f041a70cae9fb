"""Finding the compilers, and building the C library for this computer."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from firmware_bridge.board_files import BoardSizes, copy_board_files

F16 = BoardSizes(3, 2, 1_000_000, 2, 921_600)
DOCUMENTED = BoardSizes(2, 1, 1_000_000, 4, 921_600)
STRICT = ["-std=c99", "-Werror", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow"]
SANITIZERS = ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
LIBRARY = ["l1rg_frame.c", "l1rg_board.c"]
PLAYER = Path(__file__).with_name("player.c")
_PACKAGES = {"cc": "gcc libc6-dev", "arm-none-eabi-gcc": "gcc-arm-none-eabi"}


def need(*tools):
    for tool in tools:
        if shutil.which(tool) is None:
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"{tool} is missing: sudo apt install {_PACKAGES.get(tool, tool)}")


def need_qemu():
    need("make", "arm-none-eabi-gcc", "qemu-system-arm")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def assert_same(found, wanted):
    """Item by item: pytest takes minutes to show how two long lists differ."""
    for index, (one, other) in enumerate(zip(found, wanted, strict=True)):
        assert one == other, f"item {index}: {one} != {other}"


def build_player(sizes, folder, library_flags=()):
    need("cc")
    copy_board_files(sizes, folder)
    run("cc", *STRICT, *SANITIZERS, *library_flags, "-c", *LIBRARY, cwd=folder)
    run("cc", *STRICT, *SANITIZERS, "-I.", PLAYER, *folder.glob("*.o"), "-o", "player", cwd=folder)
    return folder / "player"
