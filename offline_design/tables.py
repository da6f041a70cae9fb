"""From an adaptive law and an admissible set to the tables and the certificate of a design."""

from dataclasses import replace

import numpy as np

from l1rg_base.arrays import Array, frozen
from offline_design.admissible.prediction import Watch
from offline_design.estimation.kalman import decay
from offline_design.estimation.spares import with_spares
from offline_design.linear.balancing import weighted_inverse
from offline_design.linear.discretise import Model
from offline_design.linear.envelope import envelope_limits, sample_error
from offline_design.linear.modes import is_hurwitz
from offline_design.linear.programs import Region
from offline_design.linear.rest import sides
from offline_design.tube.adaptation import Adaptation, output_weights
from offline_design.tube.error_loop import error_loop
from offline_design.tube.residual import residual_of
from offline_design.tube.tighten import tighten
from runtime.design.spec import Box, Limit, Spec
from runtime.design.values import (
    AdmissibleSet,
    Certificate,
    Design,
    Fallback,
    StandIn,
    Tables,
    Tightened,
)

_SETTLED = 12.0  # time constants, after which an observer has forgotten a gap
_OFFSET = 1e-4  # of what a load would leave if nothing cancelled it


def tightened_limits(spec: Spec, adaptation: Adaptation) -> list[Limit]:
    """The spec's limits and then the envelope's, each less its tube."""
    size, tubes = len(adaptation.envelope), adaptation.tubes.quantities
    own = [tighten(spec, *pair) for pair in zip(spec.limits, tubes[size:], strict=True)]
    extra = envelope_limits(spec, adaptation.envelope)
    return own + [tighten(spec, limit, tubes[limit.weights.argmax()]) for limit in extra]


def _fallback(spec: Spec, adaptation: Adaptation) -> Fallback:
    """A board has neither observer nor prediction, so its baseline law must need neither."""
    sees = (spec.measures_states or adaptation.family.loads.piecewise) and not spec.Dm.any()
    if sees and not spec.dead_ticks:
        return "baseline"
    return "hold" if is_hurwitz(spec.A) else "unstable"


def _settling_ticks(adaptation: Adaptation) -> int:
    loads, gains = adaptation.family.loads, adaptation.gains
    if loads.piecewise:
        return 0
    return int(min(_SETTLED / decay(loads, gains.effect, gains.observer), 2**30))


def _stand_in(spec: Spec, adaptation: Adaptation) -> StandIn | None:
    if adaptation.board is None:
        return None
    miss = adaptation.tubes.signals.miss
    doubt = miss if len(miss) else sample_error(spec, adaptation.envelope)
    return StandIn(frozen(adaptation.board.allowance), frozen(doubt))


def tables_of(
    spec: Spec, model: Model, adaptation: Adaptation, table: AdmissibleSet, stands_in: bool = False
) -> Tables:
    n, envelope = len(spec.states), adaptation.envelope
    return Tables(
        Ad=frozen(model.Ad),
        Bd=frozen(model.Bd),
        gains=adaptation.gains,
        residual=None,
        fallback=_fallback(spec, adaptation),
        settling_ticks=_settling_ticks(adaptation),
        rest=frozen(weighted_inverse(model.steady[:n], envelope[:n])),
        Kv_inverse=frozen(weighted_inverse(spec.Kv, envelope[n:])),
        envelope=frozen(envelope),
        admissible=table,
        stand_in=_stand_in(spec, adaptation) if stands_in else None,
    )


def certificate_of(
    spec: Spec, adaptation: Adaptation, limits: list[Limit], watches: list[Watch]
) -> Certificate:
    tubes, names = adaptation.tubes, spec.states + spec.inputs
    # zip stops at the last of the spec's limits; the envelope's are not the user's concern.
    tightened = tuple(
        Tightened(held.name, tube, limit.room - held.room, held.low, held.high)
        for tube, limit, (held, _) in zip(
            tubes.quantities[len(names) :], limits, watches, strict=False
        )
    )
    return Certificate(
        method="sampled",
        certified=True,
        tube=dict(zip(names, tubes.quantities, strict=False)),
        limits=tightened,
        prediction_bound=frozen(tubes.signals.xtilde),
        estimate_bound=frozen(tubes.signals.sigma),
        adaptive_bound=frozen(tubes.signals.ua),
        notes=adaptation.notes,
        observed_bound=frozen(tubes.signals.observed) if len(tubes.signals.observed) else None,
    )


def reachable(spec: Spec, watches: list[Watch], steady: Array, room: float) -> Box:
    """The range of each command at which the plant can rest, with the others where they help."""
    rows, slack, _ = sides([limit for limit, _ in watches], np.zeros(len(steady)))
    axes, box = np.eye(len(spec.outputs)), spec.commands
    bounds = np.concatenate([slack * (1 - spec.epsilon) * room, -box.low, box.high])
    region = Region(np.vstack([rows @ steady, -axes, axes]), bounds)
    return Box(*frozen([region.extent(j) for j in range(len(axes))]).T)


def _offset_notes(spec: Spec, model: Model, adaptation: Adaptation) -> list[str]:
    """Which declared loads are left in the tube, and what they then do to the outputs."""
    loads, loop = adaptation.family.loads, error_loop(spec, model, adaptation.gains)
    steady = np.linalg.solve(np.eye(len(loop.F)) - loop.F, loop.push @ loads.effects)
    left = np.abs(output_weights(spec) @ loop.split(loop.H).error @ steady) * loads.bounds
    notes = []
    for column in map(int, np.flatnonzero(loads.bounds)):
        name = f"{'f' if column < len(spec.inputs) else 'w'} on {loads.names[column]}"
        shares = left[:, column] / spec.commands.unit
        whole = np.abs(loads.offsets[:, column]) * loads.bounds[column] / spec.commands.unit
        j, offset = shares.argmax(), shares.max() > max(_OFFSET * whole.max(), 1e-9)
        if not (loads.sees_state or loads.independent([column])):
            notes.append(f"The sensors cannot see a steady {name}: it is left in the tube.")
        if offset and (adaptation.gains.predicts or column >= len(spec.inputs)):
            notes.append(
                f"A steady {name} can leave {spec.outputs[j]} off by {left[j, column]:.3g}."
            )
    return notes


def with_fault_handling(design: Design, model: Model, adaptation: Adaptation) -> Design:
    """The monitor's residual and the spare observers, which no proof of a limit rests on."""
    spec, family = design.centred, adaptation.family
    gains, notes = with_spares(family, adaptation.tuning, adaptation.gains)
    residual = residual_of(
        design.centred,
        family.loads,
        error_loop(spec, model, gains),
        adaptation.envelope,
        adaptation.board,
        adaptation.tubes.signals.xtilde,
    )
    if blind := [
        name for name, row in zip(spec.sensors, residual.rows, strict=True) if not any(row)
    ]:
        notes.append(f"A freeze of {' or '.join(blind)} looks like a load, and cannot be found.")
    notes = [*design.certificate.notes, *_offset_notes(spec, model, adaptation), *notes]
    return replace(
        design,
        tables=replace(design.tables, gains=gains, residual=residual),
        certificate=replace(design.certificate, notes=tuple(notes)),
    )
