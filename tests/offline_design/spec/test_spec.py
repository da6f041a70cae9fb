import re
import tomllib

import numpy as np
import pytest
from scipy.linalg import expm
from spec_cases import PLANTS, SAMPLE, cart, changed, tables

from offline_design.spec.reader import load_spec, make_spec
from offline_design.spec.tables.keys import TABLES

close = np.testing.assert_allclose


def test_the_format_1_sample_opens_whole():
    spec = load_spec(SAMPLE)
    assert (spec.name, spec.states) == ("cart", ("position", "speed"))
    assert (spec.inputs, spec.outputs) == (("force",), ("position",))
    assert [m.tolist() for m in (spec.A, spec.B, spec.C)] == [
        [[0, 1], [0, -1]],
        [[0], [2]],
        [[1, 0]],
    ]
    assert (spec.Kx.tolist(), spec.Kv.tolist()) == ([[-8, -3]], [[8]])
    assert [(x.name, x.weights.tolist(), x.low, x.high) for x in spec.limits] == [
        ("position", [1, 0, 0], -2, 3),
        ("speed", [0, 1, 0], -1.5, 1.5),
        ("force", [0, 0, 1], -6, 6),
        ("position + 0.5*speed", [1, 0.5, 0], -np.inf, 3.25),
    ]
    close([spec.commands.low, spec.commands.high], [[-1.5], [2.5]])
    close([spec.start.low, spec.start.high], [[0, -0.1], [0, 0.2]])
    doubt = spec.uncertainty
    close([*doubt.bound, *doubt.noise, *doubt.unmatched], [0.475, 0.0001, 0, 0.002, 0.002])
    assert (doubt.declared[0].low, doubt.declared[0].high) == (None, "0.25 + 0.1*speed^2")
    assert doubt.lipschitz_expressions == ("0.2*abs(speed)",)
    assert (spec.T, spec.bandwidth.tolist(), spec.Ae.tolist()) == (0.002, [50], [[-5, 0], [0, -6]])
    assert (spec.Td, spec.epsilon, spec.kind, spec.max_rows) == (0.02, 0.02, "scalar", 400)
    assert (spec.delay, spec.baud, spec.gamma1, spec.scaling) == (1, 460800, 0.05, 1)
    scenario = spec.scenario
    assert (scenario.duration, scenario.x0.tolist()) == (8, [0, 0.1])
    assert scenario.f == ("0.25*sin(2*pi*t) - 0.1*speed^2",)
    assert scenario.reference.times.tolist() == [0, 4]
    assert scenario.reference.values.tolist() == [[2], [-1]]


def test_defaults():
    spec = make_spec(**cart())
    assert (spec.T, spec.Td, spec.epsilon, spec.kind, spec.delay) == (
        0.001,
        0.005,
        0.01,
        "scalar",
        2,
    )
    assert (spec.bandwidth, spec.max_rows, spec.baud) == (None, None, None)
    assert (spec.gamma1, spec.scaling) == (0.01, 0.01)
    close(spec.Ae, -10 * np.eye(2))
    close(spec.Kv, [[2]])
    close([spec.commands.low, spec.commands.high], [[-2], [3]])
    doubt = spec.uncertainty
    assert not any(a.any() for a in (doubt.bound, doubt.noise, doubt.unmatched, spec.start.reach))
    assert doubt.lipschitz_expressions is None
    for array in (spec.A, spec.Kx, spec.Kv, spec.Ae, spec.limits[0].weights, spec.scenario.x0):
        assert array.flags.c_contiguous and not array.flags.writeable


@pytest.mark.parametrize(
    ("T", "Td", "Ae"), [(0.0005, 0.005, -20), (0.002, 0.01, -5), (1, 1, -0.01)]
)
def test_defaults_follow_the_tick(T, Td, Ae):
    spec = changed(cart(), {"adaptive.T": T})
    close([spec.Td, spec.Ae[0, 0]], [Td, Ae])


def test_the_continuous_lqr_of_a_double_integrator_has_its_closed_form():
    spec = changed(cart(), {"baseline": {"Q": [16, 1], "R": 1}})
    close(spec.second_choice.Kx, [[-4, -np.sqrt(1 + 2 * 4)]])


@pytest.mark.parametrize("name", PLANTS)
def test_default_gain_and_scenario_reach_each_reference(name):
    spec = changed(tables(name), {"scenario": None, "baseline.Kv": None})
    closed = spec.A + spec.B @ spec.Kx
    schedule = spec.scenario.reference
    assert np.all(schedule.values[0] > 0) and np.all(schedule.values[0] < spec.commands.high)
    for r in schedule.values:
        rest = -np.linalg.solve(closed, spec.B @ spec.Kv @ r)
        close(spec.C @ rest, r, rtol=1e-8)
        close(spec.C @ (rest - expm(closed * schedule.times[1]) @ rest), r, rtol=0.01)
        for limit in spec.limits:
            assert limit.low < limit.weights @ [*rest, *(spec.Kx @ rest + spec.Kv @ r)] < limit.high


def test_bound_is_the_largest_value_within_the_limits():
    bound = load_spec(PLANTS["f16"]).uncertainty.bound
    assert np.all(bound >= [0.8 + 0.1 * 16, 0.1 + 0.2 * 4])
    close(bound, [2.4, 0.9], rtol=1e-14)


def test_a_state_can_be_limited_through_a_sum():
    spec = changed(
        cart(), {"limits.position + speed/2": [-1, 1], "uncertainty.bound": "abs(speed)"}
    )
    assert 8 <= spec.uncertainty.bound[0] < 8.001  # at position = 3, speed = 2 (-1 - 3)


def test_command_ranges_follow_from_coupled_limits():
    limits = {"h1 + h2": [-4, 6], "h2": [-1, 2]}
    spec = changed(tables("tank"), {"commands": None, "limits": limits})
    close([spec.commands.low, spec.commands.high], [[-6, -1], [7, 2]], rtol=1e-5)


def test_limits_on_outputs_and_sums():
    limits = {"theta": [-9, "30*pi"], "-(q - 2*elevator)/4": ["-inf", 1], "q": [-np.inf, np.inf]}
    theta, mixed = changed(tables("f16"), {"limits": limits, "uncertainty": None}).limits
    close([*theta.weights, theta.high], [1, 0, 1, 0, 0, 30 * np.pi])
    close([*mixed.weights, mixed.low], [0, -0.25, 0, 0.5, 0, -np.inf])


def test_outputs_that_are_states_need_no_C():
    close(changed(cart(), {"plant.C": None}).C, [[1, 0]])


def test_more_outputs_than_inputs_work_with_a_given_Kv():
    changes = {"plant.outputs": ["position", "twice"], "plant.C": [[1, 0], [2, 0]]}
    commands = {"position": [-1, 1], "twice": [-2, 2]}
    spec = changed(cart(), changes | {"baseline.Kv": [1, 0.5], "commands": commands})
    close(spec.Kv, [[1, 0.5]])


def test_the_f16_example_shows_every_key_and_each_works():
    text = PLANTS["f16"].read_text()
    for key in (key for keys in TABLES.values() for key in keys or ()):
        assert re.search(rf"^(# )?{key} = ", text, re.MULTILINE), key
    document = tomllib.loads(
        re.sub(r"^# (?!dt|model|num|den|[KQR] )(?=\w+ = |\")", "", text, flags=re.M)
    )
    spec = make_spec(**document)
    assert (len(spec.limits), spec.max_rows, spec.baud) == (6, 200, 921600)


def in_other_units(document, x, u, y):
    """The same problem, with each state, input and output multiplied by x, u and y."""
    spec = make_spec(**document)
    factors = dict(zip(spec.states + spec.inputs, [*x, *u], strict=True))
    baseline = {"Kx": u[:, None] * spec.Kx / x}
    if "Q" in document["baseline"]:
        baseline = {"Q": document["baseline"]["Q"] / x**2, "R": document["baseline"]["R"] / u**2}
    model = {
        "A": x[:, None] * spec.A / x,
        "B": x[:, None] * spec.B / u,
        "C": y[:, None] * spec.C / x,
    }
    return {
        "plant": document["plant"] | model,
        "baseline": baseline,
        "adaptive": {"T": spec.T},
        "limits": {k: np.multiply(v, factors[k]) for k, v in document["limits"].items()},
        "commands": {
            k: np.multiply(document["commands"][k], f) for k, f in zip(spec.outputs, y, strict=True)
        },
    }


@pytest.mark.parametrize("fewer_outputs", [False, True])
@pytest.mark.parametrize("name", PLANTS)
def test_units_change_the_result_only_by_those_units(name, fewer_outputs):
    document = tables(name)
    del document["scenario"], document["uncertainty"]
    document["baseline"].pop("Kv", None)
    plant = document["plant"]
    if fewer_outputs:
        plant |= {"outputs": plant["outputs"][-1:], "C": plant["C"][-1:]}
        document["commands"] = {k: document["commands"][k] for k in plant["outputs"]}
        if len(plant["inputs"]) > 1:
            del document["limits"][plant["inputs"][0]]
    spec = make_spec(**document)
    random = np.random.default_rng(1)
    for _ in range(3):
        x, u, y = (
            10 ** random.uniform(-6, 6, len(plant[k])) for k in ("states", "inputs", "outputs")
        )
        other = make_spec(**in_other_units(document, x, u, y))
        close(other.Kx * x / u[:, None], spec.Kx, atol=1e-6 * np.abs(spec.Kx).max())
        close(other.Kv * y / u[:, None], spec.Kv, atol=1e-6 * np.abs(spec.Kv).max())
        close(other.scenario.reference.values / y, spec.scenario.reference.values, rtol=1e-5)
        assert other.scenario.duration == spec.scenario.duration


def test_the_manuals_spec_is_whole():
    manual = (SAMPLE.parents[2] / "docs" / "spec.md").read_text()
    spec = make_spec(**tomllib.loads(manual.split("```toml")[1].split("```")[0]))
    close(spec.uncertainty.bound, [0.475])


@pytest.mark.parametrize(("gain", "Td"), [([2, 3], 0.005), ([2e6, 3e3], 5e-5)])
def test_the_default_governor_keeps_up_with_a_fast_loop(gain, Td):
    assert changed(cart(), {"adaptive.T": 1e-5, "baseline.K": [gain]}).Td == pytest.approx(Td)
