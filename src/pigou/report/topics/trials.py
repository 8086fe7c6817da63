"""Trial and error on a simulated road, against the best tolls."""

from dataclasses import replace

from pigou.report import gaps
from pigou.report.page import CHARGE, SOLVER, Page
from pigou.report.parts import Card, Row, Table
from pigou.report.topics.solution import (
    CERTIFICATE,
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
NAMED = 3
"""How many rules the headline names."""

_STOPS = {
    "phi": "flows settled",
    "accuracy": "accurate enough",
    "noise": "counts too noisy",
    "settled": "tolls settled",
    "limits": "limits on tolls",
    "max_trials": "last trial",
}


def add(page: Page) -> None:
    """The optimum, and then how each rule fared. All that is the optimum's says so."""
    summary = page.summary
    best, experiment = summary["welfare_gain"], summary["experiment"]
    possible = toll_gain(summary)
    rules = [
        row | {"gain": None if row["welfare_gap"] is None else best - possible * row["welfare_gap"]}
        for row in summary["rules"]
    ]
    ranked = sorted(rules, key=lambda row: (row["welfare_gap"] or 0, row["toll_gap"]))
    leader, solver = ranked[0], page.answers[SOLVER]
    is_proven = summary.get("proven") and solver.tone == "good"
    fared = "; ".join(f"{row['rule']} {_fared(page, row)}" for row in ranked[:NAMED])
    page.headline = "The optimum is proven: its tolls" if is_proven else "The best tolls found"
    page.headline += f" {outcome(page, best)}. By trial and error, {fared}."
    if is_loss(page, leader["gain"]):
        page.tone, page.status = "bad", f"A rule does worse than {page.baseline}"
    elif page.tone != "bad" and all(_went_wrong(row, page) for row in rules):
        page.tone, page.status = "doubt", "A rule did not converge"
    elif (
        page.tone != "bad"
        and leader["toll_gap" if leader["gain"] is None else "welfare_gap"] > MUCH
    ):
        page.tone, page.status = "doubt", "No rule reached the optimum"
    elif page.tone == "good":
        page.status = "Optimum proven" if is_proven else "Optimum found"

    limited = any(experiment[name] for name in ("coin", "cap", "max_change"))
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
            f"by trial and error, with tolls {percent(leader['toll_gap'])} from the best."
            + from_roads(page)
            + of_the_ceiling(summary, leader.get("share_of_ceiling"))
            + f" Other rules: {gains}." * bool(gains)
            + f" Each is the median of {seeds} seeds." * (seeds > 1),
            "bad" if is_loss(page, leader["gain"]) else "plain",
        ),
        SOLVER: solver,
    }
    unlimited = " without the limits on tolls" * limited
    page.caption = f"These figures are those of the best tolls{unlimited}, and not of a rule."
    page.cards = {"Welfare gain": Card(page.change(best), f"over {page.baseline}")} | page.cards
    _add_rules(page, rules)
    page.section(CERTIFICATE, f"The best tolls. {summary['reference_verdict']}", place="details")


def _fared(page: Page, rule: Row) -> str:
    """What a rule came to, to follow its name."""
    if _went_wrong(rule, page):
        return "failed" if rule["stopped"] == "failed" else "did not converge"
    if (lost := rule["welfare_gap"]) is None:
        return f"ended {percent(rule['toll_gap'])} from them"
    share = f"lose {times(lost)}" if lost > 1 else f"win {percent(1 - lost)} of"
    whole = "the possible gain" if page.summary.get("proven") else "that gain"
    return f"took {counted(rule['trials'], 'trial')} to {share} {whole}"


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
    rows = [
        {
            **row,
            "ending": _fared(page, row)
            if _went_wrong(row, page)
            else _STOPS.get(row["stopped"], row["stopped"]),
        }
        for row in rules
    ]

    def style(row: Row) -> str:
        return "wrong" * (_went_wrong(row, page) or is_loss(page, row["gain"]))

    add_charts(page)
    note = "Gaps are relative distances from the best tolls and their flows, which no rule saw."
    page.section("How each rule fared", Table(rows, columns, style=style), note, place="lead")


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
