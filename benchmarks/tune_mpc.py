"""Finds the tunings in test_mpc.py: `python benchmarks/tune_mpc.py`.

The winner has the least p99 of those that, with f = 0, pass no limit by more than 1% and follow
the reference no worse than l1rg does, give or take a tenth.
"""

import itertools
import time
from dataclasses import replace

import numpy as np
from peers.mpc import OsqpMpc, TinyMpc, Tuning, fly_mpc

import l1rg

_HORIZONS = (0.02, 10), (0.05, 5), (0.05, 10)
_RHOS = 0.1, 1, 10, 100
_ITERATIONS = 10, 30, 100


def _trials(spec, solver):
    for horizon, rho, iterations in itertools.product(_HORIZONS, _RHOS, _ITERATIONS):
        tuning = Tuning(*horizon, rho, iterations)
        flight = fly_mpc(spec, solver(spec, tuning), time.thread_time_ns)
        yield np.quantile(flight.seconds, 0.99), max(flight.reached.values()), flight.error, tuning


def main():
    for name in "f16", "quadrotor":
        spec = l1rg.load_spec(name)
        spec = replace(spec, scenario=replace(spec.scenario, f=("0",) * len(spec.inputs)))
        run = l1rg.simulate(l1rg.design(spec))
        ours = np.sqrt(np.mean((run.y - run.r) ** 2))
        for solver in TinyMpc, OsqpMpc:
            print(f"{name}, {solver.__name__}: the first that is fit wins; l1rg's error {ours:.3g}")
            for p99, reached, error, tuning in sorted(_trials(spec, solver), key=lambda t: t[0]):
                fit = "fit" if reached <= 1.01 and error <= 1.1 * ours else "   "
                print(f"{fit} {1e6 * p99:6.0f} µs, {reached:.1%}, error {error:.3g}, {tuning}")


if __name__ == "__main__":
    main()
