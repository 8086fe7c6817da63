"""Winners and losers by origin, and who uses the selected links."""

from pigou.report.layers import BLUE, link_layer, node_layer
from pigou.report.page import Page
from pigou.report.parts import Column, Table
from pigou.report.wording import Form, count, counted, percent, text

SHOWN = 5
"""How many origins are listed at each end of the ranking."""


def add_origins(page: Page) -> None:
    """The origins whose travellers fare best and worst, and a map of all."""
    origins, before = page.tables["origins"].dropna(), page.instance.baseline.key("trips")
    if len(origins) < 2 or not (origins["surplus_change"].abs() > page.resolution).any():
        return
    refunded = "gain_after_refund" in origins
    final = origins["gain_after_refund" if refunded else "surplus_change"]
    origins = origins.assign(final=final / origins[before])
    ranked = origins.sort_values("final", ascending=False, kind="stable")
    which = "every origin"
    if len(ranked) > 2 * SHOWN:
        ranked = ranked.iloc[[*range(SHOWN), *range(-SHOWN, 0)]]
        which = f"the {SHOWN} that fare best and the {SHOWN} that fare worst"
    columns: dict[str, tuple[str, Form]] = {
        "origin": ("Origin", str),
        "surplus_change": ("Gain", page.change),
        "change_per_trip": ("Gain a trip", page.price_change),
        **({"final": ("After the refund, a trip", page.price_change)} if refunded else {}),
        "trips": ("Trips", count),
        before: (f"Trips, {page.baseline}", count),
    }
    losers = int((final < -page.resolution).sum())
    page.section(
        f"Who gains and who loses, by origin{page.of_scheme}",
        Table(ranked, columns, bars="final"),
        f"{page.caption} Travellers lose in {losers:,} of {counted(len(origins), 'origin')}, "
        f"{'after the refund' if refunded else 'before any revenue is given back'}. The table has "
        f"{which}.",
    )
    gains = dict(zip(origins["origin"].tolist(), origins["final"], strict=True))
    unit = f"{page.money_unit} a trip, against {page.baseline}" + ", after the refund" * refunded
    unit += ", all periods" * bool(page.instance.periods)
    page.layers.append(
        node_layer(
            f"Gain by origin{page.of_scheme}",
            unit,
            gains,
            page.instance.network.original,
            gains=True,
        )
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
        f"Who uses {named}{page.of_scheme}",
        Table(busiest, columns, bars="trips") if len(busiest) else "",
        f"{text(pairs['trips'].sum())} vehicles pass, from {counted(len(pairs), 'pair')} of zones. "
        "select_link.csv has them all."
        + " A trip counts once for each of these links that it uses."
        * (len(ids) > 1),
    )
    page.columns["selected_flow"] = Column("Selected flow", flows)
    page.layers.append(
        link_layer(f"Traffic that uses {named}{page.of_scheme}", "vehicles", flows, colours=BLUE)
    )
