"""A solution in words and small tables."""

import math
from typing import TYPE_CHECKING, Any

from pigou.cli.console import show, show_table

if TYPE_CHECKING:
    from pigou.formulation.instance import Instance
    from pigou.solvers.solution.solution import Solution

NOISE = 1e-7
"""Money, trips or minutes below this are rounding."""
_PRICE = "Shadow price", "shadow_price", None


def figure(value: Any, form: str | None = None) -> str:
    """A number to read at a glance, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    if form is None:
        value = 0 if abs(value) < NOISE else value
        form = ",.2f" if 10 <= abs(value) < 1e4 else ",.0f" if 1e4 <= abs(value) < 1e15 else ".4g"
    return format(value, form)


def rounded(value: float | None) -> str:
    """The same for a total, whose fourth decimal is the solvers' error."""
    return figure(value and round(value, 3))


def counted(number: float, thing: str) -> str:
    """``1 class``, ``2 classes``, or ``4.5e+09 routes``."""
    ending = "" if number == 1 else "es" if thing.endswith("s") else "s"
    return f"{number:{',.0f' if number < 1e9 else '.2g'}} {thing}{ending}"


def show_problem(solution: "Solution") -> None:
    """One line on what was solved, and one on each kind of trip left out without a warning."""
    problem, instance = solution.problem, solution.instance
    sizes = {
        "link": instance.network.original.size,
        **({"period": len(instance.periods)} if instance.periods else {}),
        "pair": len(problem.pairs.origin),
        "class": len(instance.named),
        "route": problem.route_count,
    }
    demand = (
        f"pivoted {instance.demand.name}"
        if instance.pivot and instance.demand.elastic
        else instance.demand.name
    )
    show(
        f"{instance.name}: {', '.join(counted(size, thing) for thing, size in sizes.items())} "
        f"({instance.route_rule.name}), {instance.choice.name} choice, {demand} demand"
    )
    if within := problem.pairs.within_zones:
        show(f"{figure(within)} trips stay within their zone and are not loaded.")


def show_totals(columns: dict[str, "Solution | None"]) -> None:
    """The totals of some solutions side by side."""
    present = {title: solution for title, solution in columns.items() if solution}
    instance = [*present.values()][-1].instance
    priced, other_roads = instance.in_money, instance.as_today is not instance
    has_background = instance.network.preload.any()
    rows = {
        "Trips": "trips",
        **({"Trips by transit": "transit_trips"} if any(instance.transit_tables) else {}),
        "Total time (minutes)": "total_time",
        **({"Vehicle distance": "vehicle_distance"} if instance.network.has_lengths else {}),
        priced("Revenue"): "revenue",
        **({priced("External cost"): "external_cost"} if instance.external_cost.any() else {}),
        **({priced("Background traffic's time"): "background_cost"} if has_background else {}),
        priced("Welfare gain"): "welfare_gain",
    }
    if other_roads:
        rows["  from the roads"] = "road_gain"
        if any(own.variety_gain is not None for own in present.values()):
            rows["    of that, only variety"] = "variety_gain"
        rows["  from the tolls"] = "toll_gain"
    show_table(
        ["", *present],
        ([row, *(_total(s, name) for s in present.values())] for row, name in rows.items()),
    )


def _total(solution: "Solution", name: str) -> str:
    from pigou.solvers.solution.tables import without_noise

    value = getattr(solution, name)
    return figure(
        without_noise(value, solution) if value and name.endswith(("gain", "revenue")) else value
    )


def show_targets(summary: dict[str, Any]) -> None:
    """What each target reached."""
    if rows := summary.get("targets"):
        last = ("Met in", "chance_met", ".0%") if "chance_met" in rows[0] else _PRICE
        show()
        show_table(
            ["Target", "", "Limit", "Reached", last[0]],
            (
                [
                    row["target"],
                    row["unit"],
                    figure(row["limit"]),
                    rounded(row["reached"]),
                    figure(row[last[1]], last[2]),
                ]
                for row in rows
            ),
            left=2,
        )


def _show_accounts(solution: "Solution") -> None:
    """The targets, the gains after a refund, and whether the scheme pays."""
    from pigou.solvers.solution import appraisal

    summary, priced = appraisal.summary(solution), solution.instance.in_money
    show_targets(summary)
    if "refund" in summary:
        show()
        table = solution.classes()[["class", "surplus_change", "refund", "gain_after_refund"]]
        show_table(
            ["Class", *map(priced, ("Gain", "Refund", "Gain after the refund"))],
            ([name, *map(rounded, row)] for name, *row in table.to_numpy()),
        )
    if terms := summary.get("appraisal"):
        show()
        titles = appraisal_titles(solution.instance).items()
        show_table(None, ([title, rounded(summary[name])] for name, title in titles))
        show(
            f"That is for {terms['per_year']:g} times a year over {terms['years']:g} years, "
            f"discounted at {terms['discount']:.1%}."
        )


def appraisal_titles(instance: "Instance") -> dict[str, str]:
    """By the entries of a summary."""
    added = "Added revenue" if instance.today_tolls.any() else "Revenue"
    return {
        "yearly_added_revenue": instance.in_money(f"{added} a year"),
        "yearly_cost": instance.in_money("Running cost a year"),
        "setup_cost": instance.in_money("Setup cost"),
        "net_present_value": instance.in_money("Net present value"),
        "benefit_cost_ratio": "Benefit-cost ratio",
    }


def show_certificate(solution: "Solution") -> None:
    """The verdict, and the numbers behind it."""
    show(solution.verdict, style="bold")
    numbers = {
        "residual": figure(solution.residual, ".1e"),
        "curvature": figure(solution.curvature, ".3g"),
        "ceiling": figure(solution.ceiling),
        "route gap": figure(solution.route_gap, ".2g"),
    }
    known = ", ".join(f"{name} {text}" for name, text in numbers.items() if text != "–")
    show(f"By {solution.method} in {solution.work.seconds:.2f} s: {known}.")
    if len(solution.steps) > 1:
        steps = (f"{step.method} to {step.error:.0e}" for step in solution.steps)
        show(f"Steps: {', then '.join(steps)}.")
    for note in solution.notes:
        show(note)


def show_links(instance: "Instance", links: Any, columns: dict[str, str]) -> None:
    """Some rows of a table of links, with these titles for these columns."""
    rows = (
        [str(row["link"]), f"{row['from_node']}→{row['to_node']} {row.get('period', '')}".strip()]
        + [figure(row[name]) for name in columns.values()]
        for row in links.to_dict("records")
    )
    titles = (
        instance.in_money(own) if "toll" in name.split("_") else own
        for own, name in columns.items()
    )
    show_table(["Link", "", *titles], rows, left=2)


def show_levels(solution: "Solution") -> None:
    """The levels of a scheme's charges, if they are few."""
    if (charges := solution.charges) and 0 < len(charges.names) <= 12:
        show()
        from pigou.solvers.solution.schemes import per_unit, units

        names = (name + per_unit(unit) for name, unit in units(solution).items())
        rows = zip(names, charges.levels, charges.states(), strict=True)
        show_table(
            ["Charge", "", solution.instance.in_money("Level")],
            ([n, s.replace("free", "chosen"), figure(p)] for n, p, s in rows),
            left=2,
        )


def show_solution(solution: "Solution") -> None:
    """All that the terminal says about one solution."""
    show_problem(solution)
    show()
    show_certificate(solution)
    show()
    baseline, title = (
        solution.instance.baseline,
        "With tolls" if solution.arc_payments.any() else "No tolls",
    )
    show_totals({baseline.words.capitalize(): solution.baseline, title: solution})
    show_levels(solution)
    _show_accounts(solution)
    if choice := solution.toll_choice:
        show()
        priced = solution.instance.in_money
        burdens = {"These tolls": choice.chosen, "Marginal-cost tolls": choice.marginal}
        show_table(
            ["", priced("Revenue"), priced("Top toll"), "Links with a toll"],
            (
                [name, figure(own.revenue), figure(own.top_toll), f"{own.tolled_links:,}"]
                for name, own in burdens.items()
            ),
        )
    if solution.untolled and solution.payments.any():
        show()
        _show_highest_tolls(solution)


def _show_highest_tolls(solution: "Solution") -> None:
    instance, links, paid = solution.instance, solution.links(), solution.payments
    columns = {"Toll": "toll"}
    if solution.class_tolls is not None:
        apart = (paid != instance.payments(solution.tolls)).any(axis=1)
        names = [name for name, own in instance.named.items() if apart[own].any()]
        columns = {"Car toll": "toll"} | {f"Toll, {name}": f"toll_{name}" for name in names[:2]}
    columns |= {"Flow": "flow", f"Flow, {instance.baseline.words}": instance.baseline.key("flow")}
    highest = links.assign(most=paid.max(axis=0))[paid.any(axis=0)].nlargest(5, "most")
    show("Highest tolls")
    show_links(instance, highest, columns)
