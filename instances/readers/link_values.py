"""Each link's free-flow time, capacity and external cost, from whichever columns give them."""

import re
from collections.abc import Mapping

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.instances.formats import gmns
from pigou.instances.readers.settings import LinkSettings
from pigou.instances.tables import units
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, unit_in
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS

LANE_CAPACITY = 2_600
"""More vehicles than one lane carries in an hour."""
_PER_LANE = re.compile(r"lane|[\W_]ln(?![a-z])|phpl")
"""In a capacity's title, as in ``veh/h/ln`` or ``pcphpl``."""
_FROM_SPEEDS = (
    "To use length over speed instead, set network.length_unit, network.speed_unit and, for links "
    "without a speed, network.defaults.speed."
)


def _numbers(table: Table, name: str, settings: LinkSettings) -> Floats:
    """A column, where the user's default stands in for blanks or for all of it."""
    default = settings.defaults.get(name)
    if default is not None and table.find(name, LINKS[name]) is None:
        return np.full(table.size, default)
    advice = "" if name == "length" else f" For links without one, set network.defaults.{name}."
    return table.numbers(table.need(name, LINKS[name], advice), default, advice and f".{advice}")


def unit_of(
    table: Table, name: str, settings: LinkSettings, reading: Reading, stated: Mapping[str, str]
) -> str | None:
    """The unit of a column: the user's word, or else the column's title, or else the file's."""
    family = units.OF_COLUMN[name]
    column = table.find(name, LINKS[name])
    title = "" if column is None else table.header[column]
    titled = family.split(title)[1]
    chosen = getattr(settings, f"{family.quantity}_unit")
    if unit_in(title) and not (titled or chosen):
        reading.refuse_or_warn(
            f"{table.name}: the unit in {title!r} is not one that pigou knows. Set "
            f"network.{family.quantity}_unit ({', '.join(family.table)})."
        )
    if chosen and titled and chosen != titled:
        reading.warn(
            f"{table.name} has the column {title!r}, but it is read with "
            f'network.{family.quantity}_unit = "{chosen}".'
        )
    return chosen or titled or family.recognise(stated.get(family.quantity, ""))


def free_flow_times(
    table: Table, settings: LinkSettings, reading: Reading, stated: Mapping[str, str]
) -> Floats:
    """Free-flow minutes: a link's own time, or else its length over its speed."""
    column = table.filled("free_flow_time", LINKS["free_flow_time"])
    has_speed = table.filled("speed", LINKS["speed"]) is not None or "speed" in settings.defaults
    times = np.full(table.size, np.nan)
    if column is not None or not has_speed:
        column = table.need("free_flow_time", LINKS["free_flow_time"], f" {_FROM_SPEEDS}")
        times = table.numbers(column, np.nan)
        rows = np.flatnonzero(np.isnan(times))
        known = (unit_of(table, name, settings, reading, stated) for name in ("length", "speed"))
        if len(rows) and not (has_speed and all(known)):
            reading.refuse(
                table.fault(rows, f"{table.header[column]} has no value. {_FROM_SPEEDS}")
            )
            times[rows] = 1
        unit = unit_of(table, "free_flow_time", settings, reading, stated)
        advice = "" if unit else " That is assumed: set network.time_unit if it is wrong."
        settings.time_unit = unit or "minute"
        reading.note(f"The times in {table.name} are read as {settings.time_unit}s.{advice}")
        with np.errstate(over="ignore"):
            times = times * units.TIME.size(settings.time_unit)
    if len(rows := np.flatnonzero(np.isnan(times))):
        times[rows] = _times_from_speeds(table.select(rows), settings, reading, stated)
    return times


def _times_from_speeds(
    table: Table, settings: LinkSettings, reading: Reading, stated: Mapping[str, str]
) -> Floats:
    length, speed = _numbers(table, "length", settings), _numbers(table, "speed", settings)
    settings.length_unit = unit_of(table, "length", settings, reading, stated)
    settings.speed_unit = unit_of(table, "speed", settings, reading, stated)
    if not (settings.length_unit and settings.speed_unit):
        raise InputError(
            f"{table.name} gives lengths and speeds in place of times, and not both of their "
            f"units. Set network.length_unit ({', '.join(units.LENGTH.table)}) and "
            f"network.speed_unit ({', '.join(units.SPEED.table)})."
        )
    table.refuse(~(np.isfinite(speed) & (speed > 0)), "speed is not a finite number above 0")
    reading.note(
        f"The times of {table.size:,} links in {table.name} are length ({settings.length_unit}) "
        f"over speed ({settings.speed_unit}), in minutes."
    )
    factor = units.LENGTH.size(settings.length_unit) / units.SPEED.size(settings.speed_unit)
    with np.errstate(over="ignore"):
        return length / speed * factor


def capacities(table: Table, settings: LinkSettings, reading: Reading) -> Floats:
    """The capacity of each whole link. That of its delay function wins, where it has both."""
    both = table.find("capacity") is not None and "capacity" not in settings.columns
    column = table.filled(gmns.DELAY_CAPACITY[0], gmns.DELAY_CAPACITY) if both else None
    if column is None:
        return _link_capacities(table, settings, reading)
    capacity = table.numbers(column, 0.0)
    reading.note(
        f"{table.name}: {table.saved_title(column)} is the delay function's own capacity, of the "
        "whole link, and is used. To use another column, name it as network.columns.capacity."
    )
    if len(rows := np.flatnonzero(capacity == 0)):
        capacity[rows] = _link_capacities(table.select(rows), settings, reading)
    return capacity


def _link_capacities(table: Table, settings: LinkSettings, reading: Reading) -> Floats:
    capacity = _numbers(table, "capacity", settings)
    has_lanes = table.filled("lanes", LINKS["lanes"]) is not None or "lanes" in settings.defaults
    column = table.find("capacity", LINKS["capacity"])
    title = "" if column is None else table.header[column].casefold()
    capacity *= units.in_whole_units(f"{table.name}: capacity", unit_in(title), reading)
    if "capacity" in settings.defaults and column is not None:
        capacity[table.is_nothing(column)] = settings.defaults["capacity"]
    assumed = settings.capacity_per is None
    if assumed:
        is_whole = key(settings.columns.get("capacity", "")).startswith("vdf")
        by_spec = gmns.is_gmns(table) and key(title) == "capacity" and not is_whole
        by_title = _PER_LANE.search(title)
        settings.capacity_per = "lane" if has_lanes and (by_spec or by_title) else "link"
        if by_spec and not has_lanes:
            reading.note(f"{table.name} gives no lanes, so each link is taken to have one.")
        elif by_title and not has_lanes:
            reading.warn(f"{table.name} has {title!r} but no lanes, so each link has one lane.")
    if settings.capacity_per == "link":
        if has_lanes and assumed:
            reading.note(
                f"{table.name}: capacity is that of the whole link, and lanes are not used. "
                'If it is per lane, set network.capacity_per = "lane".'
            )
        return capacity
    lanes = _numbers(table, "lanes", settings)
    table.refuse(~(np.isfinite(lanes) & (lanes > 0)), "lanes is not a finite number above 0")
    if len(wide := capacity[lanes != 1]):
        text = f"{table.name}: capacity is per lane, and is multiplied by lanes."
        advice = 'If it is already that of the whole link, set network.capacity_per = "link".'
        if assumed and (usual := np.median(wide)) > LANE_CAPACITY:
            reading.distrust("lane-capacity", f"{text} But {usual:,.0f} a lane is high. {advice}")
        else:
            reading.note(f"{text} {advice}")
    return capacity * lanes


def external_costs(table: Table, settings: LinkSettings, reading: Reading) -> Floats | float | None:
    """Money for each car and unit of length: a link's own, or else the one for all."""
    if (column := table.filled("external_cost")) is None:
        return settings.external_cost
    rates = units.amounts(table, column, reading)
    table.refuse(rates < 0, "external_cost is negative")
    rates[np.isnan(rates)] = settings.external_cost or 0.0
    reading.note(f"{table.name}: external_cost is money for each car and unit of length.")
    return rates
