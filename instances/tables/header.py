"""Finding the table among rows that may also hold a title, units, comments and totals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from pigou.formulation.errors import InputError
from pigou.instances.tables import units
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, loose, readings
from pigou.instances.tables.table import Names, Table
from pigou.instances.writers import unguarded

Row = tuple[int, list[str]]
"""A line's number and its cells."""

HEADER_SEARCH = 60
"""How many rows are searched for the header."""
TOTALS = {"total", "totals", "sum", "grandtotal", "rowtotal", "columntotal"}

_SQUARE_SEARCH = 10
_SQUARE_SCORE = 3
"""The header of a square table counts for as much as origin, destination and trips do."""
_SEPARATOR = re.compile(r"[,;|\t]")
_COMMENT = ("# ", "#\t", "~ ", "~\t", "//", "```")
_FORMULA_TEXT = re.compile(r'="([^"]*)"')
_UNIT = re.compile(r"[-–$€£%]?|[(\[]\D*[)\]]|(?:veh|pcu|pce|trips)\w*(?:/\w+)*|vph", re.IGNORECASE)


def find_header(sample: list[Row], names: Names) -> tuple[tuple[int, float], int]:
    """How many names the likeliest header has and how well it fits the rows below, and its row."""
    rows = [cells for _, cells in sample]
    plain = [n for n, cells in enumerate(rows) if not cells[0].startswith(_COMMENT)]
    if not plain:
        return (-1, 0.0), 0
    known = {key(alias): name for name in names for alias in (name, *names[name])}
    widths = list(map(width_of, rows))
    usual = Counter(widths[n] for n in reversed(plain)).most_common(1)[0][0]

    def score(cells: list[str]) -> int:
        found = len({known.get(key(cell)) for cell in cells[:300]} - {None})
        # A title, a row of totals or a row that was wrongly split may hold one known word too.
        doubtful = width_of(cells) < usual or any(
            readings(cell) or _SEPARATOR.search(cell) for cell in cells[:300]
        )
        return 0 if found == 1 and doubtful else found

    scores = list(map(score, rows))
    if "origin" in names:
        for n in plain[:_SQUARE_SEARCH]:
            scores[n] = _SQUARE_SCORE if _tops_a_square(rows[n], rows[n + 1 :]) else scores[n]
    wide = next(n for n in plain if widths[n] >= max(usual - 1, min(usual, 2)))
    at = scores.index(best) if (best := max(scores)) else wide
    fit = sum(width == widths[at] for width in widths[at:]) / len(widths[at:])
    return (best, fit if best or usual > 1 else -1.0), at


def _tops_a_square(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row has, after its corner, the ids that stand down the side of the rows below."""
    side = min((next(n for n, c in enumerate(row) if c.strip()) for row in below), default=0)
    corner, *across = map(loose, cells[side:] or [""])
    across = [title for title in across if title and key(title) not in TOTALS]
    down = {loose(row[side]) for row in below if len(row) > side}
    least = min(len(across), HEADER_SEARCH - 2 * _SQUARE_SEARCH)
    return not readings(corner) and len(down & set(across)) >= max(2, 0.8 * least)


def table_of_rows(
    rows: Iterator[Row], name: str, names: Names, reading: Reading, separator: str
) -> Table:
    """The table in these rows. Whatever is skipped is noted."""
    word = "line" if separator else "row"
    sample = list(islice(rows, HEADER_SEARCH))
    if not sample:
        raise InputError(f"{name} has no rows")
    at = find_header(sample, names)[1]
    (first, titles), below = sample[at], sample[at + 1 :]
    if at:
        skipped = f"{name}: the header is on {word} {first}, and what stands above it is skipped."
        is_data = any(sum(map(bool, map(readings, cells))) > 1 for _, cells in sample[:at])
        is_data |= any(units.multiple(" ".join(cells[:9])) != 1 for _, cells in sample[:at])
        (reading.warn if is_data else reading.note)(skipped)
    header, width = [title.lstrip("#~ \t") or title for title in cleaned(titles)], len(titles)
    if separator != "," and _has_row_names(header, [cells for _, cells in below]):
        header, width = ["", *header], width + 1
    if len(below) > 1 and _are_units(below[0][1], width):
        line, cells = below.pop(0)
        reading.note(f"{name}: {word} {line} is read as the units of the columns.")
        for n, unit in enumerate(cell.strip("()[] ") for cell in cells[:width]):
            header[n] += f" ({unit})" if unit.strip("-–") else ""
    repeats = None if any(map(readings, titles[:300])) else titles
    lines: list[int] = []
    flat: list[str] = []
    for line, cells in chain(below, rows):
        if cells[0].startswith(_COMMENT) or cells == repeats:
            reading.note(f"{name}: comments and repeats of the header are skipped.")
            continue
        if len(cells) > width and "".join(cells[width:]).strip(" ;\t"):
            advice = " Is a decimal comma outside quotes?" if separator == "," else ""
            raise InputError(
                f"{name}, {word} {line} has {width_of(cells)} values, but the header on {word} "
                f"{first} has {width}.{advice}"
            )
        if len(cells) < width and separator == " ":
            raise InputError(f"{name}, {word} {line} has {len(cells)} values of {width}")
        lines.append(line)
        flat += cells if len(cells) == width else (cells + [""] * width)[:width]
    if lines and key(next(filter(str.strip, flat[-width:]), "")) in TOTALS:
        reading.note(f"{name}: {word} {lines.pop()} holds totals, and is skipped.")
        del flat[-width:]
    kept = [n for n in range(width) if header[n] or "".join(flat[n::width]).strip()]
    header, columns = [header[n] for n in kept], [cleaned(flat[n::width]) for n in kept]
    return Table(name, header, columns, lambda row: f"{word} {lines[row]}", separator)


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Whether each row starts with a name that has no title above it, as R writes them."""
    if len(rows) < 2 or any(width_of(cells) != len(header) + 1 for cells in rows):
        return False
    names = [cells[0] for cells in rows]
    zones = [title.removeprefix("X") for title in header[: len(rows)]]
    return names in (zones, [str(n + 1) for n in range(len(rows))])


def width_of(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next(n for n in range(len(cells), 0, -1) if cells[n - 1].strip())


def cleaned(cells: Iterable[str]) -> list[str]:
    """Cells without outer spaces, or the marks that keep them text in a spreadsheet."""
    texts = list(map(str.strip, cells))
    joined = "".join(texts)
    if "'" in joined:
        texts = [unguarded(text).strip() for text in texts]
    if '="' in joined:
        texts = [found[1] if (found := _FORMULA_TEXT.fullmatch(t)) else t for t in texts]
    return texts


def as_text(value: object) -> str:
    """A cell as text. A float keeps every bit."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _are_units(cells: list[str], width: int) -> bool:
    """Whether a row holds only units. One of two cells could as well name two nodes."""
    families = units.TIME, units.LENGTH, units.SPEED
    texts = [cell.strip() for cell in cells]
    has_mark = any(_UNIT.fullmatch(text) for text in texts)
    return (
        width > 1
        and (has_mark or width > 2)
        and all(_UNIT.fullmatch(t) or any(f.recognise(t) for f in families) for t in texts)
    )
