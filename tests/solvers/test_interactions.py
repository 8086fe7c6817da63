"""Solving where links interact: reference values, what is withheld, and several equilibria."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, expecting, pigou_command
from scipy.optimize import brentq
from scipy.special import expit
from variants import INTERACTING, variant

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.solvers.equilibrium.find import find_equilibrium
from pigou.testing import assert_matches

pytestmark = expecting("Links interact", "is not unique", ON_FIXED_ROUTES)

every_kind = pytest.mark.parametrize("name", INTERACTING)
REFERENCE = {
    "opposing": (274_175.3209, 1_607_219.8056, 4_711_086.6287, 10_746_397.1679, 10_383_454.9550),
    "one way": (273_963.8230, 1_607_965.8623, 4_714_921.1772, 10_740_093.2965, 10_358_200.8973),
}


@pytest.fixture
def one_start(monkeypatch):
    """Every network counts as too large for random starts."""
    monkeypatch.setattr("pigou.solvers.optimum.starts.FEW_PAIRS", 0)
    monkeypatch.setattr("pigou.solvers.optimum.multistart.FEW_PAIRS", 0)
    monkeypatch.setattr("pigou.solvers.optimum.multistart.MOST_LINKS", 0)


def changed(instance, **keys):
    return replace(instance, network=replace(instance.network, **keys))


def rivals(choice, second=1.0):
    """Two parallel links with t = t₀ (1 + u), each of which feels twice the other's flow."""
    delay = pigou.BPR([1.0, second], [1.0, 1.0], 1.0, 1.0)
    network = pigou.Network([1, 1], [2, 2], delay, interactions=[(1, 2, 2.0), (2, 1, 2.0)])
    trips, classes = pigou.Trips([1], [2], [1.0]), [pigou.UserClass("all", 1.0)]
    return pigou.Instance(network, classes, trips, pigou.Fixed(), choice)


@pytest.mark.parametrize("kind", REFERENCE)
@pytest.mark.parametrize("method", ["eq15", "welfare", "newton"])
def test_sioux_falls(shared, kind, method, one_start):
    instance = pigou.load_instance(shared / "cases" / "sioux-falls.toml")
    network = instance.network
    ids = dict(zip(zip(network.from_node, network.to_node), network.link_ids))  # noqa: B905
    rows = [(link, ids[b, a], 0.5) for (a, b), link in ids.items() if a < b]
    keys = {"opposing": 0.3} if kind == "opposing" else {"interactions": rows}
    found = pigou.solve(changed(instance, **keys), method=method)
    totals = found.trips, found.revenue, found.total_time, found.welfare, found.untolled.welfare
    assert totals == pytest.approx(REFERENCE[kind], rel=1e-9)
    assert (found.status, found.method, found.notes, found.ceiling) == ("optimal", method, (), None)


@expecting("The network is overloaded")
def test_winnipeg_with_its_junctions(shared, one_start):
    best = pigou.solve(shared / "networks" / "Winnipeg-Asymmetric")
    assert (best.status, best.untolled.status) == ("optimal", "equilibrium")
    assert best.welfare_gain > 0
    assert best.links()["cross_toll"].sum() > 0


def test_weights_of_0_change_nothing(town):
    zero = changed(town.instance, opposing=0.0, interactions=[(1, 2, 0.0)])
    found = pigou.solve(zero, method="newton")
    assert found.links().equals(town.links())
    assert (found.ceiling, found.verdict) == (town.ceiling, town.verdict)


@pytest.mark.parametrize("method", ["eq11", "fisk"])
def test_programs_that_need_a_potential_are_refused(method):
    with pytest.raises(pigou.UnsupportedError, match=r"no potential.*These can: newton"):
        pigou.solve(variant("opposing flow"), method=method, tolls="none")


def test_a_link_without_delay_pays_for_the_link_that_feels_it():
    delay = pigou.BPR([1.0, 2.0], [1.0, 1.0], [1.0, 0.0], 1.0)
    instance = changed(rivals(pigou.Logit(1.0)), delay=delay, interactions=[(1, 2, 0.4)])
    for method in ("eq15", "welfare", "newton"):
        links = pigou.solve(instance, method=method).links()
        first = links["flow"][0]
        assert links["toll"].tolist() == pytest.approx([first, 0.4 * first])
        assert links["cross_toll"].tolist() == pytest.approx([0, 0.4 * first])
        assert first == pytest.approx(brentq(lambda x: expit(0.6 - 1.2 * x) - x, 0, 1))


def test_the_curvature_tells_a_saddle_with_one_class():
    """At the even split, the loading under eq. 14 has the slope θ."""
    for theta, status in ((0.5, "optimal"), (3.0, "stationary")):
        even = pigou.certify(rivals(pigou.Logit(theta)), [[0.5, 0.5]])
        assert (even.status, even.curvature) == (status, pytest.approx(1 - theta))
    best = pigou.solve(rivals(pigou.Logit(3.0)))
    assert best.flows.max() == pytest.approx(brentq(lambda x: expit(12 * x - 6) - x, 0.6, 1))


def test_several_equilibria_are_found_and_told():
    instance, most = rivals(pigou.Logit(4.0)), brentq(lambda x: expit(8 * x - 4) - x, 0.6, 1)
    found = pigou.multistart(instance, 12, tolls="none")
    assert sorted(own.flows[0] for own in found) == pytest.approx([1 - most, 0.5, most])
    for tolls in ("none", "marginal"):
        warnings = " ".join(pigou.solve(instance, tolls=tolls).warnings)
        assert "The equilibrium without tolls is not unique" in warnings
    calm = pigou.solve(rivals(pigou.Logit(1.0)), tolls="none")
    assert "All 7 starts led to the same flows" in calm.verdict
    assert "not unique" not in " ".join(calm.warnings)


def test_verify_tells_that_the_given_tolls_have_other_equilibria():
    judged = pigou.verify(rivals(pigou.Logit(4.0)), [0.1, 0.0])
    assert "The equilibrium under the given tolls is not unique" in " ".join(judged.warnings)


def test_each_deterministic_equilibrium_is_kept_and_the_best_is_the_optimum():
    instance = rivals(pigou.Deterministic(), second=1.1)
    found = pigou.multistart(instance, 12, tolls="none")
    assert [own.welfare for own in found[:2]] == pytest.approx([-2.0, -2.2])
    worse = pigou.solve(instance, tolls="none", start=found[1].class_flows)
    assert worse.flows == pytest.approx([0, 1], abs=1e-9)
    assert pigou.certify(instance, worse.class_flows).status == "stationary"
    assert pigou.solve(instance).welfare == pytest.approx(-2.0)


def test_a_large_network_says_that_it_had_one_start(one_start):
    warnings = pigou.solve(variant("opposing flow"), method="newton").warnings
    assert sum("only one start was tried" in text for text in warnings) == 1


@pytest.mark.parametrize("seed", range(25))
def test_newton_converges_where_links_delay_others_more_than_themselves(seed):
    random, instance = np.random.default_rng(seed), pigou.random_instance(seed)
    size, ids = instance.network.size, instance.network.link_ids
    link, other = np.nonzero((random.random((size, size)) < 2 / size) & ~np.eye(size, dtype=bool))
    pairs = pigou.Interactions(ids[link], ids[other], random.uniform(0, 2, len(link)))
    instance = replace(changed(instance, interactions=pairs), demand=pigou.Fixed())
    assert find_equilibrium(pigou.prepare(instance), GivenTolls(instance), None, 1e-9).error < 1e-8


def deterministic(name):
    classes = [pigou.UserClass("all", 0.2, pce=1.5)]
    return replace(
        variant(name), classes=classes, choice=pigou.Deterministic(), routes=pigou.AllRoutes()
    )


@every_kind
def test_deterministic_choice_agrees_with_a_sharp_logit_and_with_ipopt(name, one_start):
    instance = deterministic(name)
    sharp = pigou.solve(replace(instance, choice=pigou.Logit(3000.0)), tolls="none")
    by_ipopt = pigou.solve(instance, method="welfare")
    for routes in (instance.routes, None):
        best = pigou.solve(replace(instance, routes=routes))
        assert relative_gap(best.untolled.flows, sharp.flows) < 2e-3
        assert best.welfare == pytest.approx(by_ipopt.welfare)
        assert (best.status, best.ceiling) == ("stationary", None)


@every_kind
def test_the_deterministic_adjoint_is_the_gradient(name, one_start):
    instance = deterministic(name)
    change, weights = np.random.default_rng(0).standard_normal((2, 1, instance.network.size))
    there = pigou.solve(instance, tolls="none").equilibrium()
    up, down = (there.under(GivenTolls(instance, 1 + h * change), 1e-13) for h in (1e-4, -1e-4))
    gradient, _ = there.under(GivenTolls(instance, 1 + 0 * change), 1e-13).adjoint(weights)
    numeric = np.vdot(weights, up.flows - down.flows) / 2e-4
    assert np.vdot(gradient, change) == pytest.approx(numeric, rel=1e-4)


@every_kind
def test_with_external_cost_bans_and_generated_routes(name, one_start):
    instance = variant(name)
    lengths = np.random.default_rng(0).uniform(1, 9, instance.network.size)
    instance = changed(instance, length=lengths, external_cost=0.05, closed=[1])
    best = pigou.solve(replace(instance, routes=pigou.Generated()), method="newton")
    for method in ("eq15", "welfare"):
        assert_matches(pigou.solve(best.problem, method=method), best)


def test_no_level_of_a_scheme_by_class_beats_the_one_found(one_start):
    instance = variant("give-way junctions")

    def solved(levels):
        charges = [
            pigou.Charge(own.name, links="all", classes=[own.name], level=level)
            for own, level in zip(instance.classes, levels, strict=True)
        ]
        return pigou.solve(instance, scheme=charges)

    best = solved([None, None])
    assert (best.status, best.ceiling) == ("optimal", None)
    for step in (*np.eye(2), *-np.eye(2)):
        assert solved((best.charges.levels + 0.01 * step).tolist()).welfare < best.welfare


@expecting("The count is the same with a toll")
def test_a_campaign_from_counts_reaches_the_cross_terms(tmp_path, one_start):
    best = pigou.solve(variant("give-way junctions"), method="newton")
    campaign = pigou.Campaign.start(replace(best.instance, trips=None), tmp_path, accuracy=1e-3)
    while not campaign.status().stopped:
        campaign.tell(pigou.solve(best.problem, tolls=campaign.ask()).class_flows)
    assert relative_gap(campaign.ask(), best.tolls) < 2e-3


def test_the_command_writes_the_part_for_other_links_and_reads_its_table_back(tmp_path):
    common = "solve", "town", "--set=network.opposing=0.3", "--method=newton", "--json"
    best = json.loads(pigou_command(*common, "--out=best", cwd=tmp_path).stdout)
    links = pd.read_csv(tmp_path / "best" / "links.csv")
    assert 0 < links["cross_toll"].sum() < links["toll"].sum()
    assert "for other links" in (tmp_path / "best" / "report.html").read_text("utf-8")
    again = pigou_command(*common, "--tolls=best/links.csv", "--starts=3", cwd=tmp_path)
    survey = {"starts": 3, "failed": 0, "welfare": [pytest.approx(best["welfare"])]}
    assert json.loads(again.stdout)["survey"] == survey
