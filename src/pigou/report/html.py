"""A page as one HTML file that asks nothing of the network."""

from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pigou.report import maps
from pigou.report.layers import BLUE, Layer, link_layer
from pigou.report.page import Page

_ASSETS = Path(__file__).parent / "assets"


def render(page: Page) -> str:
    """The text of ``report.html``."""
    has_links = "links" in page.tables
    plan = maps.plan(page.instance.network.original) if has_links else None
    layers = _layers(page) if plan else []
    return _template().render(
        page=page,
        network=page.instance.network,
        unsolved=page.summary.get("status") == "not_converged",
        plan=plan,
        layers=layers,
        data=_data(page, plan, layers) if has_links else None,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["asset"] = lambda name: Markup((_ASSETS / name).read_text("utf-8"))
    return environment.get_template("report.html")


def _layers(page: Page) -> list[Layer]:
    """The maps that have something to show, and the flows where that leaves room."""
    found = [layer for layer in page.layers if not layer.is_blank]
    if len(found) % 2 or not found:
        found.append(
            link_layer(f"Flow{page.of_scheme}", "vehicles", page.links["flow"], colours=BLUE)
        )
    return found


def _data(page: Page, plan: maps.Plan | None, layers: list[Layer]) -> Markup:
    """What the scripts need, as JSON that cannot end its element.

    Ids are text, since JavaScript rounds long whole numbers. Figures have seven digits, and
    run through all periods.
    """
    network = page.instance.network.original
    data = {
        "ids": list(map(str, network.link_ids.tolist())),
        "nodes": list(map(str, network.nodes.tolist())),
        "tail": network.tail,
        "head": network.head,
        "figures": [
            vars(column) | {"name": name, "values": _singles(column.values)}
            for name, column in page.columns.items()
        ],
        "sortedBy": page.sorted_by,
        "plan": plan and vars(plan) | {"points": _singles(plan.points)},
        "layers": [
            vars(layer) | {"bands": [asdict(own) | {"width": own.width} for own in layer.bands]}
            for layer in layers
        ],
    }
    encoded = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY)
    return Markup(encoded.decode().replace("<", "\\u003c"))


def _singles(values: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, np.float32)
