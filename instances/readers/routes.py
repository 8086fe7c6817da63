"""A table of the user's own routes."""

import re
from collections.abc import Container
from itertools import pairwise
from typing import Any

from pigou.formulation.errors import InputError, some
from pigou.formulation.network.network import Network
from pigou.formulation.routes.rules import checked_route
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, SEPARATORS
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import loose

ROUTES = {"links": ("link_sequence", "link_ids"), "nodes": ("node_sequence", "node_ids")}


def read_routes(source: Any, network: Network, reading: Reading) -> list[list[Any]]:
    """The link ids of each row, from a column ``links`` or ``nodes``."""
    table = read_table(source, ROUTES, reading, MAX_LISTED_ROUTES)
    by_links = table.filled("links", ROUTES["links"])
    advice = " A table of routes needs a column links or nodes."
    column = table.need("nodes", ROUTES["nodes"], advice) if by_links is None else by_links
    names = (network.nodes if by_links is None else network.link_ids).tolist()
    known = {loose(str(name)): name for name in names} | {str(name): name for name in names}
    between: dict[tuple[Any, Any], list[Any]] = {}
    for link, *ends in zip(
        *(ids.tolist() for ids in (network.link_ids, network.from_node, network.to_node)),
        strict=True,
    ):
        between.setdefault((ends[0], ends[1]), []).append(link)

    routes: dict[tuple[Any, ...], int] = {}
    for row, cell in enumerate(table.use(column)):
        words = _words(cell, known)
        ids = [known[word] if word in known else known.get(loose(word), word) for word in words]
        try:
            route = (
                tuple(_link(between, *ends) for ends in pairwise(ids))
                if by_links is None
                else tuple(ids)
            )
            checked_route(network, route)
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if routes.setdefault(route, row) != row:
            raise InputError(
                f"{table.where(row)} repeats the route on {table.place(routes[route])}"
            )
    if not routes:
        raise InputError(f"{table.name} has no routes")
    return [list(route) for route in routes]


def _words(cell: str, known: Container[str]) -> list[str]:
    """Ids may hold spaces, or any other separator, if something else parts them."""
    if cell in known:
        return [cell]
    for separator in SEPARATORS:
        if all(word in known for word in cell.split(separator)):
            return cell.split(separator)
    marks = r"->|[;,|>→]"
    words = re.split(marks if re.search(marks, cell) else r"\s+", cell.strip("[]() "))
    return [word.strip() for word in words if word.strip()]


def _link(between: dict[tuple[Any, Any], list[Any]], start: Any, end: Any) -> Any:
    links = between.get((start, end), [])
    if not links:
        raise InputError(f"the network has no link {start}→{end}")
    if len(links) > 1:
        raise InputError(
            f"{start}→{end} may be any of the links {some(links)}. List links instead."
        )
    return links[0]
