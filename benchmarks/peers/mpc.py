"""Linear MPC on the spec's plant and limits, solved by TinyMPC or by OSQP at each governor step."""

import os
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import solve_discrete_are
from scipy.signal import cont2discrete

from hil.plants.spec_plant import advance, new_plant
from hil.plants.truth import new_truth
from l1rg_base.jit.compiled import bind
from runtime.flight.references import new_references, reference_at

# The diagonals of Q and R. The quadrotor's are those of its baseline law.
_WEIGHTS = {
    "f16": ([10, 0.1, 10], [0.1, 0.1]),
    "quadrotor": ([100, 100, 100, 4, 4, 400, 4, 4, 4, 0.5, 0.5, 1], [40, 40, 40, 40]),
}
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Tuning:
    step: float  # seconds, of the prediction
    horizon: int  # steps
    rho: float
    iterations: int  # at most


class _Problem:
    """Over (x, u) as shares of their limits, which ADMM needs to converge well."""

    def __init__(self, spec, tuning):
        (n, m), p, limits = spec.B.shape, len(spec.outputs), spec.plain_limits()
        unit = np.where(np.isfinite(limits.high), limits.high, spec.commands.reach.max())
        self.x_unit, self.u_unit = unit[:n], unit[n:]
        Ad, Bd = cont2discrete((spec.A, spec.B, spec.C, np.zeros((p, m))), tuning.step)[:2]
        self.A, self.B = Ad * unit[:n] / unit[:n, None], Bd * unit[n:] / unit[:n, None]
        weights = np.concatenate(_WEIGHTS[spec.name]) * unit**2
        self.Q, self.R = np.split(weights / weights[n:].max(), [n])
        self.low, self.high = limits.low / unit, limits.high / unit
        at_rest = np.block([[spec.A, spec.B], [spec.C, np.zeros((p, m))]])
        self.rest = np.linalg.solve(at_rest, np.eye(n + p)[:, n:]) / unit[:, None]


class TinyMpc(_Problem):
    def __init__(self, spec, tuning):
        import tinympc

        super().__init__(spec, tuning)
        n, rho, self.solver = len(self.A), tuning.rho, tinympc.TinyMPC()
        low, high = np.clip([self.low, self.high], -1e17, 1e17)
        self.solver.setup(
            self.A,
            self.B,
            # TinyMPC adds rho to the weights that it is given.
            np.diag(self.Q - rho),
            np.diag(self.R - rho),
            tuning.horizon + 1,
            rho=rho,
            x_min=low[:n],
            x_max=high[:n],
            u_min=low[n:],
            u_max=high[n:],
            max_iter=tuning.iterations,
            # Its first iteration has not yet seen a new reference, and would pass for converged.
            check_termination=2,
            abs_pri_tol=_TOLERANCE,
            abs_dua_tol=_TOLERANCE,
        )

    def aim(self, r):
        x, u = np.split(self.rest @ r, [len(self.A)])
        self.solver.set_x_ref(x)
        self.solver.set_u_ref(u)

    def solve(self, x):
        self.solver.set_x0(x)
        return self.solver.solve()["controls"]


class OsqpMpc(_Problem):
    """Condensed to the inputs, with the LQR cost at the end. It is factorised once."""

    def __init__(self, spec, tuning):
        super().__init__(spec, tuning)
        (n, m), N = self.B.shape, tuning.horizon
        powers = [np.linalg.matrix_power(self.A, k) for k in range(N + 1)]
        free = np.vstack(powers[1:])
        forced = sum(np.kron(np.eye(N, k=-k), powers[k] @ self.B) for k in range(N))
        Q, R = np.diag(np.tile(self.Q, N)), np.diag(np.tile(self.R, N))
        Q[-n:, -n:] = solve_discrete_are(self.A, self.B, np.diag(self.Q), np.diag(self.R))
        self.from_x = forced.T @ Q @ free
        self.from_r = -forced.T @ Q @ np.tile(self.rest[:n], (N, 1))
        self.from_r -= R @ np.tile(self.rest[n:], (N, 1))
        low, high = (np.r_[np.tile(s[:n], N), np.tile(s[n:], N)] for s in (self.low, self.high))
        kept = np.isfinite(low) | np.isfinite(high)
        self.bounds = low[kept], high[kept]
        self.drift = np.vstack([free, np.zeros((N * m, n))])[kept]
        self.u, self.solver = np.zeros(m), osqp.OSQP()
        self.solver.setup(
            sparse.csc_matrix(np.triu(forced.T @ Q @ forced + R)),
            np.zeros(N * m),
            sparse.csc_matrix(np.vstack([forced, np.eye(N * m)])[kept]),
            *self.bounds,
            rho=tuning.rho,
            adaptive_rho=False,
            scaling=0,  # its own scaling undoes ours, and converges worse
            max_iter=tuning.iterations,
            check_termination=5,
            check_dualgap=False,
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            verbose=False,
        )

    def aim(self, r):
        self.pull = self.from_r @ r

    def solve(self, x):
        """An infeasible problem holds the last input."""
        drift, (low, high) = self.drift.dot(x), self.bounds
        self.solver.update(q=self.from_x.dot(x) + self.pull, l=low - drift, u=high - drift)
        result = self.solver.solve(raise_error=False)
        if "infeasible" not in result.info.status:
            self.u = result.x[: len(self.u)]
        return self.u


@dataclass(frozen=True)
class MpcFlight:
    seconds: np.ndarray  # of each solve
    reached: dict[str, float]  # by limit: the largest share of it that was used
    error: float  # root mean square of y - r


@contextmanager
def _silenced():
    """TinyMPC prints a line from C++ whenever it converges."""
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)


def fly_mpc(spec, mpc, clock=time.perf_counter_ns):
    """The spec's scenario, with no delay and with the inputs clipped to their limits."""
    plant, truth, (n, m) = new_plant(spec), new_truth(spec, 0), spec.B.shape
    references, limits = new_references(spec, spec.scenario.reference), spec.plain_limits()
    u, r, ns = np.zeros(m), np.zeros((len(truth.x), len(spec.outputs))), []
    fly_tick = bind(advance, plant, truth, u)
    with _silenced():
        for k in range(0, len(r), spec.governor_ticks):
            reference_at(references, k, r[k])
            if k == 0 or np.any(r[k] != r[k - 1]):
                mpc.aim(r[k])
            x = plant.x / mpc.x_unit
            start = clock()
            answer = mpc.solve(x)
            ns.append(clock() - start)
            u[:] = np.clip(answer * mpc.u_unit, limits.low[n:], limits.high[n:])
            for held in r[k : k + spec.governor_ticks]:
                held[:] = r[k]
                fly_tick()
    flown = np.hstack([truth.x, truth.u])
    shares = np.maximum(flown / limits.high, flown / limits.low).max(axis=0)
    reached = dict(zip(spec.states + spec.inputs, shares, strict=True))
    return MpcFlight(np.array(ns) / 1e9, reached, np.sqrt(np.mean((truth.x @ spec.C.T - r) ** 2)))
