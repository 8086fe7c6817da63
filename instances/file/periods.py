"""The periods that an instance file lists, and the trip tables that belong to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pigou.formulation.network.delay import Delay, Mixed
from pigou.formulation.network.periods import Period
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.document import Document
from pigou.instances.file.settings import Settings
from pigou.instances.file.toml_text import key_name
from pigou.instances.readers.links import Links
from pigou.instances.tables.reading import Reading


def build_periods(
    settings: Settings,
    links: Links | None,
    tables: Mapping[Any, Trips],
    document: Document,
    reading: Reading,
) -> list[Period]:
    """The periods, given each trip table by its path. The reading gets their problems."""
    periods = []
    for n, own in enumerate(settings.periods or ()):
        delay = _delay(links, n) if links and links.by_period else None
        roads = delay, links.background[n] if links and links.background else None
        own_tables = tables.get(own.trips), tables.get(own.transit)
        with reading.attempt(), document.blaming("periods", n):
            periods.append(Period(own.name, own.hours, *own_tables, own.scale, *roads))
    return periods


def _delay(links: Links, period: int) -> Delay:
    """The period's own delay. Connectors that were made for zones are the same all day."""
    own = links.by_period[period].network
    read, made = np.split(np.arange(links.network.size), [own.size])
    if not len(made):
        return own.delay
    return Mixed.of((read, own.delay.select(read)), (made, links.network.delay.select(made)))


def table_of(
    named: str | Mapping[str, str] | None, tables: Mapping[Any, Trips], settings: Settings
) -> Trips | None:
    """The table at a path, or the one made of a path for each period. There the periods' names
    are keys, whose case and dashes are lost in reading."""
    if not isinstance(named, Mapping):
        return tables.get(named)
    names = {key_name(own.name): own.name for own in settings.periods or ()}
    found = {
        names.get(key_name(period), period): tables[path]
        for period, path in named.items()
        if path in tables
    }
    return Trips.of_periods(found) if found else None
