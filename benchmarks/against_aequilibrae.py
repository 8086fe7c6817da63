"""`pigou solve` on austin-sdb, against AequilibraE's deterministic system optimum for one class.

That optimum is the user equilibrium with b multiplied by power + 1, here by biconjugate
Frank–Wolfe to a relative gap of 1e-4. Only its assignment is timed, and pigou's whole process.
It needs `pip install "aequilibrae>=2"`.
"""

import os

import numpy as np
import pandas as pd
from measure import cases_folder, command, report, timed

import pigou

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
GAP = 1e-4


def system_optimum(instance):
    """AequilibraE's assignment, ready to run."""
    from aequilibrae.matrix import from_dict
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    network, delay, trips = instance.network, instance.network.delay, instance.trips
    links = pd.DataFrame(
        {
            "link_id": network.link_ids,
            "a_node": network.from_node,
            "b_node": network.to_node,
            "direction": 1,
            "modes": "c",
            "time": np.maximum(network.free_flow_time, 1e-6),
            "capacity": network.capacity,
            "b": delay.b * (delay.power + 1),
            "power": delay.power,
        }
    )
    zones = np.sort(network.centroids)
    table = np.zeros((len(zones), len(zones)))
    np.add.at(table, tuple(np.searchsorted(zones, [trips.origin, trips.destination])), trips.volume)
    cars = TrafficClass(
        mode="c",
        cost="time",
        demand=from_dict({"cars": table}, index=zones),
        graph_options={"block_centroid_flows": True},
    )
    return TrafficAssignment(
        network=Network(links, centroids=zones),
        classes=[cars],
        time_field="time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )


case = cases_folder(__doc__) / "austin-sdb.toml"
command("solve", case)  # This fills the cache of compiled code.
ours = np.median([command("solve", case)[0] for _ in range(3)])
report("pigou solve, the median of three", ours, "s")
assignment = system_optimum(pigou.load_instance(case))
theirs, _ = timed(lambda: assignment.execute(max_iterations=5000, rgap=GAP, cores=os.cpu_count()))
history = assignment.report()
report(
    f"AequilibraE, {len(history)} iterations to a gap of {history['rgap'].iloc[-1]:.1e}",
    theirs,
    "s",
)
report("pigou is faster by", theirs / ours, "times", at_least=25)
