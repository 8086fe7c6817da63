"""The arguments and options that commands share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pigou.cli.console import say
from pigou.cli.results import Destination

if TYPE_CHECKING:
    from pigou.formulation.instance import Instance
    from pigou.formulation.pricing.charges import Chargeable
    from pigou.formulation.pricing.scheme import Scheme

InstanceArgument = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE", help="An instance file, a bundled name, or a folder of network files."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as choice.theta=5."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Where to write.", show_default="results/<instance>-<command>"
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")
]
FiguresOption = Annotated[
    str | None,
    typer.Option(metavar="png,svg,pdf", help="Also draw figures for a paper, in these formats."),
]
TablesOption = Annotated[
    str | None,
    typer.Option(metavar="routes,skims,turns", help="Also write these tables, which can be large."),
]
SelectLinkOption = Annotated[
    list[str] | None,
    typer.Option(metavar="IDS", help="List and map the trips that use these links, such as 4,7."),
]
WorkbookOption = Annotated[
    bool, typer.Option("--workbook", help="Also write all tables as one Excel workbook.")
]
MethodOption = Annotated[
    str,
    typer.Option(
        metavar="M",
        help="auto, newton, projection, eq15, welfare, eq11, fisk, mpec or eq15-printed.",
    ),
]
StrictOption = Annotated[
    bool, typer.Option("--strict", help="Give the method no warm start, restart or scan.")
]
TollsOption = Annotated[
    str,
    typer.Option(
        metavar="marginal|none|FILE",
        help="marginal finds the optimum. Otherwise, the equilibrium under these tolls.",
    ),
]
TollableOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Toll only these links, within optional lower and upper."),
]
SchemeOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A scheme file: cordon, distance or other charges."),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Processes on this machine.", show_default="one a core"),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]
TimeoutOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Fail a case that takes longer.")
]
IpoptOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="casadi, executable or cyipopt.", show_default="casadi"),
]


@dataclass(frozen=True)
class Charging:
    """The options that say what may be charged."""

    tollable: TollableOption = None
    scheme: SchemeOption = None

    def read(self, instance: "Instance") -> "tuple[Chargeable | None, list[Any]]":
        """What they name, for the ``scheme=`` of any function, and the files that it came from."""
        from pigou.arguments import as_chargeable

        scheme, files = load_scheme(self.scheme, instance)
        return as_chargeable(instance, self.tollable, scheme), [self.tollable, *files]


@dataclass(frozen=True)
class Rivals:
    """The same options, where ``--scheme`` may be given several times."""

    tollable: TollableOption = None
    scheme: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Compare schemes instead. Give it once for each."),
    ] = None

    def each(self) -> list[Charging]:
        """One for each scheme, and at least one."""
        return [Charging(self.tollable, own) for own in self.scheme or ()] or [
            Charging(self.tollable)
        ]


@dataclass(frozen=True)
class Output:
    """The options that say where a solved result goes, and what is written with it."""

    out: OutOption = None
    figures: FiguresOption = None
    as_json: JsonOption = False
    tables: TablesOption = None
    select_link: SelectLinkOption = None
    workbook: WorkbookOption = False

    def destination(self, command: str, instance: "Instance", inputs: Iterable[Any]) -> Destination:
        """The place for the result of a command that reads these other files."""
        return Destination(command, instance, inputs=inputs, **vars(self))


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter, which typer cannot do."""
    own = signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parts = (signature(groups[n]).parameters.values() if n in groups else [own[n]] for n in own)
    listed = [p.replace(kind=p.KEYWORD_ONLY) for part in parts for p in part]
    flat.__signature__ = Signature(listed)  # type: ignore[attr-defined]
    return flat


def toll_file(tolls: str) -> str | None:
    """The file that ``--tolls`` names, if it names one."""
    return None if tolls in ("marginal", "none") else tolls


def load_scheme(path: Path | None, instance: "Instance") -> "tuple[Scheme | None, list[str]]":
    """The scheme that ``--scheme`` names, and the files that it was read from."""
    from pigou.instances import read_scheme

    scheme = read_scheme(path, instance) if path else None
    return scheme, list(scheme.source) if scheme else []


def load(source: str, settings: list[str] | None, *, paper: bool = False) -> "Instance":
    """The instance that the user named, after saying what was assumed in reading it."""
    from pigou.instances import load_instance, parse_overrides

    instance = load_instance(source, parse_overrides(settings or []), paper=paper)
    for note in instance.source.notes:
        say(f"Note: {note}", style="dim")
    return instance
