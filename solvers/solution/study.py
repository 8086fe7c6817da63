"""What a study reports: where the gain comes from and goes, skims, and who uses a link."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.choice import Deterministic
from pigou.solvers.certificate.certificate import TOLERANCE
from pigou.solvers.equilibrium.find import kind_of, pivoted, under_todays_tolls
from pigou.solvers.equilibrium.progress import stage
from pigou.solvers.solution.appraisal import refunds
from pigou.solvers.solution.tables import by_class, by_pair

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


def road_gain(solution: "Solution") -> float:
    """What the studied roads gain over today's, with today's tolls on both."""
    instance, before = solution.instance, solution.baseline
    if before is None or instance.as_today is instance:
        return 0.0
    today = GivenTolls(instance, instance.today_tolls)
    if np.array_equal(solution.arc_payments, instance.payments(today.given)):
        return solution.welfare - before.welfare
    built = solution.equilibrium().under(today, before.certificate.tolerance / 10)
    return built.within(before.certificate.tolerance).welfare - before.welfare


def variety_gain(solution: "Solution") -> float | None:
    """The roads' gain, less what it would be if everyone took a cheapest route."""
    instance = solution.instance
    if instance.as_today is instance or not kind_of(instance).is_smooth or not solution.baseline:
        return None
    with stage("Appraising the roads under deterministic choice"):
        sure = pivoted(Problem.of(replace(instance, choice=Deterministic())), TOLERANCE)
        built, before = (under_todays_tolls(own, None, TOLERANCE) for own in (sure, sure.today))
    return solution.road_gain - (built.welfare - before.welfare)


def origins(solution: "Solution") -> Any:
    """The columns of ``origins.csv``. A class's refund goes by the baseline's trips."""
    import pandas as pd

    instance, before = solution.instance, solution.baseline or solution
    nodes = instance.network.original.nodes
    zones, which = np.unique(solution.problem.pairs.origin % len(nodes), return_inverse=True)

    def totals(values: Floats) -> Floats:
        return np.array([np.bincount(which, own) for own in values])

    now, then = (own.problem.demand.at(own.pair_costs).pair_surplus for own in (solution, before))
    gains, trips = totals(now - then), totals(before.pair_trips).sum(axis=0)
    gain, after = gains.sum(axis=0), {}
    if (given := refunds(solution)) is not None:
        own = totals(before.pair_trips) + 1e-300
        after = {"gain_after_refund": gain + given / own.sum(axis=1) @ own}
    return pd.DataFrame(
        {
            "origin": nodes[zones],
            "trips": totals(solution.pair_trips).sum(axis=0),
            instance.baseline.key("trips"): trips,
            "surplus_change": gain,
            "change_per_trip": np.divide(gain, trips, out=np.nan * gain, where=trips > 0),
            **after,
            **by_class("surplus_change", instance, gains),
        }
    )


def skims(solution: "Solution") -> Any:
    """The columns of ``skims.csv``: means over each pair's routes, weighted by their flows."""
    columns = _skims(solution)
    if solution.baseline:
        key = solution.instance.baseline.key
        columns |= {key(name): own for name, own in _skims(solution.baseline).items()}
    return by_pair(solution.problem, columns, solution.problem.pairs.trips > 0)


def _skims(solution: "Solution") -> dict[str, Floats]:
    network, equilibrium = solution.instance.graph, solution.equilibrium()
    distance = {"distance": network.length} if network.has_lengths else {}
    on_links = {"time": solution.arc_times, **distance, "toll": solution.arc_payments}
    nothing = np.zeros_like(solution.arc_flows)
    means = {name: equilibrium.skims(nothing + values) for name, values in on_links.items()}
    return {"trips": solution.pair_trips, **means, "cost": solution.pair_costs}


def select_link(solution: "Solution", links: Any) -> Any:
    """The columns of ``select_link.csv``: the trips of each pair and class that use each link."""
    import pandas as pd

    network, equilibrium, frames = solution.instance.network, solution.equilibrium(), []
    if not (selected := network.mask(links)).any():
        raise InputError("select at least one link")
    for link in network.original.link_ids[selected[: network.original.size]]:
        on_link = np.zeros_like(solution.arc_flows) + solution.instance.on_arcs(network.mask(link))
        share = equilibrium.skims(on_link)
        trips = share * solution.pair_trips
        columns = {"trips": trips, "share": share}
        frames.append(by_pair(solution.problem, columns, trips > 0, solution.pair_trips))
        frames[-1].insert(0, "link", link)
    return pd.concat(frames, ignore_index=True)
