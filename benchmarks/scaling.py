"""Time and memory against size, on generated cities of up to ten times Austin's 5 million arcs."""

import pickle
import tempfile
from pathlib import Path

from measure import process

import pigou

SOLVE = """
import pickle, sys, warnings
import pigou
warnings.simplefilter("ignore")
solution = pigou.solve(pickle.load(open(sys.argv[1], "rb")))
print(solution.problem.routes.arcs, solution.work.loadings, solution.work.seconds)
"""

print("links | million arcs | loadings | s | GB | s and MB a million arcs | ns an arc and loading")
for side, destinations in [(70, 200), (100, 200), (135, 350), (180, 550)]:
    city = pigou.city(side, destinations=destinations)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "city").write_bytes(pickle.dumps(city))
        seconds, memory, output = process("-c", SOLVE, Path(folder, "city"))
    arcs, loadings, solving = map(float, output.split())
    millions = arcs / 1e6
    each = seconds / millions, 1e3 * memory / millions, 1e3 * solving / loadings / millions
    row = (f"{value:.3g}" for value in (millions, loadings, seconds, memory, *each))
    print(f"{city.network.size:,}", *row, sep=" | ", flush=True)
