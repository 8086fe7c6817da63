"""A result to look at: the report in a browser, and figures for a paper.

Both are made from a result's summary and tables, and show whichever parts those have.
"""

from collections.abc import Iterable
from typing import Any, Protocol

from pigou.formulation.errors import InputError, suggest
from pigou.formulation.instance import Instance

FORMATS = ("png", "svg", "pdf")

PALETTE = ("#1f6fb2", "#d9662b", "#2a9470", "#a04f9c", "#b8912a", "#3fa7c4", "#c4455b", "#5c6470")
"""The colours of the lines of a chart."""


class Result(Protocol):
    """What every result has. Its table of links is in the order of the network."""

    @property
    def instance(self) -> Instance: ...

    @property
    def verdict(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def summary(self) -> dict[str, Any]: ...

    def tables(self) -> dict[str, Any]: ...


def figure_formats(given: str | Iterable[str]) -> tuple[str, ...]:
    """The formats in ``"png,pdf"`` or in a list."""
    names = given.split(",") if isinstance(given, str) else given
    formats = dict.fromkeys(filter(None, (name.strip(" .").lower() for name in names)))
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"unknown figure format {name!r}. {suggest(name, FORMATS)}")
    return tuple(formats)
