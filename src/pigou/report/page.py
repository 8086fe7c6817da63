"""What a report says, before it is laid out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pigou.formulation.instance import Instance
from pigou.report.charts import Chart
from pigou.report.layers import Layer
from pigou.report.parts import Card, Column, Facts, Table, Tone
from pigou.report.wording import amount

CHARGE, GAIN, PAYS, LOSES = "What to charge", "What it gains", "Whether it pays", "Who loses"
SURE, SOLVER = "How sure", "What the solver found"
"""The titles of the first screen. ``SURE`` is about the world, and ``SOLVER`` about the model."""

Part = Table | Chart | Facts | str


@dataclass(eq=False)
class Page:
    """A report's contents, from the top down. Topics read the first three and fill in the rest.

    Attributes:
        summary, tables: The result, as it is stored.
        about: Short facts beside the instance's name.
        tone, status: The colour and the words of the badge.
        headline: The result in a planner's sentence.
        answers: The large cards of the first screen, by title.
        caption, cards: What the smaller cards under them are figures of, and those cards.
        sections: What stands above the maps (``lead``), below them (``body``), and at the end
            (``details``), each by its heading.
        layers: The maps. A blank one is left out.
        columns: The figures of the table of links, by name.
        sorted_by: The column that this table is first sorted by, unless it is all zeros.
        screen_only: The headings of the sections that paper leaves out.
    """

    instance: Instance
    summary: Mapping[str, Any]
    tables: Mapping[str, Any]
    about: list[str] = field(default_factory=list)
    tone: Tone = "plain"
    status: str = "Result"
    headline: str = ""
    answers: dict[str, Card] = field(default_factory=dict)
    caption: str = ""
    cards: dict[str, Card] = field(default_factory=dict)
    sections: dict[str, dict[str, list[Part]]] = field(
        default_factory=lambda: {"lead": {}, "body": {}, "details": {}}
    )
    layers: list[Layer] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    sorted_by: str = "toll"
    screen_only: set[str] = field(default_factory=set)

    def section(self, heading: str, *parts: Part, place: str = "body") -> None:
        """Add to the section with this heading. Text is a note, and empty text is left out."""
        said = (self.without_warnings(own) if isinstance(own, str) else own for own in parts)
        self.sections[place].setdefault(heading, []).extend(filter(None, said))

    def without_warnings(self, text: str) -> str:
        """A verdict without the sentences that the page has among its warnings."""
        for warning in self.summary.get("warnings", ()):
            text = text.replace(f" {warning}", "")
        return text

    @property
    def links(self) -> Any:
        """The table of links, in the network's order."""
        return self.tables["links"]

    @property
    def of_scheme(self) -> str:
        """The end of a title that names the scheme whose figures the page has, if it has one."""
        return f", {self.summary['scheme']}" if "scheme" in self.summary else ""

    @property
    def baseline(self) -> str:
        """What gains and changes are measured from."""
        return self.instance.baseline.words

    def before(self, name: str) -> float | None:
        """The baseline's value of a total in the summary."""
        return self.summary.get(self.instance.baseline.key(name))

    @property
    def currency(self) -> str:
        """The symbol of money, if the instance has one."""
        return self.instance.currency or ""

    @property
    def money_unit(self) -> str:
        """The same, for the unit of a map or an axis."""
        return self.currency or "money"

    @cached_property
    def resolution(self) -> float:
        """The money below which a total may be nothing but the solvers' error."""
        if (classes := self.tables.get("classes")) is None:
            return 0.0
        spent = classes["value_of_time"] * classes["total_time"] + abs(classes["tolls_paid"])
        return 1e-8 * float(np.nansum(spent))

    def among_parallel(self, link: int) -> str:
        """The id of the link at this position, to follow its ends where another link has them,
        and its period."""
        network = self.instance.network
        alike = (network.tail == network.tail[link]) & (network.head == network.head[link])
        when = "".join(f", {name}" for name in network.period_of(link, network.tail).values())
        return (f" (link {network.link_ids[link]})" if alike.sum() > 1 else "") + when

    def price(self, value: float | None) -> str:
        """Money for one vehicle or one minute."""
        return amount(value and round(value, 9), self.currency)

    def price_change(self, value: float | None) -> str:
        """The same as a gain or loss, to a tenth of a cent."""
        value = value and round(value, 3)
        return "+" * bool(value and value > 0) + self.price(value)

    def money(self, value: float | None) -> str:
        """A total of money. One that is lost in the solvers' error is 0."""
        return amount(0 if value and abs(value) <= self.resolution else value, self.currency)

    def change(self, value: float | None) -> str:
        """A total gain or loss, with its sign."""
        return ("+" if value and value > self.resolution else "") + self.money(value)
