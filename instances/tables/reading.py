"""The record of one reading: the files opened, and what was assumed, doubted or refused."""

import hashlib
import logging
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import chardet

from pigou.formulation.errors import InputError, PigouWarning, TooLargeError, some, suggest

MAX_FILE_BYTES = 500_000_000
MAX_ZONES = 1_000_000
MAX_LINKS = 5_000_000
MAX_CELLS = 50_000_000
MAX_MATRIX_CELLS = 200_000_000

ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")

FOLDER = "the folder"
"""Where the tables lie that are files of their own."""
NOTE = logging.INFO + 5
"""The level at which notes are logged, where no result keeps them."""
Allowance = Literal[
    "cut-file", "column-order", "directions", "lane-capacity", "added-rows", "no-route", "version-1"
]
"""What the key ``allow`` may let pass. The last is all of them, with that version's reading."""


@dataclass
class Reading:
    """What the readers have met so far. They go on past a problem where they can."""

    files: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[InputError] = field(default_factory=list)
    zone_counts: dict[str, float] = field(default_factory=dict)
    """The number of zones that each file's header claims."""
    allowed: Collection[Allowance] = ()
    periods: Sequence[str] = ()
    """The names of the instance's periods, by which a table may split its rows."""
    _waiting: dict[tuple[str, ...], dict[Any, str]] = field(default_factory=dict)

    @property
    def as_version_1(self) -> bool:
        """Whether tables mean what they did under version 1 of the instance file."""
        return "version-1" in self.allowed

    def allows(self, kind: Allowance) -> bool:
        """Whether the user lets this pass."""
        return kind in self.allowed or self.as_version_1

    def track(self, name: str, parts: Mapping[Any, str]) -> dict[Any, str]:
        """The columns or tables of a file that are not yet used. Whoever uses one takes it out."""
        return self._waiting.setdefault((name, *parts.values()), dict(parts))

    @property
    def unused(self) -> dict[str, list[str]]:
        """The columns and tables that nothing has used, by the file or folder that has them."""
        found: dict[str, dict[str, None]] = {}
        for (name, *_), parts in self._waiting.items():
            for at, title in parts.items():
                if at not in self.files:
                    found.setdefault(name, {})[title] = None
        return {name: list(titles) for name, titles in found.items()}

    def all_notes(self) -> list[str]:
        """The notes, and one more on all that is not used."""
        listed = "; ".join(f"in {name}, {some(own, 20)}" for name, own in self.unused.items())
        return [*self.notes, f"Not used: {listed}."] if listed else self.notes

    def note(self, text: str) -> None:
        """Record an assumption."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a doubt."""
        if text not in self.warnings:
            self.warnings.append(text)

    def distrust(self, kind: Allowance, text: str) -> None:
        """Refuse input that is probably wrong, or warn of it if the user lets it pass."""
        if not self.allows(kind):
            raise InputError(f'{text} To go on all the same, set allow = "{kind}".')
        self.warn(text)

    def refuse(self, text: str) -> None:
        """Record a problem, and go on to find the others."""
        self.problems.append(InputError(text))

    def refuse_or_warn(self, text: str) -> None:
        """Record a problem, or only a doubt under version 1, which read such a table."""
        (self.warn if self.as_version_1 else self.refuse)(text)

    @contextmanager
    def attempt(self, where: str = "") -> Iterator[None]:
        """Record the problem that ends this block, if one does."""
        try:
            yield
        except InputError as error:
            self.problems.append(type(error)(f"{where}: {error}") if where else error)

    @contextmanager
    def whole(self, log_notes: bool = True) -> Iterator[Self]:
        """A complete reading, which ends by raising all its problems or issuing its warnings."""
        with self.attempt():
            yield self
        messages = list(dict.fromkeys(map(str, self.problems)))
        if len(messages) == 1:
            raise self.problems[0] from None
        if messages:
            raise InputError("\n- ".join([f"there are {len(messages)} problems:", *messages]))
        for text in self.all_notes() if log_notes else ():
            logging.getLogger(__name__).log(NOTE, text)
        for text in self.warnings:
            warnings.warn(text, PigouWarning, stacklevel=4)

    def data(self, path: Path) -> bytes:
        """The bytes of a file, whose hash is recorded."""
        try:
            if not path.is_file():
                raise InputError(_absent(path))
            within_limit(path.name, path.stat().st_size, MAX_FILE_BYTES, "bytes")
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        self.files[str(path.resolve())] = hashlib.sha256(data).hexdigest()
        return data


def decoded(data: bytes, name: str, errors: str = "strict") -> str:
    """A file's text, with plain line ends. DOS programs end a file with Ctrl-Z."""
    data = data.rstrip(b"\x1a")
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=ENCODINGS)["encoding"]
    if found is None:
        raise InputError(f"{name} is not text. Save it as CSV or as .xlsx.")
    try:
        text = data.decode(found, errors).replace("\ufeff", "")
    except UnicodeDecodeError:
        raise InputError(f"{name} is not {found} throughout. Save it as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def split_part(source: str | Path) -> tuple[Path, str | None]:
    """``demand.omx#car`` as the file and the matrix, sheet or column within it."""
    path = Path(source)
    file, mark, part = path.name.partition("#")
    if not (file and mark) or is_there(path):
        return path, None
    return path.with_name(file), part


def files_beside(source: str | Path) -> dict[str, Path]:
    """The files in the folder of this one, by their names in lower case."""
    return {path.name.casefold(): path for path in sorted(Path(source).parent.iterdir())}


def is_there(path: Path) -> bool:
    """Whether a path exists. One that no file could have does not."""
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def within_limit(where: str, size: float, limit: int, what: str) -> None:
    """Refuse input that is past a size limit."""
    if size > limit:
        raise TooLargeError(f"{where}: {size:,.0f} {what} are past the limit of {limit:,}")


def most_rows(items: int) -> int:
    """Far more rows than a table has that gives a few to each of so many links, nodes or pairs."""
    return 20 * items + 100_000


def within_rows(name: str, rows: int, most: int | None) -> None:
    """Refuse a table that has far more rows than the network allows."""
    if most is not None and rows > most:
        raise TooLargeError(f"{name} has over {most:,} rows, far more than the network allows")


def _absent(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder, where a file is needed"
    if path.exists():
        return f"{path} is not a regular file. Save its contents in one."
    names = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, names)
    return f"there is no file {path}." + (f" {hint}" if hint.startswith("Did") else "")
