"""``pigou check``."""

import json
from dataclasses import asdict
from typing import Any

import typer

from pigou.cli.console import show, show_table
from pigou.cli.options import InstanceArgument, JsonOption, SetOption


def check(
    instance: InstanceArgument, settings: SetOption = None, as_json: JsonOption = False
) -> None:
    """List all problems of an instance, with its sizes, units and the methods that fit."""
    from pigou.checking import check_instance
    from pigou.instances import parse_overrides

    found = check_instance(instance, parse_overrides(settings or []))
    if as_json:
        print(json.dumps({"ok": not found.problems, **asdict(found)}, indent=2))
        raise typer.Exit(2 if found.problems else 0)
    if found.facts:
        rows = found.facts.items()
        show_table(None, ([name.replace("_", " "), _figure(value)] for name, value in rows))
        show()
    if fitting := [name for name, reason in found.methods.items() if reason is None]:
        show(f"Methods that fit: {', '.join(fitting)}.")
    for reason in dict.fromkeys(filter(None, found.methods.values())):
        names = ", ".join(name for name, own in found.methods.items() if own == reason)
        show(f"Not {names}: {reason}", style="dim")
    if found.methods:
        show()
    for name, titles in found.unused.items():
        show(f"Not used in {name}: {', '.join(titles)}.")
    # The last note only sums those up.
    show_findings(found.notes[:-1] if found.unused else found.notes, found.warnings, found.problems)
    tally = (
        f"{_count(len(found.problems), 'problem')} and {_count(len(found.warnings), 'warning')}."
    )
    show(tally.capitalize(), style="bold")
    raise typer.Exit(2 if found.problems else 0)


def show_findings(notes: list[str], warnings: list[str], problems: list[str]) -> None:
    """Print what the readers said, with the gravest last."""
    for word, style, texts in (
        ("Note", "dim", notes),
        ("Warning", "yellow", warnings),
        ("Problem", "red", problems),
    ):
        for text in texts:
            show(f"{word}: {text}", style=style)


def _figure(value: Any) -> str:
    if not isinstance(value, int | float):
        return "unknown" if value is None else str(value)
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:.3g}"


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"
