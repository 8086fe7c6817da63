"""Time and memory against size, on generated cities that span over a tenfold range.

The size is that of the route set: arcs for efficient routes, and tree nodes for generated ones.
"""

import argparse
import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

from measure import process

import pigou

SOLVE = """
import pickle, sys, time, warnings
import pigou
warnings.simplefilter("ignore")
solution = pigou.solve(pickle.load(open(sys.argv[1], "rb")))
print(getattr(solution.problem.routes, sys.argv[2]), time.process_time())
"""
KINDS = {
    "efficient": (pigou.Efficient(), "arcs", [(70, 200), (100, 200), (135, 350), (180, 550)]),
    "generated": (pigou.Generated(1e-4), "size", [(32, 150), (50, 150), (72, 150), (104, 150)]),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("routes", nargs="?", choices=KINDS, default="efficient")
rule, unit, sizes = KINDS[parser.parse_args().routes]

print(f"links | million {unit} | s | s of processor | GB | the last three, for a million {unit}")
for side, destinations in sizes:
    city = replace(pigou.city(side, destinations=destinations), routes=rule)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "city").write_bytes(pickle.dumps(city))
        seconds, memory, output = process("-c", SOLVE, Path(folder, "city"), unit)
    size, busy = map(float, output.split())
    costs, millions = (seconds, busy, memory), size / 1e6
    row = (f"{value:.3g}" for value in (millions, *costs, *(own / millions for own in costs)))
    print(f"{city.network.size:,}", *row, sep=" | ", flush=True)
