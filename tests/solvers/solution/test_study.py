"""Skims, selected links and gains by origin, against sums over the routes one by one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting

import pigou
from pigou.solvers.loading import loaders

pytestmark = expecting(ON_FIXED_ROUTES)


KINDS = {
    "bushes": {},
    "trees": {"routes": pigou.Generated()},
    "lists": {"choice": pigou.PairedCombinatorialLogit(), "routes": pigou.Shortest(3)},
    "deterministic": {"choice": pigou.Deterministic()},
}


@pytest.fixture(params=KINDS)
def solution(request, monkeypatch):
    monkeypatch.setattr(loaders, "FEW_ROUTES", 0)
    instance = pigou.random_instance(4, nodes=8)
    network = replace(instance.network, length=np.linspace(1, 3, instance.network.size))
    classes = [instance.classes[0], replace(instance.classes[1], pce=2.0, theta=3.0, banned=[1])]
    instance = replace(instance, network=network, classes=classes, **KINDS[request.param])
    return pigou.solve(instance, tolls=np.linspace(0, 1, network.size))


def test_skims_add_up_to_the_totals(solution):
    skims = solution.skims()
    for own, prefix in ((solution, ""), (solution.baseline, "untolled_")):
        totals = {"time": own.total_time, "distance": own.vehicle_distance, "toll": own.revenue}
        for name, total in totals.items():
            assert skims[f"{prefix}trips"] @ skims[prefix + name] == pytest.approx(total)


def test_selected_trips_add_up_to_the_links_flow_and_follow_their_routes(solution):
    network, links = solution.instance.network, solution.links().set_index("link")
    chosen = links["flow"].nlargest(3).index.tolist()
    table = solution.select_link(chosen)
    for (link, name), trips in table.groupby(["link", "class"])["trips"].sum().items():
        assert trips == pytest.approx(links[f"flow_{name}"][link])
    assert table.groupby("link")["trips"].sum()[chosen].tolist() == pytest.approx(
        links["flow"][chosen].tolist()
    )

    routes, flows = solution.equilibrium().route_flows()
    expected, by_origin = np.zeros_like(solution.class_flows), {}
    for k in range(routes.size):
        route = list(routes.route(k))
        uses = np.isin(network.link_ids[route], chosen).sum()
        expected[:, route] += uses * flows[:, [k]]
        origin = network.from_node[route[0]]
        by_origin[origin] = by_origin.get(origin, 0) + uses * flows[:, k].sum()
    assert solution.selected_flows(chosen) == pytest.approx(expected, abs=1e-8)
    for origin, trips in table.groupby("origin")["trips"].sum().items():
        assert trips == pytest.approx(by_origin[origin])


def test_gains_by_origin_add_up_to_those_by_class(solution):
    origins, classes = solution.origins(), solution.classes()
    assert origins["surplus_change"].sum() + solution.revenue == pytest.approx(
        solution.welfare_gain
    )
    for name, gain in zip(classes["class"], classes["surplus_change"], strict=True):
        assert origins[f"surplus_change_{name}"].sum() == pytest.approx(gain)
    # Under exponential demand the surplus is trips / β.
    more_trips = (origins["trips"] - origins["untolled_trips"]).to_numpy()
    assert origins["surplus_change"].to_numpy() == pytest.approx(
        more_trips / solution.instance.demand.beta
    )
