"""`Controller.step` beside one solve of MPC, each flying the spec's scenario under the same f."""

import numpy as np
import pytest
from peers.mpc import OsqpMpc, TinyMpc, Tuning, fly_mpc

import l1rg
from hil.tick_timing import record_tape, replay_step
from l1rg.cli.text.histogram import duration

# From tune_mpc.py.
_TUNINGS = {
    ("f16", "TinyMPC"): Tuning(0.05, 5, 0.1, 10),
    ("f16", "OSQP"): Tuning(0.02, 10, 10, 10),
    ("quadrotor", "TinyMPC"): Tuning(0.05, 5, 10, 10),
    ("quadrotor", "OSQP"): Tuning(0.05, 10, 10, 10),
}
_SOLVERS = {"TinyMPC": TinyMpc, "OSQP": OsqpMpc}


def _quantile(rounds, quantile):
    """Over the calls, of each call's least time over the rounds, which all compute the same."""
    return np.quantile(np.min(rounds, axis=0), quantile)


@pytest.mark.parametrize("solver", _SOLVERS)
def test_step_against_mpc(design, solver, by_turns, score):
    if solver == "TinyMPC":
        advice = "needs TinyMPC: pip install --no-deps tinympc==0.0.8"
        pytest.importorskip("tinympc", reason=advice)
    spec, run = design.spec, l1rg.simulate(design)
    tape, tuning = record_tape(design, spec.scenario), _TUNINGS[spec.name, solver]
    assert run.limits_held and tape.limited.mean() > 0.01, "the p99 must have a limit active"
    ours, flights = by_turns(
        lambda: replay_step(l1rg.Controller(design).step, tape).ns / 1e9,
        lambda: fly_mpc(spec, _SOLVERS[solver](spec, tuning)),
        7,
    )

    flight, error = flights[-1], np.sqrt(np.mean((run.y - run.r) ** 2))
    assert max(flight.reached.values()) > 0.99, "MPC met no limit"
    assert flight.error < 1.5 * error, "MPC did not follow the reference"
    broken = [f"{name} by {share - 1:.2%}" for name, share in flight.reached.items() if share > 1]
    peer = [each.seconds for each in flights]
    note = (
        f"{'broke ' + ', '.join(broken) if broken else 'held the limits'}, and l1rg held them; "
        f"p50 {duration(_quantile(ours, 0.5))} against {duration(_quantile(peer, 0.5))}; "
        f"RMS error {error:.3g} against {flight.error:.3g}."
    )
    what = f"{spec.name}: `Controller.step`, p99"
    score(what, _quantile(ours, 0.99), solver, _quantile(peer, 0.99), at_least=50, note=note)
