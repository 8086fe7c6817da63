"""Routes by brute force, which shares no code with the searches."""

from itertools import pairwise

import numpy as np


def penalties(network):
    """The minutes of each listed turn, by the positions of its links."""
    at, turns = {link: n for n, link in enumerate(network.link_ids)}, network.turns
    rows = zip(turns.from_link, turns.to_link, turns.minutes, strict=True) if turns else ()
    return {(at[a], at[b]): minutes for a, b, minutes in rows}


def walks(network, origin, destination):
    """Every way between two nodes that has no link twice and no banned turn, with the minutes of
    its turns. It may pass any node again."""
    turns, waiting = penalties(network), [[a] for a in np.flatnonzero(network.from_node == origin)]
    while waiting:
        walk = waiting.pop()
        if (node := network.to_node[walk[-1]]) == destination:
            yield walk, sum(turns.get(turn, 0) for turn in pairwise(walk))
        elif node != origin:
            onward = set(np.flatnonzero(network.from_node == node)) - set(walk)
            waiting += [[*walk, b] for b in onward if turns.get((walk[-1], b), 0) < np.inf]
