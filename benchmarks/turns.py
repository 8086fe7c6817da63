"""Chicago Sketch under the defaults, on one thread: with turns against without, and an area licence
against a cordon."""

import os
import time
from dataclasses import replace

import numpy as np
from measure import cases_folder, report

import pigou

os.environ["PIGOU_THREADS"] = "1"


def with_turns(instance):
    """No U-turns, and from 3 to 15 seconds on every other turn."""
    network = instance.network
    a, b = np.nonzero(network.head[:, None] == network.tail)
    minutes = np.random.default_rng(0).uniform(0.05, 0.25, len(a))
    minutes[network.tail[a] == network.head[b]] = np.inf
    turns = zip(network.link_ids[a], network.link_ids[b], minutes, strict=True)
    return replace(instance, network=replace(network, turns=turns))


def centre(network):
    """The twentieth of the nodes that lie nearest to the busiest junction."""
    busiest = network.positions[
        np.bincount(
            network.head, network.capacity * network.congestible * (network.free_flow_time > 0)
        ).argmax()
    ]
    distance = np.linalg.norm(network.positions - busiest, axis=1)
    return network.nodes[np.argsort(distance)[: len(distance) // 20]]


def seconds(instance, **asked):
    began = time.process_time()
    pigou.solve(instance, **asked)
    return time.process_time() - began


if __name__ == "__main__":
    cases = cases_folder(__doc__)
    for choice in (pigou.Logit(), pigou.Deterministic()):
        for name in ("anaheim", "chicago-sketch"):  # The first only loads the compiled code.
            city = pigou.load_instance(cases / f"{name}.toml")
            city = pigou.Instance(city.network, city.classes, city.trips, choice=choice)
            area = centre(city.network)
            cordon = pigou.Charge(into=area, level=2)
            licence = pigou.Charge(into=area, within=area, out_of=area, per="trip", level=2)
            plain, turning = seconds(city), seconds(with_turns(city))
            by_passage, by_trip = (seconds(city, scheme=own) for own in (cordon, licence))
        report(f"{choice.name}, the first best", plain, "s")
        report("  with turns, as a multiple of that", turning / plain, "times", 3)
        report(f"{choice.name}, a cordon of 2", by_passage, "s")
        report("  a licence of 2, as a multiple of that", by_trip / by_passage, "times", 3)
