"""A design as a board's firmware has it. The names are those that the C library uses."""

from dataclasses import fields

import numpy as np

from firmware_bridge.board_design import BoardDesign
from firmware_bridge.board_files import BoardSizes
from l1rg_base.arrays import rounded
from runtime.control.board_limits import board_limits
from runtime.design.values import Design
from runtime.flight.arming import flight_baud
from runtime.law.constants import law_of


def board_sizes(design: Design) -> BoardSizes:
    spec = design.spec
    sensors, inputs = len(spec.sensors), len(spec.inputs)
    return BoardSizes(sensors, inputs, spec.period_ns, spec.delay, flight_baud(design))


def board_design(design: Design) -> BoardDesign:
    """For a design whose board stands in. Steps are kept less the identity, for their digits."""
    spec, law, limits = design.spec, law_of(design), board_limits(design)
    observers, by, start, guards, n = (
        law.observers,
        law.predictor,
        law.start,
        law.guards,
        len(spec.A),
    )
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
    return BoardDesign(counts, numbers, flags, (spec.period_ns, spec.delay))


def fingerprint_of(design: Design) -> bytes:
    """Empty for a design that no board can stand in for."""
    return b"" if design.tables.stand_in is None else board_design(design).fingerprint
