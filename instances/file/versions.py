"""The paper's form of the model, which is what a file of version 1 means by the keys it lacks."""

from typing import Any

from pigou.formulation.routes.rules import paper_routes
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key


def fill_in_paper(values: dict[str, Any]) -> None:
    """Give settings the keys of Zhao and Kockelman (2006) wherever they state none."""
    tables = [values.setdefault(title, {}) for title in ("choice", "demand", "routes")]
    today = values.get("today", {})
    if not all(isinstance(own, dict) for own in (*tables, today)):
        return  # Checking the settings says what is wrong.
    choice, demand, routes = tables
    model = key(str(choice.setdefault("model", "logit")))
    if model in map(key, ("logit", "path-size", "pcl", "probit")):
        choice.setdefault("theta", 1.0)
    if key(str(demand.get("curve", "logit"))) in ("exponential", "linear", "logit"):
        demand.setdefault("beta", 0.03)
    demand.setdefault("pivot", "today" in values)
    usual = (
        "file"
        if "file" in routes
        else paper_routes(model != "deterministic", "links" in today).name
    )
    if key(str(routes.setdefault("kind", usual))) == "generated":
        routes.setdefault("gap", 0.0)


def from_version_1(values: dict[str, Any], reading: Reading) -> None:
    """Rewrite the settings of version 1 as those of version 2 that mean the same."""
    fill_in_paper(values)
    for own in values["classes"] if isinstance(values.get("classes"), list) else ():
        if isinstance(own, dict) and own.get("sigma") is not None and own.get("points") is None:
            own["points"] = 5
    routes = values["routes"]
    if isinstance(routes, dict) and routes.pop("rebuild", False) and routes["kind"] == "efficient":
        values["routes"] = {"kind": "generated"}
        reading.warn("routes.rebuild is gone, as it never settled. Routes are generated instead.")
    values |= {"version": 2, "allow": ["version-1"]}
