"""The parts of a city-scale solve, from reading to the certificate."""

import warnings
from functools import partial

import numpy as np
from measure import cases_folder, command, report, timed

import pigou
from pigou.solvers.certificate.certificate import TOLERANCE
from pigou.solvers.loading.loaders import loader_for
from pigou.solvers.solution.solution import judged

warnings.simplefilter("ignore", pigou.PigouWarning)
cases = cases_folder(__doc__)
pigou.solve(cases / "chicago-sketch.toml")  # This loads the compiled code.

seconds, instance = timed(lambda: pigou.load_instance(cases / "austin.toml"))
report("reading", seconds, "s")
seconds, problem = timed(lambda: pigou.prepare(instance))
report("building routes", seconds, "s")

best = pigou.solve(problem)
report("the tolled solve", best.work.seconds, "s")
report("its loadings, derivatives included", best.work.loadings, "", 50)
report("the untolled solve", best.untolled.work.seconds, "s")

loader, costs = loader_for(problem), instance.link_costs(best.times, best.tolls)
report(
    "one loading",
    1e3 * np.median([timed(partial(loader.load, costs + 1e-9 * n))[0] for n in range(21)]),
    "ms",
    60,
)
loading = loader.load(costs)
times = [timed(lambda: loader.derivative(loading, costs))[0] for _ in range(21)]
report("one derivative", 1e3 * np.median(times), "ms")

certificate, answer = timed(
    lambda: judged(pigou.Task(problem), best.class_flows, best.tolls, TOLERANCE)
)
outside, _ = timed(lambda: answer.outside_share)
whole, _ = command("solve", cases / "austin.toml")
report("the certificate: residual, curvature and ceiling", certificate, "s")
report("the share with a cheaper route outside", outside, "s")
report(
    "the certificate adds to the rest of `pigou solve`",
    100 * certificate / (whole - certificate),
    "%",
    30,
)
both = certificate + outside
report("with that share, it adds", 100 * both / (whole - both), "%")
