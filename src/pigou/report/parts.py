"""The things that a page can show, but for charts and maps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from pigou.report.wording import Form

Tone = Literal["good", "plain", "doubt", "bad"]
Row = Mapping[str, Any]


@dataclass(frozen=True)
class Card:
    """A leading figure, or a few words in its place. The page has it under its title.

    Attributes:
        links: Links to name, by position in the network, each with a few words. A reader can
            click one to see it on the map.
    """

    figure: str
    remark: str = ""
    tone: Tone = "plain"
    links: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Column:
    """A figure for each link, in the table of links and beside a link on the map.

    Attributes:
        decimals: The fewest to show. Small figures get more.
        signed: Whether it is a change, and so has a plus sign.
    """

    title: str
    values: Any
    decimals: int = 0
    signed: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """A few rows. Where they do not fit across, each becomes a block, so no column is hidden.

    Attributes:
        rows: Dictionaries, or a data frame. A key that a row lacks is an empty cell.
        columns: The title and the form of each key to show. One that no row has is left out.
        bars: The key whose values are also drawn as bars, green above 0 and orange below.
        remark: The key of a sentence to put under each row.
        style: Says whether a row is ``wrong``, a ``total``, or neither.
    """

    macro: ClassVar = "table"

    rows: Any
    columns: Mapping[str, tuple[str, Form]]
    bars: str | None = None
    remark: str | None = None
    style: Callable[[Row], str] = lambda row: ""

    def laid_out(self) -> dict[str, Any]:
        """The titles, the text of each cell, and each bar's start and width in percent."""
        rows = self.rows.to_dict("records") if hasattr(self.rows, "to_dict") else self.rows
        shown = {key: own for key, own in self.columns.items() if any(key in row for row in rows)}
        values = np.array([row.get(self.bars) for row in rows], dtype=float)
        values[~np.isfinite(values)] = 0
        low = values.min(initial=0)
        span = (values.max(initial=0) - low) / 100 or 1
        return {
            "titles": [title for title, _ in shown.values()],
            "left": [
                any(isinstance(row.get(key), str) for row in rows) and form is not str
                for key, (_, form) in shown.items()
            ],
            "rows": [
                {
                    "cells": [form(row[k]) if k in row else "" for k, (_, form) in shown.items()],
                    "bar": ((min(value, 0) - low) / span, abs(value) / span, value > 0),
                    "remark": row.get(self.remark),
                    "style": self.style(row),
                }
                for row, value in zip(rows, values, strict=True)
            ],
        }


@dataclass(frozen=True)
class Facts:
    """Names, each with its value as text."""

    macro: ClassVar = "facts"

    pairs: Sequence[tuple[str, str]]
