"""``pigou sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import say, show, show_table
from pigou.cli.display import figure

if TYPE_CHECKING:
    from pigou.sweeps.result import Sweep

MAX_ROWS = 40

_SOLVED = {"welfare_gain": None, "revenue": None, "total_time": None, "max_toll": None}
_SIMULATED = {"trials": ".0f", "toll_gap": ".2%", "welfare_gap": ".3%", "welfare_gain": None}


def sweep(
    source: options.InstanceArgument = "town",
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            "--grid",
            metavar="KEY=V,V",
            help="The values of an instance key, such as choice.theta=0.5,1,5, or of an option of "
            "solve or run, such as noise=0,0.03. Repeat it for a grid.",
        ),
    ] = None,
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rule",
            "--rules",
            metavar="R,R",
            help="Run trial and error with each of these.",
            show_default="only solve",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="Repeat each rule under N seeds.")
    ] = 1,
    phi: Annotated[float | None, typer.Option(metavar="SHARE", help="As for run.")] = None,
    max_trials: Annotated[int | None, typer.Option(metavar="N", help="As for run.")] = None,
    method: Annotated[str | None, typer.Option(metavar="M", help="As for solve.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key or option with one value."),
    ] = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    timeout: options.TimeoutOption = None,
    out: options.OutOption = None,
    figures: options.FiguresOption = None,
    as_json: options.JsonOption = False,
    scheme: options.SchemeOption = None,
) -> None:
    """Solve a grid of cases into one table. Repeat it to resume. Exit with 1 if any case fails."""
    from pigou.instances import parse_overrides
    from pigou.outputs.folder import SUMMARY, default_folder

    if not (vary or rules):
        raise pigou.InputError("say what to sweep, as in --vary choice.theta=0.5,1,5 or --rule msa")
    given: dict[str, Any] = {"phi": phi, "max_trials": max_trials, "method": method}
    given["scheme"] = scheme and str(scheme)
    fixed = {_key(key): value for key, value in parse_overrides(settings or []).items()}
    folder = out or default_folder(Path(source).absolute().stem, "sweep")
    try:
        result = pigou.sweep(
            source,
            _grid(vary or []),
            rules=",".join(rules) if rules else (),
            seeds=seeds,
            overrides=fixed | {key: value for key, value in given.items() if value is not None},
            folder=folder,
            figures=figures or (),
            workers=workers,
            scheduler=scheduler,
            timeout=timeout,
        )
    except KeyboardInterrupt:
        say(f"Stopped. The finished cases are in {folder}, and the same command resumes.")
        raise typer.Exit(130) from None
    for note in result.summary()["assumptions"]:
        say(f"Note: {note}", style="dim")
    if as_json:
        print((folder / SUMMARY).read_text("utf-8"), end="")
    else:
        _show(result)
    say(f"Wrote {folder}", style="dim")
    raise typer.Exit(1 if result.failed else 0)


def _key(text: str) -> str:
    """An option may be spelt as on the command line."""
    return text if "." in text else text.replace("-", "_")


def _grid(assignments: list[str]) -> dict[str, list[Any]]:
    """``KEY=V,V``, or ``KEY=[V,V]`` in TOML for values that hold commas themselves."""
    from pigou.instances import parse_overrides
    from pigou.instances.file.toml_text import parsed

    grid: dict[str, list[Any]] = {}
    for assignment in assignments:
        (key,) = parse_overrides([assignment])
        text = assignment.strip().removeprefix(key).partition("=")[2].strip()
        if _key(key) in grid:
            raise pigou.InputError(f"{key} is varied twice. Give all its values at once: {key}=1,2")
        if text.startswith("["):
            if not isinstance(values := parsed(text), list):
                raise pigou.InputError(f'{key}: {text} is not a list such as [1, 2] or ["a", "b"]')
        else:
            parts = filter(None, map(str.strip, text.split(",")))
            values = [parse_overrides([f"{key}={part}"])[key] for part in parts]
        grid[_key(key)] = values
    return grid


def _show(result: "Sweep") -> None:
    table = result.table()
    labels = [*result.keys, *(["rule"] if "rule" in table else [])]
    wanted = _SIMULATED if "rule" in table else _SOLVED
    forms = {name: form for name, form in wanted.items() if name in table}
    words = [name for name in ("status", "stopped") if name in table]
    groups = table.groupby(labels, sort=False, dropna=False)
    rows = (
        [*map(str, values), *("/".join(cases[name].dropna().unique()) for name in words)]
        + [figure(cases[name].astype(float).quantile(), form) for name, form in forms.items()]
        for _, (values, cases) in zip(range(MAX_ROWS), groups, strict=False)
    )
    show_table([*labels, *words, *forms], rows, left=len(labels) + len(words))
    if len(groups) > MAX_ROWS:
        show(f"and {len(groups) - MAX_ROWS:,} more rows in sweep.csv")
    if len(groups) < len(table):
        show(f"Figures are medians of {len(table) // len(groups)} seeds.")
    show()
    for row in result.failed[:5]:
        case = ", ".join(f"{name}={row[name]}" for name in (*labels, "seed") if name in row)
        show(f"{case}: {row['error']}", style="red")
    show(result.verdict, style="bold")
