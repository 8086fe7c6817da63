"""The paper's model in the plainest terms: logit, BPR, and exponential or fixed demand."""

import networkx as nx
import numpy as np
from scipy.optimize import root
from scipy.special import logsumexp, softmax


def optimum(instance):
    """The class flows and tolls at which eq. 14 holds."""
    network, bpr, trips = instance.network, instance.network.delay, instance.trips
    theta, beta = instance.choice.theta, getattr(instance.demand, "beta", 0.0)
    share, value = np.array([(c.share, c.value_of_time) for c in instance.classes]).T
    cells = zip(trips.origin, trips.destination, trips.volume, strict=True)
    pairs = [(routes(instance, r, s), q) for r, s, q in cells if q and r != s]
    uses, volume = np.vstack([own for own, _ in pairs]), np.array([q for _, q in pairs])
    pair = np.repeat(range(len(pairs)), [len(own) for own, _ in pairs])
    first = np.searchsorted(pair, range(len(pairs)))

    def tolls(flows):
        load = flows.sum(axis=0) / bpr.capacity
        return (
            value
            @ flows
            * bpr.free_flow_time
            * bpr.b
            * bpr.power
            * load ** (bpr.power - 1)
            / bpr.capacity
        )

    def loading(flows):
        times = bpr.free_flow_time * (1 + bpr.b * (flows.sum(axis=0) / bpr.capacity) ** bpr.power)
        utility = -theta * (np.outer(value, times) + tolls(flows)) @ uses.T
        total = np.logaddexp.reduceat(utility, first, axis=1)[:, pair]
        return share[:, None] * volume[pair] * np.exp(beta * total / theta + utility - total) @ uses

    flows = np.zeros((len(share), network.size))
    for n in range(1, 200):
        flows += (loading(flows) - flows) / n
    flows = root(lambda f: f - loading(f), flows, method="krylov", options={"fatol": 1e-9}).x
    flows = loading(flows)
    return flows, tolls(flows)


def routes(instance, origin, destination):
    """A row a route, with 1 at each of its links."""
    network, graph = instance.network, nx.MultiDiGraph()
    if instance.route_rule.name == "file":
        uses = np.array([np.isin(network.link_ids, ids) for ids in instance.routes.routes], float)
        ends = [(network.from_node == origin), (network.to_node == destination)]
        inner = (network.to_node == origin) | (network.from_node == destination)
        return uses[(uses @ ends[0]) * (uses @ ends[1]) > uses @ inner]
    for a, (i, j) in enumerate(zip(network.from_node, network.to_node, strict=True)):
        if i == origin or i not in network.centroids:
            graph.add_edge(i, j, a, weight=max(1, round(1e6 * network.free_flow_time[a])))
    if instance.route_rule.name == "efficient":
        r = nx.single_source_dijkstra_path_length(graph, origin)
        graph.remove_edges_from([e for e in graph.edges if e[0] not in r or r[e[0]] >= r[e[1]]])
    paths = nx.all_simple_edge_paths(graph, origin, destination)
    return np.array([np.isin(range(network.size), [a for *_, a in path]) for path in paths], float)


def day(solution, flows, tolls, today_costs=None):
    """The class flows and costs of town-day's travellers who see these flows and tolls.

    They choose among car and transit in each period at once, with the default rates.
    Without ``today_costs`` it is today, and they make the trips of the table.
    """
    instance, listed = solution.instance, solution.routes()
    ids, bpr = instance.network.original.link_ids, instance.network.original.delay
    share, value = np.array([(c.share, c.value_of_time) for c in instance.classes]).T
    hours, scale = np.array([[1], [2]]), np.array([1, 1.2])
    load = flows.sum(axis=0).reshape(2, -1) / (hours * bpr.capacity)
    times = bpr.free_flow_time * (1 + bpr.b * load**bpr.power)
    minutes = times + tolls.reshape(2, -1) / value[:, None, None]
    cars, transit = (
        dict(zip(zip(own.origin, own.destination, strict=True), own.volume, strict=True))
        for own in (instance.trips, instance.transit)
    )
    loaded, costs = np.zeros_like(minutes), {}
    for pair, rows in listed.groupby(["origin", "destination"]):
        uses = [
            np.array([np.isin(ids, [*map(int, own.split())]) for own in links], float)
            for links in (rows["links"][rows["period"] == name] for name in ("peak", "off-peak"))
        ]
        utility = [-2 * minutes[:, p] @ uses[p].T for p in (0, 1)]
        costs[pair] = np.column_stack([-logsumexp(own, axis=1) / 2 for own in utility])
        change = costs[pair] - (today_costs or costs)[pair]
        weights = cars[pair] * scale * np.exp(-0.03 * change)
        others = transit.get(pair, 0) * scale.sum()
        ratio = (weights.sum(axis=1) + others) / (cars[pair] * scale.sum() + others)
        trips = (share * ratio ** (0.005 / 0.03 - 1))[:, None] * weights
        for p in (0, 1):
            loaded[:, p] += trips[:, [p]] * softmax(utility[p], axis=1) @ uses[p]
    return loaded.reshape(flows.shape), costs
