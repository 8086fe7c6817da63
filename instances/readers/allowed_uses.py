"""Which vehicles may use each link: GMNS's uses, Visum's transport systems and Emme's modes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pigou.formulation.arrays import Mask
from pigou.formulation.errors import InputError, some, suggest
from pigou.instances.formats.gmns import is_gmns
from pigou.instances.readers.directions import with_link_ids
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import MISSING, key, loose, readings
from pigou.instances.tables.table import FLAGS, Table
from pigou.instances.tables.titles import LINKS

T = TypeVar("T")
Vehicles = Mapping[str, Sequence[str] | None]
"""The uses of each class by its name, or None where they are to be told from that name."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ALL = _words("all any")
_MOTOR = _words("auto automobile car drive motor motorcar motorized motorvehicle pkw vehicle veh")
_CARS = _MOTOR | _words("sov da drivealone passenger passengercar")
_CAR_LETTERS = "cap"
_TRUCKS = _words("truck trk hgv lkw lorry lorrie freight")
_CARPOOLS = {"hov": "hov hov2", "hov2": "hov hov2", "hov3": "hov hov2 hov3"}
"""What each may count as."""
_OFF_ROAD = _words(
    "none walk ped pedestrian foot fuss bike bicycle rad bus rail railway tram transit ferry "
    "parking shoulder twltl aeroway"
)
_KNOWN = _ALL | _CARS | _TRUCKS | _OFF_ROAD | _words("hov hov2 hov3 taxi emergency motorcycle")
_FLAG = re.compile(
    r"(?:allows?|ar)(?P<may>\w+)|(?P<access>\w*?)(?:access|allowed)|(?P<only>\w+)only"
    r"|no(?P<no>\w+)|(?P<ban>\w+?)(?:ban|banned|prohibited)|(?P<osm>motorvehicle|motorcar|hgv)"
    r"|(?:is)?(?:(?P<closed>)(?:closed|disabled)|(?P<open>)(?:open|active|enabled))"
)
"""The title of a column of yes and no that opens or closes links to a use, or to all."""


def is_a_use(word: str) -> bool:
    """Whether a word is a usual one for a kind of vehicle or a mode."""
    return _spelled(word) in _KNOWN - _ALL - {"none"}


def kinds(name: str, stated: Sequence[str] | None) -> frozenset[str]:
    """The words for what a class is: its stated uses, or else its name and the uses in that."""
    words = {*map(_spelled, stated or [name])}
    words |= set() if stated else set(map(_spelled, re.split(r"[\W_]+", name))) & _KNOWN - _CARS
    if words & _TRUCKS:
        words |= _TRUCKS
    return frozenset(words.union(*(_CARPOOLS.get(word, "").split() for word in words))) - _ALL


def by_class(values: Mapping[str, T], vehicles: Vehicles) -> dict[str, T]:
    """What is given by use, for each class that is one of those uses."""
    spelled, found = {_spelled(use): value for use, value in values.items()}, {}
    for name, stated in vehicles.items():
        nearest = [*map(_spelled, stated or [name]), *sorted(kinds(name, stated), reverse=True)]
        if uses := [use for use in nearest if use in spelled]:
            found[name] = spelled[uses[0]]
    return found


def for_cars(values: Mapping[str, T]) -> T | None:
    """What is given by use, for a car."""
    return next((value for use, value in values.items() if _spelled(use) in _CARS), None)


@dataclass(frozen=True)
class AllowedUses:
    """A column of uses.

    Attributes:
        listed: The uses of each distinct cell, with the members of its groups.
        cars: The uses that stand for cars.
        motor: Those of them that are not defined, and so may stand for all motor traffic.
    """

    cells: Sequence[str]
    listed: dict[str, frozenset[str]]
    cars: frozenset[str]
    motor: frozenset[str]

    @property
    def names(self) -> frozenset[str]:
        """All uses that some link has."""
        return frozenset().union(*self.listed.values())

    def of_class(self, name: str, stated: Sequence[str] | None) -> frozenset[str]:
        """The uses of a class: those stated, or else the one that it is named for, or else cars."""
        own = kinds(name, stated)
        if stated is not None:
            own |= self.names.intersection(stated)
            return own | self.cars if own & _CARS else own
        if own & _TRUCKS:  # Letters and unknown words may stand for all traffic, as auto does.
            return own | (frozenset() if own & self.names else self.cars - _CARS)
        listed = {use for use in own & self.names - _CARS if len(use) > 1}
        return frozenset(listed) if _spelled(name) in listed else self.cars | listed

    def check(self, vehicles: Vehicles) -> None:
        """Refuse a stated use that is neither a usual one nor any link's."""
        for name, stated in vehicles.items():
            for use in stated or ():
                if use not in self.names and _spelled(use) not in self.names | _KNOWN:
                    hint = suggest(use, sorted(self.names))
                    raise InputError(f"no link allows {use!r}, which class {name} uses. {hint}")

    def open_to(self, uses: frozenset[str]) -> Mask:
        """Which links allow one of these uses. ``auto`` covers a truck unless listed beside it."""
        apart = uses & _OFF_ROAD or any(
            own & uses and own & self.motor for own in self.listed.values()
        )
        allowed = uses | _ALL | (frozenset() if apart else self.motor)
        return np.array([bool(self.listed[cell] & allowed) for cell in self.cells])

    def off_road(self) -> Mask:
        """Which links allow no private motor vehicle."""
        return np.array([self.listed[cell] <= _OFF_ROAD for cell in self.cells])


def usable_links(
    table: Table,
    groups: Mapping[str, str],
    vehicles: Vehicles,
    reading: Reading,
    is_today: bool = False,
) -> tuple[Table, dict[str, Mask]]:
    """The links that are kept, and for each class those of them that it may not use.

    A road that no class may use is kept, so that tables of tolls and counts can name it. Without
    any classes to ban it for, it is left out like a footpath. Today's links may lack a use.
    """
    everyone = vehicles or {"car": None}
    closed, titles = _closed_by_flags(table, everyone, reading)
    is_road = np.ones(table.size, dtype=bool)
    column = table.find("allowed_uses", LINKS["allowed_uses"])
    if column is not None and any(table.columns[column]):
        titles.append(table.header[column])
        uses = _allowed_uses(table, column, groups, reading)
        uses.check({} if is_today else vehicles)
        for name, stated in everyone.items():
            closed[name] |= ~uses.open_to(uses.of_class(name, stated))
        is_road, names = ~uses.off_road(), f" among {some(sorted(uses.names))}"
    else:
        names = ""
        if any(vehicles.values()) and not (is_today or titles):
            reading.warn(f"{table.name} has no allowed_uses, so classes.uses closes no link.")
    by, kept = f"by {some(titles)}", ~np.all([*closed.values()], axis=0)
    if not kept.any():
        raise InputError(
            f"{table.name}: {by}, cars may use no link. Say what each class is{names}, with "
            "classes.uses."
        )
    if vehicles and not kept.all():
        kept |= is_road & _has_numbers(table)
    if not kept.all():
        cause = f"{by}, the link is closed to cars. It is left out."
        reading.note(table.fault(np.flatnonzero(~kept), cause))
    for name in (name for name in vehicles if (closed[name] & kept).any()):
        cause = f"{by}, class {name} may not use the link. classes.uses says what it counts as."
        reading.note(table.fault(np.flatnonzero(closed[name] & kept), cause))
    if is_gmns(table) and (column := table.filled("lanes")) is not None:
        if (no_lanes := kept & [loose(cell) == "0" for cell in table.columns[column]]).any():
            cause = "by lanes, the link is closed to cars. It is left out."
            reading.warn(table.fault(np.flatnonzero(no_lanes), cause))
        if not (kept := kept & ~no_lanes).any():
            raise InputError(f"{table.name}: by lanes, cars may use no link")
    table = table if kept.all() else with_link_ids(table).select(np.flatnonzero(kept))
    return table, {name: own[kept] for name, own in closed.items() if own[kept].any()}


def users(table: Table, column: int, vehicles: Vehicles, reading: Reading) -> Mask:
    """For each class, the rows of any table whose column of uses includes it."""
    uses, everyone = _allowed_uses(table, column, {}, reading), vehicles or {"car": None}
    return np.array([uses.open_to(uses.of_class(*own)) for own in everyone.items()])


def _closed_by_flags(
    table: Table, vehicles: Vehicles, reading: Reading
) -> tuple[dict[str, Mask], list[str]]:
    """What columns such as ``drive_access`` and ``bus_only`` close to each class, and their titles.

    A flag for cars or for all holds for each class that has no flag of its own.
    """
    barred: dict[str, Mask] = {}
    closed, titles = {name: np.zeros(table.size, dtype=bool) for name in vehicles}, []
    for column, title in enumerate(() if reading.as_version_1 else table.header):
        if not (found := _FLAG.fullmatch(key(title))):
            continue
        form = str(found.lastgroup)
        use, cells = _spelled(found[form]) or "all", [*map(loose, table.columns[column])]
        # A column hgv may as well hold counts.
        if use not in _KNOWN or any(readings(cell) for cell in set(cells) - FLAGS.keys()):
            continue
        says = form in ("only", "no", "ban", "closed")
        marked = np.array([FLAGS.get(cell.replace("private", "no")) is says for cell in cells])
        if form == "only":
            for name, stated in vehicles.items():
                if use not in _MOTOR and use not in _own(name, stated):
                    closed[name] |= marked
        elif form in ("closed", "open"):
            closed = {name: own | marked for name, own in closed.items()}
        else:
            barred[use] = barred.get(use, marked) | marked
        table.use(column)
        titles.append(title)
    for name, stated in vehicles.items():
        own = barred.keys() & _own(name, stated)
        for use in own - _CARS or own | barred.keys() & (_MOTOR | _ALL):
            closed[name] |= barred[use]
    return closed, titles


def _own(name: str, stated: Sequence[str] | None) -> frozenset[str]:
    """The usual words for a class, which is a car unless it is known to be something else."""
    return kinds(name, stated) & _KNOWN - _CARS or _CARS


def _has_numbers(table: Table) -> Mask:
    """Which links have a capacity, and a time or a speed."""

    def given(name: str) -> Mask:
        column = table.filled(name, LINKS[name])
        return np.zeros(table.size, dtype=bool) if column is None else ~table.is_nothing(column)

    return given("capacity") & (given("free_flow_time") | given("speed"))


def _spelled(word: str) -> str:
    word = key(word)
    return word[:-1] if word.endswith("s") and word[:-1] in _KNOWN else word


def _listed(cell: str, groups: Mapping[str, str]) -> frozenset[str]:
    """The uses and groups in a cell, with all that those groups hold."""
    found: set[str] = set()
    waiting = [cell]
    while waiting:
        for part in re.split(r"[,;|/]", waiting.pop()):
            is_whole = _spelled(part) in groups or _spelled(part) in _KNOWN
            for use in set(map(_spelled, [part] if is_whole else part.split())) - found - {""}:
                found.add(use)
                waiting += [groups[use]] if use in groups else []
    # A group that the file calls "all" holds what the file says.
    return frozenset(found - (_ALL & groups.keys()))


def _allowed_uses(
    table: Table, column: int, groups: Mapping[str, str], reading: Reading
) -> AllowedUses:
    title, cells = table.header[column], table.use(column)
    groups = {_spelled(name): uses for name, uses in groups.items()}
    blank = {cell for cell in set(cells) if cell.casefold() in MISSING - {"none"}}
    listed = {cell: _listed(cell, groups) for cell in set(cells) - blank}
    if key(title) == "modes" and not any(own & _KNOWN for own in listed.values()):
        listed = {cell: frozenset(re.findall(r"\w", cell)) for cell in listed}
    names = frozenset().union(*listed.values())
    listed |= dict.fromkeys(blank, _ALL)
    cars, unknown = names & _CARS, names - _KNOWN - groups.keys()
    if not cars and (letters := names & set(_CAR_LETTERS)):
        links = Counter(use for cell in cells for use in listed[cell] & letters)
        cars = frozenset([max(sorted(letters, key=_CAR_LETTERS.index), key=links.__getitem__)])
    elif not cars and unknown and not any(own & _ALL for own in listed.values()):
        cars = unknown
        reading.warn(
            f"{table.name}: nothing in {title} is known to mean cars, so each of "
            f"{some(sorted(unknown))} is taken to. Set classes.uses to choose."
        )
    return AllowedUses(cells, listed, cars, (names & _MOTOR) - groups.keys())
