"""The periods side by side, where the trips went, and how readily the model moves them."""

from pigou.report.page import Page
from pigou.report.parts import Table
from pigou.report.wording import percent, text, words

_WENT = {
    "same_period": "Still by car, in the same period",
    "another_period": "By car in another period",
    "transit": "By transit",
    "another_destination": "To another destination",
    "not_made": "Not made",
}


def add_where_trips_went(page: Page) -> None:
    """What became of today's car trips."""
    went = page.summary["where_trips_went"]
    total = sum(went.values())
    rows = [
        {"what": _WENT[name], "trips": round(trips, 1), "share": round(trips / total, 5)}
        for name, trips in went.items()
    ]
    columns = {
        "what": ("Trips by car", words),
        "trips": ("Trips", text),
        "share": ("Share", percent),
    }
    page.section(
        f"Where the trips went{page.of_scheme}",
        Table(rows, columns),
        f"These are net changes against {page.baseline}, so two travellers who swap count as none.",
    )


def add_periods(page: Page) -> None:
    """Each period's totals."""
    key, before = page.instance.baseline.key, page.baseline
    columns = {"period": ("Period", words)}
    modes = {"trips": "Car trips", "transit_trips": "By transit"}
    for name, title in modes.items():
        if name in page.summary:
            columns |= {key(name): (f"{title}, {before}", text), name: (title, text)}
    columns["revenue"] = ("Revenue", page.money)
    rows = [{"period": name, **own} for name, own in page.summary["periods"].items()]
    page.section(f"By period{page.of_scheme}", Table(rows, columns))


def add_elasticities(page: Page) -> None:
    """The check of realism, unless trips do not move."""
    found = page.summary["elasticities"]
    if any(found.values()):
        rows = [
            {"what": title, **{cost: found[f"{what}_to_{cost}"] for cost in ("money", "time")}}
            for what, title in (("trips", "Car trips"), ("distance", "Their distance"))
        ]
        titles = {"money": ("To money cost", text), "time": ("To time", text)}
        page.screen_only.add("Elasticities")
        page.section(
            "Elasticities",
            Table(rows, {"what": ("Of", words), **titles}),
            "The per cent by which each changes if costs rise by 1%, with congestion as it is. "
            "Hold them against published ones.",
            place="details",
        )
