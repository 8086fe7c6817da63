"""Units of time, length and speed, and multiples such as cents and thousands."""

import re
from dataclasses import dataclass

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, Floats
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.network.network import METRES
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import MISSING, bare_title, key, number, readings, unit_in
from pigou.instances.tables.table import Table

_TERM = re.compile(r"([\d.,]+)\s*([a-zA-Z/]+)\s*")
_MULTIPLES = {
    0.01: r"^[cp]$|/ ?100$|cents?|ct|¢|pence|pennies|centimes?|[øö]re",
    1e2: "hundreds?|00s",
    1e3: r"thousands?|tsd|k|1e\+?0?3|(?:x? ?1[,.' ]?)?000'?s?",
    1e6: "millions?|mio",
}


@dataclass(frozen=True)
class Units:
    """The units of one quantity: the size of each, and its other spellings."""

    quantity: str
    table: dict[str, tuple[float, str]]

    def recognise(self, text: str) -> str | None:
        """The unit that this text spells, if any."""
        word = re.sub(r"[\s_.]", "", text.casefold())
        for name, (_, others) in self.table.items():
            if {word, word.removesuffix("s")} & {name, *others.split()}:
                return name
        return None

    def split(self, title: str) -> tuple[str, str | None]:
        """A title such as ``time (s)``, ``length_km`` or ``TimeSec`` as its name and its unit."""
        name = bare_title(title)
        if bracketed := unit_in(title):
            return name, self.recognise(bracketed)
        for gap in re.finditer(r"[\s_.-]+(?:in[\s_.])?|(?<=[a-z])(?=[A-Z])", name):
            if gap.start() and (unit := self.recognise(name[gap.end() :])):
                return name[: gap.start()], unit
        return name, self.recognise(name)

    def named(self, text: str) -> str:
        """The unit that this text must spell."""
        if not (name := self.recognise(text)):
            raise ValueError(f"{text!r} is no unit of {self.quantity}. {suggest(text, self.table)}")
        return name

    def size(self, name: str) -> float:
        """In minutes, metres, or metres a minute."""
        return self.table[name][0]

    def moved_to_title(self, table: Table, column: int) -> Table:
        """The table with cells such as ``4.5km``, ``1min 30s`` or ``0:01:30`` as plain numbers in
        their largest unit. Any other column stays, for whoever needs its numbers to refuse."""
        cells = table.columns[column]
        if not re.search("[:a-df-zA-DF-Z]", "".join(cells)):
            return table
        name, titled = self.split(table.header[column])
        terms = {}
        for cell in (cell for cell in set(cells) if cell.casefold() not in MISSING):
            text = re.sub(r"^(\d+):(\d\d):([\d.,]+)$", r"\1h\2min\3s", cell[:100])
            text += (titled or "?") if text[-1].isdigit() and readings(text).get(".") != 0 else ""
            terms[cell] = {self.recognise(word) or "": n for n, word in _TERM.findall(text)}
            if "" in terms[cell] or _TERM.sub("", text).strip("0."):
                return table
        if not (used := sorted(set().union(*terms.values()), key=self.size)):
            return table
        total = np.zeros(table.size)
        for unit in used:
            own = [terms[cell].get(unit, "0") if cell in terms else "" for cell in cells]
            values = table.changed(column, name, own).numbers(column, np.nan)
            total += values * (self.size(unit) / self.size(used[-1]))
        # With no decimal mark, these read the same whichever one the table has.
        plain = ["" if np.isnan(value) else f"{value * 1e12:.0f}e-12" for value in total]
        return table.changed(column, f"{name} ({used[-1]})", plain)


TIME = Units("time", {"second": (1 / 60, "s sec"), "minute": (1, "min"), "hour": (60, "h hr")})
_LENGTHS = {"foot": "ft feet", "metre": "m meter", "kilometre": "km kilometer", "mile": "mi"}
LENGTH = Units("length", {name: (METRES[name], others) for name, others in _LENGTHS.items()})
SPEED = Units(
    "speed",
    {
        "mph": (1609.344 / 60, "mi/h mih mile/hour miles/hour milesperhour"),
        "km/h": (1000 / 60, "kph kmh kmph km/hr kmhr kmperh kilometersperhour kilometresperhour"),
        "m/s": (60, "mps ms"),
        "ft/s": (0.3048 * 60, "fps"),
    },
)
OF_COLUMN = {"free_flow_time": TIME, "length": LENGTH, "speed": SPEED}


def multiple(unit: str) -> float:
    """What one of a unit such as ``US cents`` or ``000s`` is, in whole money or single vehicles."""
    patterns = {size: rf"(?i)(?<![\w,.:-])(?:{own})(?![\w:-])" for size, own in _MULTIPLES.items()}
    return next((size for size in patterns if re.search(patterns[size], unit)), 1.0)


def in_whole_units(where: str, unit: str, reading: Reading) -> float:
    """The factor that takes a unit's multiple out, with a note."""
    if (factor := multiple(unit)) != 1 and reading.as_version_1:
        reading.warn(f"{where} is in {unit}, but version 1 takes its numbers as they stand.")
        return 1.0
    if factor != 1:
        reading.note(f"{where} is in {unit}, and is multiplied by {factor:,g}.")
    return factor


def amounts(table: Table, column: int, reading: Reading, stated: str = "") -> Floats:
    """Money or vehicles in whole units, and NaN for a blank. The unit is that of the row's cell
    in a column ``unit``, or else that of the title, or else the one that is ``stated``."""
    title, values = table.header[column], table.numbers(column, np.nan)
    huge = np.abs(values) > MAX_AMOUNT
    table.refuse(huge, f"{bare_title(title)} is infinite, or past the limit of {MAX_AMOUNT:g}")
    where, usual = f"{table.name}: {bare_title(title)}", unit_in(title) or stated
    if (at := table.filled("unit", ("units", "currency"))) is None:
        return values * in_whole_units(where, usual, reading)
    cells = table.use(at)
    factors = {cell: in_whole_units(where, cell or usual, reading) for cell in sorted(set(cells))}
    whole = {key(own).removesuffix("s"): own for own in factors if own and multiple(own) == 1}
    if len(whole) > 1 and not reading.as_version_1:
        raise InputError(
            f"{where} is in {some(whole.values())}, which cannot be converted. Bring them to one "
            f'unit, or choose the rows, as in "{table.name}#{table.header[at]}={max(whole)}".'
        )
    return values * np.array([factors[cell] for cell in cells])


def per_minute(text: str) -> float:
    """Money per minute, from text such as ``15/hour`` or ``0.25``."""
    amount, *unit = re.split(r"/|\bper\b", text, maxsplit=1, flags=re.IGNORECASE)
    return number(amount) / (TIME.size(TIME.named(unit[0])) if unit else 1)
