"""``pigou risk``."""

from typing import TYPE_CHECKING, Annotated

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import say, show, show_table
from pigou.cli.display import figure, show_problem, show_targets
from pigou.cli.results import Destination

if TYPE_CHECKING:
    from pigou.sweeps.risk_result import Risk

_LEVELS = {
    "best on average": "The levels are the best on average over the draws.",
    "held": "The tolls are the best for the instance as it is stated, and are held in every draw.",
    "fixed": "The scheme fixes the levels.",
}


def risk(
    source: options.InstanceArgument,
    scheme: options.SchemeOption = None,
    draws: Annotated[int, typer.Option(metavar="N", help="How many sets of inputs to try.")] = 64,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of those draws.")] = 0,
    settings: options.SetOption = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    timeout: options.TimeoutOption = None,
    out: options.OutOption = None,
    figures: options.FiguresOption = None,
    as_json: options.JsonOption = False,
    workbook: options.WorkbookOption = False,
) -> None:
    """Find the range of the outcome, and the levels that are best on average.

    Repeat it to resume. Exit with 1 if any draw fails.
    """
    instance = options.load(source, settings)
    charges, files = options.load_scheme(scheme, instance)
    destination = Destination("risk", instance, out, as_json, files, figures, workbook=workbook)
    try:
        result = pigou.risk(
            instance,
            charges,
            draws=draws,
            seed=seed,
            folder=destination.folder,
            workers=workers,
            scheduler=scheduler,
            timeout=timeout,
        )
    except KeyboardInterrupt:
        say(f"Stopped. The finished draws are in {destination.folder}. The same command resumes.")
        raise typer.Exit(130) from None
    destination.deliver(result, _show)
    raise typer.Exit(1 if result.failed else 0)


def _show(result: "Risk") -> None:
    from pigou.sweeps.risk_result import OUTCOMES

    summary, priced = result.summary(), result.instance.in_money
    show_problem(result.reference)
    show()
    show(result.verdict, style="bold")
    show(_LEVELS[result.levels])
    show()
    show_table(
        ["", "As stated", "10th percentile", "Median", "90th percentile"],
        (
            [priced(OUTCOMES[name].capitalize()), *map(figure, (summary[name], *own.values()))]
            for name, own in result.percentiles.items()
        ),
    )
    if 0 < len(levels := summary["charges"]) <= 12:
        show()
        columns = {priced("Level"): levels}
        if result.levels == "best on average":
            columns["By solve alone"] = summary["central_charges"]
        rows = ([name, *(figure(own[name]) for own in columns.values())] for name in levels)
        show_table(["Charge", *columns], rows)
    show_targets(summary)
    show()
    inputs = result.uncertainty()
    inputs.loc[inputs["key"].str.endswith("value_of_time"), "unit"] = "per minute"
    show_table(
        ["Input", "", "Low", "High", f"Effect on the {OUTCOMES[result.judged_by]}", "Share"],
        (
            [own.key, own.unit, *map(figure, (own.low, own.high, own.effect)), f"{own.share:.0%}"]
            for own in inputs.itertuples()
        ),
        left=2,
    )
    if not result.stated:
        show("These are the usual ranges. Give your own under [uncertainty] in the instance file.")
