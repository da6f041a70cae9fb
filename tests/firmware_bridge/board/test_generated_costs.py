"""What the controller in C takes on the Cortex-M4F. Instructions are counted, not timed."""

import subprocess

import numpy as np
import pytest
from board_tools import CORTEX_M4F, STRICT, deepest_stack, need_qemu, run
from generated_code import InC, design_of

from firmware_bridge.board_files import LIBRARY
from l1rg import Status

CHIP = LIBRARY / "stm32f405"


def hard_flights(design, controller):
    """Rows of (begins, y, r): wild references, failing sensors, and starts that need a search."""
    spec, tables, source = design.spec, design.tables, np.random.default_rng(0)
    n, view, rows = len(spec.A), design.centred, []
    for flight in range(26):
        controller.restart()
        x = source.uniform(-1, 1, n) * tables.envelope[:n] * (flight > 1) * flight / 25
        line = [spec.idle] * (spec.lag + 1)
        for k in range(20 if flight > 1 else 2500):
            if k % 400 == 0:
                r = design.centre.v + view.commands.reach * source.choice([-1, 1], len(spec.C))
            y = spec.sample_at(design.centre.x + x, line.pop(0))
            y[-1] = np.nan if k % 700 > 690 else y[-1]
            rows.append([k == 0, *y, *r])
            line.append(controller.step(y, r))
            x = tables.Ad @ x + tables.Bd @ (line[0] - design.centre.u)
    return np.array(rows, np.float32)


@pytest.mark.parametrize(
    ("name", "most"), [("f16", 15_000), ("quadrotor", 80_000), ("rotary_pendulum", 80_000)]
)
def test_the_worst_tick_and_the_memory(name, most, tmp_path):
    need_qemu()
    design = design_of(name)
    words = hard_flights(design, InC(design, tmp_path)).view(np.uint32).ravel()
    (tmp_path / "flights.inc").write_text(
        f"static const uint32_t flights[] = {{{', '.join(map(hex, words))}}};"
    )
    gcc = ["arm-none-eabi-gcc", *CORTEX_M4F, "-O2", "-ffreestanding", "-nostdlib"]
    run(*gcc, *STRICT, "-fcallgraph-info=su", "-c", "l1rg_controller.c", cwd=tmp_path)
    assert run("arm-none-eabi-nm", "--undefined-only", "l1rg_controller.o", cwd=tmp_path) == ""
    stack = deepest_stack((tmp_path / "l1rg_controller.ci").read_text())
    flash, *variables = run("arm-none-eabi-size", "l1rg_controller.o", cwd=tmp_path).split()[6:9]
    assert variables == ["0", "0"]

    sources = [__file__.replace("test_generated_costs.py", "counter.c"), "l1rg_controller.o"]
    sources += [CHIP / "startup.c", CHIP / "memory.c", "-T", CHIP / "stm32f405.ld", "-lgcc"]
    run(*gcc, "-fno-strict-aliasing", "-I.", f"-I{CHIP}", *sources, "-o", "image", cwd=tmp_path)
    symbols = run("arm-none-eabi-nm", "-S", "image", cwd=tmp_path).splitlines()
    memory = next(int(line.split()[1], 16) for line in symbols if line.endswith(" controller"))
    qemu = ["qemu-system-arm", "-M", "netduinoplus2", "-nodefaults", "-display", "none"]
    qemu += ["-semihosting", "-icount", "shift=6", "-kernel", tmp_path / "image"]
    printed = subprocess.run(qemu, capture_output=True, check=True, timeout=1000).stderr
    nops, worst, status = map(int, printed.split())
    print(f"{name}: {worst} instructions, flash {flash}, state {memory}, stack {stack}")
    assert 1000 <= nops <= 1005
    assert status & Status.NO_START and status & Status.SENSOR_LOST
    assert 1000 < worst <= most
