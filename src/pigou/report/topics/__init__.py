"""What a report says about each thing that a result may have."""

from collections.abc import Callable, Mapping
from typing import Any

from pigou.report import Result
from pigou.report.page import Page
from pigou.report.topics import (
    calibration,
    campaign,
    comparison,
    council,
    inputs,
    links,
    periods,
    risk,
    schemes,
    solution,
    study,
    toll_choice,
    trials,
    verification,
)

TOPICS: dict[str, Callable[[Page], None]] = {
    "instance": inputs.add,
    "links": links.add,
    "welfare": solution.add,
    "toll_choice": toll_choice.add,
    "optima": solution.add_optima,
    "scheme": schemes.add,
    "schemes": schemes.add_comparison,
    "charges": council.add,
    "percentiles": risk.add,
    "objective": council.add_targets,
    "net_present_value": council.add_appraisal,
    "scan": schemes.add_scan,
    "passed": verification.add,
    "methods": comparison.add,
    "rules": trials.add,
    "findings": trials.add_findings,
    "observations": campaign.add,
    "rmse_before": calibration.add,
    "counters": calibration.add_counters,
    "estimates": calibration.add_estimates,
    "where_trips_went": periods.add_where_trips_went,
    "periods": periods.add_periods,
    "elasticities": periods.add_elasticities,
    "classes": solution.add_classes,
    "origins": study.add_origins,
    "select_link": study.add_select_link,
}
"""Each runs, in this order, if the result has a summary entry or a table of that name."""


def describe(result: Result, summary: Mapping[str, Any], tables: Mapping[str, Any]) -> Page:
    """The page for a result, given its summary as it is stored and its tables."""
    page = Page(result.instance, summary, tables)
    page.headline = page.without_warnings(summary["verdict"])
    for name, add in TOPICS.items():
        if name in summary or name in tables:
            add(page)
    if add_own := getattr(result, "add_to_report", None):
        add_own(page)
    return page
