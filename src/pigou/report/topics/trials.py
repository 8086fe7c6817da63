"""Trial and error on a simulated road, against the best tolls."""

from dataclasses import replace

from pigou.report import gaps
from pigou.report.page import CHARGE, SOLVER, Page
from pigou.report.parts import Card, Row, Table
from pigou.report.topics.solution import (
    CERTIFICATE,
    against_the_best,
    from_roads,
    is_loss,
    of_the_ceiling,
    outcome,
    toll_gain,
)
from pigou.report.wording import Form, counted, percent, text, times

TRIALS = "Trial and error"
MUCH = 0.05
"""A rule that loses more than this share of the possible gain has not found the best tolls."""

_STOPS = {
    "phi": "flows settled",
    "accuracy": "accurate enough",
    "noise": "counts too noisy",
    "settled": "tolls settled",
    "limits": "limits on tolls",
    "max_trials": "last trial",
    "failed": "failed",
}


def add(page: Page) -> None:
    """What each rule's tolls gain. All that is the optimum's, and not a rule's, says so."""
    summary = page.summary
    best, experiment = summary["welfare_gain"], summary["experiment"]
    possible = toll_gain(summary)
    rules = [
        row | {"gain": None if row["welfare_gap"] is None else best - possible * row["welfare_gap"]}
        for row in summary["rules"]
    ]
    ranked = sorted(rules, key=lambda row: (row["welfare_gap"] or 0, row["toll_gap"]))
    leader, last = ranked[0], ranked[-1]
    page.headline = _headline(page, leader, len(rules))
    if is_loss(page, last["gain"]):
        page.tone, page.status = "bad", f"A rule does worse than {page.baseline}"
    elif page.tone != "bad" and any(_went_wrong(row, page) for row in rules):
        page.tone, page.status = "doubt", "A rule did not converge"
    elif page.tone != "bad" and (last["welfare_gap"] or 0) > MUCH:
        page.tone, page.status = "doubt", f"A rule loses {percent(last['welfare_gap'])} of the gain"
    elif page.tone != "bad" and last["gain"] is None and last["toll_gap"] > MUCH:
        page.tone, page.status = "doubt", "A rule ended far from the best tolls"
    elif page.tone == "good":
        page.status = "Near the best tolls"

    limited = any(experiment[name] for name in ("coin", "cap", "max_change"))
    unlimited = " without the limits on tolls" * limited
    charge = page.answers[CHARGE]
    cap = f" The rules charged at most {page.price(experiment['cap'])}." * bool(experiment["cap"])
    gains = "; ".join(f"{row['rule']} {page.change(row['gain'])}" for row in ranked[1:])
    seeds = len(experiment["seeds"])
    page.answers = {
        f"The best tolls{', without limits' * limited}": replace(
            charge, remark=charge.remark + cap
        ),
        f"What {leader['rule']} gains": Card(
            page.change(leader["gain"]),
            f"in welfare over {page.baseline}, against {page.change(best)} for the best tolls."
            + from_roads(page)
            + of_the_ceiling(summary, leader.get("share_of_ceiling"))
            + f" Other rules: {gains}." * bool(gains)
            + f" Each is the median of {seeds} seeds." * (seeds > 1),
            "bad" if is_loss(page, leader["gain"]) else "plain",
        ),
        SOLVER: against_the_best(
            page,
            summary,
            f"{percent(leader['toll_gap'])} off",
            "That is how far its last tolls are from the best.",
        ),
    }
    page.caption = f"These figures are those of the best tolls{unlimited}, and not of a rule."
    page.cards = {"Welfare gain": Card(page.change(best), f"over {page.baseline}")} | page.cards
    _add_rules(page, rules)
    page.section(CERTIFICATE, f"The best tolls. {summary['reference_verdict']}", place="details")


def _headline(page: Page, leader: Row, count: int) -> str:
    which = f"the rule {leader['rule']}" + f" (the best of {count})" * (count > 1)
    start = f"After {counted(leader['trials'], 'trial')}, the tolls of {which}"
    if (lost := leader["welfare_gap"]) is None:
        return f"{start} are {percent(leader['toll_gap'])} from the best, which gain nothing."
    rest = f"They lose {times(lost)}" if lost > 1 else f"That is {percent(1 - lost)} of"
    whole = "the possible gain" if page.summary.get("proven") else "the best gain found"
    whole += " from tolls" * bool(page.summary.get("road_gain"))
    return f"{start} {outcome(page, leader['gain'])}. {rest} {whole}."


def _went_wrong(row: Row, page: Page) -> bool:
    """Whether a rule failed. With no test to stop it, the last trial is no failure."""
    tested = any(page.summary["experiment"][test] for test in ("phi", "accuracy"))
    return row["stopped"] == "failed" or (row["stopped"] == "max_trials" and tested)


def _add_rules(page: Page, rules: list[Row]) -> None:
    columns: dict[str, tuple[str, Form]] = {
        "rule": ("Rule", text),
        "ending": ("Why it stopped", text),
        "trials": ("Trials", text),
        "gain": ("Gain", page.change),
        "welfare_gap": ("Gain lost", percent),
        "toll_gap": ("Toll gap", percent),
        "flow_gap": ("Flow gap", percent),
        "trials_to_1_percent": ("Trials to 1%", text),
        "trials_to_0.1_percent": ("Trials to 0.1%", text),
    }
    rows = [{**row, "ending": _STOPS.get(row["stopped"], row["stopped"])} for row in rules]

    def style(row: Row) -> str:
        return "wrong" * (_went_wrong(row, page) or is_loss(page, row["gain"]))

    page.section(TRIALS, Table(rows, columns, style=style))
    add_charts(page)
    note = "Gaps are relative distances from the best tolls and their flows, which no rule saw."
    page.section(TRIALS, note)


def add_charts(page: Page) -> None:
    """Each measure in the table of trials, by trial."""
    trials = page.tables["trials"]
    seeds = gaps.seed_count(trials)
    stop = page.summary["experiment"]
    targets = {gaps.TITLES["change"]: stop["phi"], gaps.TITLES["estimate"]: stop["accuracy"]}
    charts = [gaps.as_chart(own, seeds > 1, targets.get(own.title)) for own in gaps.panels(trials)]
    if charts:
        bands = f"Figures are medians of {seeds} seeds, and bands hold the middle 80% of them."
        page.section(TRIALS, *charts, bands * (seeds > 1))


def add_findings(page: Page) -> None:
    """Which of the paper's findings hold, and its Table 1."""
    findings = page.summary["findings"]
    held = sum(row["holds"] for row in findings)
    page.headline = f"{held} of the paper's {len(findings)} findings hold here. {page.headline}"
    columns: dict[str, tuple[str, Form]] = {
        "finding": ("Finding", text),
        "holds": ("Holds here", text),
    }
    page.section("The paper's findings", Table(findings, columns, remark="here"), place="lead")
    ids = {"link": "Link", "from_node": "From", "to_node": "To"}
    columns = {name: (title, text) for name, title in ids.items()}
    for name, form in (("toll", page.price), ("flow", text)):
        for start, title in (("full", "full start"), ("half", "half start"), ("optimal", "best")):
            columns[f"{name}_{start}"] = f"{name.capitalize()}, {title}", form
    page.section(
        "The paper's Table 1",
        Table(page.tables["table-1"].astype(dict.fromkeys(ids, str)), columns),
        "The last trial of 1/n on four busy links, from the full trip table and from half of it.",
    )
