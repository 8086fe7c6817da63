"""Chicago Sketch under the defaults: three periods with all three shifts, against one period."""

import sys
from dataclasses import replace

from measure import cases_folder, process, report

import pigou

if len(sys.argv) == 4:  # One solve, in a process of its own.
    path, choice, count = sys.argv[1:]
    city = pigou.load_instance(path)
    city = pigou.Instance(
        city.network, city.classes, city.trips, choice=pigou.ChoiceModel.named(choice)()
    )
    if count == "3":
        day = [("morning", 1, 1), ("midday", 2, 1.4), ("evening", 1, 0.9)]
        periods = [pigou.Period(name, hours, scale=scale) for name, hours, scale in day]
        shift = pigou.Shifts("0.04/minute", "0.03/minute", "0.06/minute")
        city = replace(city, periods=periods, transit=city.trips.scaled(0.2), shift=shift)
    pigou.solve(city).summary()
    sys.exit()

case = cases_folder(__doc__) / "chicago-sketch.toml"
for choice in ("logit", "deterministic"):
    process(__file__, case.with_name("winnipeg.toml"), choice, 1)  # This compiles the kernels.
    one, three = (process(__file__, case, choice, count) for count in (1, 3))
    report(f"{choice}, one period", one[0], "s")
    report("  three periods, as a multiple of that", three[0] / one[0], "times", 5)
    report("  their peak memory, likewise", three[1] / one[1], "times", 4)
