"""A cordon on Anaheim under the defaults, with a spread of values of time and without."""

import sys

import numpy as np
from measure import cases_folder, process, report
from scipy import sparse

import pigou

SIGMA, CENTRE, MINUTES = 0.6, 500, 6

if len(sys.argv) == 5:  # One solve, in a process of its own.
    path, choice, level, sigma = sys.argv[1:]
    city = pigou.load_instance(path)
    roads, classes = city.network, city.classes
    if float(sigma):
        classes = [part for own in classes for part in own.lognormal(float(sigma))]
    graph = sparse.csr_array((roads.free_flow_time, (roads.tail, roads.head)))
    near = np.isfinite(sparse.csgraph.dijkstra(graph, indices=roads.head[CENTRE], limit=MINUTES))
    cordon = pigou.Charge(into=roads.nodes[near], level=None if level == "free" else float(level))
    city = pigou.Instance(roads, classes, city.trips, choice=pigou.ChoiceModel.named(choice)())
    pigou.solve(city, scheme=pigou.Scheme([cordon])).summary()
    sys.exit()

case = cases_folder(__doc__) / "anaheim.toml"
for choice in ("logit", "deterministic"):
    process(__file__, case, choice, 1, SIGMA)  # This compiles the kernels.
    for level in (1, "free"):
        plain, spread = (process(__file__, case, choice, level, own)[0] for own in (0, SIGMA))
        report(f"{choice}, a level of {level}", plain, "s")
        report("  with the spread, as a multiple of that", spread / plain, "times", 10)
