"""From a spec to a design: tube, tightened limits, admissible set, tables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from firmware_bridge.wire.baud import choose_baud
from l1rg_base.arrays import frozen
from l1rg_base.errors import DesignError
from offline_design.admissible.between_steps import guard_between_steps
from offline_design.admissible.prediction import Watch, predict
from offline_design.admissible.start import check_start
from offline_design.admissible.table import admissible_set
from offline_design.largest_delay import largest_delay, longest_affordable
from offline_design.tube.adaptation import Adaptation, adapt, may_fit
from offline_design.tube.bounds import FINE, ROUGH, Effort
from offline_design.tube.discretise import Model, nominal_model
from offline_design.tube.envelope import envelope_limits
from offline_design.tube.estimator import weighted_inverse
from offline_design.tube.tighten import NoRoomError, tighten
from runtime.design.spec import MAX_DELAY, Box, Limit, Spec
from runtime.design.values import AdmissibleSet, Certificate, Design, Tables, Tightened

Progress = Callable[[str], object]


def tightened_limits(spec: Spec, adaptation: Adaptation) -> list[Limit]:
    """The spec's limits and then the envelope's, each less its tube."""
    size, tubes = len(adaptation.envelope), adaptation.tubes.quantities
    own = [tighten(spec, *pair) for pair in zip(spec.limits, tubes[size:], strict=True)]
    extra = envelope_limits(spec, adaptation.envelope)
    return own + [tighten(spec, limit, tubes[limit.weights.argmax()]) for limit in extra]


def tables_of(spec: Spec, model: Model, adaptation: Adaptation, table: AdmissibleSet) -> Tables:
    n, envelope = len(spec.states), adaptation.envelope
    return Tables(
        Ad=frozen(model.Ad),
        Bd=frozen(model.Bd),
        estimator=frozen(adaptation.estimator),
        pole=frozen(np.exp(-adaptation.bandwidth * spec.T)),
        rest=frozen(weighted_inverse(model.steady[:n], envelope[:n])),
        Kv_inverse=frozen(weighted_inverse(spec.Kv, envelope[n:])),
        envelope=frozen(envelope),
        admissible=table,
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
        prediction_bound=frozen(tubes.prediction),
        estimate_bound=frozen(tubes.estimate),
        adaptive_bound=frozen(tubes.adaptive),
    )


def holdable(spec: Spec, model: Model, table: AdmissibleSet) -> Box:
    """The range of each command, with the others at zero, whose state of rest is in the table."""
    gains = table.G @ np.vstack([model.steady[: len(spec.states)], np.eye(len(spec.outputs))])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ends = np.where(gains != 0, np.array([table.low, table.high])[..., None] / gains, np.nan)
    low, high = np.nanmax(ends.min(axis=0), axis=0), np.nanmin(ends.max(axis=0), axis=0)
    return Box(frozen(low + 0.0), frozen(high + 0.0))


def _design(spec: Spec, progress: Progress = str, effort: Effort = FINE) -> Design:
    baud = choose_baud(len(spec.states), len(spec.inputs), spec.T, spec.delay, spec.baud)
    model = nominal_model(spec)

    progress("Bounding the tube" if spec.bandwidth is not None else "Tuning the bandwidths")
    adaptation = adapt(spec, model, effort)
    limits = tightened_limits(spec, adaptation)

    progress("Bounding the motion between governor steps")
    prediction = predict(spec, model, adaptation.envelope, limits)
    watches = guard_between_steps(prediction, limits)

    progress("Closing the admissible set")
    tables = tables_of(spec, model, adaptation, admissible_set(prediction, watches))
    check_start(spec, tables, limits)

    certificate = replace(
        certificate_of(spec, adaptation, limits, watches),
        holdable=holdable(spec, model, tables.admissible),
    )
    return Design(spec, frozen(adaptation.bandwidth), baud, tables, certificate)


def _attempt(spec: Spec, effort: Effort) -> Design | None:
    try:
        return _design(spec, effort=effort)
    except DesignError:
        return None


def _stretch_delay(design: Design, most: int, progress: Progress) -> int:
    """The largest delay with a design, at these bandwidths and with all else as in the spec."""
    model = nominal_model(design.spec)

    def likely(delay: int, effort: Effort = ROUGH) -> bool:
        return may_fit(replace(design.spec, delay=delay), model, design.bandwidth, effort)

    def exists(delay: int, effort: Effort) -> bool:
        progress(f"Trying a delay of {delay} ticks")
        trial = replace(design.spec, delay=delay, bandwidth=design.bandwidth)
        return likely(delay, effort) and _attempt(trial, effort) is not None

    return largest_delay(likely, exists, design.spec.delay, most)


def _with_largest_delay(design: Design, progress: Progress) -> Design:
    most = longest_affordable(design.spec)
    delay, proof = _stretch_delay(design, most, progress), design.certificate
    if delay < most or delay == MAX_DELAY:
        return replace(design, certificate=replace(proof, largest_delay=delay))
    note = f"The largest delay is {delay} ticks or more; a plant this large is not tried further."
    return replace(design, certificate=replace(proof, notes=(*proof.notes, note)))


def _what_would_do(spec: Spec, progress: Progress) -> str:
    """The settings that cost the user nothing to change are tried, not guessed at."""
    if spec.delay > longest_affordable(spec):
        return ""
    if spec.bandwidth is not None:
        progress("No design exists; trying other bandwidths")
        if _attempt(replace(spec, bandwidth=None), ROUGH):
            return ' A design exists with adaptive.bandwidth = "auto".'
    if spec.delay > 1 and (prompt := _attempt(replace(spec, delay=1), ROUGH)):
        delay = _stretch_delay(prompt, spec.delay - 1, progress)
        return f" A design exists with link.delay = {delay}."
    return ""


def sampled_design(
    spec: Spec, progress: Progress = str, find_largest_delay: bool = False
) -> Design:
    """Raises DesignError, naming the cause, where no design exists."""
    try:
        design = _design(spec, progress)
    except NoRoomError as error:
        raise NoRoomError(f"{error}{_what_would_do(spec, progress)}") from None
    return _with_largest_delay(design, progress) if find_largest_delay else design
