"""From a spec to a design: tube, tightened limits, admissible set, tables."""

from collections.abc import Callable

import numpy as np

from firmware_bridge.baud import choose_baud
from offline_design.admissible_set import admissible_set
from offline_design.between_steps import guard_between_steps
from offline_design.discretise import Model, nominal_model
from offline_design.envelope import envelope_limits
from offline_design.estimator import weighted_inverse
from offline_design.prediction import Watch, predict
from offline_design.sampled import Adaptation, adapt
from offline_design.start import check_start
from offline_design.tighten import room_of, tighten
from runtime.arrays import frozen
from runtime.design import AdmissibleSet, Certificate, Design, Tables, Tightened
from runtime.spec import Limit, Spec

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
        Tightened(held.name, tube, room_of(limit) - room_of(held), held.low, held.high)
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


def sampled_design(spec: Spec, progress: Progress = str) -> Design:
    """Raises DesignError, naming the cause, where no design exists."""
    baud = choose_baud(len(spec.states), len(spec.inputs), spec.T, spec.delay, spec.baud)
    model = nominal_model(spec)

    progress("Bounding the tube" if spec.bandwidth is not None else "Tuning the bandwidths")
    adaptation = adapt(spec, model)
    limits = tightened_limits(spec, adaptation)

    progress("Bounding the motion between governor steps")
    prediction = predict(spec, model, adaptation.envelope, limits)
    watches = guard_between_steps(prediction, limits)

    progress("Closing the admissible set")
    tables = tables_of(spec, model, adaptation, admissible_set(prediction, watches))
    check_start(spec, tables, limits)

    certificate = certificate_of(spec, adaptation, limits, watches)
    return Design(spec, frozen(adaptation.bandwidth), baud, tables, certificate)
