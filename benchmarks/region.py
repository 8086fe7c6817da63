"""Two million pairs on 40,000 links, the scale of Chicago Regional, under the defaults."""

import logging
import resource
import time
from itertools import pairwise

from measure import report, timed

import pigou

city = pigou.city(96, zones=1790, destinations=1600)
began, heard = time.perf_counter(), []
log = logging.getLogger("pigou")
log.setLevel(logging.INFO)
log.addHandler(handler := logging.Handler())
handler.emit = lambda record: heard.append(time.perf_counter())

seconds, best = timed(lambda: pigou.solve(city))
pairs = len(best.problem.pairs.origin)
report(f"solve {city.network.size:,} links and {pairs:,} pairs", seconds, "s", 600)
report("  processor time", time.process_time(), "s")
report("  peak memory", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, "GB", 8)
report("  first progress after", heard[0] - began, "s")
report("  longest silence", max(b - a for a, b in pairwise(heard)), "s")
report(f"  route gap, on {best.problem.route_count:,.0f} routes", best.route_gap, "", 1e-4)
