"""``pigou solve``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import figure, show_solution

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


@options.grouped
def solve(
    source: options.InstanceArgument,
    method: options.MethodOption = "auto",
    tolls: options.TollsOption = "marginal",
    starts: Annotated[
        int, typer.Option(metavar="N", min=1, help="List the answers found from N seeded starts.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of those starts.")] = 0,
    residual: Annotated[float, typer.Option(metavar="R", help="The residual to reach.")] = 1e-8,
    ipopt: options.IpoptOption = None,
    settings: options.SetOption = None,
    strict: options.StrictOption = False,
    *,
    charging: options.Charging,
    output: options.Output,
) -> None:
    """Find the optimal tolls, the best levels of a scheme, or the equilibrium under given tolls."""
    instance = options.load(source, settings)
    if starts > 1 and tolls != "marginal" and instance.supply.separable:
        raise pigou.InputError("the equilibrium under given tolls is unique, so leave out --starts")
    toll_file = options.toll_file(tolls)
    charges, files = charging.read(instance)
    destination = output.destination("solve", instance, [toll_file, *files])
    common: dict[str, Any] = {
        "tolls": tolls,
        "scheme": charges,
        "residual": residual,
        "ipopt": ipopt,
        "strict": strict,
    }
    try:
        if starts == 1:
            solution = pigou.solve(instance, method=method, **common)
            destination.deliver(solution, show_solution, toll_file=toll_file)
        else:
            found = pigou.multistart(instance, starts, seed=seed, method=method, **common)
            optima = [_optimum(other, found[0]) for other in found]
            destination.deliver(
                found[0],
                lambda best: _show_optima(best, optima),
                optima=optima,
                toll_file=toll_file,
            )
    except pigou.NotConvergedError as error:
        if error.solution:
            destination.deliver(error.solution, show_solution)
        raise


def _optimum(solution: "Solution", best: "Solution") -> dict[str, Any]:
    from pigou.formulation.arrays import relative_gap

    return {
        "welfare": solution.welfare,
        "curvature": solution.curvature,
        "toll_gap": relative_gap(solution.tolls, best.tolls),
        "flow_gap": relative_gap(solution.flows, best.flows),
    }


def _show_optima(best: "Solution", optima: list[dict[str, Any]]) -> None:
    show_solution(best)
    show()
    kind = "equilibria" if best.status == "equilibrium" else "optima"
    show(f"Distinct {kind} found: {len(optima)}. The first is the one above.")
    forms = {"welfare": ",.10g", "curvature": ".3g", "toll_gap": ".2%", "flow_gap": ".2%"}
    show_table(
        [
            "",
            best.instance.in_money("Welfare"),
            "Curvature",
            "Tolls' distance from the first",
            "Flows' distance",
        ],
        (
            [str(number), *(figure(row[name], form) for name, form in forms.items())]
            for number, row in enumerate(optima, start=1)
        ),
    )
