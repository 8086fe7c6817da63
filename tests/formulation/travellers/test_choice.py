"""Choice models, against closed forms and plain simulation."""

import numpy as np
import pytest
from scipy.stats import norm

import pigou


def choose(choice, links, costs=None):
    """The link shares and S of one trip from node 1 to node 9, over links (from, to, minutes)."""
    tail, head, minutes = zip(*links, strict=True)
    instance = pigou.Instance(
        pigou.Network(tail, head, pigou.BPR(minutes, 1.0, b=0.0)),
        [pigou.UserClass("all", 1.0)],
        pigou.Trips([1], [9], [1.0]),
        demand=pigou.Fixed(),
        choice=choice,
        routes=pigou.AllRoutes(),
    )
    solution = pigou.solve(instance, tolls="none" if costs is None else np.subtract(costs, minutes))
    return solution.flows, solution.pair_costs.item()


APART = [(1, 9, 10.0), (1, 9, 11.0), (1, 2, 4.0), (2, 9, 8.0)]
OVERLAPPING = [(1, 9, 10.0), (1, 2, 6.0), (2, 9, 4.0), (2, 9, 4.0)]
BRIDGED = [(1, 2, 4.0), (1, 3, 6.0), (2, 3, 1.5), (3, 2, 1.0), (2, 9, 7.0), (3, 9, 5.0), (1, 9, 12)]
BRIDGED_ROUTES = [[0, 4], [1, 5], [0, 2, 5], [1, 3, 4], [6]]


@pytest.mark.parametrize(
    "model", [pigou.Logit, pigou.PathSizeLogit, pigou.PairedCombinatorialLogit]
)
def test_without_overlap_all_logits_are_the_closed_form(model):
    flows, cost = choose(model(0.7), APART)
    weight = np.exp(-0.7 * np.array([10, 11, 12]))
    assert flows[:3] == pytest.approx(weight / weight.sum(), rel=1e-12)
    assert cost == pytest.approx(-np.log(weight.sum()) / 0.7, rel=1e-12)


def test_overlap_lowers_the_share_of_similar_routes():
    size = 0.6 / 2 + 0.4
    assert choose(pigou.PathSizeLogit(), OVERLAPPING)[0][0] == pytest.approx(1 / (1 + 2 * size))
    alone = 2 / (2 + 2 + 2**0.4)
    assert choose(pigou.PairedCombinatorialLogit(), OVERLAPPING)[0][0] == pytest.approx(alone)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("apart", [0.0, 0.3, 1.0, 2.5])
def test_probit_on_two_routes_is_the_closed_form(apart, seed):
    spread = np.sqrt(0.2 * (10 + 12)) / 2
    choice = pigou.Probit(theta=2.0, seed=seed)
    flows, cost = choose(choice, [(1, 9, 10.0), (1, 9, 12.0)], [10, 10 + apart])
    z = apart / spread
    assert flows[0] == pytest.approx(norm.cdf(z), abs=0.01)
    expected = 10 + apart * norm.cdf(-z) - spread * norm.pdf(z)
    assert cost == pytest.approx(expected, abs=0.02 * spread)


@pytest.mark.parametrize(("draws", "error"), [(256, 0.025), (16384, 0.003)])
@pytest.mark.parametrize("seed", range(4))
def test_probit_on_overlapping_routes_matches_simulation(draws, error, seed):
    minutes = np.array([link[2] for link in BRIDGED])
    uses = np.array([np.isin(range(len(BRIDGED)), route) for route in BRIDGED_ROUTES])
    seen = np.random.default_rng(0).normal(minutes, np.sqrt(0.2 * minutes), (500_000, len(minutes)))
    simulated = uses[(seen @ uses.T).argmin(axis=1)].mean(axis=0)
    flows, _ = choose(pigou.Probit(1.0, draws=draws, seed=seed), BRIDGED)
    assert flows == pytest.approx(simulated, abs=error)
