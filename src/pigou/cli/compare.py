"""``pigou compare``."""

from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import appraisal_titles, figure, show_problem

if TYPE_CHECKING:
    from pigou.solvers.optimum.comparison import Comparison
    from pigou.solvers.optimum.scheme_comparison import SchemeComparison

_COLUMNS = {
    "variables": ("Variables", ",d"),
    "iterations": ("Iterations", ",d"),
    "seconds": ("Seconds", ".2f"),
    "welfare": ("Welfare", ",.10g"),
    "toll_gap": ("Toll gap", ".0e"),
    "flow_gap": ("Flow gap", ".0e"),
    "residual": ("Residual", ".0e"),
    "curvature": ("Curvature", ".3g"),
}
_TOTALS = {
    "welfare_gain": "Welfare gain",
    "toll_gain": "  from the tolls",
    "share_of_first_best": "Share of the first-best gain",
    "revenue": "Revenue",
    "trips": "Trips",
    "vehicle_hours": "Vehicle hours",
    "vehicle_distance": "Vehicle distance",
    "external_cost": "External cost",
    "background_cost": "Background traffic's time",
}


@options.grouped
def compare(
    source: options.InstanceArgument,
    methods: Annotated[
        str | None,
        typer.Option(
            "--method",
            "--methods",
            metavar="M,M",
            help="The methods. The first that answers the question is the reference.",
            show_default="all that fit",
        ),
    ] = None,
    tolls: options.TollsOption = "marginal",
    ipopt: options.IpoptOption = None,
    settings: options.SetOption = None,
    strict: options.StrictOption = False,
    *,
    rivals: options.Rivals,
    output: options.Output,
) -> None:
    """Put several schemes, or several methods, side by side. Exit with 1 if any has no answer."""
    instance = options.load(source, settings)
    schemes, files = zip(*(own.read(instance) for own in rivals.each()), strict=True)
    names = [name.strip() for name in methods.split(",")] if methods else []
    if len(schemes) > 1 and len(names) > 1:
        raise pigou.InputError("compare several schemes or several methods, not both")
    if rivals.scheme and tolls != "marginal":
        raise pigou.InputError(
            '--scheme cannot stand beside --tolls. Put tolls = "FILE" above its [[charges]].'
        )
    destination = output.destination("compare", instance, chain([options.toll_file(tolls)], *files))
    common: dict[str, Any] = {"ipopt": ipopt, "strict": strict}
    result: Comparison | SchemeComparison
    if rivals.scheme and len(names) < 2:
        result = pigou.compare_schemes(instance, schemes, method=(names or ["auto"])[0], **common)
        destination.deliver(result, _show_schemes)
    else:
        result = pigou.compare(instance, names or None, tolls=tolls, scheme=schemes[0], **common)
        destination.deliver(result, _show)
    raise typer.Exit(1 if result.failed else 0)


def _show(result: "Comparison") -> None:
    rows = result.summary()["methods"]
    show_problem(result.reference)
    show()
    show(result.verdict, style="bold")
    show()
    titles = {name: title for name, (title, _) in _COLUMNS.items()}
    titles["welfare"] = result.instance.in_money("Welfare")
    show_table(
        ["Method", "Status", *titles.values()],
        (
            [row["method"], row["status"]]
            + [figure(row[name], form) for name, (_, form) in _COLUMNS.items()]
            for row in rows
        ),
        left=2,
    )
    show()
    for row in rows:
        show(f"{row['method']}: {row['verdict']}")


def _cell(name: str, value: float | None) -> str:
    if name.startswith("share"):
        return "a loss" if value and value < 0 else figure(value, ".1%")
    return figure(value)


def _show_schemes(result: "SchemeComparison") -> None:
    from pigou.solvers.solution.verdict import money

    summary, instance = result.summary(), result.instance
    solved = [row for name in result.ranked for row in summary["schemes"] if row["scheme"] == name]
    cases = [summary["baseline"], *solved, summary["first_best"]]
    classes = dict.fromkeys(own.family for own in instance.classes)
    titles = _TOTALS | {f"gain_{name}": f"Gain of {name}" for name in classes}
    for name in titles:
        if name.startswith(("welfare", "revenue", "external", "background", "gain_")):
            titles[name] = instance.in_money(titles[name])
    titles |= {f"refunded_gain_{n}": instance.in_money(f"Gain of {n}, refunded") for n in classes}
    titles |= appraisal_titles(instance)
    show_problem(result.reference)
    show()
    show(result.verdict, style="bold")
    show()
    show_table(
        ["", *(case["scheme"] for case in cases)],
        (
            [title, *(_cell(name, c.get(name)) for c in cases)]
            for name, title in titles.items()
            if name == "welfare_gain" or any(case.get(name) for case in cases)
        ),
    )
    show()
    from pigou.solvers.solution.schemes import per_unit

    for row in summary["schemes"]:
        per = {name: per_unit(unit) for name, unit in row.get("charges_per", {}).items()}
        levels = [f"{name} at {money(row['charges'][name], instance)}{per[name]}" for name in per]
        listed = f"{', '.join(levels)}. " if 0 < len(levels) <= 6 else ""
        show(f"{row['scheme']}: {listed}{row['verdict']}")
