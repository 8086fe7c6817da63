"""Winners and losers by origin, and who uses the selected links."""

from pigou.report.layers import BLUE, link_layer, node_layer
from pigou.report.page import Page
from pigou.report.parts import Column, Table
from pigou.report.wording import Form, counted, percent, text

SHOWN = 5
"""How many origins are listed at each end of the ranking."""


def add_origins(page: Page) -> None:
    """The origins whose travellers fare best and worst, and a map of all."""
    origins, before = page.tables["origins"].dropna(), page.instance.baseline.key("trips")
    if not (origins["surplus_change"].abs() > page.resolution).any():
        return
    ranked = origins.sort_values("change_per_trip", ascending=False, kind="stable")
    which = "every origin"
    if len(ranked) > 2 * SHOWN:
        ranked = ranked.iloc[[*range(SHOWN), *range(-SHOWN, 0)]]
        which = f"the {SHOWN} that fare best and the {SHOWN} that fare worst"
    columns: dict[str, tuple[str, Form]] = {
        "origin": ("Origin", str),
        "change_per_trip": ("Gain a trip", lambda value: "+" * (value > 0) + page.price(value)),
        "surplus_change": ("Gain", page.change),
        "trips": ("Trips", text),
        before: (f"Trips, {page.baseline}", text),
    }
    winners = int((origins["surplus_change"] > page.resolution).sum())
    page.section(
        "Who gains and who loses, by origin",
        Table(ranked, columns, bars="change_per_trip"),
        f"Travellers gain in {winners:,} of {counted(len(origins), 'origin')}, before any revenue "
        f"is given back. The table has {which}.",
    )
    gains = dict(zip(origins["origin"].tolist(), origins["change_per_trip"], strict=True))
    unit = f"{page.money_unit} a trip, against {page.baseline}"
    page.layers.append(
        node_layer("Gain by origin", unit, gains, page.instance.network.original, gains=True)
    )


def add_select_link(page: Page) -> None:
    """The pairs that use the selected links most, and a map of where their trips go."""
    table, flows = page.tables["select_link"], page.links["selected_flow"]
    pairs = table.groupby(["origin", "destination"], as_index=False)["trips"].sum()
    busiest = pairs.assign(share=pairs["trips"] / pairs["trips"].sum()).nlargest(2 * SHOWN, "trips")
    columns: dict[str, tuple[str, Form]] = {
        "origin": ("Origin", str),
        "destination": ("Destination", str),
        "trips": ("Trips", text),
        "share": ("Share", percent),
    }
    ids = page.summary["selected_links"]
    named = f"link {ids[0]}" if len(ids) == 1 else f"the {len(ids):,} selected links"
    page.section(
        f"Who uses {named}",
        Table(busiest, columns, bars="trips") if len(busiest) else "",
        f"{text(pairs['trips'].sum())} vehicles pass, from {counted(len(pairs), 'pair')} of zones. "
        "select_link.csv has them all."
        + " A trip counts once for each of these links that it uses."
        * (len(ids) > 1),
    )
    page.columns["selected_flow"] = Column("Selected flow", flows)
    page.layers.append(link_layer(f"Traffic that uses {named}", "vehicles", flows, colours=BLUE))
