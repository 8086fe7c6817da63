"""Seeded instances of any size, for tests and benchmarks."""

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.errors import InputError, TooLargeError
from pigou.formulation.instance import Instance
from pigou.formulation.network.delay import BPR
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.choice import Logit
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.demand import Exponential, Trips

MAX_CITY_SIDE = 1_000
MAX_CITY_PAIRS = 50_000_000

_BLOCK_KM = 0.8
_FAR_TRIPS = 0.02
"""The trips that go anywhere, for each that goes by gravity. They spread routes over the city."""
_SPEED = np.array([30.0, 50.0, 90.0])
_LEAST_CAPACITY = np.array([500.0, 1200.0, 3600.0])
"""Of streets, arterials and freeways, in km/h and vehicles an hour."""


def random_instance(seed: int, *, nodes: int = 9, classes: int = 2) -> Instance:
    """A small, strongly connected, moderately congested network with elastic demand."""
    if not (3 <= nodes <= 300 and classes >= 1):
        raise InputError("a random instance needs from 3 to 300 nodes, and at least one class")
    random = np.random.default_rng(seed)
    points = 10 * random.random((nodes, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    ring = np.argsort(np.arctan2(*(points - points.mean(axis=0)).T))
    joined = np.zeros((nodes, nodes), dtype=bool)
    joined[ring, np.roll(ring, 1)] = True
    joined[np.arange(nodes)[:, None], np.argsort(distance)[:, 1:4]] = True
    tail, head = np.nonzero(joined | joined.T)
    time = 2 + distance[tail, head] * random.uniform(0.8, 1.6, len(tail))

    origin, destination = np.nonzero(~np.eye(nodes, dtype=bool))
    chosen = np.sort(random.permutation(len(origin))[: 4 * nodes])
    origin, destination = origin[chosen], destination[chosen]
    volume = random.uniform(50, 300, len(chosen))
    load = _shortest_path_flows(tail, head, time, origin, destination, volume)
    capacity = (0.7 * load + 0.3 * load.mean()) * random.uniform(0.7, 1.1, len(tail))
    delay = BPR(time, capacity, 0.15, 4.0)
    coordinates = {n + 1: (x, y) for n, (x, y) in enumerate(points.tolist())}
    network = Network(
        tail + 1, head + 1, delay, length=distance[tail, head], coordinates=coordinates
    )
    values = np.sort(random.uniform(0.15, 0.35, classes))
    shares = random.dirichlet(np.full(classes, 5.0))
    return Instance(
        network,
        [UserClass(f"c{m + 1}", float(values[m]), float(shares[m])) for m in range(classes)],
        Trips(origin + 1, destination + 1, volume),
        Exponential(float(random.uniform(0.02, 0.06))),
        Logit(float(random.uniform(0.6, 1.5))),
        name=f"random-{seed}",
    )


def city(
    side: int = 30, *, zones: int | None = None, destinations: int = 150, seed: int = 0
) -> Instance:
    """A grid city with streets, arterials and freeways, centroids, and gravity trips.

    Roads are sized for the traffic that they attract, so congestion is alike at any size.

    Args:
        side: The junctions along one edge. There are about 4 side² links. At 100 the efficient
            routes have 5 million (origin, link) pairs, and they grow with about side³.
        zones: By default one for every nine junctions.
        destinations: How many near ones, and how many far ones, are drawn for each origin.
    """
    zones = max(2, side * side // 9) if zones is None else zones
    if side < 3 or not 2 <= zones <= side * side or destinations < 1:
        raise InputError("a city needs a side of at least 3, 2 to side² zones, and destinations")
    if (
        side > MAX_CITY_SIDE
        or zones * zones > 50 * MAX_CITY_PAIRS
        or zones * destinations > MAX_CITY_PAIRS
    ):
        raise TooLargeError(
            f"a city's limits are a side of {MAX_CITY_SIDE:,}, 50,000 zones and "
            f"{MAX_CITY_PAIRS:,} pairs"
        )
    random = np.random.default_rng(seed)
    grid = np.arange(side * side).reshape(side, side)
    points = np.column_stack([grid.ravel() % side, grid.ravel() // side]) * _BLOCK_KM
    points += random.normal(0, 0.12 * _BLOCK_KM, points.shape)
    line = np.arange(side)
    grade = np.tile(np.repeat((line % 4 == 2).astype(int) + (line % 16 == 6), side - 1), 4)
    start = np.concatenate([grid[:, :-1].ravel(), grid.T[:, :-1].ravel()])
    end = np.concatenate([grid[:, 1:].ravel(), grid.T[:, 1:].ravel()])
    tail, head = np.concatenate([start, end]), np.concatenate([end, start])
    length = np.linalg.norm(points[tail] - points[head], axis=1)
    time = 60 * length / _SPEED[grade] * random.uniform(0.9, 1.3, len(tail))

    junction = np.sort(random.choice(side * side, zones, replace=False))
    origin, destination, volume = _gravity(points[junction], destinations, random)
    volume *= 220 * side * side / volume.sum()
    load = _shortest_path_flows(tail, head, time, junction[origin], junction[destination], volume)
    capacity = np.maximum(_LEAST_CAPACITY[grade], load * random.uniform(0.6, 1.2, len(tail)))

    # Centroids are the nodes 1 to zones, and the junctions follow.
    centroid, access, first = np.arange(1, zones + 1), junction + zones + 1, zones + 1
    connectors = np.ones(2 * zones)
    delay = BPR(
        np.concatenate([3 * connectors, time]),
        np.concatenate([1e5 * connectors, capacity.round(-1)]),
        np.concatenate([0 * connectors, np.full(len(tail), 0.15)]),
    )
    places = np.vstack([points[junction] + 0.3 * _BLOCK_KM, points]).tolist()
    network = Network(
        np.concatenate([centroid, access, tail + first]),
        np.concatenate([access, centroid, head + first]),
        delay,
        length=np.concatenate([0.2 * connectors, length]),
        centroids=centroid,
        coordinates={n: (x, y) for n, (x, y) in enumerate(places, start=1)},
    )
    classes = UserClass("low", 0.15, 0.7), UserClass("high", 0.25, 0.3)
    trips = Trips(origin + 1, destination + 1, volume)
    return Instance(network, classes, trips, name=f"city-{side}")


def _gravity(points: Floats, draws: int, random: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """Trips from homes everywhere to jobs that gather downtown, fewer the farther they go."""
    radius = np.linalg.norm(points - points.mean(axis=0), axis=1)
    homes = random.lognormal(0, 0.4, len(points))
    jobs = random.lognormal(0, 0.6, len(points)) * (1 + 4 * np.exp(-4 * radius / radius.max()))
    origins, ends, volumes = [], [], []
    for zone, point in enumerate(points):
        pull = jobs * np.exp(-np.abs(points - point).sum(axis=1) / 7)
        anywhere = np.ones(len(points))
        pull[zone] = anywhere[zone] = 0
        near, far = (random.multinomial(draws, p / p.sum()) for p in (pull, anywhere))
        trips = homes[zone] * (near + _FAR_TRIPS * far)
        ends.append(np.flatnonzero(trips))
        origins.append(np.full(len(ends[-1]), zone))
        volumes.append(trips[ends[-1]])
    return np.concatenate(origins), np.concatenate(ends), np.concatenate(volumes)


def _shortest_path_flows(
    tail: Ints, head: Ints, time: Floats, origin: Ints, destination: Ints, volume: Floats
) -> Floats:
    """The link flows if all trips took their quickest route. No two links may be parallel."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = int(tail.max()) + 1
    ends = tail.astype(np.int32), head.astype(np.int32)
    graph = csr_array((time, ends), shape=(size, size))
    order = np.argsort(tail * size + head)
    keys = (tail * size + head)[order]
    flows = np.zeros(len(tail))
    sources = np.unique(origin)
    for batch in np.array_split(sources, -(-len(sources) // 64)):
        before = dijkstra(graph, indices=batch, return_predecessors=True)[1]
        own = np.isin(origin, batch)
        row, node, trips = np.searchsorted(batch, origin[own]), destination[own], volume[own]
        while len(node):
            parent = before[row, node].astype(np.int64)
            row, node, parent, trips = (a[parent >= 0] for a in (row, node, parent, trips))
            np.add.at(flows, order[np.searchsorted(keys, parent * size + node)], trips)
            node = parent
    return flows
