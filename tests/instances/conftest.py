import shutil
import struct
from pathlib import Path

import pytest
from helpers import PAPER

import pigou
from pigou.instances import load_instance

LINKS = """\
link,name,from_node,to_node,length,free_flow_time,capacity,b,power
1,Main Street,1,2,1.25,2.5,1800,0.15,4
2,Allée,2,1,1.25,2.5,1800,0.15,4
3,Ring,2,1003,10.5,7.125,12500.5,0.15,4
4,Ring,1003,2,10.5,7.125,3600,0.15,4
5,Hill Road,1,1003,3,12,900,0.5,2
6,Old Road,1,1003,3,14,700,0.5,2
"""
TRIPS = "origin,destination,trips\n1,2,1500\n1,1003,250.5\n2,1,12000.25\n1003,1,0.125\n"
INSTANCE = """\
[network]
links = "links.csv"
time_unit = "minute"

[demand]
trips = "trips.csv"
beta = 0.05

[choice]
theta = 1.5

[[classes]]
name = "low"
share = 0.7
value_of_time = 0.15

[[classes]]
name = "high"
share = 0.3
value_of_time = "15/hour"
"""


class Village:
    """A small instance on disk, whose files a test may rewrite."""

    def __init__(self, folder):
        self.folder = folder
        self.links, self.trips, self.text = LINKS, TRIPS, INSTANCE
        self.write("links.csv", LINKS)
        self.write("trips.csv", TRIPS)
        self.path = self.write("village.toml", INSTANCE)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def load(self, overrides=None, *, links=None, trips=None, text=None):
        for name, content in {"links.csv": links, "trips.csv": trips, "village.toml": text}.items():
            if content is not None:
                self.write(name, content)
        return load_instance(self.path, overrides)

    @staticmethod
    def cells(trips):
        ends = zip(trips.origin.tolist(), trips.destination.tolist(), strict=True)
        return {pair: volume for pair, volume in zip(ends, trips.volume, strict=True) if volume}


@pytest.fixture
def village(tmp_path):
    return Village(tmp_path)


FAULTS = Path(__file__).with_name("faults")


class Triangle:
    """The network of ``faults/clean``, as other tools and people write it."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, files=None, base="clean"):
        """The folder ``base`` with these files in it. None takes one out."""
        shutil.rmtree(self.folder, ignore_errors=True)
        shutil.copytree(FAULTS / base, self.folder)
        for name, content in (files or {}).items():
            (self.folder / name).unlink(missing_ok=True)
            if content is not None:
                data = content if isinstance(content, bytes) else content.encode()
                (self.folder / name).write_bytes(data)
        return self.folder

    def load(self, files=None, base="clean", overrides=None):
        return load_instance(self.write(files, base), PAPER | (overrides or {}))

    def is_clean(self, files=None, base="clean", overrides=None):
        """Check that these files give the clean result, and return the notes and warnings."""
        instance = self.load(files, base, overrides)
        found = pigou.solve(instance, method="newton")
        figures = found.trips, found.total_time, found.welfare_gain
        assert figures == pytest.approx((2361.642, 26573.646, 70.278), abs=2e-3)
        return "\n".join([*instance.source.notes, *instance.source.warnings])

    @staticmethod
    def links(header, row="{a},{b},{t},{c}"):
        """The links: ``n`` from ``a`` to ``b`` takes ``t`` minutes, or ``s`` seconds, for ``m``
        metres, and has the capacity ``c``."""
        links = [(1, 2, 4, 1000), (2, 3, 6, 800), (1, 3, 11, 1500), (3, 1, 11, 1500)]
        rows = (
            row.format(n=n, a=a, b=b, t=t, s=60 * t, m=1000 * t, c=c, one_way=n < 3)
            for n, (a, b, t, c) in enumerate(links, start=1)
        )
        return "\n".join([header, *rows, ""])

    @staticmethod
    def dbase(text):
        """A table as dBase III, in which every field is a number of 12 characters."""
        header, *rows = (line.split(",") for line in text.splitlines())
        sizes = len(rows), 33 + 32 * len(header), 1 + 12 * len(header)
        start = struct.pack("<4BIHH20x", 3, 124, 1, 1, *sizes)
        fields = b"".join(struct.pack("<11sc4xB15x", t[:10].encode(), b"N", 12) for t in header)
        records = "".join(" " + "".join(cell.rjust(12) for cell in row) for row in rows)
        return start + fields + b"\r" + records.encode() + b"\x1a"

    @staticmethod
    def text(base, name):
        return (FAULTS / base / name).read_text("utf-8")


@pytest.fixture
def triangle(tmp_path):
    return Triangle(tmp_path / "triangle")
