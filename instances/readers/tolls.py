"""Tables of tolls and of tollable links. A column that could change the answer is used or refused.

Each reader takes a path or a data frame.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.network import Network
from pigou.formulation.pricing.tollable import Tollable
from pigou.formulation.travellers.classes import UserClass
from pigou.instances.formats import gmns
from pigou.instances.readers.allowed_uses import Vehicles, by_class, for_cars, is_a_use
from pigou.instances.readers.link_tables import (
    EVERYONE,
    Rows,
    by_period,
    describes_roads,
    link_rows,
    marked_rows,
    read_link_table,
)
from pigou.instances.readers.toll_columns import (
    class_columns,
    class_names,
    payer_column,
    payers_of,
    refuse_a_rate,
    refuse_tolls_of_nobody,
    refuse_unclear_columns,
    tolls_among_roads,
    unknown_class,
)
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import bare_title, loose, unit_in
from pigou.instances.tables.table import Table
from pigou.instances.tables.units import amounts, in_whole_units

TOLLS = {"toll": ("tolls", "charge", "price", "vdf_toll", "vdf_toll1")}
BOUNDS = {
    "lower": ("min", "minimum", "lower_bound", "min_toll", "floor"),
    "upper": ("max", "maximum", "upper_bound", "max_toll", "toll_cap", "price_cap", "ceiling"),
}
GROUP = {"group": ("toll_group", "charge_group")}

NOT_ON_LINKS = (
    "comes from a scheme with a licence or a cap, which tolls on links cannot stand for. solve "
    "and verify take that scheme with its levels fixed, and counts must be taken without it"
)

_NAMED = "named amount"
_BOUND_LIKE = re.compile(r"^(?:low|up|min|max)|bound|limit|^(?:level|weight|factor|fixed)$", re.I)


def read_tolls(source: Any, network: Network, classes: Sequence[UserClass] = ()) -> Floats:
    """The toll of a car on every link, from a column ``toll``. Links that are left out are free.

    Where a column ``class`` or columns ``toll_<class>`` make the classes' tolls differ, the result
    has a row a class, of what one vehicle pays. With periods, a column ``period`` may say when.
    """
    with Reading().whole() as reading:
        return tolls_in_table(source, network, classes, reading)


def tolls_beside_counts(
    source: Any, network: Network, classes: Sequence[UserClass]
) -> Floats | None:
    """The tolls in a table of counts, if it has any."""
    reading = Reading()
    table = _on_links(read_link_table(source, TOLLS, network, reading, _NAMED))
    found = [_beside_counts(*own, classes, reading) for own in by_period(table, network)]
    return None if any(own is None for own in found) else whole_day(found, classes)


def _on_links(table: Table) -> Table:
    """Refuse a result's table of links whose tolls are only part of what was charged."""
    if table.filled("trip_charge") is not None:
        raise InputError(
            f"{table.name} {NOT_ON_LINKS}. To use its tolls alone, delete its column trip_charge."
        )
    return table


def whole_day(tolls: Sequence[Any], classes: Sequence[UserClass]) -> Floats:
    """The periods' tolls one after another, by class if any of them are."""
    if all(own.ndim == 1 for own in tolls):
        return np.concatenate(tolls)
    pce = [c.pce for c in classes]
    return np.hstack([own if own.ndim == 2 else np.outer(pce, own) for own in tolls])


def _beside_counts(
    table: Table, network: Network, classes: Sequence[UserClass], reading: Reading
) -> Floats | None:
    rows = link_rows(table, network, reading).each_way()
    columns = class_columns(rows.table, classes)
    column = rows.table.without(columns).filled("toll", TOLLS["toll"])
    if not (tolled := [n for n in (*columns, column) if n is not None]):
        return None
    # A link may have a row for each class or hour that was counted, and then one toll.
    cells = zip(rows.at, *(rows.table.columns[n] for n in tolled), strict=True)
    rows = rows.select([*{own: row for row, own in enumerate(cells)}.values()])
    return _tolls(rows, column, columns, None, network, classes, "", reading)


def tolls_in_table(
    source: Any, network: Network, classes: Sequence[UserClass], reading: Reading
) -> Floats:
    """The same as ``read_tolls``, as part of a longer reading."""
    own = {f"toll_{name}": () for name in class_names(classes)}
    titles = TOLLS | {"class": ()} | own
    table = _on_links(read_link_table(source, titles, network, reading, _NAMED))
    currency = gmns.definitions_beside(table, source, reading).units.get("money", "")
    if table.size == 0:
        reading.warn(f"{table.name} has no rows, so every link is free.")
    parts = by_period(marked_rows(table, (), reading), network)
    return whole_day([_in_one_period(*own, classes, currency, reading) for own in parts], classes)


def _in_one_period(
    table: Table, network: Network, classes: Sequence[UserClass], currency: str, reading: Reading
) -> Floats:
    rows = link_rows(table, network, reading).each_way()
    column, columns = rows.table.find(_NAMED), {}
    if column is None:
        columns = class_columns(rows.table, classes)
        refuse_tolls_of_nobody(others := rows.table.without(columns), classes)
        column = (others.find if columns else others.need)("toll", TOLLS["toll"])
    for n, name in columns.items():
        if unit_in(rows.table.header[n]) == name:  # In toll (truck), the brackets hold no unit.
            rows = rows._replace(table=rows.table.changed(n, f"toll_{name}"))
    payer = payer_column(rows.table, classes)
    tolls = _tolls(rows, column, columns, payer, network, classes, currency, reading)
    refuse_unclear_columns(table, classes)
    return tolls


def _tolls(
    rows: Rows,
    column: int | None,
    columns: dict[int, str],
    payer: int | None,
    network: Network,
    classes: Sequence[UserClass],
    currency: str,
    reading: Reading,
) -> Floats:
    """The tolls in a ``column`` for cars or for each row's class, and in ``columns`` by class."""
    table = rows.table
    if columns and payer is not None:
        raise InputError(f"{table.name} has both a column class and a column for a class. Keep one")

    def read(own: Rows, column: int | None, otherwise: Any, blank: str = "0") -> Floats:
        tolls = np.zeros(network.size) + otherwise
        if column is not None:
            at, given = own.once(network), _amounts(own.table, column, currency, blank, reading)
            tolls[at] = np.where(np.isnan(given), tolls[at], given)
        return tolls

    names = np.array([""] * table.size if payer is None else table.use(payer), dtype=object)
    for_all = np.array([loose(name) in EVERYONE for name in names], dtype=bool)
    for_all &= ~np.isin(names, [c.name for c in classes])
    per_car = read(rows.select(np.flatnonzero(for_all)), column, 0.0)
    sources = {name: (rows, own) for own, name in columns.items()}
    for name in dict.fromkeys(names[~for_all]):
        assert column is not None
        sources[name] = rows.select(np.flatnonzero(names == name)), column
        if not payers_of(name, classes).any():
            table.refuse(names == name, unknown_class(name, classes))
    alike = np.outer([c.pce for c in classes], per_car)
    paid = alike.copy()
    claimed: dict[tuple[int, ...], str] = {}
    # A lognormal class comes before its slices, so that a slice's own toll stands.
    for name in sorted(sources, key=lambda name: -payers_of(name, classes).sum()):
        payers = tuple(np.flatnonzero(payers_of(name, classes)).tolist())
        earlier = claimed.setdefault(payers, name)
        if columns and earlier != name and not {earlier, name} <= class_names(classes):
            raise InputError(f"{table.name} has several columns for the class {name}")
        for m in payers:
            paid[m] = read(*sources[name], paid[m], "0" if column is None else "the link's toll")
    return per_car if np.array_equal(paid, alike) else paid


def _amounts(table: Table, column: int, currency: str, blank_is: str, reading: Reading) -> Floats:
    """A column of tolls, with NaN where it is blank."""
    refuse_a_rate(table, column)
    name, given = bare_title(table.header[column]), amounts(table, column, reading, currency)
    blank = np.isin(np.array(table.columns[column], dtype=object), ["", "-", "–", "—"])
    table.refuse(np.isnan(given) & ~blank, f"{name} is not a finite number")
    if blank.any() and not describes_roads(table):
        cause = f"{name} is blank, and counts as {blank_is}."
        reading.warn(table.fault(np.flatnonzero(blank), cause))
    return given


def tolls_of_links(
    table: Table, currency: str, vehicles: Vehicles, reading: Reading
) -> tuple[Floats, dict[str, Floats]] | None:
    """The tolls in a network's own table, unless all are 0: a car's, and by name what one vehicle
    of a class pays where a column says so. That is NaN where it is blank."""
    titled = tolls_among_roads(table)
    charged = [n for n in titled if not table.is_nothing(n).all()]
    general = [n for n in charged if not titled[n]]
    by_use = {rest: n for n, rest in titled.items() if rest}
    columns = by_class(by_use, vehicles)
    car = general[-1] if general else for_cars(by_use)
    unclear = [n for n in charged if titled[n] and not is_a_use(titled[n])]
    is_known = car in charged or any(n in charged for n in columns.values())
    differ = any(table.columns[n] != table.columns[general[0]] for n in general)
    if differ or (unclear and not is_known):
        titles = [table.saved_title(n) for n in (general if differ else unclear)]
        raise InputError(
            f"{table.name} has tolls in {some(map(repr, titles))}. Say which are charged today, "
            f'as in network.columns.toll = "{titles[0]}", or "" for none.'
        )
    for column in (n for n in titled if n not in charged or n in general):
        table.use(column)
    if not is_known:
        return None

    def read(column: int) -> Floats:
        refuse_a_rate(table, column)
        return amounts(table, column, reading, currency)

    per_car = np.zeros(table.size) if car is None else np.nan_to_num(read(car))
    return per_car, {name: read(column) for name, column in columns.items()}


def read_tollable(source: Any, network: Network) -> Tollable:
    """The links that may be tolled, with optional columns ``lower`` (0), ``upper`` and ``group``.

    The links of a group share one toll.
    """
    with Reading().whole() as reading:
        return tollable_in_table(source, network, reading)


def tollable_in_table(source: Any, network: Network, reading: Reading) -> Tollable:
    """The same, as part of a longer reading."""
    network = network.original
    table = read_link_table(source, BOUNDS | GROUP, network, reading)
    table = marked_rows(table, ("tollable", "is_tollable", "can_toll"), reading)
    rows = link_rows(table, network, reading).each_way()
    table, at = rows.table, rows.once(network)
    if table.size == 0:
        raise InputError(f"{table.name} names no link")
    if (payer := payer_column(table, ())) is not None:
        raise InputError(
            f"{table.name}: tollable links cannot differ by {table.header[payer]!r}. Use a scheme, "
            "whose charges take classes, or rename the column if it is the class of road."
        )
    refuse_unclear_columns(table, ())
    columns = table.find("lower", BOUNDS["lower"]), _upper_column(table)
    lower, upper = (
        np.full(table.size, default) if column is None else _bounds(table, column, default, reading)
        for column, default in zip(columns, (0.0, np.inf), strict=True)
    )
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    table.refuse(empty, "no toll lies between lower and upper")
    near = [t for n, t in enumerate(table.header) if n not in columns and _BOUND_LIKE.search(t)]
    if near and None in columns:
        reading.warn(f"{table.name}: {some(near)} is ignored. Bounds are lower and upper.")
    ids, groups = network.link_ids[at], None
    if (column := table.filled("group", GROUP["group"])) is not None:
        groups = np.where(table.blank(column), "", table.use(column))
        names, first, which = np.unique(groups, return_index=True, return_inverse=True)
        spellings = Counter(map(loose, names))
        if alike := [repr(name) for name in names.tolist() if spellings[loose(name)] > 1]:
            reading.warn(f"{table.name}: the groups {some(alike)} look alike, but get a toll each.")
        differs = (lower != lower[first][which]) | (upper != upper[first][which])
        table.refuse(differs & (groups != ""), "the bounds differ from those of its group")
    return Tollable(ids, lower, upper, groups)


def _bounds(table: Table, column: int, blank: float, reading: Reading) -> Floats:
    where, unit = f"{table.name}: {bare_title(table.header[column])}", unit_in(table.header[column])
    return table.numbers(column, blank) * in_whole_units(where, unit, reading)


def _upper_column(table: Table) -> int | None:
    """``cap`` is a cap on the toll, unless the table describes the roads: there it is capacity."""
    upper, cap = table.find("upper", BOUNDS["upper"]), table.filled("cap")
    if cap is None:
        return upper
    of_roads = describes_roads(table)
    if of_roads and upper is not None:
        return upper
    if of_roads or (upper is not None and table.columns[upper] != table.columns[cap]):
        raise InputError(
            f"{table.name}: {table.header[cap]!r} may be a link's capacity or a cap on its toll. "
            "Rename it to capacity or to upper."
        )
    return cap
