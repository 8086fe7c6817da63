"""The classes of travellers that an instance file lists."""

from collections.abc import Mapping
from typing import Any

from pigou.formulation.errors import InputError
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.document import Document
from pigou.instances.file.periods import build_shifts, table_of
from pigou.instances.file.settings import ClassSettings, Settings
from pigou.instances.readers.bans import banned_links
from pigou.instances.readers.links import Links
from pigou.instances.tables.reading import Reading

TABLES = ("trips", "transit")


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
            read: dict[str, Any] = {
                key: table_of(getattr(own, key), tables, settings) for key in TABLES
            }
            read["shift"] = build_shifts(own.shift, document, "classes", position)
            classes += _class(own, position, document, **read, banned=banned)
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


def _class(
    settings: ClassSettings, position: int, document: Document, **read: Any
) -> tuple[UserClass, ...]:
    """A class, or its slices if its value of time is lognormal."""
    own = settings.model_dump(exclude={"sigma", "points", "uses", *read})
    try:
        whole = UserClass(**own, **read)
        if settings.sigma is not None:
            return whole.lognormal(settings.sigma, settings.points)
        if settings.points is not None:
            raise InputError(f"class {settings.name!r}: points needs sigma", key="points")
    except InputError as error:
        raise InputError(
            f"{document.where('classes', position, error.key or 'name')}: {error}"
        ) from None
    return (whole,)
