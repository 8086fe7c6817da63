"""Input that is valid and yet unlikely to be what was meant."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from pigou.formulation.arrays import Ints, find
from pigou.formulation.errors import some
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import Network
from pigou.formulation.routes.shortest import Search
from pigou.formulation.travellers.demand import Trips
from pigou.instances.collection import published
from pigou.instances.file.settings import Settings
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import loose

USUAL_TRIP_MINUTES = (1.0, 90.0)
USUAL_VALUE_OF_TIME = 5.0
"""Money per minute. More than this is likelier a value per hour."""
USUAL_DISTANCE_COST = 20.0
"""The most that a trip's length may cost, as a multiple of what its time does."""
SAMPLED_ORIGINS = 8


def warn_of_unlikely_input(instance: Instance, settings: Settings, reading: Reading) -> None:
    """Warn of whatever is implausible, and note the keys that have no effect."""
    network = instance.network.original
    for own in settings.classes:
        for name, part in (("theta", instance.choice), ("beta", instance.demand)):
            if getattr(own, name) is not None and not hasattr(part, name):
                reading.note(f"The {name} of class {own.name} is not used with {part.name}.")
    if instance.trips is not None and all(c.trips is not None for c in instance.classes):
        reading.warn("demand.trips is not used, since every class has trips of its own.")
    if len(set(reading.zone_counts.values())) > 1:
        claims = some(f"{count:,.0f} in {name}" for name, count in reading.zone_counts.items())
        reading.warn(f"The files disagree on the number of zones: {claims}.")
    if network.nodes.dtype.kind != "i":
        uses = Counter(map(loose, network.nodes.tolist()))
        if alike := [node for node in network.nodes.tolist() if uses[loose(node)] > 1]:
            reading.warn(f"These nodes are spelled alike, but kept apart: {some(alike)}.")
    tables = [table for table in dict.fromkeys(instance.tables) if table is not None]
    for table in tables:
        _check_direction(network, table, reading)
    for own in settings.classes:
        if own.value_of_time > USUAL_VALUE_OF_TIME:
            reading.warn(
                f"Class {own.name} values time at {own.value_of_time:g} a minute. If that "
                f'is meant per hour, write value_of_time = "{own.value_of_time:g}/hour".'
            )
    _check_interactions(network, settings, reading)
    minutes = typical_trip_minutes(network, tables[0] if tables else None)
    _check_units(minutes, settings, reading)
    _check_distance_cost(network, minutes, settings, reading)


def _check_interactions(network: Network, settings: Settings, reading: Reading) -> None:
    own = settings.network
    if own.priority and not (network.interactions and len(network.interactions.link)):
        reading.warn(
            f"No link gives way to another: none with a 0 in {own.priority} enters the same node "
            "as one with a 1."
        )
    if own.opposing and replace(network, interactions=None).cross_weights is None:
        reading.warn("network.opposing has no effect: no link that congests has an opposite.")


def _check_distance_cost(
    network: Network, minutes: float | None, settings: Settings, reading: Reading
) -> None:
    charged = [own for own in settings.classes if own.cost_per_length]
    known = published(Path(settings.network.links))
    if not charged and known and known.minutes_per_length:
        reading.note(
            f"The README of {known.name} counts {known.minutes_per_length:g} minutes for each "
            "mile, which is not done here. `pigou init` sets each class's cost_per_length so."
        )
    if not (charged and minutes) or network.length is None:
        return
    if not (timed := (network.free_flow_time > 1e-6) & (network.length > 0)).any():
        return
    with np.errstate(over="ignore"):
        speed = float(np.median(network.length[timed] / network.free_flow_time[timed]))
    for own in charged:
        if own.cost_per_length * speed > USUAL_DISTANCE_COST * own.value_of_time:
            reading.warn(
                f"A typical trip is {speed * minutes:,.0f} units long, which costs class "
                f"{own.name} {own.cost_per_length * speed * minutes:,.0f}, and its time only "
                f"{own.value_of_time * minutes:,.2f}. cost_per_length is per unit of the links' "
                "length: are those feet or metres?"
            )


def _check_units(minutes: float | None, settings: Settings, reading: Reading) -> None:
    if minutes is None or USUAL_TRIP_MINUTES[0] <= minutes <= USUAL_TRIP_MINUTES[1]:
        return
    own, short = settings.network, minutes < USUAL_TRIP_MINUTES[0]
    if own.time_unit:
        name, unit, likely = "time", own.time_unit, "hour" if short else "second"
    else:
        small = "foot" if own.speed_unit in ("mph", "ft/s") else "metre"
        large = "mile" if small == "foot" else "kilometre"
        name, unit, likely = "length", str(own.length_unit), large if short else small
    advice = f' Should it be network.{name}_unit = "{likely}"?' if likely != unit else ""
    reading.warn(
        f"A typical trip takes {minutes:,.2f} minutes at free flow, which is implausible. "
        f"The unit of {name} is read as {unit}.{advice}"
    )


def typical_trip_minutes(network: Network, trips: Trips | None) -> float | None:
    """The median free-flow time of the trips from a few origins, or else between any nodes."""
    size = len(network.nodes)
    start: Ints
    end: Ints
    if trips is None:
        origins = np.arange(size)[:: -(-size // SAMPLED_ORIGINS)]
        start, end = origins.repeat(size), np.tile(np.arange(size), len(origins))
        weight = np.ones(len(start))
    else:
        zones = np.unique(trips.origin)
        rows = np.isin(trips.origin, zones[:: -(-len(zones) // SAMPLED_ORIGINS)])
        start = find(network.nodes, trips.origin[rows])
        end = find(network.nodes, trips.destination[rows])
        weight = trips.volume[rows]
    if not (used := (start >= 0) & (end >= 0) & (start != end)).any():
        return None
    origins, row = np.unique(start[used], return_inverse=True)
    search = Search(network, network.free_flow_time + 1e-12)
    minutes, weight = search.distances(origins)[row, end[used]], weight[used]
    if not (reached := np.isfinite(minutes) & (weight > 0)).any():
        return None
    return float(np.quantile(minutes[reached], 0.5, weights=weight[reached], method="inverted_cdf"))


def _check_direction(network: Network, trips: Trips, reading: Reading) -> None:
    """Warn if most trips start where no link leaves or end where none arrives, but not reversed."""
    leaves, arrives = np.zeros((2, len(network.nodes)), dtype=bool)
    leaves[network.tail] = arrives[network.head] = True
    if (leaves == arrives).all():
        return
    start, end = find(network.nodes, trips.origin), find(network.nodes, trips.destination)
    volume = trips.volume * ((start >= 0) & (end >= 0) & (start != end))
    stuck = volume @ ~(leaves[start] & arrives[end])
    stuck_reversed = volume @ ~(leaves[end] & arrives[start])
    if stuck > 0.05 * volume.sum() and stuck_reversed < 0.1 * stuck:
        reading.warn(
            f"{stuck:,.6g} trips start where no link leaves or end where none arrives, and would "
            "not the other way round. If the table is transposed, set demand.transpose = true."
        )
