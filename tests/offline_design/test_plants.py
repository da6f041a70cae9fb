"""Six real plants: unstable, stiff, slow, badly scaled and large."""

import functools
import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from spec_cases import PLANTS, tables

import l1rg


@functools.cache
def flown(name):
    return l1rg.simulate(l1rg.design(l1rg.load_spec(PLANTS[name])))


def limited(spec, x, u):
    """Each limited quantity, along the last axis."""
    return np.hstack([x, u]) @ np.array([limit.weights for limit in spec.limits]).T


def assert_within_limits(spec, values):
    for limit, column in zip(spec.limits, values.T, strict=True):
        assert limit.low <= column.min() and column.max() <= limit.high, limit.name


@pytest.mark.parametrize("name", PLANTS)
def test_holds_its_limits_and_reaches_its_last_reference(name):
    run = flown(name)
    spec, proof = run.design.spec, run.design.certificate
    assert proof.certified and run.limits_held and not run.verdict.uncovered
    assert_within_limits(spec, limited(spec, run.x, run.u))

    references = np.array(tables(name)["scenario"]["reference"])[:, 1:]
    assert np.abs(run.y[-1] - references[-1]).max() <= 0.01 * np.abs(references).max()


def f16_f(t, x):
    return [-0.8 * math.sin(0.4 * math.pi * t) - 0.1 * x[2] ** 2, 0.1 - 0.2 * x[2]]


def motor_f(t, x):
    return [math.sin(6.28 * t + 1)]


@pytest.mark.parametrize(("name", "f"), [("f16", f16_f), ("ctms_dc_motor", motor_f)])
def test_limits_hold_between_ticks_by_another_integrator(name, f):
    """Radau replays the inputs around the closest approach to each limit."""
    run = flown(name)
    spec = run.design.spec
    instants = spec.T * np.union1d(np.geomspace(1e-5, 1, 40), np.linspace(0, 1, 21))
    at_ticks, size = limited(spec, run.x, run.u)[:-1], np.abs(run.x).max(axis=0)
    values = []
    for closest in {*at_ticks.argmin(axis=0), *at_ticks.argmax(axis=0)}:
        for k in range(max(closest - 2, 0), min(closest + 2, len(at_ticks))):
            x = solve_ivp(
                lambda s, x, k=k: spec.A @ x + spec.B @ (run.u[k] + f(run.t[k] + s, x)),
                (0, spec.T),
                run.x[k],
                method="Radau",
                t_eval=instants,
                rtol=1e-8,
                atol=1e-9 * size,
            ).y.T
            np.testing.assert_allclose(x[-1] / size, run.x[k + 1] / size, atol=1e-6)
            values.append(limited(spec, x, np.tile(run.u[k], (len(x), 1))))
    values = np.vstack(values)
    assert_within_limits(spec, values)
    # The verdict has seen what happens between ticks, too.
    peaks = [run.peak[limit.name] for limit in spec.limits]
    np.testing.assert_allclose(peaks, np.abs(values).max(axis=0), rtol=2e-3)


def in_units(name, x, u, y, **changes):
    """The plant's spec with every state, input and output multiplied by its factor."""
    spec, document = l1rg.load_spec(PLANTS[name]), tables(name)
    old_unit = {
        state: f"({state}/{factor:.17g})" for state, factor in zip(spec.states, x, strict=True)
    }
    f = [re.sub(r"\w+", lambda word: old_unit.get(word[0], word[0]), f) for f in spec.scenario.f]
    factors = dict(zip(spec.outputs + spec.states + spec.inputs, [*y, *x, *u], strict=True))

    def ranges(box, names, by):
        ends = np.column_stack([box.low, box.high]) * by[:, None]
        return dict(zip(names, ends.tolist(), strict=True))

    for key in "ABC":
        left, right = {"A": (x, x), "B": (x, u), "C": (y, x)}[key]
        document["plant"][key] = left[:, None] * getattr(spec, key) / right
    document["baseline"] = {"Kx": u[:, None] * spec.Kx / x, "Kv": u[:, None] * spec.Kv / y}
    document["limits"] = {
        limit.name: [limit.low * factors[limit.name], limit.high * factors[limit.name]]
        for limit in spec.limits
    }
    document["commands"] = ranges(spec.commands, spec.outputs, y)
    document["start"] = ranges(spec.start, spec.states, x)
    document["uncertainty"] = {
        "bound": list(spec.uncertainty.bound * u),
        "noise": list(changes.get("noise", 0) * x),
        "unmatched": list(changes.get("unmatched", 0) * x),
    }
    document["adaptive"]["bandwidth"] = changes.get("bandwidth", list(spec.bandwidth))
    schedule = spec.scenario.reference
    document["scenario"] |= {
        "f": [f"{factor:.17g}*({text})" for factor, text in zip(u, f, strict=True)],
        "reference": np.column_stack([schedule.times, schedule.values * y]).tolist(),
    }
    return l1rg.make_spec(**document)


# Degrees to radians, metres to millimetres, and so on.
FACTORS = [math.pi / 180, 1000, 1, 0.001, 180 / math.pi]
NOISY = {"noise": np.array([1e-3, 5e-3, 1e-3]), "unmatched": 0.02, "bandwidth": "auto"}


@pytest.mark.parametrize(
    ("name", "changes"), [*((name, {}) for name in PLANTS), ("f16", NOISY)], ids=[*PLANTS, "noisy"]
)
def test_a_change_of_units_changes_nothing_else(name, changes):
    spec = l1rg.load_spec(PLANTS[name])
    (n, m), p = spec.B.shape, len(spec.outputs)
    x, u, y = np.resize(FACTORS, n), np.resize(FACTORS[3:], m), np.resize(FACTORS[1:], p)
    old, new = (
        l1rg.simulate(l1rg.design(in_units(name, *units, **changes)))
        for units in ((x**0, u**0, y**0), (x, u, y))
    )

    def tubes(run):
        return [tube.total for tube in run.design.certificate.tube.values()]

    np.testing.assert_allclose(tubes(new) / np.hstack([x, u]), tubes(old), rtol=1e-5)
    np.testing.assert_allclose(new.design.bandwidth, old.design.bandwidth)
    assert len(new.design.tables.admissible.low) == len(old.design.tables.admissible.low)
    for signal, factors in (("x", x), ("u", u), ("v", y)):
        before, after = getattr(old, signal), getattr(new, signal) / factors
        assert np.all(np.abs(after - before) <= 1e-5 * np.abs(before).max(axis=0) + 1e-12), signal
