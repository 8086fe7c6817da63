"""The demand curve, choice model and route rule that an instance file names."""

from collections.abc import Iterable
from dataclasses import MISSING, asdict, fields
from typing import Any, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from pigou.formulation.errors import InputError
from pigou.formulation.instance import CHOICE_FOR_NEW_ROADS, Instance
from pigou.formulation.network.network import Network
from pigou.formulation.routes.rules import Generated, GivenRoutes, RouteRule
from pigou.formulation.travellers.choice import ChoiceModel, Logit
from pigou.formulation.travellers.demand import DemandCurve
from pigou.formulation.travellers.shifts import USUAL_SHIFTS, Shifts
from pigou.formulation.variant import Variant
from pigou.instances.file.document import Document, unknown_key
from pigou.instances.file.settings import (
    ChoiceSettings,
    OpenSection,
    RouteSettings,
    Settings,
    typed_rate,
)
from pigou.instances.readers.routes import read_routes
from pigou.instances.readers.settings import typed_number
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key
from pigou.instances.tables.variants import named, parameters


def build_behaviour(
    settings: Settings, network: Network | None, document: Document, reading: Reading
) -> dict[str, Any]:
    """The demand curve, and the choice model and route rule if the file states them."""
    at = document, reading
    built = {"demand": build_variant(DemandCurve, settings.demand, ("demand", "curve"), *at)}
    if settings.choice.model or settings.choice.model_extra:
        settings.choice.model = settings.choice.model or Logit.name
        built["choice"] = build_variant(ChoiceModel, settings.choice, ("choice", "model"), *at)
    routes, ready = settings.routes, dict[str, Any]()
    if not (routes.kind or routes.file or routes.model_extra):
        return built
    routes.kind = routes.kind or (GivenRoutes.name if routes.file else Generated.name)
    if key(routes.kind) == GivenRoutes.name:
        ready["routes"] = ()
        if not routes.file:
            reading.refuse(f'{document.where("routes", "kind")}: "file" needs routes.file')
        elif network is not None:
            with reading.attempt():
                ready["routes"] = read_routes(routes.file, network, reading)
    elif routes.file:
        reading.note(f'routes.file is not used with kind = "{routes.kind}".')
    return built | {"routes": build_variant(RouteRule, routes, ("routes", "kind"), *at, **ready)}


def state_defaults(instance: Instance, settings: Settings, stated: Any, reading: Reading) -> None:
    """Note the rates that were assumed, and put the instance's defaults into its settings."""
    if not settings.choice.model:
        settings.choice = ChoiceSettings(model=instance.choice.name, **asdict(instance.choice))
        if instance.choice is CHOICE_FOR_NEW_ROADS:
            reading.note("By default, a study of new or closed roads has deterministic choice.")
    if not settings.routes.kind:
        settings.routes = RouteSettings(
            kind=instance.route_rule.name, **asdict(instance.route_rule)
        )
    opened = set().union(*instance.shift_rates) - (instance.shift or Shifts()).stated.keys()
    if usual := [f"{name} = {rate}" for name, rate in USUAL_SHIFTS.items() if name in opened]:
        reading.note(f"By default, demand.shift has {', '.join(usual)}.")
    for title, part in (("demand", instance.demand), ("choice", instance.choice)):
        own = [name for name in parameters(part) if name.casefold() not in stated.get(title, {})]
        if own and instance.has_demand:
            assumed = ", ".join(f"{name} = {getattr(part, name)}" for name in own)
            reading.note(f"By default, {part.name} {title} has {assumed}.")


def build_variant(
    family: type[Variant],
    section: OpenSection,
    at: tuple[str, str],
    document: Document,
    reading: Reading,
    **ready: Any,
) -> Any:
    """The variant that the key ``at`` names, or None if its section has a problem.

    The section is left holding the variant's name and all its parameters, defaults included.
    """
    title, naming = at
    problems = len(reading.problems)
    with reading.attempt(document.where(*at)):
        kind = named(family, getattr(section, naming))
    if len(reading.problems) > problems:
        return None
    own = {name.casefold(): name for name in parameters(kind) if name not in ready}
    others = {name for other in family.registry.values() for name in parameters(other)}
    extra = section.model_extra
    assert extra is not None
    given = {}
    for name, value in extra.items():
        with reading.attempt(document.where(title, name)):
            if name in own:
                given[own[name]] = _typed(kind, own[name], value, f"{title}.{name}")
            elif name in others:
                reading.note(f'{title}.{name} is not used with {naming} = "{kind.name}".')
            else:
                known = [*type(section).model_fields, *own, *sorted(others - {*own, "routes"})]
                raise InputError(unknown_key(f"{title}.{name}", known))
    for name in _required(kind, [*extra, *given, *ready]):
        reading.refuse(f'{document.where(*at)}: "{kind.name}" needs {title}.{name}')
    if len(reading.problems) > problems:
        return None
    try:
        variant = kind(**given, **ready)
    except InputError as error:
        blamed = error.key.casefold() if error.key and error.key in given else naming
        reading.refuse(f"{document.where(title, blamed)}: {error}")
        return None
    extra.clear()
    extra.update({name: getattr(variant, name) for name in own.values()})
    setattr(section, naming, kind.name)
    return variant


def _required(kind: Any, given: Iterable[str]) -> list[str]:
    bare = (f for f in fields(kind) if f.init and f.default is f.default_factory is MISSING)
    return [field.name for field in bare if field.name not in given]


def _typed(kind: Any, name: str, value: Any, dotted: str) -> Any:
    """A value as the type that the variant's field declares."""
    try:
        hint = get_type_hints(kind)[name]
        adapter = TypeAdapter(hint)
    except (NameError, PydanticUserError):
        return value
    try:
        if name in ("theta", "beta"):
            return typed_rate(value)
        return adapter.validate_python(typed_number(value) if hint in (float, int) else value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"{dotted} {cause}, not {value!r}") from None
    except ValueError as error:
        raise InputError(f"{dotted}: {error}") from None
