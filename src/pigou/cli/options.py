"""The arguments and options that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pigou.cli.console import say

if TYPE_CHECKING:
    from pigou.formulation.instance import Instance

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


def load(source: str, settings: list[str] | None) -> "Instance":
    """The instance that the user named, after saying what was assumed in reading it."""
    from pigou.instances import load_instance, parse_overrides

    instance = load_instance(source, parse_overrides(settings or []))
    for note in instance.source.notes:
        say(f"Note: {note}", style="dim")
    return instance
