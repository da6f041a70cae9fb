"""Finding the compilers, and building the C library for this computer."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from board_scripts import encoded

from firmware_bridge.board_files import BoardSizes, copy_board_files

F16 = BoardSizes(3, 2, 1_000_000, 2, 921_600)
DOCUMENTED = BoardSizes(2, 1, 1_000_000, 4, 921_600)
STRICT = ["-std=c99", "-Werror", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow"]
SANITIZERS = ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CORTEX_M4F = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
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


def build_player(sizes, folder, library_flags=(), design=None):
    need("cc")
    copy_board_files(sizes, folder, design)
    run("cc", *STRICT, *SANITIZERS, *library_flags, "-c", *LIBRARY, cwd=folder)
    run("cc", *STRICT, *SANITIZERS, "-I.", PLAYER, *folder.glob("*.o"), "-o", "player", cwd=folder)
    return folder / "player"


def play(player, script):
    """After each step: the bytes sent, the input's bytes, and the ticks alone."""
    lines = run(player, input=encoded(script)).splitlines()
    steps = (map(bytes.fromhex, line.split(",")) for line in lines)
    return [(sent, u, int.from_bytes(alone, "little")) for sent, u, alone in steps]


def register_writes(log):
    """(device, offset, value) for each write to a device that QEMU does not model."""
    pattern = r"^(.+): unimplemented device write .*offset (\w+), value (\w+)\)"
    found = re.findall(pattern, log.read_text(), re.M)
    return [(device, int(offset, 16), int(value, 16)) for device, offset, value in found]


def deepest_stack(graph):
    """Over every chain of calls in gcc's graph. Nothing recurses."""
    frames = dict(re.findall(r'node: { title: "([^"]+)".*?(\d+) bytes', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name):
        return int(frames[name]) + max((depth(to) for at, to in calls if at == name), default=0)

    return max(map(depth, frames))


def library_size(sizes, tmp_path, design=None):
    """Bytes of flash, of one board, and of stack on the Cortex-M4F."""
    need("arm-none-eabi-gcc")
    copy_board_files(sizes, tmp_path, design)
    (tmp_path / "user.c").write_text('#include "l1rg_board.h"\nl1rg_board board;\n')
    gcc = ["arm-none-eabi-gcc", *STRICT, *CORTEX_M4F, "-Os", "-ffreestanding", "-nostdlib"]
    run(*gcc, "-fcallgraph-info=su", "-c", *LIBRARY, "user.c", cwd=tmp_path)
    run(*gcc, "-r", "l1rg_frame.o", "l1rg_board.o", "-o", "library.o", cwd=tmp_path)
    table = run("arm-none-eabi-size", "library.o", "user.o", cwd=tmp_path).splitlines()[1:]
    (flash, data, bss), (_, _, board) = (map(int, row.split()[:3]) for row in table)
    usage = "".join(path.read_text() for path in tmp_path.glob("*.ci"))
    stack = deepest_stack(usage)
    print(f"flash {flash}, l1rg_board {board}, stack at most {stack}")
    assert run("arm-none-eabi-nm", "--undefined-only", "library.o", cwd=tmp_path) == ""
    assert (data, bss) == (0, 0)
    assert "dynamic" not in usage
    return flash, board, stack
