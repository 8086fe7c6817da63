"""Classes that trade routes, and leave the cars on every link as they were.

Where tolls are small beside the delays, each class gains next to nothing by a move, and its Newton
step is undone by the next class's. Passes would need thousands of such steps to sort the classes.
But with the cars held, times are held too, and the best sorting is a linear program.
"""

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

MOST_UNKNOWNS, MOST_PIVOTS = 50_000, 10_000
"""Beyond these the program takes longer than the passes that it saves."""
WORTHWHILE = 1e-6
"""The least part of the gap that a swap must close at once. The passes after it close far more."""
FAR_DEARER = 1e6
"""A route takes no more flow if its excess cost is so many times the mean."""


def swapped(routes: LoadedRoutes, excess: Floats, pce: Floats) -> Floats | None:
    """The route flows with the least excess cost, among those with the same trips by class and the
    same cars by link. None if that gains too little, or takes too long to find.

    Args:
        routes: A pair for each choice of a class, with one row of flows.
        excess, pce: By route, what a vehicle pays above the cheapest, and the cars it counts as.
    """
    flows = routes.flows[0]
    if (total := float(excess @ flows)) <= 0 or routes.size > MOST_UNKNOWNS:
        return None
    from scipy.optimize import linprog

    # Links are in the order in which routes meet them, so that their names pick no answer.
    met = routes.links[np.sort(np.unique(routes.links, return_index=True)[1])]
    on_links = routes.incidence.T.tocsr()[met] * pce
    of_pair = sparse.csr_array((np.ones(routes.size), (routes.pair, np.arange(routes.size))))
    held = sparse.vstack([on_links, of_pair])
    now, cost = flows / flows.mean(), excess * flows.sum() / total
    found = linprog(
        cost.clip(max=FAR_DEARER),
        A_eq=held,
        b_eq=np.zeros(held.shape[0]),
        bounds=np.column_stack([-now, np.where(cost < FAR_DEARER, np.inf, 0.0)]),
        options={"maxiter": MOST_PIVOTS},
    )
    if not found.success or -found.fun < WORTHWHILE * (cost @ now):
        return None
    # The program keeps each pair's trips only to its own tolerance.
    return routes.shares((now + found.x).clip(min=0), excess) * routes.total(flows)[routes.pair]
