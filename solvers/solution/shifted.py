"""What travellers did in place of today's trips, and how readily the model has them do it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.pairs import transit_of

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


def transit(solution: "Solution") -> Floats:
    """The trips by transit, by class and by cell of today's transit table."""
    today = transit_of(solution.instance).trips
    return solution.problem.demand.at(solution.pair_costs).transit(today) if today.size else today


def summary(solution: "Solution") -> dict[str, Any]:
    """The entries of ``summary.json`` on transit, periods, shifts and elasticities."""
    instance, before = solution.instance, solution.baseline or solution
    found: dict[str, Any] = {"elasticities": before.elasticities}
    if any(instance.transit_tables):
        found["transit_trips"] = solution.transit_trips
        found[instance.baseline.key("transit_trips")] = before.transit_trips
    if instance.periods:
        now, then = _by_period(solution), _by_period(before)
        columns = now | {instance.baseline.key(name): own for name, own in then.items()}
        found["periods"] = {
            period: {name: float(own[n]) for name, own in columns.items()}
            for n, period in enumerate(instance.network.periods)
        }
    if solution.problem.demand.nested:
        found["where_trips_went"] = where_trips_went(solution, before)
    return found


def _by_period(solution: "Solution") -> dict[str, Floats]:
    instance, flows = solution.instance, solution.arc_flows
    count, zones = len(instance.periods), len(instance.network.original.nodes)

    def of_pairs(origin: Ints, trips: Floats) -> Floats:
        return np.bincount(origin // zones, trips.sum(axis=0), count).astype(float)

    def of_links(values: Floats) -> Floats:
        return of_pairs(instance.graph.junction[instance.graph.tail], flows * values)

    return {
        "trips": of_pairs(solution.problem.pairs.origin, solution.pair_trips),
        "transit_trips": of_pairs(transit_of(instance).origin, transit(solution)),
        "revenue": of_links(solution.arc_payments),
        "total_time": of_links(solution.arc_times),
    }


def where_trips_went(solution: "Solution", before: "Solution") -> dict[str, float]:
    """Today's trips by car, by what became of them. The model knows net changes alone, so a loss is
    set against the nearest gain: in another period, then by transit, then to another place."""
    instance, zones = solution.instance, len(solution.instance.network.original.nodes)
    cars, others = solution.problem.pairs, transit_of(instance)
    ends = [own.origin % zones * zones + own.destination % zones for own in (cars, others)]
    journeys, journey = np.unique(np.concatenate(ends), return_inverse=True)
    by_car, by_transit = np.split(journey, [len(cars.origin)])

    def totals(key: Ints, values: Floats, size: int = len(journeys)) -> Floats:
        return np.array([np.bincount(key, own, size) for own in values])

    more = solution.pair_trips - before.pair_trips
    lost, gained = (totals(by_car, own.clip(min=0)) for own in (-more, more))
    more_transit = totals(by_transit, transit(solution) - transit(before))
    other_period = np.minimum(lost, gained)
    other_mode = np.minimum(lost - other_period, more_transit.clip(min=0))
    left, arrived = lost - other_period - other_mode, (gained - lost + more_transit).clip(min=0)
    left, arrived = (totals(journeys // zones, own, zones) for own in (left, arrived))
    is_open = np.array([["destination" in own] for own in instance.shift_rates])
    other_place = np.minimum(left, arrived) * is_open
    return {
        "same_period": before.trips - float(lost.sum()),
        "another_period": float(other_period.sum()),
        "transit": float(other_mode.sum()),
        "another_destination": float(other_place.sum()),
        "not_made": float((left - other_place).sum()),
    }


def elasticities(solution: "Solution") -> dict[str, float | None]:
    """The per cent by which car trips and their distance change for 1% more money cost, which is
    tolls and running cost, or 1% more time. Routes and congestion are held as they are."""
    instance, demand, network = (
        solution.instance,
        solution.problem.demand,
        solution.instance.graph,
    )
    equilibrium, response = solution.equilibrium(), demand.respond(solution.pair_costs)
    costs: dict[str, Floats] = {
        "money": solution.arc_payments + instance.running_cost,
        "time": np.outer(instance.value_of_time, solution.arc_times),
    }

    def skims(values: Floats) -> Floats:
        values = np.where(instance.closed, 0.0, values)
        return equilibrium.skims(values) if demand.elastic else np.ones_like(demand.table)

    more = {name: response(skims(own)) for name, own in costs.items() if own.any()}
    weights = {"trips": np.ones_like(demand.table)}
    weights |= {"distance": skims(network.length)} if network.has_lengths else {}
    totals = {what: np.vdot(solution.pair_trips, own) for what, own in weights.items()}
    return {
        f"{what}_to_{cost}": float(np.vdot(more[cost], weights[what]) / totals[what])
        if cost in more and totals.get(what)
        else None
        for what in ("trips", "distance")
        for cost in costs
    }
