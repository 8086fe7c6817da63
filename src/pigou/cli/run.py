"""``pigou run``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import pigou
from pigou.cli import options
from pigou.cli.console import show, show_table
from pigou.cli.display import figure, show_solution

if TYPE_CHECKING:
    from pigou.solvers.trials.result import Run

RULES = "msa, half, fixed:STEP, sra, anderson, guided, calibrated, eq16-printed"


def _share(text: str) -> Any:
    return typer.Option(metavar="SHARE", help=text, rich_help_panel="The faults of a real road")


def _money(text: str) -> Any:
    return typer.Option(metavar="MONEY", help=text, rich_help_panel="The operator's limits")


CoinOption = Annotated[float | None, _money("Round tolls to multiples of this.")]
CapOption = Annotated[float | None, _money("The highest toll on a link.")]
MaxChangeOption = Annotated[float | None, _money("The most that a toll may move in one trial.")]
MaxTrialsOption = Annotated[int, typer.Option(metavar="N", help="Give up after so many trials.")]


@options.grouped
def run(
    source: options.InstanceArgument = "town",
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rule",
            "--rules",
            metavar="R,R",
            help=f"{RULES}.",
            show_default="msa,half, or calibrated under a scheme or with --uncounted",
        ),
    ] = None,
    phi: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The paper's stop: when the flows change this little. 0 is never.",
            show_default="0.01, or 0 with --accuracy",
        ),
    ] = None,
    accuracy: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="Stop when the tolls' estimated error is this small, or trials no longer help.",
            show_default=False,
        ),
    ] = 0.0,
    max_trials: MaxTrialsOption = 100,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="MULTIPLE",
            help="Start from this multiple of the trip table.",
            show_default="the counts without tolls",
        ),
    ] = None,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="INSTANCE",
            help="The operator's planning model.",
            show_default="for guided and calibrated, a wrong copy of the instance",
        ),
    ] = None,
    noise: Annotated[float, _share("The standard deviation of each count.")] = 0.0,
    drift: Annotated[float, _share("The standard deviation of demand from day to day.")] = 0.0,
    lag: Annotated[float, _share("The travellers who do not adjust in a trial.")] = 0.0,
    uncounted: Annotated[float, _share("The links that have no counter.")] = 0.0,
    value_error: Annotated[float, _share("The operator's error in each value of time.")] = 0.0,
    totals_only: Annotated[
        bool,
        typer.Option(
            "--totals-only",
            help="Counts have no split by class.",
            rich_help_panel="The faults of a real road",
        ),
    ] = False,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="Repeat under N seeds, and report bands.")
    ] = 1,
    coin: CoinOption = None,
    cap: CapOption = None,
    max_change: MaxChangeOption = None,
    method: options.MethodOption = "auto",
    ipopt: options.IpoptOption = None,
    settings: options.SetOption = None,
    *,
    charging: options.Charging,
    output: options.Output,
) -> None:
    """Find the optimal tolls, and measure trial and error against them."""
    from pigou.running import PAPERS_RULES

    instance = options.load(source, settings)
    model = options.load(prior, None) if prior else None
    charges, scheme_files = charging.read(instance)
    inputs = [*(model.source.files if model else ()), *scheme_files]
    destination = output.destination("run", instance, inputs)
    result = pigou.run(
        instance,
        ",".join(rules) if rules else PAPERS_RULES,
        phi=phi,
        accuracy=accuracy,
        max_trials=max_trials,
        start=start,
        prior=model,
        noise=noise,
        drift=drift,
        lag=lag,
        totals_only=totals_only,
        uncounted=uncounted,
        value_error=value_error,
        coin=coin,
        cap=cap,
        max_change=max_change,
        seeds=seeds,
        method=method,
        ipopt=ipopt,
        scheme=charges,
    )
    destination.deliver(result, _show)


def _show(result: "Run") -> None:
    show_solution(result.reference)
    show()
    show("Trial and error")
    show_rules(result)
    show()
    show(result.verdict, style="bold")


def show_rules(result: "Run") -> None:
    """A row on how each rule ended."""
    from pigou.solvers.trials.result import percent

    def cells(row: dict[str, Any]) -> dict[str, str]:
        band = f"{percent(row['toll_gap_p10'])} to {percent(row['toll_gap_p90'])}"
        return {
            "Rule": row["rule"],
            "Stopped by": row["stopped"].replace("_", " "),
            "Trials": str(row["trials"]),
            "Toll gap": percent(row["toll_gap"]),
            **({"80% of seeds": band} if len(result.seeds) > 1 else {}),
            **({"Estimated": percent(row["estimate"])} if result.experiment.stop.accuracy else {}),
            "Flow gap": percent(row["flow_gap"]),
            "Gain lost": percent(row["welfare_gap"]),
            "To 1%": figure(row["trials_to_1_percent"], "d"),
            "To 0.1%": figure(row["trials_to_0.1_percent"], "d"),
        }

    rows = [cells(row) for row in result.rules()]
    show_table(list(rows[0]), (list(row.values()) for row in rows), left=2)
