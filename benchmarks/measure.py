"""What the benchmarks share: timing a whole process, and printing a row against its target."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def cases_folder(description):
    """The folder of instance files for the real networks, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", type=Path, help="the folder that has austin.toml and the others")
    return parser.parse_args().cases.resolve()


def process(*arguments):
    """The seconds, peak gigabytes and output of a Python process, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{output.read()}")
        return (
            seconds,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
            output.read(),
        )


def command(*arguments):
    """The seconds and peak gigabytes of a pigou command."""
    return process("-m", "pigou", *arguments)[:2]


def timed(function):
    """The seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def report(what, value, unit, at_most=None, at_least=None):
    """Print a measurement, and whether it meets its target."""
    target = at_most or at_least
    met = value <= at_most if at_most else value >= (at_least or 0)
    verdict = f"target {target:g}: {'met' if met else 'MISSED'}" if target else ""
    print(f"{what:<62}{value:>9.3g} {unit:<9}{verdict}", flush=True)
