"""The keys with which a user says how a table of links or of trips is to be read."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from pigou.formulation.errors import InputError, suggest
from pigou.instances.tables import units
from pigou.instances.tables.reading import Allowance
from pigou.instances.tables.spelling import number


def typed_number(value: Any) -> Any:
    """A number, which may have come as text such as ``0,5`` or ``70%``."""
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if isinstance(value, str):
        return number(value.strip().removesuffix("%")) / (100 if "%" in value else 1)
    return value


def allowances(value: Any) -> Any:
    """The words of the key ``allow``, which has a list, or text with commas between them."""
    given = value if isinstance(value, list | tuple) else str(value).split(",")
    words = [str(word).strip().casefold().replace("_", "-") for word in given]
    for word in (word for word in words if word not in get_args(Allowance)):
        raise InputError(f"{word[:40]!r} cannot be allowed. {suggest(word, get_args(Allowance))}")
    return words


def _rate(value: Any) -> Any:
    return units.per_minute(value) if isinstance(value, str) else typed_number(value)


def _lower_case(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


ANY_CASE = BeforeValidator(_lower_case)
Number = Annotated[float, BeforeValidator(typed_number), Field(allow_inf_nan=False)]
Rate = Annotated[float, BeforeValidator(_rate), Field(allow_inf_nan=False)]


class Section(BaseModel):
    """Keys that belong together, as in a table of the instance file."""

    model_config = ConfigDict(
        extra="forbid", str_strip_whitespace=True, coerce_numbers_to_str=True, defer_build=True
    )


class LinkSettings(Section):
    """How to understand a table of links."""

    time_unit: Annotated[str, AfterValidator(units.TIME.named)] | None = None
    length_unit: Annotated[str, AfterValidator(units.LENGTH.named)] | None = None
    speed_unit: Annotated[str, AfterValidator(units.SPEED.named)] | None = None
    capacity_per: Annotated[Literal["link", "lane"], ANY_CASE] | None = None
    capacity_factor: Annotated[Number, Field(gt=0)] | None = None
    delay: str | None = None
    opposing: Annotated[Number, Field(ge=0)] | None = None
    priority: Annotated[str, Field(min_length=1)] | None = None
    give_way_capacity: Annotated[Number, Field(gt=0)] | None = None
    external_cost: Annotated[Number, Field(ge=0)] | None = None
    background_value_of_time: Annotated[Rate, Field(ge=0)] | None = None
    defaults: dict[str, Number] = {}
    columns: dict[str, str] = {}


class TripSettings(Section):
    """How to understand a table of trips."""

    columns: dict[str, str] = {}
    transpose: bool = False
    lookup: str | Annotated[list[str], Field(min_length=1, max_length=2)] | None = None
