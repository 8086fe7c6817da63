"""A solution as a summary and as data frames."""

from dataclasses import asdict
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats, Mask, find
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import METRES, SPEEDS, Network
from pigou.formulation.problem import Problem
from pigou.solvers.solution import appraisal, schemes, shifted

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


def number(value: float | None) -> float | None:
    """A plain float, or None for what is missing or not finite."""
    return float(value) if value is not None and np.isfinite(value) else None


def share_of_gain(amount: float, optimum: "Solution") -> float | None:
    """An amount of money over the optimum's gain from tolls, or None if there is none."""
    gain = optimum.toll_gain
    return number(amount / gain) if gain is not None and gain > resolution(optimum) else None


def share_of_ceiling(welfare: float, optimum: "Solution") -> float | None:
    """The gain of this welfare over the greatest gain that the optimum's ceiling leaves open.

    Tolls that gain anything win at least this share of what is possible.
    """
    if optimum.ceiling is None or optimum.untolled is None:
        return None
    before = optimum.untolled.welfare + optimum.road_gain
    gain, most = (own - before for own in (welfare, optimum.ceiling))
    return number(gain / most) if most > resolution(optimum) else None


def resolution(solution: "Solution") -> float:
    """The money below which a difference in welfare may be the solvers' error."""
    time_cost = solution.instance.value_of_time @ solution.arc_flows @ solution.arc_times
    return 1e-8 * float(time_cost + abs(solution.revenue))


def without_noise(amount: float, solution: "Solution") -> float:
    """A sum of money, or 0 if it is within that."""
    return 0.0 if abs(amount) <= resolution(solution) else float(amount)


def summary(solution: "Solution") -> dict[str, Any]:
    """The totals and the certificate, ready for JSON."""
    pairs, untolled = solution.problem.pairs, solution.untolled
    totals = ["trips", "revenue", "total_time", "vehicle_distance", "external_cost", "welfare"]
    totals += ["background_cost"] * bool(solution.instance.network.preload.any())
    checks = ("residual", "curvature", "ceiling", "route_gap", "outside_share")
    roads = ("road_gain", "variety_gain") if solution.instance.today else ()
    return {
        "status": solution.status,
        "method": solution.method,
        "verdict": solution.verdict,
        **{name: number(getattr(solution, name)) for name in (*totals, "welfare_gain", *checks)},
        **{name: number(getattr(solution, name)) for name in roads},
        "projected_gradient": number(solution.certificate.projected_gradient),
        **schemes.summary(solution),
        **appraisal.summary(solution),
        **(shifted.summary(solution) if np.isfinite(solution.welfare) else {}),
        "proven": solution.certificate.proven_global,
        "proven_global": solution.certificate.proven_global,
        **{
            solution.instance.baseline.key(name): number(getattr(untolled, name, None))
            for name in (*totals, "route_gap")
        },
        **({"survey": solution.other_starts.summary()} if solution.other_starts else {}),
        **({"toll_choice": solution.toll_choice.summary()} if solution.toll_choice else {}),
        "routes": solution.problem.route_count,
        "trips_within_zones": float(pairs.within_zones),
        "trips_without_route": float(pairs.without_route),
        **asdict(solution.work),
        "steps": [asdict(step) | {"error": number(step.error)} for step in solution.steps],
        "notes": list(solution.notes),
        "warnings": list(solution.warnings),
    }


def by_class(title: str, instance: Instance, rows: Floats) -> dict[str, Floats]:
    """A column for each class's row. Slices are added up, and fixed ones have their own too."""
    columns: dict[str, Floats] = {}
    for travellers, row in zip(instance.classes, rows, strict=True):
        for name in travellers.names:
            columns[f"{title}_{name}"] = columns.get(f"{title}_{name}", 0) + row
    return columns


def link_columns(network: Network) -> dict[str, Any]:
    """The columns that name the links."""
    names = {"link": network.link_ids, "from_node": network.from_node, "to_node": network.to_node}
    return names | network.period_of(np.arange(network.size), network.tail)


def links(solution: "Solution") -> Any:
    """The columns of ``links.csv``."""
    import pandas as pd

    instance, network = solution.instance, solution.instance.network
    frame = pd.DataFrame(
        {
            **link_columns(network),
            "flow": solution.flows,
            **by_class("flow", instance, solution.class_flows),
            **({"background": network.preload} if network.preload.any() else {}),
            "time": solution.times,
            **_speed(solution),
            "toll": solution.tolls,
            **_trip_charges(solution),
            **_for_other_links(solution),
            **_class_tolls(solution),
            **_before(solution),
            "volume_over_capacity": solution.volume_over_capacity,
            **(
                {"vehicle_distance": solution.flows * network.length} if network.has_lengths else {}
            ),
        }
    )
    return frame.join(_attributes(network, frame.columns))


def _speed(solution: "Solution") -> dict[str, Any]:
    """In the network's ``speed_unit``. A link that takes no time has none."""
    network, times = solution.instance.network, solution.times
    if not (network.length_unit and network.speed_unit) or network.length is None:
        return {}
    length = network.length * METRES[network.length_unit] / SPEEDS[network.speed_unit]
    return {"speed": length / np.where(times > 0, times, np.nan)}


def _before(solution: "Solution") -> dict[str, Any]:
    if (before := solution.baseline) is None:
        return {}
    network = before.instance.network
    unbuilt = network.mask(network.closed)
    columns = {"flow": before.flows, "time": np.where(unbuilt, np.nan, before.times)}
    columns |= {"toll": before.tolls, **_class_tolls(before)} if solution.instance.today else {}
    return {solution.instance.baseline.key(name): own for name, own in columns.items()}


def _attributes(network: Network, taken: Any) -> Any:
    """The input's own columns, blank for links that it lacks."""
    import pandas as pd

    given = pd.DataFrame(network.attributes or {"link": []})
    given.index = find(network.original.link_ids, given.pop("link"))
    given = given[given.index >= 0]
    if len(given) < network.original.size:  # Whole numbers must stay whole beside a blank.
        given = given.astype(dict.fromkeys(given.select_dtypes("integer"), "Int64"))
    starts = range(0, network.size, network.original.size)
    given = pd.concat([given.set_axis(given.index + first) for first in starts])
    return given.rename(columns=lambda title: f"input_{title}" if title in taken else title)


def _for_other_links(solution: "Solution") -> dict[str, Any]:
    """The part of each optimal toll that pays for delay on other links, if links interact."""
    supply, flows = solution.instance.supply, solution.arc_flows
    if supply.separable or not solution.goal.marginal:
        return {}
    others = supply.marginal_tolls(flows) - supply.own_tolls(flows)
    return {"cross_toll": solution.instance.on_links(others)}


def _trip_charges(solution: "Solution") -> dict[str, Any]:
    """What a car pays of licences and caps, and each class if they are charged differently."""
    if not solution.charges_trips:
        return {}
    instance, paid = solution.instance, solution.class_trip_charges
    apart = instance.named if instance.plain_tolls(paid).ndim > 1 else {}
    each = {f"trip_charge_{name}": paid[own[0]] for name, own in apart.items()}
    return {"trip_charge": solution.trip_charges, **each}


def _class_tolls(solution: "Solution") -> dict[str, Any]:
    """What one vehicle of each class pays, where classes are charged differently."""
    if solution.class_tolls is None:
        return {}
    classes = zip(solution.instance.classes, solution.class_tolls, strict=True)
    return {f"toll_{travellers.label}": paid for travellers, paid in classes}


def od(solution: "Solution") -> Any:
    """The columns of ``od.csv``."""
    columns = {"trips": solution.pair_trips, "cost": solution.pair_costs}
    return by_pair(solution.problem, columns, solution.problem.pairs.trips > 0)


def by_pair(
    problem: Problem, columns: dict[str, Floats], where: Mask, trips: Floats | None = None
) -> Any:
    """A data frame with a row for some of the entries of arrays by class and pair. Over the slices
    of a spread, trips are added up, and the other columns are means over the ``trips``."""
    import pandas as pd

    instance, pairs, nodes = problem.instance, problem.pairs, problem.instance.network.nodes
    pair, m = np.nonzero(_summed(instance, where).T)

    def merged(name: str) -> Floats:
        if name.endswith("trips") or not instance.spreads:
            return _summed(instance, columns[name])
        own = columns.get(f"{name.rpartition('_')[0]}_trips", columns["trips"])
        weights = (own if trips is None else trips) + 1e-200 * instance.class_mix[:, None] + 1e-300
        return _summed(instance, weights * columns[name]) / _summed(instance, weights)

    return pd.DataFrame(
        {
            "origin": nodes[pairs.origin[pair]],
            "destination": nodes[pairs.destination[pair]],
            **instance.network.period_of(pairs.origin[pair], nodes),
            "class": np.array([*instance.named], dtype=object)[m],
            **{name: merged(name)[m, pair] for name in columns},
        }
    )


def _summed(instance: Instance, rows: Floats | Mask) -> Floats:
    """A row for each class that results name."""
    return np.array([rows[own].sum(axis=0) for own in instance.named.values()])


def classes(solution: "Solution") -> Any:
    """Who gains and who loses. ``surplus_change`` is before any revenue is given back."""
    import pandas as pd

    instance, before = solution.instance, solution.untolled or solution
    mix, value = instance.class_mix + 1e-300, instance.value_of_time
    totals = {
        "trips": solution.pair_trips.sum(axis=1),
        instance.baseline.key("trips"): before.pair_trips.sum(axis=1),
        "total_time": solution.arc_flows @ solution.arc_times,
        "tolls_paid": (solution.arc_flows * solution.arc_payments).sum(axis=1),
        "surplus_change": solution.class_surplus - before.class_surplus,
    }
    if (refunds := appraisal.refunds(solution)) is not None:
        totals |= {"refund": refunds, "gain_after_refund": totals["surplus_change"] + refunds}
    return pd.DataFrame(
        {
            "class": [*instance.named],
            "value_of_time": [mix[m] / mix[m].sum() @ value[m] for m in instance.named.values()],
            **{name: _summed(instance, own) for name, own in totals.items()},
        }
    )


def as_html(headline: str, figures: dict[str, Any]) -> str:
    """A result for a notebook: its headline, its numbers and its warnings."""
    rows = "".join(
        f"<tr><th>{escape(name.replace('_', ' '))}</th><td>{value:,.8g}</td></tr>"
        for name, value in figures.items()
        if isinstance(value, float)
    )
    doubts = "".join(f"<p>⚠ {escape(text)}</p>" for text in figures.get("warnings", ()))
    return f"<p><strong>{escape(headline)}</strong></p><table>{rows}</table>{doubts}"
