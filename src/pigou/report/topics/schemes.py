"""A scheme's charges, what other levels would give, and several schemes side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.report import scans
from pigou.report.charts import Axis, Chart, Series
from pigou.report.layers import charged
from pigou.report.page import GAIN, Page
from pigou.report.parts import Card, Column, Table
from pigou.report.topics.links import maps
from pigou.report.topics.solution import distance_title, outcome
from pigou.report.wording import Form, count, counted, percent, text

Columns = dict[str, tuple[str, Form]]

FEW, LISTED, MAPPED = 3, 20, 4
"""How many charges a card names, how many a table lists, and how many schemes get a map."""
_OTHERS = {"passed", "toll_choice", "rules"}
"""Entries of the results whose first screen is about something else than the levels."""


def is_about_levels(page: Page) -> bool:
    """Whether the first screen is about a scheme's levels, and what they do."""
    solved = page.summary["status"] != "not_converged"
    return solved and "charges" in page.tables and not _OTHERS & page.summary.keys()


def add(page: Page) -> None:
    """What the scheme charges, on the first screen and in a table."""
    summary = page.summary
    page.about.append(f"scheme {summary['scheme']}")
    if not is_about_levels(page):
        return
    charges = page.tables["charges"]
    rows = charges.to_dict("records")
    places = [
        *dict.fromkeys(f"{own['where']}, paid by {own['classes']}{_when(own)}" for own in rows)
    ]
    where = "; ".join(places[:FEW]) + "; and more" * (len(places) > FEW)
    page.caption = f"The scheme “{summary['scheme']}”: {where}."
    if len(charges) <= FEW:
        title = next(iter(page.answers))
        page.answers[title] = _charges_card(page, rows)
    if summary["objective"] == "revenue":
        most, gain = page.money(summary["revenue"]), summary["welfare_gain"]
        page.headline = f"These charges raise the most revenue, {most}. They {outcome(page, gain)}."
    elif summary["min_revenue"] is not None:
        page.headline += f" They had to raise {page.money(summary['min_revenue'])}."
    if "schemes" not in summary:
        _add_charges(page, charges)


def _when(charge: Mapping[str, Any]) -> str:
    return "" if charge.get("periods", "all") == "all" else f", during {charge['periods']}"


def _charges_card(page: Page, charges: list[Mapping[str, Any]]) -> Card:
    remarks = []
    for row in charges:
        price = f"{page.price(row['level'])} " * (len(charges) > 1)
        payers = "" if row["classes"] == "all" else f", from {row['classes']}"
        held = f", {row['state']}" if "bound" in row["state"] else ""
        unit = row["per"].replace("length", "unit of length")
        area = row["where"].startswith(("into", "out of", "within"))
        where = f"each {unit} on " + f"{counted(row['links'], 'link')} " * area + row["where"]
        if (trips := row.get("trips_per_payment", 0)) > 1:
            where = where.replace("each trip", f"every {trips:g} trips")
        where += f", up to {page.price(row['cap'])} a trip" if row.get("cap", 0) > 0 else ""
        payers += (
            f", with the factors {row['factors']}" if isinstance(row.get("factors"), str) else ""
        )
        remarks.append(f"{row['charge']}: {price}for {where}{payers}{_when(row)}{held}.")
    if page.summary.get("fixed_tolls"):
        remarks.append("The scheme's fixed tolls are charged too.")
    return Card(" and ".join(page.price(row["level"]) for row in charges), " ".join(remarks))


def _add_charges(page: Page, charges: Any) -> None:
    columns: Columns = {
        "scheme": ("Scheme", text),
        "charge": ("Charge", text),
        "level": ("Level", page.price),
        "per": ("Per", text),
        "where": ("Where", text),
        "classes": ("Who pays", text),
        "periods": ("When", text),
        "cap": ("Cap", page.price),
        "factors": ("Factors", text),
        "state": ("The level is", text),
        "revenue": ("Revenue", page.money),
        "payers": ("Trips that pay", text),
        page.instance.baseline.key("crossings"): (f"Crossings, {page.baseline}", text),
        "crossings": ("Crossings", text),
    }
    file, by_scheme = "scheme_charges" if "scheme" in charges else "charges", "scheme" in charges
    is_mean = page.summary.get("levels") == "best on average"
    charges = charges.replace({"state": {"free": "the best" + " on average" * is_mean}})
    ranked = charges.sort_values("revenue", ascending=False, kind="stable")
    shown = (ranked.groupby("scheme").head(LISTED // 4) if by_scheme else ranked.head(LISTED)).index
    note = f"These are the charges that raise most. {file}.csv has all {len(charges):,}. "
    note *= len(shown) < len(charges)
    if (page.instance.pce != 1).any():
        note += "Where all pay, the level is that of a car, and other vehicles pay by their pce."
    page.section(
        "The charges", Table(charges.loc[charges.index.isin(shown)], columns), note, place="lead"
    )


def add_scan(page: Page) -> None:
    """Welfare and revenue against the level."""
    if "schemes" not in page.summary and "passed" not in page.summary:
        _add_curves(
            page, f"What other levels would give{page.of_scheme}", page.tables["scan"], "scan.csv"
        )


def _add_curves(page: Page, heading: str, table: Any, file: str, place: str = "lead") -> None:
    scan = scans.Curves(table)
    for name, title in scans.TITLES.items():
        series = [Series(own, rows[scan.across], rows[name]) for own, rows in scan.lines().items()]
        values = [value for own in series for value in own.y]
        ends = [np.nanmin(values), np.nanmax(values)]
        series.append(Series("Best level", [*scan.best[scan.across]] * 2, ends, style="guide"))
        axes = Axis(scan.title, page.price), Axis(page.money_unit, page.money)
        page.section(heading, Chart(title, *axes, series), place=place)
    note = f"Each point is an equilibrium, and gains are over {page.baseline}."
    if left := int((~table["plotted"]).sum()):
        note += f" {file} also has {counted(left, 'point')} farther out."
    page.section(heading, note, place=place)


def add_comparison(page: Page) -> None:
    """A row for each scheme, between the baseline and the first best."""
    summary, leader = page.summary, page.summary["scheme"]
    order = {name: n for n, name in enumerate(summary["ranked"])}
    rows = sorted(summary["schemes"], key=lambda row: order.get(row["scheme"], len(order)))
    best = summary["first_best"]
    own = next(row for row in rows if row["scheme"] == leader)
    gain, share = own["welfare_gain"], own["share_of_first_best"]
    page.headline = f"The charges of “{leader}” {outcome(page, gain)}."
    if rows[1:] and gain == max(row.get("welfare_gain") or 0 for row in rows):
        page.headline = f"“{leader}” does best of {len(rows)} schemes. Its charges "
        page.headline += f"{outcome(page, gain)}."
    page.about[-1] = counted(len(rows), "scheme")
    if share is not None and share > 0:
        which = "The rest" if summary.get("road_gain") else "That"
        more = f" {which} is {percent(share)} of the gain from the best toll on every link."
        page.answers[GAIN] = replace(page.answers[GAIN], remark=page.answers[GAIN].remark + more)
    if page.tone != "bad" and any("revenue" not in row for row in rows):
        page.tone, page.status = "doubt", "A scheme has no answer"
    elif page.tone == "good":
        page.status = "Schemes compared"
    limits = [row | {"limit": True} for row in (summary["baseline"], best)]
    cases = [limits[0], *rows, limits[1]]
    _add_totals(page, [row | {"why": row["verdict"] * ("revenue" not in row)} for row in cases])
    _add_class_gains(page, [row for row in cases[1:] if "revenue" in row])
    if (charges := page.tables.get("scheme_charges")) is not None:
        _add_charges(
            page, charges.sort_values("scheme", key=lambda own: own.map(order), kind="stable")
        )
    if (scanned := page.tables.get("scheme_scan")) is not None:
        for name, scan in sorted(scanned.groupby("scheme"), key=lambda own: order[own[0]]):
            page.screen_only |= {f"Other levels of “{name}”"} if name != leader else set()
            scan = scan[[c for c in scan if not c.startswith("level_") or scan[c].notna().any()]]
            _add_curves(page, f"Other levels of “{name}”", scan, "scheme_scan.csv", "body")
    _add_links(page, summary["ranked"])
    page.screen_only.add("How each scheme was checked")
    verdicts = (f"{row['scheme']}. {row['verdict']}" for row in (*rows, best))
    page.section("How each scheme was checked", *verdicts, place="details")


def _style(row: Mapping[str, Any]) -> str:
    return "total" if "limit" in row else "wrong" * ("revenue" not in row)


def _add_totals(page: Page, rows: list[Mapping[str, Any]]) -> None:
    roads = page.summary.get("road_gain")
    raised = "Added revenue" if page.before("revenue") else "Revenue"
    columns: Columns = {
        "scheme": ("Scheme", text),
        "net_present_value": ("Net present value", page.change),
        "benefit_cost_ratio": ("Benefit-cost ratio", lambda own: text(own and round(own, 2))),
        "yearly_added_revenue": (f"{raised} a year", page.money),
        "yearly_cost": ("Running cost a year", page.money),
        "setup_cost": ("Setup", page.money),
    }
    if terms := page.summary.get("appraisal"):
        page.section(
            "Whether each scheme pays",
            Table([row for row in rows if "yearly_cost" in row], columns, bars="net_present_value"),
            f"The modelled hours come round {text(terms['per_year'])} times a year, for "
            f"{counted(int(terms['years']), 'year')}, discounted at {percent(terms['discount'])}.",
            place="lead",
        )
    columns = {
        "scheme": ("Scheme", text),
        "welfare_gain": ("Welfare gain", page.change),
        **({"toll_gain": ("From the tolls", page.change)} if roads else {}),
        "share_of_first_best": (
            "Share of first best",
            lambda own: "a loss" if own and own < 0 else percent(own),
        ),
        "revenue": ("Revenue", page.money),
        "trips": ("Trips", count),
        "vehicle_hours": ("Vehicle hours", count),
    }
    if page.instance.network.has_lengths:
        columns["vehicle_distance"] = (distance_title(page), count)
    if page.summary["external_cost"]:
        columns["external_cost"] = ("External cost", page.money)
    page.section(
        "The schemes",
        Table(rows, columns, bars="welfare_gain", remark="why", style=_style),
        f"Gains are over {page.baseline}. The first best puts the best toll on every link, and "
        "shows how much there is to gain. These figures are for the modelled hours."
        + " The shares are of the gain from the tolls, without that from the roads."
        * bool(roads),
        place="lead",
    )


def _add_class_gains(page: Page, rows: list[Mapping[str, Any]]) -> None:
    names = dict.fromkeys(own.family for own in page.instance.classes)
    columns: Columns = {"scheme": ("Scheme", text)}
    columns |= {f"gain_{name}": (f"Gain of {name}", page.change) for name in names}
    revenue, harm = (page.before(name) or 0 for name in ("revenue", "external_cost"))
    columns["raised"] = ("Change in revenue" if revenue else "Revenue", page.change)
    columns |= {"spared": ("Fall in external cost", page.change)} if harm else {}
    if before := page.before("background_cost"):
        columns["saved"] = ("Time saved by background traffic", page.change)
        rows = [{**row, "saved": before - row["background_cost"]} for row in rows]
    columns["welfare_gain"] = ("Welfare gain", page.change)
    columns |= {f"refunded_gain_{own}": (f"{own}, after the refund", page.change) for own in names}
    rows = [
        {**row, "raised": row["revenue"] - revenue, "spared": harm - row["external_cost"]}
        for row in rows
    ]
    page.section(
        "What each class gains or loses",
        Table(rows, columns, style=_style),
        "The columns before the welfare gain add up to it.",
        place="lead",
    )


def _add_links(page: Page, ranked: list[str]) -> None:
    """The other schemes' tolls and flows, in the table of links and on maps."""
    links = page.tables["scheme_links"]
    cases = {
        own: links[links["scheme"] == own].dropna(axis=1, how="all") for own in ranked[:MAPPED]
    }
    for number, (name, own) in enumerate([*cases.items()][1:]):
        tolls, flows = next(iter(charged(own, page.instance).values())), own["flow"]
        page.columns[f"scheme_{number}_toll"] = Column(f"Toll, {name}", tolls, decimals=2)
        page.columns[f"scheme_{number}_flow"] = Column(f"Flow, {name}", flows)
    page.layers[:] = maps(page, {f", {name}": own for name, own in cases.items()})
