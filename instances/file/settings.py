"""The keys of an instance file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationInfo

from pigou.formulation.travellers.rates import amount
from pigou.instances.readers.settings import (
    ANY_CASE,
    LinkSettings,
    Number,
    Rate,
    Section,
    TripSettings,
    allowances,
    typed_number,
)
from pigou.instances.tables import units
from pigou.instances.tables.reading import split_part

VERSION = 2
MAX_CLASSES = 1_000
MAX_PERIODS = 96


def typed_rate(value: Any) -> Any:
    """θ or β: a number, or text such as ``0,5 per minute`` in the spelling that Python takes."""
    if isinstance(value, str) and re.search(r"/|\bper\b", value, re.IGNORECASE):
        return f"{units.per_minute(value):.15g}/minute"
    number = typed_number(value)
    return float(number) if isinstance(number, int) else number


def checked_range(ends: Any) -> list[Any]:
    """An input's low and high: two numbers, or two rates by time."""
    if not (isinstance(ends, list | tuple) and len(ends) == 2):
        raise ValueError(f"expected a low and a high value such as [0.9, 1.1], not {ends!r:.60}")
    low, high = map(typed_rate, ends)
    if not (isinstance(low, float | str) and isinstance(high, type(low))):
        raise ValueError("the low and the high must both be numbers, or both be rates by time")
    if not 0 < amount(low) < amount(high) < 1e15:
        raise ValueError("the low must be above 0, and the high above the low")
    return [low, high]


def _dotted(table: Any) -> Any:
    """Keys with dots, which TOML takes for tables unless they are in quotes."""
    if not isinstance(table, dict):
        return table
    parts = ((key, _dotted(own)) for key, own in table.items())
    return {
        f"{key}.{name}".rstrip("."): value
        for key, own in parts
        for name, value in (own if isinstance(own, dict) else {"": own}).items()
    }


def _listed(value: Any) -> Any:
    """One link's number, or several typed without brackets, as a list."""
    if isinstance(value, str) and re.fullmatch(r"[\d\s,;]+", value):
        return re.findall(r"\d+", value)
    return [value] if isinstance(value, int) else value


def _words(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _absolute(text: str, info: ValidationInfo) -> str:
    """A path in full. The context is the folder that it is relative to."""
    if "\0" in text:
        raise ValueError(f"{text!r} is not a path")
    path = Path.home() / text[2:] if text.startswith("~/") else Path(info.context or "", text)
    try:
        return str(path.parent.resolve() / path.name)
    except OSError as error:
        raise ValueError(f"{text[:80]}: {error.strerror}") from None


Sensitivity = Annotated[Any, BeforeValidator(typed_rate)]
Ranges = Annotated[
    dict[str, Annotated[Any, BeforeValidator(checked_range)]], BeforeValidator(_dotted)
]
File = Annotated[str, Field(min_length=1), AfterValidator(_absolute)]
SomeLinks = Annotated[list[str] | File, BeforeValidator(_listed)]
"""Link ids, or a file that lists them."""


class OpenSection(Section):
    """A table whose further keys are the parameters of the variant that it names."""

    model_config = ConfigDict(extra="allow")


class NetworkSettings(LinkSettings):
    """``[network]``."""

    links: File
    nodes: File | None = None
    zones: File | None = None
    interactions: File | None = None
    background: File | None = None
    turns: File | None = None
    node_columns: dict[str, str] = Field(default_factory=dict)
    centroids: list[str] | Annotated[Literal["zones"], ANY_CASE] | None = None


class ShiftSettings(Section):
    """``[demand.shift]``, or a class's own ``shift``."""

    period: Sensitivity = None
    mode: Sensitivity = None
    destination: Sensitivity = None


class PeriodSettings(Section):
    """One of ``[[periods]]``."""

    name: str
    hours: Number = 1.0
    trips: File | None = None
    transit: File | None = None
    scale: Number | None = None
    tolls: File | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    time_day: str | None = None


class DemandSettings(TripSettings, OpenSection):
    """``[demand]``."""

    model_config = OpenSection.model_config

    trips: File | None = None
    transit: File | None = None
    shift: ShiftSettings | None = None
    scale: Annotated[Number, Field(gt=0)] = 1.0
    pivot: bool = True
    curve: str = "exponential"
    ids: Annotated[Literal["zone", "node"], ANY_CASE] | None = None


class ChoiceSettings(OpenSection):
    """``[choice]``."""

    model: str | None = None


class RouteSettings(OpenSection):
    """``[routes]``."""

    kind: str | None = None
    file: File | None = None


class ClassSettings(Section):
    """One of ``[[classes]]``."""

    name: str
    value_of_time: Rate
    share: Number = 1.0
    pce: Number = 1.0
    cost_per_length: Number = 0.0
    theta: Sensitivity = None
    beta: Sensitivity = None
    trips: File | dict[str, File] | None = None
    transit: File | dict[str, File] | None = None
    shift: ShiftSettings | None = None
    social_value_of_time: Rate | None = None
    sigma: Number | None = None
    points: int | None = None
    banned: SomeLinks | None = None
    uses: Annotated[list[str], BeforeValidator(_words), Field(min_length=1)] | None = None


class TodaySettings(Section):
    """``[today]``."""

    tolls: File | None = None
    links: File | None = None


class Settings(Section):
    """The whole file."""

    version: Annotated[int, Field(ge=1)] = VERSION
    name: str | None = None
    network: NetworkSettings
    demand: DemandSettings = Field(default_factory=DemandSettings)
    choice: ChoiceSettings = Field(default_factory=ChoiceSettings)
    routes: RouteSettings = Field(default_factory=RouteSettings)
    classes: Annotated[list[ClassSettings], Field(min_length=1, max_length=MAX_CLASSES)]
    periods: Annotated[list[PeriodSettings], Field(max_length=MAX_PERIODS)] | None = None
    today: TodaySettings | None = None
    uncertainty: Ranges | None = None
    allow: Annotated[Any, BeforeValidator(allowances)] = None
    currency: Annotated[str, Field(max_length=12)] | None = None

    @property
    def vehicles(self) -> dict[str, list[str] | None]:
        """The uses that each class states, by its name."""
        return {own.name: own.uses for own in self.classes}

    @property
    def trip_files(self) -> list[str]:
        """The path of each table of trips, by car or by transit."""
        owners = self.demand, *self.classes, *(self.periods or ())
        named = [getattr(own, key) for key in ("trips", "transit") for own in owners]
        paths = (p for own in named for p in (own.values() if isinstance(own, dict) else [own]))
        return [*filter(None, dict.fromkeys(paths))]


SECTIONS: dict[str, type[Section]] = {
    "network": NetworkSettings,
    "demand": DemandSettings,
    "choice": ChoiceSettings,
    "routes": RouteSettings,
    "classes": ClassSettings,
    "periods": PeriodSettings,
    "today": TodaySettings,
}
FILE_KEYS = (
    "links",
    "nodes",
    "zones",
    "interactions",
    "background",
    "turns",
    "trips",
    "transit",
    "file",
    "banned",
    "tolls",
)
LISTS = ("classes", "periods", "charges", "targets")
"""The tables that a file may have several of, as ``[[classes]]``."""


def named_files(settings: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, Path, str]]:
    """Each setting that names a file, with the file and any ``#sheet`` after it."""
    sections = [settings.get(title, {}) for title in ("network", "demand", "routes", "today")]
    sections += [*settings["classes"], *settings.get("periods", ())]
    by_period = [own.get(key) for own in settings["classes"] for key in ("trips", "transit")]
    for section in (*sections, *(own for own in by_period if isinstance(own, dict))):
        for key in FILE_KEYS if any(section is own for own in sections) else list(section):
            if isinstance(section.get(key), str):
                path, part = split_part(section[key])
                yield section, key, path, f"#{part}" if part else ""
