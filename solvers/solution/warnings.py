"""The limits of the model itself, and the warnings for when they bite."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pigou.formulation.errors import some
from pigou.formulation.routes.rules import Generated
from pigou.solvers.solution import appraisal

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution

MANY_OUTSIDE = 0.10
MANY_INFLATED = 0.01
OVERLOAD, SLOWDOWN = 3.0, 5.0
"""The mean flow over capacity, and the time over that at free flow, which no real network has."""
FAR_OFF = 0.01
"""The route gap above which tolls may be far from right."""


def far_off(solution: "Solution") -> str:
    """Sentences to end a verdict with, if the route set lacks too much under the answer's tolls or
    in its baseline."""
    if solution.status == "not_converged" or np.isnan(solution.welfare):
        return ""
    compared = {"": solution, " in the baseline": solution.untolled}
    gaps = {where: own.outside for where, own in compared.items() if own and own.outside}
    found = [(gap.gap, where) for where, gap in gaps.items() if gap]
    found += [(g.with_new_trips, " with the trips priced off") for g in gaps.values() if g]
    for gap, where in found:
        if gap > FAR_OFF:
            what = "tolls" if solution.arc_payments.any() else "flows"
            return (
                f" The route gap is {gap:.1%}{where}, so the {what} may be far off: the set lacks "
                f"routes that travellers would take. {_remedy(solution)}"
            )
    return ""


def _remedy(solution: "Solution") -> str:
    if not isinstance(rule := solution.instance.route_rule, Generated):
        return 'Set routes.kind = "generated".'
    return "Set routes.gap = 1e-4." if rule.gap > FAR_OFF else "It was generated for other tolls."


def overload(solution: "Solution") -> str:
    """A sentence on flows far over capacity, or nothing. Without tolls, where that is known."""
    loaded = solution.untolled or solution
    network = loaded.instance.network
    flows = solution.instance.pce @ loaded.class_flows
    weights = flows * network.free_flow_time
    # Examples from textbooks, and some research networks, have capacities of 1 that mean nothing.
    real = network.congestible & (network.capacity > 10)
    if weights[real].sum() > 0:
        load = float(np.average(flows[real] / network.capacity[real], weights=weights[real]))
        found = f"flows are about {load:,.1f} times capacity, and "
    elif np.median(network.free_flow_time) > 0.01 and network.size > 20:
        load, found = 0.0, ""
    else:
        return ""
    slowdown = flows @ loaded.times / weights.sum() if weights.any() else 1.0
    if not (load > OVERLOAD or slowdown > SLOWDOWN):
        return ""
    return (
        f"The network is overloaded: {'even with' if loaded.tolls.any() else 'without'} tolls, "
        f"{found}trips take {slowdown:,.1f} times as long as at free flow. Are trips and "
        "capacities for the same period? demand.scale and network.capacity_per can match them."
    )


def _on_idle_charges(solution: "Solution") -> Iterator[str]:
    """A charge that nobody pays, even in the baseline, has no best level."""
    if solution.untolled and (charges := solution.charges) and charges.names:
        flows = solution.arc_flows + solution.untolled.arc_flows
        idle = (charges.by_level(flows) == 0) & (charges.levels != 0)
        if len(idle := np.intersect1d(np.flatnonzero(idle), charges.free)):
            names = some(map(charges.describe, idle.tolist()), 3)
            yield f"Nobody pays {names}, here or in the baseline, so other levels may do as well."


def _on_other_equilibria(solution: "Solution") -> Iterator[str]:
    for own in filter(None, (solution, solution.untolled)):
        tolls = "under today's tolls" if own is solution.untolled else "under these tolls"
        if own.other_starts:
            yield from own.other_starts.warnings(
                tolls if own.arc_payments.any() else "without tolls"
            )


def _against_today(solution: "Solution") -> Iterator[str]:
    instance, network = solution.instance, solution.instance.network
    if instance.today is None:
        return
    charged = solution.arc_payments.any(axis=0) | instance.closed.all(axis=0)
    if charges := solution.charges:
        charged |= charges.payment_change(np.ones_like(charges.levels)).any(axis=0)
    dropped = instance.payments(instance.today_tolls).any(axis=0) & ~charged
    dropped &= solution.scheme is None or not solution.scheme.settles_today
    if dropped.any() and solution.arc_payments.any() and not solution.goal.marginal:
        yield (
            f"Today's toll on {some(map(network.describe, np.flatnonzero(dropped)), 4)} is not "
            "charged here. Tolls replace today's: to keep one, put it in the table or the scheme."
        )


def warnings_on(solution: "Solution") -> Iterator[str]:
    """A sentence on each limit that matters to this answer."""
    instance, rule = solution.instance, solution.instance.route_rule
    yield from solution.problem.pairs.warnings()
    if solution.status == "not_converged":
        return
    if solution.trips == 0:
        yield "Every trip is priced off the road. Check demand.beta and the unit of time."
        return
    yield from _on_idle_charges(solution)
    yield from appraisal.warnings(solution)
    if solution.outside_share is None:
        yield "Some links have a negative cost, so cheaper routes were not looked for."
    elif gap := far_off(solution):
        yield gap.strip()
    elif solution.outside_share > MANY_OUTSIDE and not isinstance(rule, Generated):
        yield (
            f"{solution.outside_share:.0%} of trips have a cheaper route outside the route set, so "
            f"the answer depends on that set. {_remedy(solution)}"
        )
    if instance.demand.elastic and not instance.pivot:
        above = solution.pair_trips > solution.problem.pairs.trips
        inflated = solution.pair_trips[above & (solution.pair_costs < 0)].sum() / solution.trips
        if inflated > MANY_INFLATED:
            yield (
                f"{inflated:.0%} of trips have an expected cost S < 0, which inflates their demand "
                "above the trip table. S falls as routes multiply. Set demand.pivot = true to "
                "make the table today's traffic."
            )
    yield from dict.fromkeys(_on_other_equilibria(solution))
    yield from _against_today(solution)
    if overloaded := overload(solution):
        yield overloaded
    minutes = solution.total_time / solution.trips
    if minutes > 600 or (minutes < 1 and np.median(instance.network.free_flow_time) < 0.5):
        yield (
            f"The mean trip takes {minutes:,.3g} minutes. Check network.time_unit, and that "
            "capacities and trips are for the same period."
        )
