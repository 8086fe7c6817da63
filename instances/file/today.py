"""The tolls and links that an instance file's ``[today]`` names."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, find
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.interactions import Interactions
from pigou.formulation.network.network import Network
from pigou.formulation.network.periods import Period, in_periods
from pigou.formulation.network.today import Today, counterparts, extended, require_same_turns
from pigou.formulation.travellers.classes import UserClass
from pigou.instances.file.document import STAND_IN, Document
from pigou.instances.file.settings import Settings, TodaySettings
from pigou.instances.readers.interactions import with_interactions, with_pairs
from pigou.instances.readers.link_tables import banned_links
from pigou.instances.readers.links import Links, read_links
from pigou.instances.readers.tolls import tolls_in_table, tolls_of_links, whole_day
from pigou.instances.readers.turns import restricted_turns
from pigou.instances.tables.reading import Reading


def read_today(
    settings: Settings,
    links: Links,
    classes: Sequence[UserClass],
    periods: Sequence[Period],
    document: Document,
    reading: Reading,
) -> Today | None:
    """Today, if the file has one or the links have tolls. Its links are read as the network's."""
    own, network = settings.today or TodaySettings(), links.network
    present: Links | None = links
    old = tolls = banned = None
    if own.links:
        present = None
        with reading.attempt(document.where("today", "links")):
            found = read_links(own.links, settings.network, reading, settings.vehicles, True)
            if found:
                old = _with_made_connectors(found.network, network)
                at = counterparts(old, network)
                old = _with_listed_pairs(old, at, network, settings.network.interactions)
                again = Reading(allowed=settings.allow or ())
                listed = restricted_turns(links.table, network, again)
                require_same_turns(old, replace(network, turns=listed))
                # The tables of turns and of background traffic hold on both days.
                background = None if settings.network.background else old.background
                old = replace(old, turns=None, background=background)
                present = replace(found, network=old)
                banned = _bans(present, at, network, settings)
                _note_changes(old, at, banned, network, classes, reading)
    if present and {c.family for c in classes} - {STAND_IN} == set(settings.vehicles):
        size = present.network.size
        # Version 1 passed over the links' own tolls, unless today.tolls named their file.
        has_own = settings.network.columns.get("toll") != "" and not reading.as_version_1
        if has_own and own.tolls in (None, own.links or settings.network.links):
            with reading.attempt():
                parts = present.by_period or [present] * (len(periods) or 1)
                found_tolls = [_own_tolls(part, size, settings, classes, reading) for part in parts]
                if any(part is not None for part in found_tolls):
                    free = np.zeros(size)
                    tolls = whole_day([free if t is None else t for t in found_tolls], classes)
        elif own.tolls:
            where = document.where("today", "tolls") + ", on today's links" * bool(old)
            with reading.attempt(where):
                day = in_periods(present.network, [Period(p.name) for p in periods])
                tolls = tolls_in_table(own.tolls, day, classes, reading)
        for n, period in enumerate(settings.periods or ()):
            if period.tolls and len(periods) == len(reading.periods):
                with reading.attempt(document.where("periods", n, "tolls")):
                    day_tolls = np.zeros(size * len(periods)) if tolls is None else tolls
                    by_period = np.split(day_tolls, len(periods), axis=-1)
                    one = in_periods(present.network, [Period(period.name)])
                    by_period[n] = tolls_in_table(period.tolls, one, classes, reading)
                    tolls = whole_day(by_period, classes)
    if settings.today is None and tolls is None:
        return None
    if "pivot" in settings.demand.model_fields_set and not settings.demand.pivot:
        where = document.where("demand", "pivot")
        reading.warn(f"{where}: demand.pivot is false, but demand always pivots on today.")
    settings.demand.pivot = True
    return Today(tolls, old, banned)


def _own_tolls(
    links: Links, size: int, settings: Settings, classes: Sequence[UserClass], reading: Reading
) -> Floats | None:
    """The tolls in the links' own file, for a car or by class. Made connectors are free."""
    if not (found := tolls_of_links(links.table, links.currency, settings.vehicles, reading)):
        return None
    per_car, by_class = found
    alike = np.outer([c.pce for c in classes], per_car)
    stated = np.array([by_class.get(c.family, np.nan * per_car) for c in classes])
    paid = np.where(np.isnan(stated), alike, stated)
    reading.note(
        f"The tolls on {paid.any(axis=0).sum():,} links of {links.table.name} are charged today, "
        'and gains are over them. If they are not, set network.columns.toll = "".'
    )
    paid = np.pad(np.vstack([per_car, paid]), [(0, 0), (0, size - len(per_car))])
    return paid[0] if np.array_equal(paid[1:, : len(per_car)], alike) else paid[1:]


def _bans(old: Links, at: Ints, network: Network, settings: Settings) -> dict[str, list[Any]]:
    """Each file's ``allowed_uses`` holds for its own day, and a class's ``banned`` for both."""
    bans = {}
    names = [own.name for own in settings.classes]
    for own in settings.classes:
        closed = old.network.mask(old.closed.get(own.name, ()))
        with suppress(InputError):  # The class has recorded that problem.
            again = Reading(allowed=settings.allow or ())
            always = banned_links(own.banned or [], own.name, names, network, again)
            closed = closed | (network.mask(always)[at] & (at >= 0))
        bans[own.name] = old.network.link_ids[closed].tolist()
    return bans


def _with_listed_pairs(old: Network, at: Ints, network: Network, table: str | None) -> Network:
    """Today has its own junctions, and the table's interactions between links that it has."""
    if network.interactions is None:
        return old
    listed = Interactions([], [], [])
    if table:
        with suppress(InputError):  # The network has recorded that problem.
            plain = replace(network, interactions=None)
            listed = with_interactions(plain, table, Reading()).interactions
    kept = at >= 0
    return with_pairs(old, listed.renamed(network.link_ids[at[kept]], old.link_ids[kept]))


def _with_made_connectors(old: Network, network: Network) -> Network:
    """The connectors that were made for zones are in no table of links, and are there today too."""
    assert network.attributes is not None
    made = np.flatnonzero(find(network.attributes["link"], network.link_ids) < 0)
    return extended(old, network, made) if len(made) else old


def _note_changes(
    old: Network,
    at: Ints,
    banned: Mapping[str, Any],
    network: Network,
    classes: Sequence[UserClass],
    reading: Reading,
) -> None:
    kept, gone = np.flatnonzero(at >= 0), np.flatnonzero(at < 0)
    new = np.setdiff1d(np.arange(network.size), at)
    other_users = np.zeros(len(kept), dtype=bool)
    for c in classes:
        other_users |= old.mask(banned[c.family])[kept] != network.mask(c.banned)[at[kept]]
    busy = np.where(np.isfinite(old.practical_capacity), old.practical_capacity, old.capacity)[kept]
    before, after = old.delay.select(kept).time(busy), network.delay.select(at[kept]).time(busy)
    changes = {
        "new": map(network.describe, new),
        "removed": map(old.describe, gone),
        "changed": map(network.describe, at[kept][~np.isclose(before, after, 1e-9)]),
        "open to other classes": map(network.describe, at[kept][other_users]),
    }
    listed = [f"{kind}: {some(own, 4)}" for kind, links in changes.items() if (own := [*links])]
    reading.note(f"Against today's links, {'; '.join(listed) or 'no delay has changed'}.")
    built = {(str(network.from_node[n]), str(network.to_node[n])) for n in new}
    if again := [n for n in gone if (str(old.from_node[n]), str(old.to_node[n])) in built]:
        reading.warn(
            f"Today's {some(map(old.describe, again), 4)} is removed, and a new link joins the "
            "same nodes. If it is the same road, give it the same id: the new link does not take "
            "over its toll or its routes."
        )
