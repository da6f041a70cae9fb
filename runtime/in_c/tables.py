"""A design's tables for the law in C, under the names that it uses."""

from dataclasses import fields

import numpy as np

from firmware_bridge.board_design import BoardDesign
from l1rg_base.arrays import Array, rounded
from runtime.control.board_limits import board_limits
from runtime.design.values import Design
from runtime.governor.table import TOLERANCE
from runtime.law.constants import Law, Predictor, law_of

_OPEN = 1e30  # far from any value, and from overflow


def _governor(design: Design, law: Law) -> tuple[dict[str, int], dict[str, Array]]:
    table, p = design.tables.admissible, len(design.spec.outputs)
    # The last rows are the ranges of the commands, which the governor has apart.
    G, low, high = table.G[:-p], table.low[:-p], table.high[:-p]
    rates = np.hstack([law.rates.Kx, law.rates.Kv])
    counts = {"rows": len(G), "rates": len(rates), "governor_ticks": law.governor_ticks}
    return counts, {
        "table": np.column_stack([G, low.clip(-_OPEN), high.clip(None, _OPEN)]),
        "slack": np.array([table.slack or TOLERANCE / 2]),
        "rates": rates,
        "rates_idle": law.idle[law.rates.inputs],
        "origin_r": law.origin.r,
        "wish_low": law.origin.r_low,
        "wish_high": law.origin.r_high,
        "guard_reference": law.guards.reference,
    }


def board_design(design: Design, governs: bool = False) -> BoardDesign:
    """Steps are kept less the identity, for their digits."""
    spec, law, limits = design.spec, law_of(design), board_limits(design)
    observers = law.observers
    by = law.predictor
    start = law.start
    guards = law.guards
    n = len(spec.A)
    if not law.predicts:
        by = Predictor(law.Kx, 0 * by.inputs, 0 * by.load)
    counts = {
        "order": n,
        "outputs": len(spec.outputs),
        "loads": len(law.pole),
        "limits": len(spec.limits),
        "lag": spec.lag,
        "corner_sensors": len(start.sensors),
        "measures_states": law.measures_states,
        "settling_ticks": observers.settling_ticks,
    }
    numbers = {
        "step": np.hstack([law.Ad - np.eye(n), law.Bd]),
        "nominal_step": np.hstack([law.Am - np.eye(n), law.Bv]),
        "sensing": np.hstack([law.Cm, law.Dm]),
        "origin_y": law.origin.y,
        "origin_u": law.origin.u,
        "effect": observers.effect,
        "first": observers.first,
        "centre": observers.centre,
        "state_gain": observers.state,
        "load_gain": observers.load,
        "blend": 1 - law.pole,
        "command": np.hstack([by.state, by.load - law.cancel, law.Kv, by.inputs]),
        "start_gain": start.gain,
        "corner_low": start.low,
        "corner_width": start.width,
        "corners": start.corners,
        "residual": guards.residual,
        **{
            f"guard_{name}": rounded(getattr(guards, name), np.inf)
            for name in (
                "sample",
                "jump",
                "tube",
                "estimate",
                "actuator_limit",
                "peak",
                "slack",
                "creep",
            )
        },
        **{f"limit_{each.name}": getattr(limits, each.name) for each in fields(limits)},
    }
    flags = {
        "kept": observers.kept,
        "exists": observers.exists,
        "remembers": observers.remembers,
        "corner_sensors": start.sensors,
    }
    if governs:
        more_counts, more_numbers = _governor(design, law)
        counts, numbers = counts | more_counts, numbers | more_numbers
    if governs and not design.tables.admissible.slack:
        # No tube allows for a v that is rounded outward, either.
        counts["doubles"] = 1
        numbers |= {"limit_v_low": law.table.v_low, "limit_v_high": law.table.v_high}
    counts |= {} if law.predicts else {"papers_law": 1}
    return BoardDesign(counts, numbers, flags, (spec.period_ns, spec.delay))


def fingerprint_of(design: Design, alone: bool = False) -> bytes:
    """Empty for a design that no board can stand in for."""
    return b"" if design.tables.stand_in is None else board_design(design, alone).fingerprint
