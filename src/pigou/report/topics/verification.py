"""Someone's tolls, judged against the best."""

from dataclasses import replace

from pigou.report.layers import link_layer
from pigou.report.page import GAIN, SOLVER, Page
from pigou.report.parts import Card, Column, Facts
from pigou.report.topics.inputs import toll_file
from pigou.report.topics.links import NAMED
from pigou.report.topics.solution import (
    CERTIFICATE,
    against_the_best,
    from_roads,
    is_loss,
    of_the_ceiling,
    outcome,
    solver_card,
    toll_gain,
)
from pigou.report.wording import percent


def add(page: Page) -> None:
    """Pass or fail, what the tolls lose, and which of them to change first."""
    summary, links = page.summary, page.links
    gain, loss, best = summary["welfare_gain"], summary["welfare_loss"], summary["optimum"]
    if summary["passed"]:
        several = len(summary.get("survey", {}).get("welfare", ())) > 1
        page.tone = (
            "doubt"
            if several or is_loss(page, toll_gain(summary))
            else solver_card(page, best).tone
        )
        page.status, finding = "Pass", "None much better found"
    else:
        page.tone, page.status, finding = "bad", "Fail", "Better tolls exist"
    name = toll_file(page)
    tolls = f"The tolls in {name}" if name else "These tolls"
    page.headline = f"{tolls} {outcome(page, gain)}. {_shortfall(page, loss)}"
    if missed := summary.get("missed"):
        page.headline = f"{tolls} miss a target: {missed[0]}."

    position = {link: n for n, link in enumerate(links["link"].tolist())}
    worst = [position[link] for link in summary["worst_links"]]
    share = summary["share_of_gain"]
    won = from_roads(page)
    if share is not None and percent(share) != "0%" and share > 0:
        won += (
            f" They win {percent(share)} of the rest."
            if won
            else f" That is {percent(share)} of it."
        )
    won += of_the_ceiling(best, summary.get("share_of_ceiling"))
    remark = (
        f"in welfare, against {page.change(best['welfare_gain'])} for the best tolls.{won} "
        f"To pass, they may fall {page.money(summary['allowed_loss'])} short."
    )
    page.answers = {
        "What to change": _changes(page, worst),
        GAIN: replace(page.answers[GAIN], remark=remark),
        SOLVER: against_the_best(page, best, finding, "Both were tried in the model."),
    }
    lost = Card(page.money(max(loss, 0)), "against the best tolls")
    page.cards = {"Welfare lost": lost, **page.cards}

    priced = page.instance.in_money
    own = {
        "toll": page.columns["toll"],
        "optimal_toll": Column(priced("Best toll"), links["optimal_toll"], decimals=2),
        "distortion": Column(priced("Cost of the error"), links["distortion"].round(9), decimals=2),
        "flow": page.columns["flow"],
        "optimal_flow": Column("Flow, best tolls", links["optimal_flow"]),
    }
    page.columns, page.sorted_by = own | page.columns, "distortion"
    error, unit = links["toll"] - links["optimal_toll"], f"{page.money_unit} per car"
    page.layers.insert(0, link_layer("Toll less best toll", unit, error, 1e-6, signed=True))
    gaps = [("Distance from the best tolls", percent(summary["toll_gap"]))]
    gaps += [("Distance from their flows", percent(summary["flow_gap"]))]
    notes = (
        f"The best tolls. {best['verdict']}",
        "The cost of a link's error is an estimate: half the error in its toll times that in its "
        "flow.",
    )
    page.section(CERTIFICATE, Facts(gaps), *notes, place="details")


def _shortfall(page: Page, loss: float) -> str:
    if is_loss(page, loss):
        return f"They beat the best tolls found, by {page.money(-loss)}."
    if loss <= page.resolution:
        return "The best tolls found do no better."
    return f"The best tolls found do {page.money(loss)} better."


def _changes(page: Page, worst: list[int]) -> Card:
    toll, best = page.links["toll"], page.links["optimal_toll"]
    if page.summary["passed"]:
        return Card("Nothing", "These tolls are as good as the best, within the tolerance.")
    if not worst and (levels := [*page.summary["optimum"]["charges"].items()][:NAMED]):
        remarks = (f"{name} is best at {page.price(level)}." for name, level in levels)
        return Card("The levels", " ".join(remarks))
    named = {n: f"{page.price(toll[n])}, best {page.price(best[n])}" for n in worst[:NAMED]}
    return Card("The worst links", "Their tolls cost the most welfare.", links=named)
