"""The spec's continuous plant, x' = A x + B (u + f(t, x)) + w, integrated a tick at a time.

The linear part is exact, so stiffness does no harm. f goes through the third-order exponential
Runge-Kutta scheme of Cox and Matthews (2002), at the start, middle and end of each cell.
"""

import numpy as np
from scipy.linalg import expm

from hil.plants.evaluator import Program, evaluate, program_of
from hil.plants.randomness import uniform
from hil.plants.truth import Truth, note_tick, watch
from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import compiled, inlined
from l1rg_base.jit.group import Group
from l1rg_base.jit.vectors import combine, copy
from offline_design.tube.discretise import tick_grid
from runtime.design.spec import Spec

_LONGEST_CELL = 0.002  # seconds, so that a slow plant's f may still be quick
_MAX_CELLS = 8
_GUST_TICKS = 200  # the unmatched disturbance takes a new value this often
_GUST_STREAM = 1000


class Plant(Group):
    """`stages` turn `known` into the state at a cell's middle, a guess at its end, and its end."""

    T: float
    edges: Array  # (cells + 1,)
    stages: Array  # (cells, 3, n, len(known))
    program: Program
    x: Array  # (n,)
    known: Array  # x at the cell's start, u, w, and f at the three stages


def _stages(spec: Spec, gusts: Array, length: float) -> Array:
    n, m = spec.B.shape
    forcing = np.hstack([spec.B, gusts])
    width = forcing.shape[1]
    # One exponential gives exp(A h) and the responses to 1, s / h and (s / h)^2 / 2.
    chain = np.eye(n + 3 * width, k=width)
    chain[:n] = np.hstack([spec.A * length, forcing * length, np.zeros((n, 2 * width))])
    half, whole = expm(chain / 2)[:n, : n + width], expm(chain)[:n]
    flat, ramp, bend = (whole[:, n + order * width :][:, :m] for order in range(3))
    held, zero = whole[:, : n + width], np.zeros((n, m))
    return np.array(
        [
            np.hstack([half, half[:, n : n + m], zero, zero]),
            np.hstack([held, -flat, 2 * flat, zero]),
            np.hstack([held, flat - 3 * ramp + 4 * bend, 4 * ramp - 8 * bend, 4 * bend - ramp]),
        ]
    )


def new_plant(spec: Spec) -> Plant:
    gusts = np.diag(spec.uncertainty.unmatched)[:, spec.uncertainty.unmatched > 0]
    edges = tick_grid(spec, 0.5, min(int(np.ceil(spec.T / _LONGEST_CELL)), _MAX_CELLS))
    stages = frozen([_stages(spec, gusts, length) for length in np.diff(edges)])
    x, known = np.array(spec.scenario.x0), np.zeros(stages.shape[-1])
    return Plant(float(spec.T), frozen(edges), stages, program_of(spec), x, known)


@inlined
def _blow(truth: Truth, k: int, w: Array) -> None:
    for i in range(len(w)):
        w[i] = 2 * uniform(truth.count.seed, _GUST_STREAM + i, k // _GUST_TICKS) - 1


@compiled
def advance(plant: Plant, truth: Truth, u: Array) -> None:
    """Fly one tick with the input u, and write it down."""
    x, known, k = plant.x, plant.known, truth.count.ticks
    n, m = len(x), len(u)
    first_f = len(known) - 3 * m
    note_tick(truth, x, u)
    copy(u, known[n : n + m])
    _blow(truth, k, known[n + m : first_f])
    for cell in range(len(plant.stages)):
        start, length = k * plant.T + plant.edges[cell], plant.edges[cell + 1] - plant.edges[cell]
        copy(x, known[:n])
        for stage in range(3):
            end = first_f + (stage + 1) * m
            evaluate(plant.program, start + stage * length / 2, x, known[end - m : end])
            weights = plant.stages[cell, stage]
            combine(weights, known[:end], weights, known[:0], x)
            if stage != 1:
                watch(truth, x, u)
        if cell == 0:
            copy(known[first_f:], truth.f[k])
