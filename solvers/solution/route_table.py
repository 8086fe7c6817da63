"""A solution's routes, and the turns that they make, as data frames."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import TooLargeError
from pigou.formulation.network.graph import listed_turns
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, SEPARATORS, ListedRoutes
from pigou.solvers.solution.tables import by_class

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


def _routes(solution: "Solution") -> tuple[ListedRoutes, ListedRoutes, Floats]:
    """The routes over all arcs, the same over links alone, and their flows by class."""
    if (count := solution.problem.route_count) > MAX_LISTED_ROUTES:
        raise TooLargeError(
            f"a table of routes or turns lists at most {MAX_LISTED_ROUTES:,} routes, and there are "
            f'{count:,.0f}. routes.kind = "generated" needs far fewer, and a larger routes.gap '
            "fewer still."
        )
    whole, flows = solution.equilibrium().route_flows()
    return whole, whole.within(solution.instance.network.size), flows


def routes(solution: "Solution") -> Any:
    """The columns of ``routes.csv``."""
    import pandas as pd

    network, pairs = solution.instance.network, solution.problem.pairs
    whole, listed, flows = _routes(solution)
    ids = np.array([str(own) for own in network.link_ids], dtype=object)
    letters = set("".join(ids))
    separator = next((mark for mark in SEPARATORS if mark not in letters), " ")
    tolls = solution.instance.car_tolls(solution.arc_tolls)
    frame = pd.DataFrame(
        {
            "origin": network.nodes[pairs.origin[listed.pair]],
            "destination": network.nodes[pairs.destination[listed.pair]],
            **network.period_of(pairs.origin[listed.pair], network.nodes),
            "links": [separator.join(ids[listed.links[a:b]]) for a, b in pairwise(listed.start)],
            "flow": flows.sum(axis=0),
            **by_class("flow", solution.instance, flows),
            "time": whole.incidence @ solution.arc_times,
            "toll": solution.instance.gating.paying(whole, tolls).incidence @ tolls,
        }
    )
    # Under deterministic choice a route is in the set once for each way to pay a cap.
    alike = frame.groupby([listed.pair, frame["links"]], sort=False)
    merged = {name: "sum" if name.startswith("flow") else "first" for name in frame}
    return alike.agg(merged).reset_index(drop=True)


def turns(solution: "Solution") -> Any:
    """The columns of ``turns.csv``."""
    import pandas as pd

    network, (_, listed, flows) = solution.instance.network, _routes(solution)
    route, links = np.arange(listed.size).repeat(np.diff(listed.start)), listed.links.astype(int)
    made = np.flatnonzero((np.diff(route) == 0) & (flows.sum(axis=0) > 0)[route[1:]])
    first, second, penalties = listed_turns(network)
    keys = np.r_[links[made], first] * network.size + np.r_[links[made + 1], second]
    keys, which = np.unique(keys, return_inverse=True)
    turning = np.array(
        [np.bincount(which[: len(made)], own[route[made]], len(keys)) for own in flows], float
    )
    minutes, (a, b) = (
        np.bincount(which[len(made) :], penalties, len(keys)),
        np.divmod(keys, network.size),
    )
    return pd.DataFrame(
        {
            "from_link": network.link_ids[a],
            "to_link": network.link_ids[b],
            "from_node": network.from_node[a],
            "via_node": network.to_node[a],
            "to_node": network.to_node[b],
            **network.period_of(a, network.tail),
            "minutes": np.where(np.isinf(minutes), np.nan, minutes),
            "banned": np.isinf(minutes),
            "flow": turning.sum(axis=0),
            **by_class("flow", solution.instance, turning),
        }
    )
