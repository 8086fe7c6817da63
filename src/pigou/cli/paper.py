"""``pigou paper``."""

from typing import TYPE_CHECKING, Annotated

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import show_certificate, show_links, show_problem
from pigou.cli.results import Destination
from pigou.cli.run import MaxTrialsOption, show_rules

if TYPE_CHECKING:
    from pigou.paper import Replication


def paper(
    source: options.InstanceArgument,
    phi: Annotated[
        float, typer.Option(metavar="SHARE", help="Stop when the flows change this little.")
    ] = 0.01,
    max_trials: MaxTrialsOption = 100,
    method: options.MethodOption = "auto",
    ipopt: options.IpoptOption = None,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    figures: options.FiguresOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Repeat the experiment of Zhao and Kockelman (2006), and say which findings hold."""
    instance = options.load(source, settings, paper=True)
    destination = Destination("paper", instance, out, as_json, figures=figures)
    result = pigou.repeat_paper(
        instance, phi=phi, max_trials=max_trials, method=method, ipopt=ipopt
    )
    destination.deliver(result, _show)


def _show(result: "Replication") -> None:
    show_problem(result.reference)
    show()
    show_certificate(result.reference)
    show()
    show_rules(result)
    show()
    show("Table 1. Four busy links, from the full trip table, from half of it, and at the optimum")
    names = [(kind, start) for start in ("full", "half", "optimal") for kind in ("toll", "flow")]
    show_links(
        result.instance,
        result.table_1(),
        {f"{k.title()}, {start}": f"{k}_{start}" for k, start in names},
    )
    show()
    rows = ([r["finding"], "yes" if r["holds"] else "no", r["here"]] for r in result.findings())
    show_table(["The paper's finding", "Holds", "Here"], rows, left=3)
    show()
    show(result.verdict, style="bold")
