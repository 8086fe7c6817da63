"""``pigou verify``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import figure, show_certificate, show_links, show_problem, show_totals

if TYPE_CHECKING:
    from pigou.solvers.optimum.verification import Verification


@options.grouped
def verify(
    source: options.InstanceArgument,
    tolls: Annotated[
        Path,
        typer.Argument(metavar="TOLLS", help="A table of tolls, or a scheme with fixed levels."),
    ],
    tolerance: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The share of the possible gain that they may lose."),
    ] = 0.001,
    method: options.MethodOption = "auto",
    ipopt: options.IpoptOption = None,
    settings: options.SetOption = None,
    *,
    charging: options.Charging,
    output: options.Output,
) -> None:
    """Judge a toll table by the welfare that it loses. Exit with 0 if it passes, or else 1."""
    instance = options.load(source, settings)
    charges, files = charging.read(instance)
    destination = output.destination("verify", instance, [tolls, *files])
    result = pigou.verify(
        instance, tolls, tolerance=tolerance, method=method, ipopt=ipopt, scheme=charges
    )
    destination.deliver(result, _show)
    raise typer.Exit(0 if result.passed else 1)


def _show(result: "Verification") -> None:
    show_problem(result.given)
    show()
    show(result.verdict, style="bold green" if result.passed else "bold red")
    show(
        f"They are {result.toll_gap:.2%} from its tolls, and {result.flow_gap:.2%} from its flows."
    )
    show()
    optimum, before = result.optimum, result.instance.baseline.words
    show_totals(
        {before.capitalize(): optimum.baseline, "These tolls": result.given, "Optimum": optimum}
    )
    if len(worst := result.worst_links()):
        show()
        show("Links that are most wrong")
        tolls = {"Toll": "toll", "Optimal toll": "optimal_toll"}
        show_links(result.instance, worst, tolls | {"Flow": "flow", "Optimal flow": "optimal_flow"})
    show()
    show(f"Gains by class over {before}, before any revenue is given back")
    rows = zip(
        result.given.classes().to_dict("records"), optimum.classes()["surplus_change"], strict=True
    )
    show_table(
        ["Class", *map(result.instance.in_money, ("Tolls paid", "Gain", "Gain at the optimum"))],
        (
            [row["class"], *map(figure, (row["tolls_paid"], row["surplus_change"], best))]
            for row, best in rows
        ),
    )
    show()
    show("The optimum that they were measured against")
    show_certificate(optimum)
