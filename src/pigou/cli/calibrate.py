"""``pigou calibrate`` and ``pigou counters``."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import figure, show_links
from pigou.cli.results import Destination

if TYPE_CHECKING:
    from pigou.calibration.counters import CounterAdvice
    from pigou.calibration.result import Calibration
    from pigou.solvers.calibration.estimates import ParameterEstimate

FitOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PARTS",
        help="What may move: trips, theta, beta, values, shifts or none. trips:0.2 says how far.",
        show_default="all",
    ),
]
NoiseOption = Annotated[
    float, typer.Option(metavar="SHARE", help="The standard deviation of each count.")
]


def calibrate(
    source: options.InstanceArgument,
    counts: Annotated[
        list[Path], typer.Argument(metavar="COUNTS...", help="One or more tables of counts.")
    ],
    tolls: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|none",
            help="What was charged. Give it once for each table of counts, in their order.",
            show_default="the counts' column toll, or today's",
        ),
    ] = None,
    fit: FitOption = None,
    noise: NoiseOption = 0.03,
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="The counted links to test a first fit on.")
    ] = 0.2,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Picks those links.")] = 0,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    figures: options.FiguresOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit trips, theta, beta and values of time to counts, and write the fitted instance."""
    instance = options.load(source, settings)
    inputs = [*counts, *map(options.toll_file, tolls or ())]
    destination = Destination("calibrate", instance, out, as_json, inputs, figures)
    parts = ",".join(fit) if fit else None
    result = pigou.calibrate(
        instance, counts, tolls or None, fit=parts, noise=noise, hold_out=hold_out, seed=seed
    )
    destination.deliver(result, _show)


@options.grouped
def counters(
    source: options.InstanceArgument,
    number: Annotated[int, typer.Argument(metavar="N", help="How many counters to add.")],
    present: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The links that have a counter already.")
    ] = None,
    among: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The links that may get one.")
    ] = None,
    fit: FitOption = None,
    noise: NoiseOption = 0.03,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
    *,
    charging: options.Charging,
) -> None:
    """Say which links to count, so as to learn the most about the best tolls."""
    instance = options.load(source, settings)
    charges, scheme_files = charging.read(instance)
    inputs = [present, among, *scheme_files]
    destination = Destination("counters", instance, out, as_json, inputs)
    advice = pigou.advise_counters(
        instance,
        number,
        scheme=charges,
        present=present,
        among=among,
        fit=",".join(fit) if fit else None,
        noise=noise,
    )
    destination.deliver(advice, _show_advice)


def _show(result: "Calibration") -> None:
    from pigou.solvers.trials.result import percent

    summary = result.summary()
    show(f"{result.prior.name}: {result.prior.network.size:,} links, {summary['counts']:,} counts")
    show()
    titles = {
        "rmse": "RMSE",
        "geh_under_5": "GEH under 5",
    }
    titles |= {f"held_out_{name}": f"{title}, held out" for name, title in titles.items()}
    times = ["before", "after"][: 1 + bool(result.figures)]
    show_table(
        ["", *map(str.capitalize, times if result.figures else ["model"])],
        (
            [title, *(percent(summary[f"{name}_{when}"]) for when in times)]
            for name, title in titles.items()
            if summary[f"{name}_before"] is not None
        ),
    )
    show_estimates(result.figures)
    if len(wrong := result.counts().query("outlier").nlargest(10, "geh_after")):
        show()
        show("Counts that look wrong, and are left out")
        show_links(result.prior, wrong, {"Count": "count", "Flow": "after"})
    show()
    show(result.verdict, style="bold")


def show_estimates(figures: Iterable["ParameterEstimate"]) -> None:
    """A row for each fitted figure, if there are any."""
    rows = [
        [
            own.key + f", {own.unit}" * bool(own.unit),
            figure(own.prior, ".4g"),
            figure(own.value, ".4g") if own.told else "not told",
            f"{own.low:.3g} to {own.high:.3g}",
        ]
        for own in figures
    ]
    if rows:
        show()
        show_table(["", "Prior", "Estimate", "90% interval"], rows)


def _show_advice(advice: "CounterAdvice") -> None:
    from pigou.solvers.trials.result import percent

    rows = advice.tables()["counters"].head(20).to_dict("records")
    show_table(
        ["Link", "From, to", "Uncertainty left"],
        (
            [str(r["link"]), f"{r['from_node']}→{r['to_node']}", percent(r["uncertainty_left"])]
            for r in rows
        ),
        left=2,
    )
    if more := len(advice.counters) - len(rows):
        show(f"{more:,} more are in counters.csv.")
    show()
    show(advice.verdict, style="bold")
