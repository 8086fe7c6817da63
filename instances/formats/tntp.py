"""TNTP, the text format of the Transportation Networks collection. Files are told by content."""

import re
from dataclasses import dataclass
from itertools import islice

from pigou.formulation.errors import InputError
from pigou.instances.tables.reading import MAX_CELLS, MAX_LINKS, MAX_ZONES, Reading, within_limit
from pigou.instances.tables.spelling import bare_title, key, readings, unit_in
from pigou.instances.tables.table import Table

COLUMNS = ("from_node", "to_node", "capacity", "length", "free_flow_time", "b", "power")
"""The columns that every network file has, in this order. Those after them vary."""

_WITH_UNITS = ("capacity", "length", "freeflowtime", "toll")
_LIMITS = {"ZONES": MAX_ZONES, "NODES": MAX_LINKS, "LINKS": MAX_LINKS}
_TAG = re.compile(r"^[ \t]*<([A-Za-z][A-Za-z _]*)>(.*)", re.MULTILINE)
_ORIGIN = re.compile(r"origin[ \t]*:?[ \t]*([^\s;:]*);?", re.IGNORECASE)
_FIRST_BLOCK = re.compile(r"^[ \t]*origin[ \t]*\d+\s*(?:\d+[ \t]*:|origin)", re.I | re.M)
_KNOWN_TAG = re.compile(r"^[ \t]*<\s*(?:number of|end of metadata|total od)", re.I | re.M)


def kind_of(text: str) -> str | None:
    """``links`` or ``trips`` if this is the start of such a TNTP file."""
    start = re.sub(r"~.*", "", text[:20_000])
    if _FIRST_BLOCK.search(start):
        return "trips"
    if not _KNOWN_TAG.search(start):
        return None
    return "trips" if re.search(r"(?im)^[ \t]*(?:origin\b|<total od)", start) else "links"


@dataclass(frozen=True)
class Metadata:
    """The tags above the data, each with its line and its text."""

    name: str
    tags: dict[str, tuple[int, str]]

    def number(self, tag: str) -> float | None:
        """The value of a tag, if it is there."""
        line, text = self.tags.get(tag, (0, ""))
        if not text:
            return None
        if not (values := readings(text.split()[0].rstrip(";,"))):
            raise InputError(f"{self.name}, line {line}: <{tag}> is {text!r}, not a number")
        return next(iter(values.values()))


def read_metadata(text: str, name: str) -> tuple[Metadata, int]:
    """The metadata and where it ends. Sizes past the limits are refused."""
    tags: dict[str, tuple[int, str]] = {}
    end = 0
    for found in _TAG.finditer(text[:20_000]):
        tag = " ".join(found[1].upper().replace("_", " ").split())
        value = found[2] if tag == "ORIGINAL HEADER" else found[2].partition("~")[0]
        tags[tag] = text.count("\n", 0, found.start()) + 1, value.strip()
        end = found.end()
    metadata = Metadata(name, tags)
    for what, limit in _LIMITS.items():
        if size := metadata.number(tag := f"NUMBER OF {what}"):
            within_limit(f"{name}, line {tags[tag][0]}", size, limit, what.lower())
    return metadata, end


def link_table(text: str, name: str, reading: Reading) -> tuple[Table, float]:
    """The links of a network file, and its first through node."""
    metadata, end = read_metadata(text, name)
    _record_tags(metadata, reading)
    within_limit(name, text.count("\n"), 2 * MAX_LINKS, "lines")
    raw = text.split("\n")
    above = text.count("\n", 0, end) + 1
    start = next((n for n in range(above, len(raw)) if _is_link(raw[n])), None)
    if start is None:
        raise InputError(f"{name} has no links")
    lines, rows = _rows(raw, start, name)
    claimed = metadata.number("NUMBER OF LINKS")
    check_total(name, len(rows), claimed, "links", 0, reading)
    first_through = metadata.number("FIRST THRU NODE")
    if first_through is None:
        reading.note(f"{name} has no <FIRST THRU NODE>, so routes may pass through any node.")
    titles = [own for own in map(_titles, raw[above:start]) if len(own) >= len(COLUMNS)]
    original = _titles(metadata.tags.get("ORIGINAL HEADER", (0, ""))[1])
    header = _header(titles[-1] if titles else [], original, len(rows[0]), name, reading)
    columns = list(zip(*rows, strict=True))
    return Table(name, header, columns, lambda row: f"line {lines[row]}", " "), first_through or 0


def check_total(
    name: str, total: float, claimed: float | None, what: str, slack: float, reading: Reading
) -> None:
    """Distrust a file that has less than its header says, and warn of one that has more."""
    if claimed is not None and abs(total - claimed) > slack:
        text = f"{name} has {total:,.10g} {what}, but its header says {claimed:,.10g}."
        if claimed - total > 10 * slack:
            reading.distrust("cut-file", f"{text} It may be cut short. If not, mend the header.")
        else:
            reading.warn(text)


def _cells(raw: str) -> list[str]:
    return raw.partition("~")[0].replace(";", " ").split()


def _is_link(raw: str) -> bool:
    """Whether a line is data, and not a title or header. A slip must not make it one of those."""
    cells = _cells(raw)
    numbers = sum(map(bool, map(readings, cells[:20])))
    return numbers >= len(COLUMNS) - 2 or (numbers > 0 and 2 * numbers >= len(cells))


def _rows(raw: list[str], start: int, name: str) -> tuple[list[int], list[list[str]]]:
    """The line and the cells of each link. All have as many cells as most do."""
    numbered = {n: row for n, row in enumerate(map(_cells, raw[start:]), start=start + 1) if row}
    width = max(len(COLUMNS), sorted(map(len, numbered.values()))[len(numbered) // 2])
    for line in [line for line, cells in numbered.items() if len(cells) != width]:
        # Tabs may show which of the fields are empty.
        fields = [f.strip() for f in re.split("[~;]", raw[line - 1])[0].lstrip().split("\t")]
        if len(numbered[line]) > width or not width <= len(fields) <= width + 1:
            raise InputError(
                f"{name}, line {line} has {len(numbered[line])} values, where a link has {width}. "
                f"They start with {', '.join(COLUMNS)}."
            )
        numbered[line] = fields[:width]
    return list(numbered), list(numbered.values())


def _titles(raw: str) -> list[str]:
    raw = raw.strip("~; \t")
    separator = "\t" if "\t" in raw else "," if "," in raw else None
    return [title.strip() for title in raw.split(separator) if title.strip()]


def _header(
    titles: list[str], original: list[str], width: int, name: str, reading: Reading
) -> list[str]:
    """The standard names, with the units and the names of further columns if given."""
    header = [*COLUMNS, *[""] * (width - len(COLUMNS))]
    if len(titles) == width:
        header[len(COLUMNS) :] = titles[len(COLUMNS) :]
        for position, title in enumerate(map(key, titles[: len(COLUMNS)])):
            if title in map(key, COLUMNS[2:5]) and title != key(COLUMNS[position]):
                reading.distrust(
                    "column-order",
                    f"{name}: column {position + 1} is headed {titles[position]!r}, but is read "
                    f"as {COLUMNS[position]}, since TNTP fixes the order.",
                )
    elif width >= 9:
        header[8:10] = ["toll", "link_type"][: width - 8]
    for own in (original, titles):
        for at, title in enumerate(own[:width]):
            if key(header[at]) in _WITH_UNITS and (unit := unit_in(title)):
                header[at] = f"{bare_title(header[at])} ({unit})"
    return header


def trip_table(text: str, name: str, reading: Reading) -> tuple[Table, float | None]:
    """The cells of a trips file in long form, and the total that its header claims."""
    metadata, end = read_metadata(text, name)
    _record_tags(metadata, reading)
    body = re.sub(r"~.*", "", text[end:])
    within_limit(name, body.count(":"), MAX_CELLS // 3, "entries")
    first_line = text.count("\n", 0, end) + 1

    def line_at(position: int) -> int:
        return first_line + body.count("\n", 0, position)

    heads = list(_ORIGIN.finditer(body))
    if not heads:
        raise InputError(f"{name} has no line such as 'Origin 1'")
    if stray := re.search(r"(?m)^[ \t]*\d+[ \t]*:[ \t]*\d", body[: heads[0].start()]):
        raise InputError(f"{name}, line {line_at(stray.start())}: trips come before any 'Origin'")
    blocks = list(zip(heads, [*(head.start() for head in heads[1:]), len(body)], strict=True))
    origins: list[str] = []
    destinations: list[str] = []
    volumes: list[str] = []
    for head, stop in blocks:
        block = body[head.end() : stop]
        words = _words(block)
        if not head[1]:
            raise InputError(f"{name}, line {line_at(head.start())}: 'Origin' names no zone")
        if not _are_entries(words):
            lines = enumerate(block.split("\n"), start=line_at(head.end()))
            line, raw = next((n, raw) for n, raw in lines if not _are_entries(_words(raw)))
            raise InputError(
                f"{name}, line {line}: expected entries such as '2 : 150.0;', "
                f"not {raw.strip()[:80]!r}"
            )
        origins += [head[1]] * (len(words) // 3)
        destinations += words[::3]
        volumes += words[2::3]

    def place(row: int) -> str:
        colon = re.compile(":")
        colons = (
            found for head, stop in blocks for found in colon.finditer(body, head.end(), stop)
        )
        return f"line {line_at(next(islice(colons, row, None)).start())}"

    header = ["origin", "destination", "trips"]
    table = Table(name, header, [origins, destinations, volumes], place, " ")
    return table, metadata.number("TOTAL OD FLOW")


def _words(text: str) -> list[str]:
    return text.replace(";", " ").replace(":", " : ").split()


def _are_entries(words: list[str]) -> bool:
    return len(words) == 3 * words.count(":") == 3 * words[1::3].count(":")


def _record_tags(metadata: Metadata, reading: Reading) -> None:
    """Keep the number of zones, to compare it with other files', and warn of ignored tags."""
    if zones := metadata.number("NUMBER OF ZONES"):
        reading.zone_counts[metadata.name] = zones
    instead = {
        "TOLL FACTOR": "A class's value_of_time trades tolls against time",
        "DISTANCE FACTOR": "Give a class a cost_per_length to charge for distance",
    }
    for tag, advice in instead.items():
        if factor := metadata.number(tag):
            reading.warn(f"{metadata.name}: <{tag}> {factor:g} is ignored. {advice}.")
