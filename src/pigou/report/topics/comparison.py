"""Several methods on one question."""

from dataclasses import replace

from pigou.report.page import SOLVER, Page
from pigou.report.parts import Table
from pigou.report.wording import Form, counted, exact, small, text, words

AGREEMENT = 1e-6
"""The relative distance in tolls and in flows within which two answers are the same."""

_COLUMNS: dict[str, tuple[str, Form]] = {
    "method": ("Method", text),
    "status": ("Status", words),
    "variables": ("Variables", text),
    "iterations": ("Iterations", text),
    "seconds": ("Seconds", lambda value: text(value and round(value, 2))),
    "welfare": ("Welfare", exact),
    "toll_gap": ("Toll gap", small),
    "flow_gap": ("Flow gap", small),
    "residual": ("Residual", small),
    "curvature": ("Curvature", text),
}


def add(page: Page) -> None:
    """How many methods agree, and a row for each."""
    rows, reference = page.summary["methods"], page.summary["method"]
    others = [row for row in rows if row["method"] != reference and row["status"] != "refused"]
    agree = sum(
        row["flow_gap"] is not None and max(row["flow_gap"], row["toll_gap"]) <= AGREEMENT
        for row in others
    )
    if others:
        tally = f"{agree} of {counted(len(others), 'other method')} gave the same answer."
        page.headline += f" {tally}"
        sure = page.answers[SOLVER]
        page.answers[SOLVER] = replace(sure, remark=f"{sure.remark} {tally}")
    if page.tone != "bad" and any(row["status"] == "not_converged" for row in rows):
        page.tone, page.status = "doubt", "A method did not converge"
    page.caption = f"These figures are those of the method {reference}."
    page.section(
        "Methods",
        Table(
            rows,
            _COLUMNS | {"welfare": (page.instance.in_money("Welfare"), exact)},
            remark="verdict",
            style=lambda row: "wrong" * (row["status"] == "not_converged"),
        ),
        f"Gaps are relative distances from the answer of {reference}.",
        place="lead",
    )
