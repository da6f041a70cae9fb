"""`Controller` on a plant that is integrated with 60 digits, from the tables of its spec."""

from decimal import Decimal, localcontext
from itertools import product

import numpy as np

import l1rg

CELLS, TICKS = 4, 240
ALARMS = l1rg.Status(32 | 64 | 128) | l1rg.Status.BAD_SAMPLE


def exponential(M):
    """Taylor's series and squaring, with 60 digits: units and stiffness do not matter to it."""
    with localcontext(prec=60):
        M = np.vectorize(Decimal, otypes=[object])(M)
        halvings = int(np.log2(float(np.abs(M).sum()) + 1)) + 4
        total = term = np.vectorize(Decimal, otypes=[object])(np.eye(len(M)))
        for k in range(1, 25):
            term = term @ M / (k * 2**halvings)
            total = total + term
        for _ in range(halvings):
            total = total @ total
    return total.astype(float)


def troubles(tables, design, seed=0):
    """What goes wrong from any corner of the start, with f and the noise at their bounds."""
    plant, doubt, rng = tables["plant"], tables["uncertainty"], np.random.default_rng(seed)
    states, inputs, (n, m) = plant["states"], plant["inputs"], plant["B"].shape
    M = np.pad(np.hstack([plant["A"], plant["B"]]), [(0, m), (0, 0)])
    cell = exponential(M * tables["adaptive"]["T"] / CELLS)[:n]
    bound = np.array([doubt["bound"].get(name, 0) for name in inputs])
    noise = np.array([doubt.get("noise", {}).get(name, 0) for name in states])
    low, high = np.transpose([tables["limits"].get(k, [-np.inf, np.inf]) for k in states + inputs])
    wishes, found = np.transpose(list(tables["commands"].values())), set()
    for corner in product(*(tables["start"].get(name, [0]) for name in states)):
        controller, x = l1rg.Controller(design), np.array(corner, float)
        line, seen = [np.zeros(m)] * tables["link"]["delay"], []
        signs = np.repeat(rng.choice([-1, 1], (TICKS // 8, n + m + 1)), 8, axis=0)
        for k, sign in enumerate(signs):
            sample = np.float32(x + noise * sign[:n])
            line.append(
                np.float32(
                    controller.step(sample, wishes[int((signs[0, -1] > 0) != (k > TICKS / 2))])
                )
            )
            found |= set(controller.status & ALARMS)
            u = line.pop(0)
            for _ in range(CELLS):
                seen.append([*x, *u])
                x = cell @ np.append(x, u + bound * sign[n:-1])
        inside = (np.min(seen, axis=0) >= low) & (np.max(seen, axis=0) <= high)
        found |= set(np.array(states + inputs)[~inside])
    return found
