"""Seeded random specs: unstable, stiff, oscillatory and badly scaled, with odd limits."""

import numpy as np
from scipy.linalg import block_diag

from offline_design.spec.reader import make_spec

T = 0.01
# A ringing mode takes many ticks to a cycle; a buzzing one about one, and is slow to design for.
_KINDS = {
    "stable": 0.25,
    "unstable": 0.17,
    "integrator": 0.15,
    "stiff": 0.2,
    "ringing": 0.2,
    "buzzing": 0.03,
}


def _dynamics(rng, n):
    blocks = []
    while (left := n - sum(map(len, blocks))) > 0:
        kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
        if kind in ("ringing", "buzzing") and left > 1:
            speed = rng.uniform(2, 30) if kind == "ringing" else rng.uniform(100, 900)
            damping = rng.uniform(0.02, 0.3)
            blocks.append(speed * np.array([[-damping, 1], [-1, -damping]]))
        else:
            poles = {
                "unstable": rng.uniform(0, 3),
                "integrator": 0,
                "stiff": -(10 ** rng.uniform(2, 5)),
            }
            blocks.append(np.array([[poles.get(kind, -rng.uniform(0.5, 10))]]))
    modes = block_diag(*blocks)
    mixing = np.eye(n) + 0.3 * rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.6)
    # A fast mode is driven hard enough to matter.
    drive = np.maximum(np.abs(modes).max(axis=1) / 10, 1)
    return mixing @ modes @ np.linalg.inv(mixing), mixing * drive


def _range(rng, size):
    low, high = size * rng.uniform(0.5, 2, 2) * [-1, 1]
    return [[low, high], [-high, high], [-np.inf, high], [low, np.inf]][rng.integers(4)]


def _some(rng, names, sizes, probability):
    return {
        name: size for name, size in zip(names, sizes, strict=True) if rng.random() < probability
    }


def random_tables(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    m = int(rng.integers(1, min(n, 3) + 1))
    p = int(rng.integers(1, m + 1))
    A, drive = _dynamics(rng, n)
    B, C = drive @ rng.normal(size=(n, m)), rng.normal(size=(p, n))
    units = 10 ** (rng.uniform(-1, 1, n + m) * rng.choice([0, 1, 4]))
    x, u = units[:n], units[n:]
    states, inputs, outputs = (
        [f"{c}{i}" for i in range(k)] for c, k in zip("xuy", (n, m, p), strict=True)
    )

    limits = _some(rng, states + inputs, [_range(rng, 3 * unit) for unit in units], 0.6)
    if not limits or rng.random() < 0.5:
        limits[f"{1 / x[0]:.6g}*x0 - {0.5 / u[-1]:.6g}*u{m - 1}"] = _range(rng, 3)
    uncertainty = {"bound": _some(rng, inputs, u * 10 ** rng.uniform(-2, -0.5, m), 0.9)}
    if rng.random() < 0.5:
        uncertainty["noise"] = _some(rng, states, x * 10 ** rng.uniform(-5, -2, n), 0.8)
    if rng.random() < 0.5:
        uncertainty["unmatched"] = _some(rng, states, x * 10 ** rng.uniform(-3, -1, n), 0.6)
    return {
        "plant": {
            "states": states,
            "inputs": inputs,
            "outputs": outputs,
            "A": A * x[:, None] / x,
            "B": B * x[:, None] / u,
            "C": C / x,
        },
        "baseline": {"Q": 10 ** rng.uniform(-1, 0.5, n) / x**2, "R": 1 / u**2},
        "limits": limits,
        "commands": {name: [-rng.choice([0, 1, 5]), rng.uniform(1, 5)] for name in outputs},
        "start": _some(rng, states, np.outer(x * rng.choice([0.01, 0.2]), [-1, 1]).tolist(), 0.5),
        "uncertainty": uncertainty,
        "adaptive": {"T": T, "bandwidth": "auto" if rng.random() < 0.3 else rng.uniform(2, 100)},
        "governor": {"Td": T * int(rng.choice([1, 2, 5]))},
        "link": {"delay": int(rng.choice([0, 1, 2, 3, 7]))},
        "scenario": {"duration": 10},
    }


def real_tables(seed):
    """The same plants as they come: few sensors, loads that no input matches, and dead time."""
    tables, rng = random_tables(seed), np.random.default_rng([seed, 1])
    plant, doubt = tables["plant"], tables["uncertainty"]
    # The weights are about one over each state's unit squared.
    units = dict(zip(plant["states"], tables["baseline"]["Q"] ** -0.5, strict=True))
    doubt["unmatched"] = _some(
        rng, units, [unit * 10 ** rng.uniform(-3, -1) for unit in units.values()], 0.5
    )
    plant["dead_time"] = T * int(rng.choice([0, 0, 1, 4, 12]))
    sensors = _some(rng, units, units.values(), 0.6)
    sensors |= _some(rng, plant["outputs"], np.ones(len(plant["outputs"])), 0.4)
    if not sensors or rng.random() < 0.3:
        sensors[" + ".join(f"{rng.normal() / unit:.4g}*{name}" for name, unit in units.items())] = 1
    plant["measured"] = list(sensors)
    noise = [unit * 10 ** rng.uniform(-5, -2.5) for unit in sensors.values()]
    doubt["noise"] = _some(rng, sensors, noise, 0.8)
    return tables


def random_spec(seed):
    return make_spec(**random_tables(seed))


def owned_tables(seed):
    """And as their owners write them: about a trim, with one-sided bounds, and limits on rates."""
    tables, rng = (
        (real_tables if seed % 2 else random_tables)(seed),
        np.random.default_rng([seed, 2]),
    )
    plant, limits, doubt = tables["plant"], tables["limits"], tables["uncertainty"]
    names = [*plant["states"], *plant["inputs"], *plant["outputs"]]
    weights = [*tables["baseline"]["Q"], *tables["baseline"]["R"], *np.ones(len(plant["outputs"]))]
    units = dict(zip(names, np.power(weights, -0.5), strict=True))
    trim = {name: unit * rng.choice([0, 1, 30]) * rng.normal() for name, unit in units.items()}
    tables["trim"], start = trim, tables["start"]
    for table in (limits, tables["commands"], start):
        for key, ends in table.items():
            table[key] = np.add(ends, eval(key, {}, trim))
    for name in plant["inputs"]:
        unit, kind = units[name], rng.integers(4)
        if kind == 0:  # it starts off, on its limit
            start[name] = trim[name] - unit * rng.choice([0, 0.5])
            limits[name] = [start[name], trim[name] + unit * rng.choice([4, np.inf])]
        if rng.random() < 0.5:
            limits[f"rate({name})"] = _range(rng, unit / T * 10 ** rng.uniform(-1, 0.5))
        if name in doubt["bound"] and (kind := rng.integers(4)):
            size, gain = doubt["bound"][name], f"0.03*abs({name} - {trim[name]:.17g})"
            doubt["bound"][name] = [[-size, 0], [size / 2, size], gain][kind - 1]
    for name, size in doubt.get("unmatched", {}).items():
        doubt["unmatched"][name] = [-size, size * rng.choice([0, 1])]
    if rng.random() < 0.3:
        plant["D"] = (
            rng.normal(size=(len(plant["outputs"]), 1)) * 0.2 / [units[u] for u in plant["inputs"]]
        )
    return tables


def sparse_tables(seed):
    """Zero patterns, states that nothing drives, stiff ones, and units up to 1e12 apart."""
    rng = np.random.default_rng([seed, 3])
    n, m = int(rng.integers(2, 6)), int(rng.integers(1, 3))
    speeds = 10 ** np.where(rng.random(n) < 0.25, rng.uniform(2, 5, n), rng.uniform(-0.5, 1, n))
    A = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.4)
    A[np.diag_indices(n)] = -rng.choice([1, 1, 1, 0, -0.2], n) * (speeds < 100) - (speeds >= 100)
    B = rng.normal(size=(n, m)) * (rng.random((n, m)) < 0.4)
    B[np.arange(m), np.arange(m)] = 1
    for i in np.flatnonzero(rng.random(n) < 0.25):
        if i >= m:  # nothing drives it, though it may drive others
            A[i], B[i] = -np.eye(n)[i], 0
    x, u = np.split(10 ** (rng.uniform(-1, 1, n + m) * rng.choice([0, 3, 6])), [n])
    states, inputs = [f"x{i}" for i in range(n)], [f"u{j}" for j in range(m)]
    outputs = [states[i] for i in range(rng.integers(1, m + 1))]
    limits = _some(rng, states + inputs, [_range(rng, 3 * unit) for unit in [*x, *u]], 0.5)
    doubt = {"bound": _some(rng, inputs, u * 10 ** rng.uniform(-2, -0.7, m), 0.8)}
    if rng.random() < 0.5:
        doubt["noise"] = _some(rng, states, x * 10 ** rng.uniform(-5, -2.5, n), 0.7)
    return {
        "plant": {
            "states": states,
            "inputs": inputs,
            "outputs": outputs,
            "A": speeds[:, None] * A * x[:, None] / x,
            "B": speeds[:, None] * B * x[:, None] / u,
            "dt": 0,
        },
        "baseline": {"Q": 1 / x**2, "R": 1 / u**2},
        "limits": limits or {"u0": _range(rng, 3 * u[0])},
        "commands": {name: x[i] * np.array([-2, 3]) for i, name in enumerate(outputs)},
        "start": _some(rng, states, np.outer(0.2 * x, [-1, 1]).tolist(), 0.4),
        "uncertainty": doubt,
        "adaptive": {"T": T, "bandwidth": "auto" if rng.random() < 0.3 else rng.uniform(2, 100)},
        "link": {"delay": int(rng.choice([0, 1, 2]))},
    }
