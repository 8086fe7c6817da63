"""The links: their tolls on the first screen, their maps and their table."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from pigou.report.layers import Layer, charged, flow_change_layers, toll_layers
from pigou.report.page import CHARGE, Page
from pigou.report.parts import Card, Column
from pigou.report.wording import counted

NAMED = 3
"""How many links a card names."""
MAPPED = 2
"""How many classes that are charged apart get a map of their tolls."""
SLIGHT = 0.01
"""A toll below this share of the highest is not counted on the first screen."""


def add(page: Page) -> None:
    """The columns and maps that any table of links with tolls has."""
    links, before, key = page.links, page.baseline, page.instance.baseline.key
    if "toll" not in links:
        return
    titles = {"toll": "Car toll" if _charged_apart(page, "toll") else "Toll"}
    titles |= {f"toll_{c}": f"Toll, {c}" for c in _charged_apart(page, "toll")}
    titles |= {"cross_toll": "Of it, for other links", key("toll"): f"{titles['toll']}, {before}"}
    titles |= {key(f"toll_{c}"): f"Toll, {c}, {before}" for c in _charged_apart(page, key("toll"))}
    titles["trip_charge"] = once = "Licence or capped charge"
    titles |= {f"trip_charge_{c}": f"{once}, {c}" for c in _charged_apart(page, "trip_charge")}
    for name, title in titles.items():
        if name in links:
            page.columns[name] = Column(page.instance.in_money(title), links[name], decimals=2)
            page.sorted_by = page.sorted_by if links[page.sorted_by].any() else name
    page.columns["flow"] = Column("Flow", links["flow"])
    if key("flow") in links:
        page.columns[key("flow")] = Column(f"Flow, {before}", links[key("flow")])
        change = links["flow"] - links[key("flow")]
        page.columns["flow_change"] = Column("Change in flow", change.round(6), signed=True)
    titles = {"time": "Minutes", key("time"): f"Minutes, {before}"}
    titles["speed"] = f"Speed ({page.instance.network.speed_unit})"
    for name, title in {**titles, "volume_over_capacity": "Volume over capacity"}.items():
        if name in links and (name != "speed" or page.instance.network.speed_unit):
            page.columns[name] = Column(title, links[name], decimals=2)
    page.layers += maps(page, {page.of_scheme: links})
    card = tolls_card(page, links["toll"] + links.get("trip_charge", 0))
    once = " That is for a trip on one link: a licence or a cap is paid once."
    page.answers[CHARGE] = replace(card, remark=card.remark + once * ("trip_charge" in links))


def maps(page: Page, cases: Mapping[str, Any]) -> list[Layer]:
    """The tolls and the change in flow of each table of links, by the end of their titles, and
    the first one's tolls by class. All tolls share one scale, and all changes another."""
    flows = {f"Change in flow{name}": own["flow"] for name, own in cases.items()}
    layers = toll_layers(cases, page.instance, MAPPED)
    pairs = zip(layers, flow_change_layers(flows, page.links, page.instance), strict=False)
    return [*chain(*pairs), *layers[len(flows) :]]


def _charged_apart(page: Page, toll: str) -> list[str]:
    """The classes that do not pay this column's toll times their pce."""
    links = page.links
    return [
        name
        for name, rows in page.instance.named.items()
        if (own := f"{toll}_{name}") in links
        and not np.allclose(links[own], page.instance.pce[rows[0]] * links[toll], 1e-9, 0)
    ]


def tolls_card(page: Page, tolls: Any, present: Any = None) -> Card:
    """How high these tolls go, on how many links, and the highest beside the ``present``."""
    payer = "per car"
    if apart := [own for name, own in charged(page.links, page.instance).items() if name]:
        paid = np.array([tolls, *apart])
        tolls = np.take_along_axis(paid, np.abs(paid).argmax(axis=0)[None], axis=0)[0]
        payer, present = "for the class that pays most", None
    tolls = np.nan_to_num(np.asarray(tolls, dtype=float), posinf=0, neginf=0).round(9)
    if not tolls.any():
        return Card("No tolls", "Every link is free.")
    floor = 10 ** np.floor(np.log10(SLIGHT * np.abs(tolls).max()))
    tolled, credited = (int((own >= floor).sum()) for own in (tolls, -tolls))
    slight = (tolls > 0).sum() > tolled
    remark = f"{payer}, on {tolled:,} of {counted(len(tolls), 'link')}."
    remark += f" The rest are under {page.price(floor)}." if slight else ""
    remark += f" Drivers are paid on {counted(credited, 'link')}." if credited else ""
    low = f"{page.price(tolls.min())} to" if credited else "Up to"
    highest = np.argsort(-np.abs(tolls), kind="stable")[:NAMED].tolist()
    named = {link: page.price(tolls[link]) for link in highest if tolls[link]}
    if present is not None:
        named = {link: f"{own}, now {page.price(present[link])}" for link, own in named.items()}
    return Card(f"{low} {page.price(tolls.max())}", remark, links=named)
