"""``pigou init``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pigou.cli.check import show_findings
from pigou.cli.console import show
from pigou.cli.options import JsonOption, SetOption
from pigou.formulation.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of network files.")],
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write.", show_default="<folder's name>.toml"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented instance file for the network in a folder."""
    from pigou.instances import parse_overrides, write_atomic
    from pigou.instances.file.template import draft_instance
    from pigou.instances.tables.reading import Reading

    name = f"{folder.resolve().name or 'instance'}.toml"
    target = Path(name) if out is None else out if out.suffix and not out.is_dir() else out / name
    if target.suffix.casefold() != ".toml":
        raise InputError(f"an instance file's name ends in .toml, unlike {target}")
    if target.exists() and not force:
        raise InputError(f"{target} exists already. Use --force to replace it, or another --out.")
    reading = Reading()
    write_atomic(target, draft_instance(folder, target, parse_overrides(settings or []), reading))
    problems = list(dict.fromkeys(map(str, reading.problems)))
    if as_json:
        found = {"problems": problems, "warnings": reading.warnings, "notes": reading.all_notes()}
        print(json.dumps({"ok": not problems, "file": str(target), **found}, indent=2))
    else:
        show_findings(reading.all_notes(), reading.warnings, problems)
        advice = "Mend the problems above" if problems else "Check its units and values of time"
        path = f'"{target}"' if " " in str(target) else target
        show(f"Wrote {target}. {advice}, then:", style="bold")
        show(f"  pigou check {path}\n  pigou solve {path}")
    raise typer.Exit(2 if problems else 0)
