"""64 draws of one free cordon on Anaheim against one solve, and three cordons on Sioux Falls."""

import json
import os
import tempfile
from pathlib import Path

from measure import cases_folder, command, report

ANAHEIM = [
    24, 25, 39, 40, 60, 68, 70, 71, 72, 76, 77, 78, 79, 80, 82, 97, 98, 102, 106, 134, 135, 136,
    137, 138, 139, 141, 142, 143, 192, 228, 229, 230, 235, 236, 255, 256, 258, 259, 260, 261, 263,
    264, 265, 266, 267, 268, 269, 270, 271, 272, 277, 281, 282, 283, 284, 285, 287, 288, 290,
]  # fmt: skip
"""The nodes within four minutes of the zone where a first charge gains most."""
SIOUX_FALLS = [10], [10, 16, 17], [10, 11, 14, 15, 16, 17, 19]


def processor(*arguments):
    """The wall and processor seconds of a command, with all its workers."""
    before, (seconds, _) = sum(os.times()[2:4]), command(*arguments)
    return seconds, sum(os.times()[2:4]) - before


def instance(folder, name, stem):
    """A network of the collection with two classes, and nothing else set."""
    files, path = cases.parent / "networks" / stem / stem, folder / f"{name}.toml"
    path.write_text(
        f"[network]\nlinks = '{files}_net.tntp'\ntime_unit = 'minute'\n"
        f"[demand]\ntrips = '{files}_trips.tntp'\n"
        "[[classes]]\nname = 'low'\nshare = 0.7\nvalue_of_time = 0.15\n"
        "[[classes]]\nname = 'high'\nshare = 0.3\nvalue_of_time = 0.25\n"
    )
    return path


def scheme(folder, name, where):
    (path := folder / f"{name}.toml").write_text(f"[[charges]]\nname = 'cordon'\n{where}\n")
    return "--scheme", path


cases = cases_folder(__doc__)
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    cordons = [scheme(folder, f"ring{n}", f"into = {own}") for n, own in enumerate(SIOUX_FALLS)]
    asked = instance(folder, "sioux-falls", "SiouxFalls"), *sum(cordons, ())
    report(
        "Sioux Falls, three cordons compared: processor", processor("compare", *asked)[1], "s", 5
    )

    asked = instance(folder, "anaheim", "Anaheim"), *scheme(folder, "cordon", f"into = {ANAHEIM}")
    once = processor("solve", *asked)
    draws = processor("risk", *asked, "--workers", 2, "--out", folder / "risk")
    summary = json.loads((folder / "risk" / "summary.json").read_text("utf-8"))
    report("Anaheim, one solve", once[0], "s")
    report("  64 draws on two workers", draws[0], "s")
    report("  their ratio", draws[0] / once[0], "times", 20)
    report("  that of processor time, over two cores", draws[1] / 2 / once[1], "times", 20)
    report("  rounds of draws", (len([*(folder / "risk" / "cases").iterdir()]) - 1) / 64, "")
    report("  level by solve", summary["central_charges"]["cordon"], "")
    report("  level that is best on average", summary["charges"]["cordon"], "")
