"""The delay function of each link, from the columns of a table of links."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.errors import InputError
from pigou.formulation.network.delay import BPR, Delay, GiveWay, Mixed
from pigou.instances.readers.settings import LinkSettings
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, readings
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS
from pigou.instances.tables.variants import named, parameters

_BPR_ALIASES = {
    "b": ("bpr_b", "bpr_alpha", "vdf_alpha", "vdf_alpha1", "α"),
    "power": ("bpr_power", "bpr_beta", "vdf_beta", "vdf_beta1", "pow", "exponent", "β"),
}
_GREEK = {"b": "alpha", "power": "beta"}


def parameter_names() -> list[str]:
    """The parameters of all known delay functions, a user's own included."""
    own = (name for kind in Delay.registry.values() for name in parameters(kind)[2:])
    return list(dict.fromkeys(own))


def build_delay(
    table: Table,
    time: Floats,
    capacity: Floats,
    gives_way: Mask,
    settings: LinkSettings,
    reading: Reading,
) -> Delay:
    """One function for all links, or a mix if the table has a ``delay`` column or some give way."""
    column = table.filled("delay", LINKS["delay"])
    if column is not None and all(map(readings, set(table.columns[column]) - {""})):
        table = table.without([column])  # It has delays, and not the names of functions.
    kinds = _kinds(table, named(Delay, settings.delay or BPR.name), gives_way)
    if kinds.keys() - {GiveWay} == {BPR} and not settings.columns.keys() & _GREEK:
        table = _with_power(table, reading)
    parts = []
    for kind, rows in kinds.items():
        own = table if len(kinds) == 1 else table.select(rows)
        values = _parameters(kind, own, set(kinds), settings.defaults, reading)
        parts.append((rows, kind(time[rows], capacity[rows], **values)))
    return parts[0][1] if len(parts) == 1 else Mixed(parts)


def _with_power(table: Table, reading: Reading) -> Table:
    """The table in which ``b`` is the power, if it is written as in 1 + a (flow / capacity)^b."""
    keys = set(map(key, table.header))
    if keys & set(map(key, ("power", "beta", *_BPR_ALIASES["power"]))):
        return table
    for titles in (("a", "b"), ("alpha", "b"), ("bpr_a", "bpr_b"), ("vdf_a", "vdf_b")):
        if set(map(key, titles)) <= keys:
            cells = (table.columns[table.need(title)] for title in titles)
            a, b = ([min(readings(cell).values(), default=0) for cell in own] for own in cells)
            if np.median(b) >= max(1, np.median(a)):
                reading.note(f"{table.name}: {' and '.join(titles)} are read as BPR's b and power.")
                return table.renamed(dict(zip(_GREEK, titles, strict=True)))
    return table


def _kinds(table: Table, default: Any, gives_way: Mask) -> dict[Any, Ints]:
    """The rows of each function. A link that gives way and names none has the give-way one."""
    column = table.filled("delay", LINKS["delay"])
    if column is None and not gives_way.any():
        return {default: np.arange(table.size)}
    cells = [""] * table.size if column is None else table.use(column)
    cells = [
        cell or GiveWay.name * own for cell, own in zip(cells, gives_way.tolist(), strict=True)
    ]
    meaning = {}
    for cell in dict.fromkeys(cells):
        try:
            meaning[cell] = named(Delay, cell) if cell else default
        except InputError as error:
            raise InputError(f"{table.where(cells.index(cell))}: {error}") from None
    return {
        kind: np.flatnonzero([meaning[cell] is kind for cell in cells])
        for kind in dict.fromkeys(meaning.values())
    }


def _parameters(
    kind: Any, table: Table, kinds: set[Any], defaults: Mapping[str, float], reading: Reading
) -> dict[str, Floats]:
    values, assumed = {}, []
    for field in fields(kind)[2:]:
        default = defaults.get(field.name, field.default)
        column = _column(kind, field.name, table, kinds, reading)
        if default is MISSING:
            advice = f" Add it, or set network.defaults.{field.name}."
            values[field.name] = table.numbers(
                table.need(field.name, advice=advice) if column is None else column
            )
            continue
        given = np.full(table.size, np.nan) if column is None else table.numbers(column, np.nan)
        blank = np.isnan(given)
        values[field.name] = np.where(blank, default, given)
        if blank.any() and field.name not in defaults:
            links = "" if blank.all() else f" on {blank.sum():,} links"
            assumed.append(f"{field.name} = {default:g}{links}")
        elif not blank.any() and field.name in defaults:
            reading.note(f"network.defaults.{field.name} is not used: every link has its own.")
    if assumed:
        reading.note(f"{table.name}: {kind.name} delay is assumed to have {', '.join(assumed)}.")
    return values


def _column(kind: Any, name: str, table: Table, kinds: set[Any], reading: Reading) -> int | None:
    """The column of a parameter. The titles alpha and beta may mean BPR's b and power."""
    paired = table.find("alpha") is not None and table.find("beta") is not None
    if issubclass(kind, BPR) and name in _GREEK:
        column = table.filled(name, _BPR_ALIASES[name])
        contested = any(_GREEK[name] in parameters(other) for other in kinds)
        return table.find(_GREEK[name]) if column is None and (paired or not contested) else column
    if (column := table.filled(f"{kind.name}_{name}")) is not None:
        return column
    takes_both = set(_GREEK.values()) <= set(parameters(kind))
    by_link = table.filled("delay", LINKS["delay"]) is not None
    if name in _GREEK.values() and paired and not takes_both and not by_link:
        reading.note(
            f"{table.name}: the columns alpha and beta are taken for BPR's, and not used. "
            f"A column {kind.name}_{name} would be."
        )
        return None
    return table.find(name)
