"""Solved tolls and flows: what they gain, for whom, and what the solver found."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pigou.report.page import CHARGE, GAIN, SOLVER, Page
from pigou.report.parts import Card, Facts, Table
from pigou.report.topics.inputs import toll_file
from pigou.report.wording import Form, count, exact, percent, small, text, times, words

Summary = Mapping[str, Any]

CERTIFICATE = "How it was checked"
FAR_OFF = 0.01
"""The route gap above which the tolls may be far off."""

NOTABLE_VARIETY = 0.01
"""The share of the roads' gain from which its part that is only variety is named."""
_CHECKS: dict[str, tuple[str, Form]] = {
    "method": ("Method", text),
    "residual": ("Residual: the relative error left in the equations", small),
    "curvature": ("Curvature: above 0 where no small change helps", text),
    "projected_gradient": ("Projected gradient: 0 where no small change helps", small),
    "welfare": ("Welfare", exact),
    "ceiling": ("Ceiling: a welfare that no tolls can pass", exact),
    "routes": ("Routes", text),
    "route_gap": ("Route gap: the cost that routes outside the set would save", percent),
    "outside_share": ("Trips with a cheaper route outside the set", percent),
}


def add(page: Page) -> None:
    """The first screen of a solution, and its certificate."""
    summary, gain = page.summary, page.summary["welfare_gain"]
    sure = page.answers[SOLVER] = solver_card(page, summary)
    page.answers = {CHARGE: page.answers[CHARGE], GAIN: gain_card(page, gain), SOLVER: sure}
    _add_totals(page)
    _add_certificate(page)
    page.tone, page.status = sure.tone, "Best tolls found" if sure.tone == "good" else sure.figure
    page.headline = f"These tolls {outcome(page, gain)}."
    if summary["status"] == "not_converged":
        page.status, page.headline = "Not converged", "No answer was found. Do not use these tolls."
    elif summary["status"] == "equilibrium":
        is_free = not (summary["revenue"] or page.links.filter(regex="^toll(_|$)").any(axis=None))
        page.status = "Forecast"
        if name := toll_file(page):
            page.headline = f"The tolls in {name} {outcome(page, gain)}."
        elif is_free and page.instance.today:
            page.headline = f"Roads without tolls {outcome(page, gain)}."
        elif is_free:
            page.headline = "This is the traffic without tolls."
        if summary.get("levels") != "best on average":
            page.answers = {"What is charged": page.answers.pop(CHARGE), **page.answers}
    elif is_loss(page, toll_gain(summary)):
        before = "today's tolls" if summary.get("road_gain") else page.baseline
        page.tone, page.status = "bad", f"Worse than {before}"


def toll_gain(solved: Summary) -> float:
    """A solution's gain without the part that a change in the roads makes."""
    return (solved["welfare_gain"] or 0) - (solved.get("road_gain") or 0)


def is_loss(page: Page, gain: float | None) -> bool:
    """Whether a gain is below 0 by more than the solvers' error."""
    return gain is not None and gain < -page.resolution


def outcome(page: Page, gain: float | None) -> str:
    """What tolls with this gain do, to follow "These tolls". They get no credit for a new road."""
    if gain is None:
        return "give the traffic below"
    over = page.baseline
    if roads := page.summary.get("road_gain"):
        gain, over = gain - roads, "the same roads under today's tolls"
    if is_loss(page, gain):
        return f"leave society {page.money(-gain)} worse off than {over}"
    if gain <= page.resolution:
        return f"gain nothing over {over}"
    return f"leave society {page.money(gain)} better off than {over}"


def gain_card(page: Page, gain: float | None) -> Card:
    """A welfare gain, and what that means."""
    others = any(map(page.before, ("external_cost", "background_cost")))
    remark = (
        f"in welfare over {page.baseline}: the {'added ' * bool(page.before('revenue'))}revenue "
        f"plus what travellers {'and others ' * others}gain or lose, "
        f"in {'all periods together' if page.instance.periods else 'the period of the trip table'}."
    )
    return Card(
        page.change(gain), remark + from_roads(page), "bad" if is_loss(page, gain) else "plain"
    )


def from_roads(page: Page) -> str:
    """A sentence on the part of the gain that no new toll makes, if the roads change."""
    if not (roads := page.summary.get("road_gain")):
        return ""
    said = f" The change in roads alone, under today's tolls, gives {page.change(roads)}."
    if abs(variety := page.summary.get("variety_gain") or 0) > NOTABLE_VARIETY * abs(roads):
        said += (
            f" Of that, {page.change(variety)} is only variety: logit credits more routes even if "
            "they are no quicker."
        )
    return said


def solver_card(page: Page, solved: Summary) -> Card:
    """A solution's certificate in a planner's words. The weakest point decides."""
    if solved["status"] == "not_converged":
        return Card("Not an answer", "The solver stopped before its checks were met.", "bad")
    card, gap = _on_these_routes(page, solved), solved.get("route_gap")
    if _may_be_far_off(solved):
        generated = page.instance.route_rule.name == "generated"
        setting = "a lower routes.gap" if generated else 'routes.kind = "generated"'
        remark = (
            f"Travel costs {percent(_widest_gap(solved))} more than it would with routes that the "
            f"model left out, so the figures may be far off. Solve again with {setting}."
        )
        return Card("May be far off", remark, "doubt")
    if len(welfare := solved.get("survey", {}).get("welfare", ())) > 1:
        remark = (
            f"Links delay each other, and traffic has at least {len(welfare)} equilibria under "
            f"these tolls. The best and the worst are {page.money(max(welfare) - min(welfare))} "
            "apart in welfare."
        )
        return Card("One of several outcomes", remark, "doubt")
    if gap is not None:
        left_out = f" Travel costs {percent(gap)} more than it would with routes that it left out."
        return replace(card, remark=card.remark + left_out * (percent(gap) != "0%"))
    return card


def _on_these_routes(page: Page, solved: Summary) -> Card:
    if solved["status"] == "equilibrium":
        return Card("A forecast only", "The model gives this traffic. It sought no better tolls.")
    if solved["status"] != "optimal":
        remark = "These tolls follow the pricing rule, but others may gain more."
        if solved["ceiling"] is not None:
            remark += f" None could add more than {_room(page, solved)}."
        return Card("Not shown to be best", remark, "doubt")
    if solved.get("proven") or solved.get("proven_global"):
        return Card("Best possible", "In this model, no other tolls gain more.", "good")
    nearby = "In this model no small change improves them"
    if solved.get("scanned"):
        remark = f"{nearby}, and none of {solved['scanned']} settings over their range does better."
        return Card("Best levels in their range", remark, "good")
    if solved.get("objective") in ("welfare", "revenue"):
        return Card("Locally best levels", f"{nearby}. Quite different levels might.", "good")
    if solved["ceiling"] is None:
        return Card("Locally best", f"{nearby}. Quite different tolls might.", "good")
    left, gain = solved["ceiling"] - solved["welfare"], toll_gain(solved)
    remark = f"{nearby}, and no other tolls could add more than {_room(page, solved)}"
    if left < gain:
        return Card(f"Within {percent(left / gain)} of the best", f"{remark}.", "good")
    return Card("Only locally best", f"{remark}.", "doubt")


def _room(page: Page, solved: Summary) -> str:
    left, gain = solved["ceiling"] - solved["welfare"], toll_gain(solved)
    return page.money(left) + (f": {times(left / gain)} the gain" if gain > page.resolution else "")


def of_the_ceiling(best: Summary, share: float | None) -> str:
    """A sentence on a share of the gain up to the ceiling, if the best tolls are not proven."""
    if best.get("proven") or share is None or share <= 0:
        return ""
    return f" It is {percent(share)} of the most that any tolls might gain."


def against_the_best(page: Page, best: Summary, figure: str, remark: str) -> Card:
    """How sure other tolls are, where they were measured against this solution."""
    sure = solver_card(page, best)
    if _may_be_far_off(best):
        return sure
    remark = f"{remark} As for the best tolls found: {sure.remark[0].lower()}{sure.remark[1:]}"
    return Card(figure, remark, "plain" if sure.tone == "good" else sure.tone)


def _may_be_far_off(solved: Summary) -> bool:
    return _widest_gap(solved) > FAR_OFF


def _widest_gap(solved: Summary) -> float:
    return max(
        solved.get(name) or 0 for name in ("route_gap", "untolled_route_gap", "today_route_gap")
    )


def distance_title(page: Page) -> str:
    """With the unit of the links' lengths, if it is known."""
    unit = page.instance.network.length_unit
    return f"Vehicle {'feet' if unit == 'foot' else f'{unit}s' if unit else 'distance'}"


def _add_totals(page: Page) -> None:
    summary = page.summary
    totals: list[tuple[str, str, Form]] = [("revenue", "Revenue", page.money)]
    totals += [("total_time", "Vehicle hours", lambda own: count(own and own / 60))]
    totals += [("trips", "Trips", count)]
    totals += [
        ("vehicle_distance", distance_title(page), count)
    ] * page.instance.network.has_lengths
    totals += [("external_cost", "External cost", page.money)] * bool(summary["external_cost"])
    for name, title, form in totals:
        remark = "all tolls paid" * (name == "revenue")
        before = page.before(name)
        if before and form(before) != form(0) and summary[name] is not None:
            change = round(summary[name] / before - 1, 6)
            remark = f"{'+' * (change > 0)}{percent(change)} against {page.baseline}"
        page.cards[title] = Card(form(summary[name]), remark)


def _add_certificate(page: Page) -> None:
    summary = page.summary
    checks = [
        (page.instance.in_money(title) if form is exact else title, form(summary[name]))
        for name, (title, form) in _CHECKS.items()
        if summary.get(name) is not None
    ]
    page.section(CERTIFICATE, summary["verdict"], Facts(checks), place="details")
    if steps := summary.get("steps"):
        columns = {"method": ("Step", words), "error": ("Error that it left", small)}
        page.section(CERTIFICATE, Table(steps, columns), place="details")
    page.section(CERTIFICATE, *summary["notes"], place="details")


def add_optima(page: Page) -> None:
    """The optima, or equilibria, that several starts led to."""
    columns = {
        "welfare": (page.instance.in_money("Welfare"), exact),
        "curvature": ("Curvature", text),
        "toll_gap": ("Tolls' distance from the best", percent),
        "flow_gap": ("Flows' distance from the best", percent),
    }
    kind = "equilibria" if page.summary["status"] == "equilibrium" else "optima"
    page.section(f"Distinct {kind} found", Table(page.summary["optima"], columns))


def add_classes(page: Page) -> None:
    """Each class's gain, the revenue, and their sum."""
    summary = page.summary
    revenue, harm = (
        (summary.get(name) or 0) - (page.before(name) or 0) for name in ("revenue", "external_cost")
    )
    parts = {"Change in revenue" if page.before("revenue") else "Revenue": revenue}
    parts |= {"Fall in external cost": -harm} if page.before("external_cost") else {}
    if before := page.before("background_cost"):
        parts["Time saved by background traffic"] = before - summary["background_cost"]
    totals = [
        {"class": title, "surplus_change": value, "total": True}
        for title, value in {**parts, "Welfare gain": summary.get("welfare_gain")}.items()
    ]
    columns: dict[str, tuple[str, Form]] = {
        "class": ("Class", text),
        "surplus_change": ("Gain", page.change),
        "per_trip": ("Gain a trip", page.price_change),
        "gain_after_refund": ("After the refund", page.change),
        "refunded_per_trip": ("After it, a trip", page.price_change),
        "tolls_paid": ("Tolls paid", page.money),
        "trips": ("Trips", count),
        page.instance.baseline.key("trips"): (f"Trips, {page.baseline}", count),
        "value_of_time": ("Value of an hour", lambda own: page.price(60 * own)),
    }
    classes = page.tables["classes"]
    trips = classes[page.instance.baseline.key("trips")]
    each = {"per_trip": "surplus_change", "refunded_per_trip": "gain_after_refund"}
    per_trip = {name: classes[own] / trips for name, own in each.items() if own in classes}
    rows = [*classes.assign(**per_trip).to_dict("records"), *totals]
    page.section(
        f"Who gains and who loses{page.of_scheme}",
        Table(rows, columns, bars="surplus_change", style=lambda row: "total" * ("total" in row)),
        f"{page.caption} A class's gain is over {page.baseline}, before any revenue is given back. "
        "Those gains and the revenue add up to the welfare gain.",
    )
