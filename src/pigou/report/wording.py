"""The report's words for the entries of a summary, and its ways to write numbers."""

import math
from collections.abc import Callable, Mapping
from typing import Any

Form = Callable[[Any], str]


def text(value: Any) -> str:
    """Any value to read at a glance, or a dash where there is none."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(text, value))
    if not _is_number(value):
        return "–" if value is None or isinstance(value, float) else str(value)
    size = abs(value)
    whole = isinstance(value, int) or 1000 <= size < 1e13
    return format(value + 0, ",.0f" if whole else ".4g").replace("-", "−")


def signed(value: Any) -> str:
    """A change."""
    return "+" * (_is_number(value) and value > 0) + text(value)


def percent(share: Any) -> str:
    """A share."""
    if not _is_number(share):
        return "–"
    size = 100 * abs(share)
    form = ",.0f" if 100 <= size < 1e9 else ".1f" if 1 <= size < 100 else ".2g"
    return f"{100 * share + 0:{form}}%".replace("-", "−")


def small(value: Any) -> str:
    """A residual or a distance, whose power of ten is what matters."""
    return f"{value:.1e}".replace("-", "−") if _is_number(value) and value else text(value)


def exact(value: Any) -> str:
    """A number that is compared with near ones."""
    return f"{value:,.10g}".replace("-", "−") if _is_number(value) else text(value)


def words(value: Any) -> str:
    """A name from the code."""
    return text(value).replace("_", " ")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


STATUS = {
    "optimal": ("good", "Optimal"),
    "equilibrium": ("plain", "Equilibrium"),
    "finished": ("good", "Finished"),
    "settled": ("doubt", "Settled, on doubtful counts"),
    "stationary": ("doubt", "Not shown to be an optimum"),
    "not_converged": ("bad", "Not converged"),
}
"""The tone and the words of each status."""

TABLES: dict[str, dict[str, tuple[str, Form]]] = {
    "rules": {
        "rule": ("Rule", text),
        "stopped": ("Stopped by", words),
        "trials": ("Trials", text),
        "toll_gap": ("Toll gap", percent),
        "flow_gap": ("Flow gap", percent),
        "welfare_gap": ("Gain lost", percent),
        "trials_to_1_percent": ("Trials to 1%", text),
        "trials_to_0.1_percent": ("Trials to 0.1%", text),
    },
    "methods": {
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
    },
    "optima": {
        "welfare": ("Welfare", exact),
        "curvature": ("Curvature", text),
        "toll_gap": ("Tolls' distance from the best", percent),
    },
}
"""The columns that are shown of each list of rows in a summary."""

CERTIFICATE: dict[str, tuple[str, Form]] = {
    "method": ("Method", text),
    "residual": ("Residual", small),
    "curvature": ("Curvature", text),
    "projected_gradient": ("Projected gradient", small),
    "welfare": ("Welfare", exact),
    "ceiling": ("Ceiling on welfare", exact),
    "allowed_loss": ("Loss allowed", text),
    "routes": ("Routes", text),
    "outside_share": ("Trips with a cheaper route outside the set", percent),
}

LINK_COLUMNS = {
    "link": "Link",
    "from_node": "From",
    "to_node": "To",
    "toll": "Toll",
    "optimal_toll": "Optimal toll",
    "flow": "Flow",
    "untolled_flow": "Flow, no tolls",
    "flow_change": "Change in flow",
    "optimal_flow": "Optimal flow",
    "time": "Minutes",
    "untolled_time": "Minutes, no tolls",
    "distortion": "Distortion",
}
