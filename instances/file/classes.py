"""The classes of travellers that an instance file lists."""

from collections.abc import Mapping
from typing import Any

from pigou.formulation.errors import InputError
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.shifts import Shifts
from pigou.instances.file.document import Document
from pigou.instances.file.periods import table_of
from pigou.instances.file.settings import ClassSettings, Settings, ShiftSettings
from pigou.instances.readers.link_tables import banned_links
from pigou.instances.readers.links import Links
from pigou.instances.tables.reading import Reading


def build_classes(
    settings: Settings,
    links: Links | None,
    tables: Mapping[Any, Trips],
    document: Document,
    reading: Reading,
) -> list[UserClass]:
    """The classes, given each trip table by its path. The reading gets their problems."""
    classes: list[UserClass] = []
    names = [own.name for own in settings.classes]
    for position, own in enumerate(settings.classes):
        banned = list(links.closed.get(own.name, ())) if links else []
        if own.banned and links:
            with reading.attempt(document.where("classes", position, "banned")):
                banned += list(banned_links(own.banned, own.name, names, links.network, reading))
        with reading.attempt():
            trips, transit = (table_of(path, tables, settings) for path in (own.trips, own.transit))
            shift = build_shifts(own.shift, document, "classes", position)
            with document.blaming("classes", position):
                classes += _class(own, trips=trips, transit=transit, shift=shift, banned=banned)
        if own.name in names[:position]:
            where = document.where("classes", position, "name")
            reading.refuse(f"{where}: the class name {own.name!r} is used more than once")
    shares = {n: own.share for n, own in enumerate(settings.classes) if own.trips is None}
    if settings.demand.trips and shares and abs(sum(shares.values()) - 1) > 1e-6:
        reading.refuse(
            f"{document.where('classes', max(shares), 'share')}: the shares of the classes that "
            f"use demand.trips add up to {sum(shares.values()):.7g}, not 1"
        )
    return classes


def _class(settings: ClassSettings, **read: Any) -> tuple[UserClass, ...]:
    """A class, or its slices if its value of time is lognormal."""
    whole = UserClass(**settings.model_dump(exclude={"sigma", "points", "uses", *read}), **read)
    if settings.sigma is not None:
        return whole.lognormal(settings.sigma, settings.points)
    if settings.points is not None:
        raise InputError(f"class {settings.name!r}: points needs sigma", key="points")
    return (whole,)


def build_shifts(
    settings: ShiftSettings | None, document: Document, *at: str | int
) -> Shifts | None:
    """The shifts that stand at this place in the file."""
    with document.blaming(*at, "shift"):
        return Shifts(**settings.model_dump()) if settings else None
