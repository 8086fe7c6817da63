"""Whole commands under the defaults, each beside another pigou with the same settings.

Set PIGOU_BEFORE to the Python that has the other one. Both get θ and β by class, as numbers.
"""

import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from measure import cases_folder, command, report

CLASSES = {"low": 0.15, "high": 0.25}
KEYS = ["demand.pivot=true", "routes.kind=generated", "routes.gap=1e-4"]
for name, value in CLASSES.items():
    KEYS += [f"classes.{name}.theta={2 / value}", f"classes.{name}.beta={0.005 / value}"]
WARDROP = ["--set=choice.model=deterministic", "--set=routes.kind=generated"]
CORDONS = [10, 16, 17], [10, 11, 14, 15, 16, 17, 19], [7, 8, 16, 18]

cases, keys = cases_folder(__doc__), [f"--set={key}" for key in KEYS]


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def before(*arguments):
    """The seconds that the other pigou takes."""
    with tempfile.TemporaryDirectory() as folder:
        began, line = time.perf_counter(), [os.environ["PIGOU_BEFORE"], "-m", "pigou", *arguments]
        subprocess.run(line, cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - began


def side_by_side(what, *arguments, memory_allowed=None, faster=2):
    seconds, memory = command(*arguments)
    report(what, seconds, "s")
    report("  peak memory", memory, "GB", memory_allowed)
    if "PIGOU_BEFORE" in os.environ:
        report("  times as fast as before", before(*arguments) / seconds, "", at_least=faster)


for run in (command, before)[: 1 + ("PIGOU_BEFORE" in os.environ)]:
    run("solve", cases / "winnipeg.toml", *keys)  # This fills the cache of compiled code.
    run("solve", cases / "winnipeg.toml", *WARDROP)
side_by_side("solve austin", "solve", cases / "austin.toml", *keys, memory_allowed=2)
side_by_side("solve austin-sdb", "solve", cases / "austin-sdb.toml", *WARDROP, faster=3)
side_by_side("run anaheim by eq15", "run", cases / "anaheim.toml", *keys, "--method=eq15")
side_by_side("run anaheim by its own choice of method", "run", cases / "anaheim.toml", *keys)

with tempfile.TemporaryDirectory() as folder:
    files = [Path(folder, f"{n}.toml") for n in range(len(CORDONS))]
    for file, nodes in zip(files, CORDONS, strict=True):
        file.write_text(f"[[charges]]\ninto = {nodes}\n")
    used = processor_seconds()
    command("compare", cases / "sioux-falls.toml", *keys, *(f"--scheme={own}" for own in files))
    report("compare three cordons on Sioux Falls, processor", processor_seconds() - used, "s", 5)
