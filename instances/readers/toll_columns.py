"""Which columns of a table of tolls say who pays what, and which are too unclear to use."""

import re
from collections.abc import Sequence

import numpy as np

from pigou.formulation.arrays import Mask
from pigou.formulation.errors import InputError, suggest
from pigou.formulation.travellers.classes import UserClass
from pigou.instances.formats.gmns import BY_PERIOD
from pigou.instances.readers.link_tables import class_column, describes_roads, is_a_result
from pigou.instances.readers.sides import is_sided
from pigou.instances.tables.spelling import bare_title, key, loose, readings
from pigou.instances.tables.table import Table

_CLASS = ("user_class", "vehicle_class", "class_name", "vehicle_type", "veh_class", "applies_to")
_OF_A_CLASS = re.compile(
    r"(?:toll|charge|price)(?:s?[\s_.-]+|(?=[(\[]|(?-i:[A-Z][a-z])))[(\[]?(.+?)[)\]]?"
    r"|(.+?)[\s_.-]*tolls?",
    re.I | re.S,
)
"""``toll_truck``, ``toll (truck)``, ``TollTruck`` or ``truck toll``."""
_VEHICLES = re.compile(r"(?:truck|lorry|lorrie|bus|van|taxi|heavy|[hl]gv|[hs]ov)[s\d]?")
_MODIFIERS = ("exempt", "exemption", "exemptions", "discount", "rebate", "multiplier", "per")
"""Columns that say who pays less, or what a toll is for. A scheme says those."""
_PRICES = {"rate", "fee", "charge", "price", "tariff", "surcharge", "factor", *_MODIFIERS}
"""What stands beside a class in the title of a column of what it pays."""
_LABEL = re.compile(
    r"id|no|number|point|group|type|code|zone|class|seg|booth|plaza|flag|road|link|is|has|gap"
)
"""What stands beside ``toll`` in the title of a column that holds no amounts."""
_AMONG_ROADS = r"(?:link)?(.*?)toll(?:s$)?(.*?)(?:cost|amount|price|usd|eur|gbp)?"
PER_LENGTH = re.compile(r"(?:/|\bper\b)\s*(?:km|kilomet|mi|m\b)", re.IGNORECASE)


def refuse_a_rate(table: Table, column: int) -> None:
    """Refuse a toll for each unit of length."""
    title, unit = table.header[column], table.filled("unit", ("units", "basis"))
    if any(
        map(
            PER_LENGTH.search,
            {title.replace("_", " "), *(() if unit is None else table.columns[unit])},
        )
    ):
        raise InputError(
            f"{table.name}: {title!r} is a rate, and a toll is for the whole link. Multiply it by "
            'the length, or use a scheme with per = "mile" or "kilometre".'
        )


def class_names(classes: Sequence[UserClass]) -> set[str]:
    """Those of the classes, and of the lognormal classes that they are slices of."""
    return {name for c in classes for name in (c.name, c.group) if name}


def payers_of(name: str, classes: Sequence[UserClass]) -> Mask:
    """The classes that a name stands for: one, or the slices of a lognormal one."""
    spell = str.strip if name.strip() in map(str.strip, class_names(classes)) else loose
    return np.array([spell(name) in map(spell, class_names([c])) for c in classes], dtype=bool)


def unknown_class(name: str, classes: Sequence[UserClass]) -> str:
    """Why this name stands for nobody."""
    if not classes:
        return f"tolls by class, as for {name!r}, cannot be used here"
    return f"no class is {name!r}. {suggest(name, sorted(class_names(classes)))}"


def payer_column(table: Table, classes: Sequence[UserClass]) -> int | None:
    """The column that says which class a row is for."""
    if describes_roads(table) or is_a_result(table):
        return class_column(table, class_names(classes), or_uses=False)
    column = table.filled("class", _CLASS)
    return class_column(table, class_names(classes)) if column is None else column


def class_columns(
    table: Table, classes: Sequence[UserClass], pattern: re.Pattern[str] = _OF_A_CLASS
) -> dict[int, str]:
    """The columns such as ``toll_truck``, with the class that each names."""
    found: dict[int, str] = {}
    for n, title in enumerate(table.header):
        if known := [name for name in _named(title, pattern) if payers_of(name, classes).any()]:
            if known[0] in found.values():
                raise InputError(f"{table.name} has several columns for the class {known[0]}")
            found[n] = known[0]
    return found


def refuse_tolls_of_nobody(table: Table, classes: Sequence[UserClass]) -> None:
    """Refuse a column such as ``toll_bus``, in a table without those that do name a class."""
    for n, title in enumerate(table.header):
        if (names := _named(title, _OF_A_CLASS)) and _holds_tolls(table, n, names[-1]):
            refuse_a_rate(table, n)
            cause = unknown_class(names[-1], classes)
            raise InputError(
                f"{table.name}: the column {title!r} looks like the tolls of a class, but "
                f"{cause}{'.' * (cause[-1] not in '.?')} Rename it, or name the column to "
                f'charge, as in "{table.name}#{title}".'
            )


def _named(title: str, pattern: re.Pattern[str]) -> list[str]:
    """Whom a title may name, with what it has in brackets and without."""
    found = (pattern.fullmatch(text) for text in (title, bare_title(title)))
    return [own[own.lastindex or 0] for own in found if own]


def _holds_tolls(table: Table, column: int, name: str) -> bool:
    """Whether a column named after no class would matter if it were. Brackets may hold a unit."""
    if _LABEL.fullmatch(loose(name)) or not any(map(readings, set(table.columns[column]))):
        return False
    if is_a_result(table):
        return f"flow_{name}" in table.header
    title = table.header[column]
    leads = title.casefold().startswith("toll") and bool(_OF_A_CLASS.fullmatch(bare_title(title)))
    return bool(_VEHICLES.fullmatch(loose(name))) or leads


def refuse_unclear_columns(table: Table, classes: Sequence[UserClass]) -> None:
    """Refuse a column that may say who pays what, such as ``HGV charge`` or ``exempt``."""
    names = set(map(loose, class_names(classes)))
    for column, title in [*table.unused.items()]:
        words = loose(bare_title(table.header[column])).split()
        who = " ".join(word for word in words if word not in _PRICES)
        # Among the roads' own columns, a bare ``truck`` is a count or says who may pass.
        is_price = who != " ".join(words) or not describes_roads(table)
        is_theirs = is_price and (who in names or _VEHICLES.fullmatch(who))
        if " ".join(words) in _MODIFIERS or (
            is_theirs and any(map(readings, table.columns[column]))
        ):
            raise InputError(
                f"{table.name}: the column {title!r} would change what is paid, and cannot be used "
                "here. Give each class's toll as toll_<class>, or use a scheme, whose charges take "
                "classes and per. If it is only a note, rename it."
            )


def tolls_among_roads(table: Table) -> dict[int, str]:
    """The columns of tolls in a table of links, each with what else its title says, as ``truck``
    or ``am``. Of the ``VDF_`` columns, only those of the first period count."""
    found = {}
    for column, title in enumerate(map(key, table.header)):
        if vdf := BY_PERIOD.fullmatch(title):
            title = "" if vdf[2].isdecimal() and vdf[2] != "1" else vdf[1] + vdf[2].strip("1")
        parts = re.fullmatch(_AMONG_ROADS, title)
        is_half = column in {n for pair in table.made_of.values() for n in pair}
        if parts and not (is_half and is_sided(table.header[column])):
            rest = parts[1] + parts[2]
            if not _LABEL.fullmatch(rest) and any(map(readings, set(table.columns[column]))):
                found[column] = rest
    return found
