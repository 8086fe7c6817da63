"""A model against counts, its estimates, and advice on counters."""

from typing import Any

import numpy as np

from pigou.calibration.agreement import geh
from pigou.report.charts import Axis, Chart, Series
from pigou.report.layers import BLUE, QUIET, RED, Layer, Shade, on_one_scale
from pigou.report.page import Page
from pigou.report.parts import Card, Column, Row, Table, Tone
from pigou.report.wording import Form, counted, percent, text

MOST_DOTS = 3_000
NAMED, LISTED = 3, 20
_FINDINGS: dict[bool | None, tuple[Tone, str]] = {
    True: ("good", "Fits the {}counts"),
    False: ("bad", "Does not fit the {}counts"),
    None: ("doubt", "Too few {}counts to tell"),
}


def add(page: Page) -> None:
    """Whether the model fits counts that it has not seen, and where the errors lie."""
    summary, links, fit = page.summary, page.links, page.tables["fit"]
    fitted, (page.tone, finding) = summary["status"] == "calibrated", _FINDINGS[summary["fits"]]
    page.status, page.headline = finding.format("held-out " * fitted), summary["headline"]
    page.about += [
        counted(summary["counts"], "count"),
        "calibrated" if fitted else "Validated only",
    ]

    def cards(prefix: str, where: str) -> dict[str, Card]:
        remarks = {"geh_under_5": "of the counts.", "rmse": "of the mean count."}
        return {
            title + where: Card(
                percent(summary[f"{prefix}{name}_after"]),
                remark + f" It was {percent(summary[f'{prefix}{name}_before'])} before." * fitted,
            )
            for title, (name, remark) in zip(("GEH under 5", "RMSE"), remarks.items(), strict=True)
        }

    if not fitted:
        page.answers = cards("", "")
    else:
        page.answers = cards("held_out_", ", held out") if summary["held_out_counts"] else {}
        page.cards = cards("", ", fitted")
        page.caption = "These figures are of the final fit, which saw every count."
    if len(wrong := fit[fit["outlier"]].sort_values("geh_after", ascending=False)):
        at = {link: n for n, link in enumerate(links["link"])}
        named = {
            at[row["link"]]: f"counted {_whole(row['count'])}, modelled {_whole(row['after'])}"
            for row in wrong[:NAMED].to_dict("records")
        }
        remark = "No likely model comes near, so the fit and its errors leave them out."
        page.answers["Counts that look wrong"] = Card(f"{len(wrong):,}", remark, "doubt", named)

    shown = fit.iloc[:: -(-len(fit) // MOST_DOTS)]
    charts = {"Before": ["before"], "After": ["after", "held_out"]} if fitted else {"": ["before"]}
    top = max(shown[["count", "before", "after", "held_out"]].max().dropna())
    page.section(
        "Flows against counts",
        *(_scatter(title or "The model", shown, names, top) for title, names in charts.items()),
        f"The plots show {len(shown):,} of the counts." * (len(shown) < len(fit)),
        place="lead",
    )
    columns: dict[str, tuple[str, Form]] = {
        **({"survey": ("Counts", text)} if fit["survey"].nunique() > 1 else {}),
        "link": ("Link", str),
        "count": ("Count", _whole),
        **({"before": ("Before", _whole)} if fitted else {}),
        "after": ("After" if fitted else "Flow", _whole),
        "geh_after": ("GEH", "{:.1f}".format),
    }
    note = "GEH is √(2 (flow − count)² / (flow + count)), and is meant for vehicles an hour."
    if len(wrong):
        more = f"fit.csv marks all {len(wrong):,}." * (len(wrong) > LISTED)
        page.section("Counts that look wrong", Table(wrong[:LISTED], columns), more)
    if fitted and summary["held_out_counts"]:
        unseen = fit[~fit["outlier"]].assign(after=fit["held_out"]).dropna(subset="after")
        unseen = unseen.assign(geh_after=geh(unseen["after"], unseen["count"]))
        titled = columns | {"after": ("When held out", _whole)}
        page.section("The greatest errors on held-out counts", _worst(unseen, titled))
    page.section("The greatest errors", _worst(fit[~fit["outlier"]], columns), note)

    page.columns = {"count": Column("Count", links["count"])}
    errors = {}
    for when in ["before", "after"][: 1 + fitted]:
        named = f", {when}" * fitted
        page.columns[when] = Column(f"Flow{named}", links[when])
        page.columns[f"geh_{when}"] = Column(f"GEH{named}", links[f"geh_{when}"], decimals=1)
        errors[f"Flow less count{named}"], page.sorted_by = (
            links[when] - links["count"],
            f"geh_{when}",
        )
    page.layers += on_one_scale(errors, "vehicles", 0.5, signed=True)
    if fit["survey"].nunique() > 1:
        page.caption += f" The maps and the table of links are for the counts {fit['survey'][0]}."


def _worst(fit: Any, columns: dict[str, tuple[str, Form]]) -> Table:
    return Table(fit.nlargest(8, "geh_after"), columns)


def _whole(vehicles: float) -> str:
    return text(round(vehicles))


def _scatter(title: str, fit: Any, names: list[str], top: float) -> Chart:
    labels = [f"Link {link}" for link in fit["link"]]
    titles = {"after": "Fitted", "held_out": "When held out"}
    series = [
        Series(titles.get(name, ""), fit["count"], fit[name], style="dots", labels=labels)
        for name in names
        if fit[name].notna().any()
    ]
    equal = Series("", [0, top], [0, top], style="guide")
    return Chart(title, Axis("Count"), Axis("Flow"), [equal, *series])


def add_estimates(page: Page) -> None:
    """Each fitted figure with its interval. For a run, those of each rule's last trial."""
    if (rows := page.tables.get("estimates")) is None:
        return
    if "seed" in rows:
        rows = rows[rows["seed"] == rows["seed"].iloc[0]]
        rows = rows[rows["trial"] == rows.groupby("rule")["trial"].transform("max")]
    columns: dict[str, tuple[str, Form]] = {
        "key": ("Figure", text),
        "prior": ("Prior", text),
        "value": ("Estimate", text),
        "interval": ("90% interval", str),
        "truth": ("Truth", text),
    }

    def described(row: Row) -> Row:
        name = row["key"] + f", {row['unit']}" * bool(row["unit"])
        name += f" ({row['rule']})" if several else ""
        untold = "" if row["told"] else "The counts cannot tell this, so it stays at its prior."
        interval = f"{text(row['low'])} to {text(row['high'])}"
        return {**row, "key": name, "interval": interval, "remark": untold}

    several = "rule" in rows and rows["rule"].nunique() > 1
    page.section(
        "Estimates",
        Table([*map(described, rows.to_dict("records"))], columns, remark="remark"),
        "The intervals hold if the model has the right form. "
        + "demand.scale would give the prior's trip table the fitted total. "
        * ("demand.scale" in set(rows["key"]))
        + _cells(page.summary)
        + "These are from the last trial of the first seed." * ("seed" in rows),
        place="body" if "seed" in rows else "lead",
    )


def _cells(summary: Row) -> str:
    if not summary.get("cells"):
        return ""
    return (
        f"The counts tell {summary['cells_told']:,} of the {summary['cells']:,} cells of the trip "
        "table one by one. The others mostly keep the prior's pattern. cells.csv has the interval "
        "of each. "
    )


def add_counters(page: Page) -> None:
    """Which links to count, and how the uncertainty falls with each."""
    summary, links, counters = page.summary, page.links, page.tables["counters"]
    page.status = "Advice on counters"
    first = {int(links["rank"].eq(n).idxmax()): f"no. {n}" for n in counters["rank"][:NAMED]}
    now = f" The present counters leave {percent(summary['uncertainty_now'])}."
    page.answers = {
        "Where to count": Card(counted(len(counters), "link"), "The first tell most.", links=first),
        "Uncertainty left": Card(
            percent(summary["uncertainty_left"]),
            "of that with no counts." + now * bool(summary["present_counters"]),
        ),
    }
    left = np.r_[summary["uncertainty_now"], counters["uncertainty_left"]]
    axes = Axis("New counters", whole=True), Axis("", percent, percent)
    page.section(
        "What each counter adds",
        Chart("Uncertainty left", *axes, [Series("", np.arange(len(left)), left)]),
        "The uncertainty is the variance of the marginal cost of the traffic that the tolls move. "
        "Each counter is read twice: today, and under the best tolls.",
        place="lead",
    )
    worth = np.zeros(len(links))
    advised = links["rank"].notna().to_numpy()
    worth[advised] = -100 * np.diff(left)[links["rank"][advised].astype(int) - 1]
    bands = [Shade("none", *QUIET, 0), Shade("present", *BLUE[2], 0.5), Shade("new", *RED[3], 1)]
    kinds = links["has_counter"].to_numpy(int) + 2 * advised
    places = Layer("Counters", "new in red, and present in blue", bands, [""] * len(bands), kinds)
    page.layers[:] = [places, *page.layers[:1]]
    page.columns = {"worth": Column("Uncertainty removed, %", worth, decimals=1), **page.columns}
    page.sorted_by = "worth"
