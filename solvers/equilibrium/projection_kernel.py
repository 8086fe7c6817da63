"""The loops of gradient projection, each for one class.

Route k is ``links[start[k]:start[k + 1]]``, and pair w has the routes from ``first[w]`` up to
``first[w + 1]``. Indices are unsigned, which spares the compiled code a test of their sign.

No loop here knows a delay function or a demand curve. Each link comes as a straight line, a
``cost`` and its ``slope`` in the class's own flow, and the caller draws the lines afresh for every
pass. So the same loops serve any formula that NumPy can evaluate.
"""

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.compiled import LateKernel
from pigou.formulation.routes.shortest import ROUNDING

TIED = 1e-14
"""Steps leave two routes at the same cost, or one empty. Rounding, which varies with the order of
the links, must not then say which is the cheaper, or keep the empty one in use."""


@LateKernel
def add_along(start: Ints, links: Ints, values: Floats, sums: Floats) -> None:
    """Set ``sums`` to the link values added up along each route, from its origin on."""
    for k in range(len(sums)):
        total = 0.0
        for i in range(start[k], start[k + 1]):
            total += values[links[i]]
        sums[k] = total


@LateKernel
def spread(start: Ints, links: Ints, flow: Floats, link_flow: Floats) -> None:
    """Add each route's flow to its links."""
    for k in range(len(flow)):
        own = flow[k]
        if own != 0:
            for i in range(start[k], start[k + 1]):
                link_flow[links[i]] += own


@LateKernel
def copy(start: Ints, links: Ints, which: Ints, to: Ints, target: Ints) -> None:
    """Copy the links of route ``which[n]`` into ``target``, from position ``to[n]``."""
    for n in range(len(which)):
        source, at = start[which[n]], to[n]
        for i in range(np.uint32(start[which[n] + 1] - source)):
            target[at + i] = links[source + i]


@LateKernel
def unshared(
    first: Ints, which: Ints, start: Ints, links: Ints, uses: Ints, sizes: Ints, kept: Ints
) -> int:
    """Copy the routes ``which``, without the links that all those of a pair share, into ``kept``,
    and return how much is filled. ``first`` groups them in pairs, and ``uses`` is 0 a link."""
    filled = 0
    for w in range(len(first) - 1):
        routes, lead = range(first[w], first[w + 1]), which[first[w]]
        # Most shared links are at the two ends, where they need no counting.
        head = tail = whole = int(np.int64(start[lead + 1] - start[lead]))
        for n in routes:
            k, same, alike = which[n], 0, 0
            size = min(int(np.int64(start[k + 1] - start[k])), whole)
            if k != lead:
                while same < size and links[start[k] + same] == links[start[lead] + same]:
                    same += 1
                while same + alike < size and (
                    links[start[k + 1] - 1 - alike] == links[start[lead + 1] - 1 - alike]
                ):
                    alike += 1
                head, tail = min(head, same), min(tail, alike)
        for n in routes:
            for a in links[start[which[n]] + head : start[which[n] + 1] - tail]:
                uses[a] += 1
        for n in routes:
            before = filled
            for a in links[start[which[n]] + head : start[which[n] + 1] - tail]:
                kept[filled] = a
                filled += int(uses[a] < len(routes))
            sizes[n] = filled - before
        for n in routes:
            for a in links[start[which[n]] + head : start[which[n] + 1] - tail]:
                uses[a] = 0
    return filled


@LateKernel
def shift(
    first: Ints,
    start: Ints,
    links: Ints,
    flow: Floats,
    cost: Floats,
    slope: Floats,
    moved: Floats,
    small: float,
) -> None:
    """Pair by pair, move flow from each dearer route to the cheapest until they cost the same.

    It is a Newton step on the links that the two do not share. ``cost`` follows at once, so the
    next pair sees it, and ``moved`` gathers the change in link flows. A pair that spends less
    than ``small`` above its least cost is left alone.
    """
    marked_for = np.full(len(cost), -1)
    for w in range(len(first) - 1):
        best, least, spent, trips = first[w], np.inf, 0.0, 0.0
        for k in range(first[w], first[w + 1]):
            total = 0.0
            for i in range(start[k], start[k + 1]):
                total += cost[links[i]]
            spent, trips = spent + flow[k] * total, trips + flow[k]
            if total + TIED * abs(total) < least:
                best, least = k, total
        if spent - trips * least < small:
            continue
        for k in range(first[w], first[w + 1]):
            if k == best or flow[k] == 0:
                continue
            excess = stiffness = 0.0
            for i in range(start[best], start[best + 1]):
                a = links[i]
                marked_for[a] = k
                excess -= cost[a]
                stiffness += slope[a]
            for i in range(start[k], start[k + 1]):
                a = links[i]
                excess += cost[a]
                stiffness += -slope[a] if marked_for[a] == k else slope[a]
            if excess <= 0:
                continue
            step = flow[k] if excess >= flow[k] * stiffness else min(excess / stiffness, flow[k])
            flow[k] -= step
            flow[best] += step
            for i in range(start[best], start[best + 1]):
                a = links[i]
                cost[a] += step * slope[a]
                moved[a] += step
            for i in range(start[k], start[k + 1]):
                a = links[i]
                cost[a] -= step * slope[a]
                moved[a] -= step


@LateKernel
def coast(
    first: Ints, start: Ints, links: Ints, flow: Floats, before: Floats, part: float, moved: Floats
) -> None:
    """Repeat a part of each pair's change since ``before``, or as much as leaves no flow negative.

    ``before`` becomes the flows as they were on entry.
    """
    for w in range(len(first) - 1):
        own = part
        for k in range(first[w], first[w + 1]):
            if own * (before[k] - flow[k]) > flow[k]:
                own = flow[k] / (before[k] - flow[k])
        for k in range(first[w], first[w + 1]):
            step, before[k] = own * (flow[k] - before[k]), flow[k]
            if step != 0:
                flow[k] = flow[k] + step if flow[k] + step > TIED * flow[k] else 0.0
                for i in range(start[k], start[k + 1]):
                    moved[links[i]] += step


@LateKernel
def total_by_pair(pair: Ints, values: Floats, totals: Floats) -> None:
    """Add a value a route to each pair's total, row by row."""
    for m in range(len(values)):
        for k, w in enumerate(pair):
            totals[m, w] += values[m, k]


@LateKernel
def least_by_pair(pair: Ints, values: Floats, least: Floats) -> None:
    """Lower each pair's least to that of its routes' values, row by row."""
    for m in range(len(values)):
        for k, w in enumerate(pair):
            least[m, w] = min(least[m, w], values[m, k])


@LateKernel
def adjust_trips(
    first: Ints,
    start: Ints,
    links: Ints,
    share: Floats,
    trips: Floats,
    wanted: Floats,
    response: Floats,
    risen: Floats,
    slope: Floats,
    moved: Floats,
) -> None:
    """Pair by pair, move ``trips`` to where demand meets cost, with the routes in fixed shares.

    A pair's demand is a straight line too: ``wanted`` at today's cost, and less by ``response``
    for each unit that the cost rises. ``risen`` is what each link's cost has risen by so far.
    """
    for w in range(len(first) - 1):
        rise = stiffness = 0.0
        for k in range(first[w], first[w + 1]):
            if share[k] > 0:
                own_rise = own_stiffness = 0.0
                for i in range(start[k], start[k + 1]):
                    a = links[i]
                    own_rise += risen[a] + slope[a] * moved[a]
                    own_stiffness += slope[a]
                rise += share[k] * own_rise
                stiffness += share[k] * own_stiffness
        step = (wanted[w] - trips[w] - response[w] * rise) / (1 + response[w] * stiffness)
        step = max(trips[w] + step, 0.0) - trips[w]  # As rounded, or ``moved`` would not match.
        trips[w] += step
        for k in range(first[w], first[w + 1]):
            if share[k] > 0:
                for i in range(start[k], start[k + 1]):
                    moved[links[i]] += share[k] * step


@LateKernel
def trace(
    first_in: Ints,
    links_in: Ints,
    tail: Ints,
    through: Mask,
    cost: Floats,
    distance: Floats,
    row: Ints,
    origin: Ints,
    destination: Ints,
    start: Ints,
    links: Ints,
) -> int:
    """Fill ``start`` and ``links`` with a cheapest route for each pair, from ``distance[row]``.
    Return how many pairs there was room for.

    It walks back from the destination by the first link on which the distances agree. Links of no
    cost can lead it round in a circle, so it marks its nodes and backs out of a dead end.
    """
    seen_by = np.full(distance.shape[1], -1)
    for w in range(len(row)):
        node, begin, end = destination[w], np.int64(start[w]), np.int64(start[w])
        if begin + len(seen_by) > len(links):
            return w
        while node != origin[w]:
            seen_by[node] = w
            for i in range(first_in[node], first_in[node + 1]):
                a = links_in[i]
                by_it = distance[row[w], tail[a]] + cost[a]
                agrees = by_it <= distance[row[w], node] * (1 + ROUNDING)
                if agrees and seen_by[tail[a]] != w and (through[tail[a]] or tail[a] == origin[w]):
                    links[end], node = a, tail[a]
                    end += 1
                    break
            else:
                end -= 1
                node = tail[links[end - 1]] if end > begin else destination[w]
        start[w + 1] = end
        for j in range((end - begin) // 2):
            links[begin + j], links[end - 1 - j] = links[end - 1 - j], links[begin + j]
    return len(row)
