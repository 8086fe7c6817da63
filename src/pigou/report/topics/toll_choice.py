"""Tolls that were chosen among all that give the optimal flows."""

from dataclasses import replace

from pigou.report.page import SOLVER, Page
from pigou.report.parts import Table
from pigou.report.wording import Form, text


def add(page: Page) -> None:
    """What the choice claims, and the chosen tolls beside marginal-cost tolls."""
    choice, sure = page.summary["toll_choice"], page.answers[SOLVER]
    tone = sure.tone if choice["links_at_least"] is None else "doubt"
    page.answers[SOLVER] = replace(sure, remark=f"{sure.remark} {choice['claim']}", tone=tone)
    columns: dict[str, tuple[str, Form]] = {
        "tolls": ("Tolls", text),
        "revenue": ("Revenue", page.money),
        "top_toll": ("Top toll", page.price),
        "tolled_links": ("Links with a toll", text),
    }
    rows = [
        {"tolls": "These tolls", **choice["chosen"]},
        {"tolls": "Each link at its marginal cost", **choice["marginal"]},
    ]
    revenue = "What is not raised in revenue stays with the travellers."
    if page.instance.demand.elastic:
        revenue = "Trips depend on their cost, so any tolls that give them raise the same revenue."
    page.section(
        "The same traffic from other tolls",
        Table(rows, columns),
        f"Both give the same flows and the same welfare. {revenue}",
    )
