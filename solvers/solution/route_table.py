"""A solution's routes as a data frame."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.errors import TooLargeError
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, SEPARATORS
from pigou.solvers.solution.tables import by_class

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


def routes(solution: "Solution") -> Any:
    """The columns of ``routes.csv``."""
    import pandas as pd

    if (count := solution.problem.route_count) > MAX_LISTED_ROUTES:
        raise TooLargeError(
            f"a table of routes may have {MAX_LISTED_ROUTES:,} rows, and this one would have "
            f'{count:,.0f}. routes.kind = "generated" needs far fewer, and a larger routes.gap '
            "fewer still."
        )
    network, pairs = solution.instance.network, solution.problem.pairs
    listed, flows = solution.equilibrium().route_flows()
    ids = np.array([str(own) for own in network.link_ids], dtype=object)
    letters = set("".join(ids))
    separator = next((mark for mark in SEPARATORS if mark not in letters), " ")
    return pd.DataFrame(
        {
            "origin": network.nodes[pairs.origin[listed.pair]],
            "destination": network.nodes[pairs.destination[listed.pair]],
            **network.period_of(pairs.origin[listed.pair], network.nodes),
            "links": [separator.join(ids[listed.links[a:b]]) for a, b in pairwise(listed.start)],
            "flow": flows.sum(axis=0),
            **by_class("flow", solution.instance, flows),
            "time": listed.incidence @ solution.times,
            "toll": listed.incidence @ solution.tolls,
        }
    )
