"""From a spec to a design: tube, tightened limits, admissible set, tables."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from firmware_bridge.wire.baud import choose_baud
from firmware_bridge.wire.protocol2 import Sizes
from l1rg_base.arrays import frozen
from l1rg_base.errors import DesignError
from offline_design.admissible.between_steps import guard_between_steps
from offline_design.admissible.prediction import predict
from offline_design.admissible.start import first_command
from offline_design.admissible.table import admissible_set
from offline_design.estimation.gains import Tuning
from offline_design.largest_delay import largest_delay, longest_affordable
from offline_design.linear.discretise import nominal_model
from offline_design.tables import (
    certificate_of,
    holdable,
    tables_of,
    tightened_limits,
    with_fault_handling,
)
from offline_design.tube.adaptation import Adaptation, Aims, Sketch, adapt, tuned_sketch
from offline_design.tube.bounds import FINE, ROUGH, Effort
from offline_design.tube.tighten import NoRoomError
from offline_design.tube.tuning import Tuned
from runtime.design.spec import MAX_DELAY, Spec
from runtime.design.values import Design

Progress = Callable[[str], object]


class Proved(NamedTuple):
    """A design, and how its law was chosen."""

    design: Design
    aims: Aims
    adaptation: Adaptation


def _close(sketch: Sketch, tuned: Tuned, aims: Aims, progress: Progress, effort: Effort) -> Proved:
    """From a tuned law to its design."""
    spec, model = sketch.spec, sketch.model
    sizes = Sizes(*spec.Cm.shape, *spec.Kv.shape)
    baud = choose_baud(sizes, spec.T, spec.delay, spec.baud, 2 if aims.stand_in else 1)
    if aims.stand_in and baud is None:
        raise DesignError("link.baud: no usual rate carries the frames of protocol 2 in time.")

    progress("Bounding the tube")
    adaptation = adapt(sketch, tuned, aims.stand_in, effort)
    limits = tightened_limits(spec, adaptation)

    progress("Bounding the motion between governor steps")
    prediction = predict(spec, model, adaptation.envelope, limits)
    watches = guard_between_steps(prediction, limits)

    progress("Closing the admissible set")
    tables = tables_of(spec, model, adaptation, admissible_set(prediction, watches))
    tables = replace(tables, first_command=first_command(spec, tables, limits, aims.stand_in))

    certificate = replace(
        certificate_of(spec, adaptation, limits, watches),
        holdable=holdable(spec, model, tables.admissible),
    )
    bandwidth = frozen(adaptation.tuning.bandwidth[: len(spec.inputs)])
    aims = aims._replace(observer=adaptation.family.loads.observer)
    return Proved(Design(spec, bandwidth, baud, tables, certificate), aims, adaptation)


def _prove(
    spec: Spec,
    aims: Aims,
    progress: Progress = str,
    effort: Effort = FINE,
    tuning: Tuning | None = None,
) -> Proved:
    """Where only the board's part is in the way, a design with an open tuning does without."""
    model, aims = nominal_model(spec), aims._replace(stand_in=aims.stand_in and spec.delay > 0)
    if tuning is not None:
        return _close(Sketch(spec, model, aims), Tuned(tuning), aims, progress, effort)
    progress("Choosing the law")
    sketch, tuned = tuned_sketch(spec, model, aims)
    why = ""
    if aims.stand_in and sketch.may_fit(tuned.tuning):
        try:
            return _close(sketch, tuned, aims, progress, effort)
        except DesignError as error:
            why = f"With a board that stands in there is no design. {error}"
    proved = _close(sketch, tuned, aims._replace(stand_in=False), progress, effort)
    return (
        proved._replace(design=_noted(proved.design, why)) if why and proved.design.baud else proved
    )


def _attempt(spec: Spec, aims: Aims, effort: Effort, tuning: Tuning | None = None) -> Proved | None:
    try:
        return _prove(spec, aims, effort=effort, tuning=tuning)
    except DesignError:
        return None


def _noted(design: Design, note: str) -> Design:
    proof = design.certificate
    return replace(design, certificate=replace(proof, notes=(*proof.notes, note)))


def _lesser_laws(spec: Spec, error: DesignError) -> Iterator[tuple[Spec, Aims, str]]:
    """What to try where the whole law has no design, and what the certificate then says."""
    other, given_up = spec.with_second_choice(), list[str]()
    if other.Td != spec.Td and not isinstance(error, NoRoomError):
        yield replace(spec, Td=other.Td), Aims(), f"Td is {other.Td:g} s"
    if spec.uncertainty.unmatched.any():
        given_up.append("unmatched loads are not cancelled")
    if spec.bandwidth is None or not spec.measures_states:
        given_up.append("the tuning is for room, however slowly it cancels")
    if given_up:
        yield spec, Aims(tracking=False), " and ".join(given_up)
    if spec.measures_states and not spec.dead_ticks:
        given_up.append("the law is the paper's, with no prediction")
        if spec.second_choice is not None:
            given_up.append(f"Td is {other.Td:g} s, and any LQR is the continuous one")
        yield other, Aims(tracking=False, prediction=False, stand_in=False), "; ".join(given_up)


def _best_law(spec: Spec, progress: Progress) -> Proved:
    """The refusal is that of the whole law."""
    try:
        return _prove(spec, Aims(), progress)
    except DesignError as error:
        for trial, aims, what in _lesser_laws(spec, error):
            with suppress(DesignError):
                proved = _prove(trial, aims, progress)
                key = str(error).partition(": ")[0]
                note = f"The usual law has no design (see {key}), so {what}."
                return proved._replace(design=_noted(proved.design, note))
        raise


def _stretch_delay(proved: Proved, most: int, progress: Progress) -> int:
    """The largest delay with a design, with this law and tuning and all else as in the spec."""
    spec, aims, tuning = proved.design.spec, proved.aims, proved.adaptation.tuning
    model = nominal_model(spec)

    def likely(delay: int, effort: Effort = ROUGH) -> bool:
        return Sketch(replace(spec, delay=delay), model, aims, effort).may_fit(tuning)

    def exists(delay: int, effort: Effort) -> bool:
        progress(f"Trying a delay of {delay} ticks")
        trial = replace(spec, delay=delay)
        return likely(delay, effort) and _attempt(trial, aims, effort, tuning) is not None

    return largest_delay(likely, exists, spec.delay, most)


def _with_largest_delay(proved: Proved, progress: Progress) -> Design:
    design, most = proved.design, longest_affordable(proved.design.spec)
    delay = _stretch_delay(proved, most, progress)
    if delay < most or delay == MAX_DELAY:
        return replace(design, certificate=replace(design.certificate, largest_delay=delay))
    note = f"The largest delay is {delay} ticks or more; a plant this large is not tried further."
    return _noted(design, note)


def _what_would_do(spec: Spec, progress: Progress) -> str:
    """The settings that cost the user nothing to change are tried, not guessed at."""
    if spec.delay > longest_affordable(spec):
        return ""
    if spec.bandwidth is not None:
        progress("No design exists; trying other bandwidths")
        if _attempt(replace(spec, bandwidth=None), Aims(), ROUGH):
            return ' A design exists with adaptive.bandwidth = "auto".'
    if spec.delay > 1 and (prompt := _attempt(replace(spec, delay=1), Aims(), ROUGH)):
        delay = _stretch_delay(prompt, spec.delay - 1, progress)
        return f" A design exists with link.delay = {delay}."
    return ""


def sampled_design(
    spec: Spec, progress: Progress = str, find_largest_delay: bool = False
) -> Design:
    """Raises DesignError, naming the cause, where no design exists."""
    try:
        proved = _best_law(spec, progress)
    except NoRoomError as error:
        raise NoRoomError(f"{error}{_what_would_do(spec, progress)}") from None
    design = _with_largest_delay(proved, progress) if find_largest_delay else proved.design
    return with_fault_handling(design, proved.adaptation.family.loads.model, proved.adaptation)
