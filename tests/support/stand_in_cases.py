"""The little design of the protocol's test vectors, and a board played through them."""

from dataclasses import replace

import numpy as np
import reference_wire as wire

import l1rg
from l1rg_base.arrays import frozen
from runtime.design.values import Observer


def documented_design():
    """Its numbers are powers of two, so that float32 is exact."""
    design = l1rg.design(
        l1rg.make_spec(
            plant={"A": [[0]], "B": [[1]], "C": [[1]], "dt": 0},
            baseline={"K": [[1]]},
            limits={"x1": [-100, 100], "u1": [-100, 100]},
            commands={"y1": [-4, 4]},
            start={"x1": [-2, 2]},
            uncertainty={"bound": 1},
            adaptive={"T": 0.5, "bandwidth": 1},
        )
    )
    tables, one, half = design.tables, frozen([[1]]), frozen([[0.5]])
    observer = Observer(one, frozen([[2]]), frozen([0]))
    tables = replace(
        tables,
        Ad=one,
        Bd=half,
        gains=replace(tables.gains, effect=half, observer=observer, pole=half[0], cancel=one),
        first_command=replace(tables.first_command, gain=frozen([[0]])),
        stand_in=replace(tables.stand_in, allowance=frozen([1 / 64])),
    )
    return replace(design, tables=tables)


def documented_exchange():
    """Each step is what the board hears or else samples, and what it must send."""
    frames = wire.documented_frames("protocol.md")
    assert frames == {name: wire.framed(payload) for name, payload in wire.VECTORS_2.items()}
    for name, frame in frames.items():
        if name.startswith("SAMPLE"):
            yield None, np.array(wire.sampled(frame).values[:1]), frame
        elif name != "HELLO":
            yield frame, None, frames["HELLO"] if name == "PROBE" else b""
