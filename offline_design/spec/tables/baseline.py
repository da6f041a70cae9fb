"""The [baseline] table: a law u = Kx x + Kv v that stabilises the plant and tracks."""

import warnings
from dataclasses import dataclass

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.errors import InputError
from offline_design.linear.balancing import dependent_rows, natural_units, solve_without_dust
from offline_design.linear.discretise import spectral_radius
from offline_design.linear.impulse import integral
from offline_design.linear.lqr import continuous_gain, sampled_gain
from offline_design.linear.modes import (
    REPEATED_POLE,
    ROUNDING,
    is_hurwitz,
    pole_text,
    unreached_mode,
)
from offline_design.spec.tables.discrete import looks_discrete
from offline_design.spec.tables.entry import Entry
from offline_design.spec.tables.matrices import read_matrix, read_square, shaped
from offline_design.spec.tables.plant import Plant

_DISCRETE = (
    "plant.A: the matrices look discrete-time. Give their sample time as plant.dt, "
    "or dt = 0 if they really are continuous-time."
)


@dataclass(frozen=True, eq=False)
class Baseline:
    Kx: Array
    Kv: Array
    steady: Array  # (n + m, p): the (x, u) at which each unit command settles


def read_baseline(table: Entry, plant: Plant, input_room: Array, T: float) -> list[Baseline]:
    """The law for the sampled loop; and for LQR weights, the one for the continuous loop too.

    `input_room` is each input's distance to its nearest limit, and may be infinite.
    """
    chosen = [key for key in ("Kx", "K", "Q", "R") if table[key].given]
    if chosen not in (["Kx"], ["K"], ["Q", "R"]):
        raise table.error(
            f"found {' and '.join(chosen) or 'no gain'}. Give one of: Kx (u = +Kx x), "
            "K (u = -K x), or both LQR weights Q and R."
        )
    gains = _lqr(table, plant, T) if "Q" in chosen else [_given_gain(table[chosen[0]], plant)]
    if len(plant.outputs) <= len(plant.inputs) or not table["Kv"].given:
        _check_trackable(plant)
    if table["Kv"].given and _stable_when_sampled(plant, gains[-1], T):
        gains = gains[-1:]  # a given Kv was worked out for the gain that lqr returns
    return [_tracking(table, plant, input_room, Kx) for Kx in gains]


def _stable_when_sampled(plant: Plant, Kx: Array, T: float) -> bool:
    return (
        spectral_radius(np.eye(len(plant.A)) + integral(plant.A, T) @ (plant.A + plant.B @ Kx)) < 1
    )


def _tracking(table: Entry, plant: Plant, input_room: Array, Kx: Array) -> Baseline:
    (n, m), p = plant.B.shape, len(plant.outputs)
    if table["Kv"].given:
        Kv = shaped(table["Kv"], read_matrix(table["Kv"]), m, p, "inputs by outputs")
        steady = _at_rest(plant, np.hstack([-Kx, np.eye(m)]), Kv)
    elif p == m:
        steady = _at_rest(plant, np.pad(plant.C, ((0, 0), (0, m))), np.eye(m))
        Kv = steady[n:] - Kx @ steady[:n]
    else:
        law = np.hstack([-Kx, np.eye(m)])
        limited = np.isfinite(input_room).all()
        units = input_room if limited else natural_units(plant.A, plant.B)[1]
        Kv = _smallest_inverse(plant.C @ _at_rest(plant, law, np.eye(m))[:n], units)
        steady = _at_rest(plant, law, Kv)
    return Baseline(frozen(Kx), frozen(Kv), steady)


def _at_rest(plant: Plant, rows: Array, values: Array) -> Array:
    """The (x, u) with A x + B u = 0 and rows (x, u) = values."""
    matrix = np.vstack([np.hstack([plant.A, plant.B]), rows])
    return solve_without_dust(matrix, np.pad(values, ((len(plant.A), 0), (0, 0))))


def _given_gain(entry: Entry, plant: Plant) -> Array:
    n, m = plant.B.shape
    gain = shaped(entry, read_matrix(entry), m, n, "inputs by states")
    positive = entry.key.endswith("Kx")
    Kx = gain if positive else -gain
    if is_hurwitz(plant.A + plant.B @ Kx):
        return Kx
    if is_hurwitz(plant.A - plant.B @ Kx):
        raise entry.error(
            "this gain is unstable, but would be stable with the other sign. Kx is for "
            f"u = +Kx x, and K for u = -K x, as lqr gives it: call it {'K' if positive else 'Kx'}."
        )
    poles = np.linalg.eigvals(plant.A + plant.B @ Kx)
    stable_if_discrete = np.abs(poles).max() < 1 and poles.real.max() > REPEATED_POLE
    if not plant.timebase_stated and (stable_if_discrete or looks_discrete(plant.A)):
        raise InputError(_DISCRETE)
    _check_stabilisable(plant)
    if (ignored := ~np.vstack([plant.A, Kx]).any(axis=0)).any():
        raise entry.error(
            f"nothing brings {plant.states[ignored.argmax()]} back to zero. Feed it back, or, "
            "since nothing depends on it, leave it out of the model."
        )
    raise entry.error(
        f"this gain leaves the loop unstable, with a pole at "
        f"{pole_text(poles[poles.real.argmax()])}. "
        "Check the order of its rows and columns, or give LQR weights Q and R in its place."
    )


def _lqr(table: Entry, plant: Plant, T: float) -> list[Array]:
    Q = _weight(table["Q"], plant.states, "state", definite=False)
    R = _weight(table["R"], plant.inputs, "input", definite=True)
    if not plant.timebase_stated and looks_discrete(plant.A):
        raise InputError(_DISCRETE)
    x, u = (size[:, None] for size in natural_units(plant.A, plant.B, np.diag(R) ** -0.5))
    A, B, Q, R = plant.A * x.T / x, plant.B * u.T / x, Q * x * x.T, R * u * u.T
    try:
        with warnings.catch_warnings(action="ignore"):  # the poles below are the judge
            gain = continuous_gain(A, B, Q, R)
            if is_hurwitz(A + B @ gain):
                return [each * u / x.T for each in (sampled_gain(A, B, Q, R, T, gain), gain)]
    except ValueError:
        pass
    _check_stabilisable(plant)
    raise table["Q"].error(
        "these weights give no stabilising gain. Give weight to every state that drifts or "
        "swings undamped by itself, such as a position or an angle."
    )


def _weight(entry: Entry, names: tuple[str, ...], what: str, *, definite: bool) -> Array:
    weight = read_square(entry, names, what)
    diagonal = np.abs(np.diag(weight))
    sizes = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    scaled = weight / np.outer(sizes, sizes)
    if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-6):
        raise entry.error("the weight is not symmetric. Give a symmetric matrix, or its diagonal.")
    if np.linalg.eigvalsh(scaled).min() < (ROUNDING if definite else -1e-9):
        wanted = "definite" if definite else "semidefinite"
        advice = f"Give each {what} a weight {'above zero' if definite else 'of zero or more'}."
        raise entry.error(f"the weight is not positive {wanted}. {advice}")
    return (weight + weight.T) / 2


def _check_stabilisable(plant: Plant) -> None:
    if mode := unreached_mode(plant.A, plant.B, plant.states):
        raise InputError(
            f"plant.B: the plant cannot be stabilised: no input reaches its {mode}. "
            "Check A and B, or leave that state out of the model."
        )


def _check_trackable(plant: Plant) -> None:
    """Each y can be held at any value if [[A, B], [C, 0]] has full row rank."""
    (n, m), p = plant.B.shape, len(plant.outputs)
    if p > m:
        raise InputError(
            f"plant.outputs: {p} outputs cannot be tracked with {m} input{'s' * (m > 1)}. "
            "List only the outputs to command; any other can be limited without being one."
        )
    involved = dependent_rows(np.block([[plant.A, plant.B], [plant.C, np.zeros((p, m))]]))
    sources, stuck = involved[:n], involved[n:]
    if stuck.sum() == sources.sum() == 1:
        output, state = plant.outputs[stuck.argmax()], plant.states[sources.argmax()]
        raise InputError(
            f"plant.outputs: {output} cannot be tracked: {state} integrates it, so it can only "
            f"rest at zero. Track {state}, or leave {state} out of the model; the adaptive law "
            "removes a steady error without an integrator."
        )
    if stuck.any():
        which = "them at independent values" if stuck.sum() > 1 else "it away from zero"
        raise InputError(
            f"plant.outputs: {', '.join(np.array(plant.outputs)[stuck])} cannot be tracked: no "
            f"steady input holds {which}. Check plant.C, or track another quantity."
        )


def _smallest_inverse(gain: Array, input_units: Array) -> Array:
    """The Kv with gain Kv = I that is smallest when measured in `input_units`."""
    scaled = gain * input_units
    norms = np.linalg.norm(scaled, axis=1)
    inverse = np.linalg.pinv(scaled / norms[:, None], rcond=0)
    return np.asarray(input_units[:, None] * inverse / norms)
