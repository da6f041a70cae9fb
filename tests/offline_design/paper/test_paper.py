"""`design --method paper`: its bounds, and when it may call a design certified."""

import json

import numpy as np
import pytest
from scipy.optimize import linprog
from spec_cases import PLANTS, cart, changed, tables

import l1rg
from offline_design.paper.assumptions import assumptions_of
from offline_design.paper.bounds import uniform_bounds

SLOW = {"adaptive.T": 1e-5}
FAST = {"adaptive.T": 1e-7, "adaptive.bandwidth": 1000, "paper.gamma1": 2e-4}
COVERED = {"adaptive.T": 1e-6, "link.delay": 0}


def bounds_of(document, changes):
    spec = changed(document, changes)
    return uniform_bounds(spec, assumptions_of(spec), spec.bandwidth)


def paper(changes, name="f16"):
    return l1rg.design(changed(tables(name), changes), method="paper")


@pytest.fixture(scope="module")
def covered():
    return paper(COVERED | {"scenario.duration": 0.3})


# The paper's formulas, evaluated apart from this code. They are not the figures that it prints.
@pytest.mark.parametrize(
    ("changes", "constants", "tubes"),
    [
        (SLOW, [0.1830, 0.0159, 2.27], [0.0208, 0.449, 0.0415, 5.43, 4.12]),
        (SLOW | {"paper.scaling": 1}, [0.1830, 0.0159, 2.27], [0.449] * 3 + [9.73, 10.81]),
        (FAST, [0.04157, 1.40e-4, 0.116], [0.00238, 0.100, 0.00651, 2.66, 1.19]),
    ],
)
def test_the_table_of_bounds(changes, constants, tubes):
    bounds = bounds_of(tables("f16"), changes)
    found = [bounds.figures[key] for key in ("norm_Gxm", "gamma1_needed", "gamma2")]
    assert found == pytest.approx(constants, rel=0.01)
    assert bounds.tubes == pytest.approx(tubes, rel=0.01)


def lag(bound, lipschitz, bandwidth):
    """Am = -1, so |Hxv| = 1 and Gxm = s / ((s + 1) (s + k))."""
    plant = {"states": ["x"], "inputs": ["u"], "outputs": ["x"], "A": [[0]], "B": [[1]]}
    return {
        "plant": plant | {"C": [[1]]},
        "baseline": {"K": [[1]]},
        "limits": {"x": [-100, 100]},
        "commands": {"x": [-1, 1]},
        "uncertainty": {"bound": bound, "lipschitz": lipschitz},
        "adaptive": {"bandwidth": bandwidth, "Ae": -10},
    }


def lag_norm(k):
    """Twice the peak of Gxm's step response."""
    return 2 * k ** (k / (1 - k))


def test_the_bound_on_f_shrinks_to_its_fixed_point():
    bounds = bounds_of(lag("1 + 2*abs(x)", 2, 20), {})
    rho = (lag_norm(20) + 1) / (1 - 2 * lag_norm(20))  # rho = |Gxm| (1 + 2 rho) + |Hxv| |v|
    assert rho <= bounds.figures["rho_r"] <= 1.001 * rho
    assert bounds.figures["b_f"] == pytest.approx(1 + 2 * rho, rel=1e-3)  # 201 at the limit


def test_the_filter_widens_until_the_loop_gain_is_below_one():
    (k,) = bounds_of(lag(1, 30, 2), {}).bandwidth
    assert lag_norm(k) * 30 < 1 < lag_norm(k / 1.26) * 30
    with pytest.raises(l1rg.DesignError, match="no bandwidth"):
        bounds_of(lag(1, 1e12, 2), {})


def test_the_f16_as_shipped_gets_the_tubes_of_the_sample_time_it_needs(cli, tmp_path):
    result = json.loads(cli("design", "f16", "--method", "paper", "--json").stdout)
    assert (result["method"], result["certified"], result["T"]) == ("paper", False, 0.001)
    assert result["figures"]["T_proof"] == pytest.approx(6.3e-6, rel=0.01)
    # gamma2 is 2.27 at 1e-5 s, and proportional to T but for L_f gamma1 = 0.008.
    assert result["tube"]["elevator"] == pytest.approx(5.43 - 0.37 * 2.262, rel=0.01)
    assert result["figures"]["rho_y.theta"] == pytest.approx(0.0208 + 0.0415, rel=0.01)
    run = l1rg.simulate(l1rg.load_design(tmp_path / "f16-paper.l1rg"))
    assert run.limits_held
    assert "the design is not certified" in run.verdict.uncovered


def test_a_certified_design_stays_in_its_tubes(covered):
    proof = covered.certificate
    assert proof.certified
    assert all(each.left < each.right for each in proof.conditions)
    run = l1rg.simulate(covered)
    assert run.limits_held
    assert not run.verdict.uncovered
    assert np.all(np.abs(run.ua) <= proof.adaptive_bound)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"adaptive.T": 2.5e-4}, "needs T <="),
        ({"link.delay": 1}, "no delay"),
        ({"uncertainty.noise": {"q": 1e-9}}, "no sensor noise"),
        ({"uncertainty.unmatched": {"q": 1e-9}}, "no unmatched"),
        ({"uncertainty": {"bound": 1}}, "lipschitz is not given"),
    ],
)
def test_what_the_proof_leaves_out_is_not_certified(changes, reason):
    proof = paper(COVERED | changes).certificate
    assert not proof.certified
    assert any(reason in note for note in proof.notes)


def test_the_papers_conditions_alone_do_not_certify():
    """At a T this short, float32 samples put more into ua than the paper allows for."""
    document = lag(1e-6, 0, 1e4) | {"link": {"delay": 0}, "paper": {"gamma1": 1e-3}}
    proof = l1rg.design(changed(document, {"adaptive.T": 1e-6}), method="paper").certificate
    *papers, hold = proof.conditions
    assert all(each.left < each.right for each in papers)
    assert hold.left > hold.right
    assert not proof.certified


def test_the_nominal_system_keeps_its_limits_at_every_tick_of_a_long_step(covered):
    spec, table, law = covered.spec, covered.tables.admissible, covered.tables
    tick = np.block([[law.Ad + law.Bd @ spec.Kx, law.Bd @ spec.Kv], [np.eye(2, 5, 3)]])
    signals = np.block([[np.eye(3, 5)], [spec.Kx, spec.Kv]])
    rows, ends = np.vstack([table.G, -table.G]), np.concatenate([table.high, -table.low])
    for limit, held in zip(spec.limits, covered.certificate.limits, strict=True):
        peaks = []
        for k in (0, 777, 2525, 4999):
            cost = -limit.weights @ signals @ np.linalg.matrix_power(tick, k)
            peaks.append(-linprog(cost, rows, ends, bounds=(None, None)).fun)
        assert 0.99 * limit.high < max(peaks) + held.tube.total <= limit.high


def test_nu_is_taken_off_where_it_leaves_a_set():
    proof = paper({}, "tank").certificate
    assert proof.limits[0].between == pytest.approx(proof.figures["nu"], rel=0.01)
    proof = paper({}).certificate
    assert proof.limits[0].between < 0.01 < 4 < proof.figures["nu"]


@pytest.mark.parametrize("name", ["afti16", "cessna_citation", "ctms_dc_motor", "tank"])
def test_other_plants_hold_their_limits(name):
    assert l1rg.simulate(paper({}, name)).limits_held


def test_a_spec_with_nothing_optional():
    design = l1rg.design(changed(cart(), {}), method="paper")
    assert design.certificate.tube["position"].total == 0.01  # gamma1 alone, as f is zero


def test_the_papers_shortest_tick_is_designed_but_not_flown(cli, tmp_path):
    text = PLANTS["f16"].read_text().replace("T = 0.001 ", "T = 1e-7 ")
    (tmp_path / "fast.toml").write_text(text.replace("# baud", "baud"))
    spec = l1rg.load_spec(tmp_path / "fast.toml")
    design = l1rg.design(spec, method="paper")
    assert design.baud is None
    design.save(tmp_path / "f16-paper.l1rg")
    assert "scenario.duration" in cli("simulate", "f16-paper.l1rg", status=2).stderr
    with pytest.raises(l1rg.InputError, match=r"governor\.Td.*limit of 1000"):
        l1rg.design(spec)


def test_refusals_name_their_cause():
    with pytest.raises(l1rg.InputError, match=r"uncertainty\.lipschitz: missing"):
        paper({"uncertainty.lipschitz": None})
    with pytest.raises(l1rg.DesignError, match=r"limits\.alpha.*Lower paper\.gamma1"):
        paper({"paper.gamma1": 5})
