"""The range of the outcome over the draws of ``risk``."""

from typing import Any

import numpy as np

from pigou.report.charts import Axis, Chart, Series
from pigou.report.page import SURE, Page
from pigou.report.parts import Card, Table
from pigou.report.topics.solution import CERTIFICATE
from pigou.report.wording import LIKELY, Form, chance, percent, text

TITLES = {"net_present_value": "Net present value", "welfare_gain": "Welfare gain"}
_INPUTS = {
    "scale": "the number of trips",
    "mean_value_of_time": "the values of time",
    "value_of_time": "the value of time",
    "theta": "the care in choosing a route (θ)",
    "beta": "the readiness to give up a trip (β)",
    "period": "the readiness to change the hour",
    "mode": "the readiness to change to transit",
    "destination": "the readiness to go elsewhere",
}
_LEVELS = {
    "best on average": " The levels are the best on average over these draws.",
    "held": " All have the tolls that are best for the inputs as they are stated.",
    "fixed": "",
}


def in_words(key: str) -> str:
    """What an input's key stands for, or else the key."""
    section, _, name = key.rpartition(".")
    owner = section.removesuffix(".shift").partition(".")[2]
    return _INPUTS[name] + f" of {owner}" * bool(owner) if name in _INPUTS else key


def _in_the_pages_units(page: Page) -> list[dict[str, Any]]:
    """The rows of the ranges, with values of time by the hour."""
    rows = page.tables["uncertainty"].to_dict("records")
    for row in rows:
        times, unit = 1, row["unit"]
        if row["key"].endswith("value_of_time"):
            times, unit = 60, f"{page.money_unit} an hour"
        elif row["key"].endswith("scale"):
            unit = "times the table"
        elif not unit and in_words(row["key"]) != row["key"]:
            unit = f"per {page.currency or 'unit of money'}"
        row |= {
            "times": times,
            "unit": unit,
            "low": times * row["low"],
            "high": times * row["high"],
        }
    return rows


def add(page: Page) -> None:
    """How sure the outcome is, a picture of its range, and what makes that range."""
    summary, judged = page.summary, page.summary["judged_by"]
    low, median, high = summary["percentiles"][judged].values()
    loss, most = summary["chance_of_loss"], summary["matters_most"]
    ends = (f"a {'loss' if own < 0 else 'gain'} of {page.money(abs(own))}" for own in (low, high))
    remark = f"{TITLES[judged]} in 8 of 10 forecasts: between {' and '.join(ends)}."
    remark += f" What matters most is {in_words(most)}." if most else ""
    figure = f"{chance(loss)} chance of a loss" if loss else f"No loss in {summary['draws']} draws"
    page.answers[SURE] = Card(figure.capitalize(), remark, "doubt" if loss > LIKELY else "plain")
    missed = max((1 - row["chance_met"] for row in summary.get("targets", ())), default=0)
    if page.tone != "bad" and missed > LIKELY:
        page.tone, page.status = "doubt", f"A target is missed in {chance(missed)} of forecasts"
    elif page.tone in ("good", "plain") and loss > LIKELY:
        page.tone, page.status = "doubt", "A risk of loss"
    if (summary[judged] > page.resolution) != (median > page.resolution):
        page.tone, page.status = "doubt", "It depends on the inputs"
        page.headline += " That is for the inputs as stated, but the median forecast is "
        page.headline += f"{page.change(median)}."
    checked = page.sections["details"][CERTIFICATE]
    checked[checked.index(summary["verdict"])] = summary["reference_verdict"]

    draws, ranges = page.tables["draws"].dropna(subset=judged), _in_the_pages_units(page)
    outcomes, money = np.sort(draws[judged]), Axis(page.money_unit, page.money)
    ranks = (np.arange(len(outcomes)) + 0.5) / len(outcomes)
    series = [
        Series("A forecast", ranks, outcomes, style="dots"),
        Series("8 in 10", [0.1, 0.9], [np.median(outcomes)] * 2, ([low] * 2, [high] * 2)),
        Series("Break-even", [0, 1], [0, 0], style="guide"),
    ]
    across = Axis("Forecasts, from worst to best", percent, lambda own: f"{own:.0%}")
    charts = [Chart(TITLES[judged], across, money, series)]
    if most:
        dots = Series("", draws[most] * ranges[0]["times"], draws[judged], style="dots")
        across = Axis(f"{in_words(most).removeprefix('the ')}, {ranges[0]['unit']}".rstrip(", "))
        charts.append(Chart("What matters most", across, money, [dots]))
    once = ", in the modelled hours"
    titles = TITLES | {"welfare_gain": f"Welfare gain{once}", "revenue": f"Revenue{once}"}
    spread = [{"what": titles[name], **own} for name, own in summary["percentiles"].items()]
    columns: dict[str, tuple[str, Form]] = {"what": ("", text)}
    columns |= {"p10": ("1 in 10 is below", page.money), "p50": ("Median", page.money)}
    columns["p90"] = ("1 in 10 is above", page.money)
    inputs: dict[str, tuple[str, Form]] = {
        "key": ("Input", in_words),
        "unit": ("Unit", text),
        "low": ("Low", text),
        "high": ("High", text),
        "effect": ("Effect from low to high", page.change),
        "share": ("Share of the spread", lambda own: f"{own:.0%}"),
    }
    whose = (
        "pigou's usual ones, and not this place's own"
        if summary["ranges"] == "usual"
        else "as stated"
    )
    page.section(
        f"How sure{page.of_scheme}",
        *charts,
        Table(spread, columns),
        Table(ranges, inputs) if most else "",
        f"Each of {summary['draws']} forecasts draws its inputs from ranges that are {whose}."
        f"{_LEVELS[summary['levels']]} All other figures are for the inputs as they are stated.",
        place="lead",
    )
