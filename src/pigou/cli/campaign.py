"""``pigou campaign``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pigou
from pigou.cli import options
from pigou.cli.calibrate import show_estimates
from pigou.cli.console import show, show_table
from pigou.cli.display import figure, show_links
from pigou.cli.results import Destination
from pigou.cli.run import RULES, CapOption, CoinOption, MaxChangeOption

if TYPE_CHECKING:
    from pigou.campaign.status import CampaignStatus

campaign = typer.Typer(no_args_is_help=True, help="Find the tolls on a real road, from counts.")

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The campaign's folder.")]


@campaign.command()
@options.grouped
def start(
    source: options.InstanceArgument,
    folder: Folder,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="R",
            help=f"{RULES}.",
            show_default="with trips guided, or calibrated for a scheme or gaps. Else anderson",
        ),
    ] = None,
    accuracy: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The estimated error in the tolls to stop at.",
            show_default="0.01, or 0 with --phi",
        ),
    ] = None,
    phi: Annotated[
        float, typer.Option(metavar="SHARE", help="The paper's stop: the change in flows.")
    ] = 0.0,
    coin: CoinOption = None,
    cap: CapOption = None,
    max_change: MaxChangeOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    *,
    charging: options.Charging,
) -> None:
    """Begin a campaign. The instance needs a network and classes. Any trips serve as the prior."""
    instance = options.load(source, settings)
    begun = pigou.Campaign.start(
        instance,
        folder,
        rule,
        accuracy=accuracy,
        phi=phi,
        coin=coin,
        cap=cap,
        max_change=max_change,
        scheme=charging.read(instance)[0],
    )
    _report(begun.status(), folder, as_json)


@campaign.command()
def observe(
    folder: Folder,
    counts: Annotated[
        Path,
        typer.Argument(
            metavar="COUNTS", help="A table of counts. The first is from before any trial."
        ),
    ],
    tolls: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What was really charged.", show_default="as asked"),
    ] = None,
    accept: Annotated[
        str,
        typer.Option(
            metavar="CHECKS", help="Overrule checks: repeat, period, outlier.", show_default=False
        ),
    ] = "",
    force: Annotated[
        bool,
        typer.Option("--force", help="Overrule all three. Impossible counts are still refused."),
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Record counts, and write the next tolls to DIR/tolls.csv and the report."""
    _report(pigou.Campaign(folder).tell(counts, tolls, accept=accept, force=force), folder, as_json)


@campaign.command()
def undo(folder: Folder, as_json: options.JsonOption = False) -> None:
    """Take back the latest observation."""
    after = pigou.Campaign(folder).undo()
    if not as_json:
        show(f"Took back {after.manifest.undone[-1].described}.")
    _report(after, folder, as_json)


@campaign.command()
def status(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="DIR")
    ] = None,
    figures: options.FiguresOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Say how far the campaign has come, and write its report and every count and toll."""
    now = pigou.Campaign(folder).status()
    destination = Destination("campaign", now.instance, out or folder, as_json, figures=figures)
    destination.deliver(now, lambda result: _show(result, folder))


def _report(now: "CampaignStatus", folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(now.summary(), indent=2))
    else:
        _show(now, folder)


def _show(now: "CampaignStatus", folder: Path) -> None:
    from pigou.solvers.trials.result import percent, share_won

    show(f"{now.instance.name}: {now.instance.network.size:,} links, rule {now.manifest.rule}")
    show(f"Stopping target: {now.target}")
    if trials := now.manifest.observations[1:]:
        show()
        show_table(
            ["Trial", "Counts", "Change in flows", "Estimated toll error"],
            (
                [str(p.trial), own.source or "", percent(p.change), percent(p.estimate)]
                for own, p in ((own, own.progress) for own in trials)
            ),
            left=2,
        )
    if now.assessment:
        show_estimates(now.assessment.estimates)
    if 0 < len(now.levels) <= 12:
        show()
        show_table(["Charge", "Next level"], ([k, figure(v)] for k, v in now.levels.items()))
    if now.tolls.any():
        show()
        show("Highest next tolls")
        columns = {
            "Present toll": "present_toll",
            "Next toll": "toll",
            "Latest count": "flow",
            "First count": now.instance.baseline.key("flow"),
        }
        show_links(now.instance, now.links().query("toll != 0").nlargest(5, "toll"), columns)
    show()
    show(now.verdict, style="bold")
    if now.progress and now.progress.lag:
        show(f"About {percent(now.progress.lag)} of travellers seem not to adjust within a trial.")
    if now.assessment and (won := now.assessment.next_gain_won):
        show(f"The next tolls probably win {share_won(won)} of the possible gain.")
    show(f"The next tolls are in {folder / 'tolls.csv'}.")
