"""Damaged input is refused with an InputError, or read with a word on whatever was lost."""

import json
import os
import random
import re
import warnings
from itertools import takewhile

import h5py
import numpy as np
import pandas as pd
import pytest

from pigou.formulation.errors import InputError, PigouWarning
from pigou.instances import load_instance, read_counts, read_scheme, read_tollable, read_tolls

ROUNDS = int(os.environ.get("PIGOU_FUZZ_ROUNDS", 36))
WORDS = [
    *[
        "0",
        "-1",
        "1e308",
        "1e999",
        "1e-320",
        "nan",
        "inf",
        "99999999999999999999",
        "1,5",
        "1.000",
        "1E+03",
        "x",
        "é",
        "²",
        "٣",
        '"',
        "'",
        ";",
        ",",
        ":",
        "~",
        "#",
        "=",
        "==1",
        "[",
        "]",
        "[[",
        "{}",
        "[]",
        "[1]",
        "true",
        "null",
        '"a"',
        "<END>",
        "<NUMBER",
        "Origin",
        "Total",
        "link",
        "-",
        "(",
        ")",
        "%",
        "/",
        "\\",
        "2024-01-01",
    ],
    *["", " ", "\t", "\n", "\n\n", "\r", "\0", "\ufeff", "9" * 5000],
]
POINT = {"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [1.5, 2]}}
SAMPLES = {
    "network.links": [
        "<NUMBER OF LINKS> 2\n<FIRST THRU NODE> 2\n<END OF METADATA>\n"
        "~\ta\tb\tcapacity\tlength\ttime (min)\tb\tpower\ttoll\n"
        "\t1\t2\t900\t5\t2.5\t0.2\t3\t0\t;\n\t2\t1003\t800\t6\t1\t0\t0\t0\t;\n",
        "link_id,from_node_id,to_node_id,directed,length (km),free_speed (kph),capacity,lanes\n"
        "1,1,2,false,2,60,1800,2\n2,2,1003,true,1,30,900,1\n",
        "from;to;time;capacity;delay;alpha;j\n1;2;2,5;900;conical;6;\n2;1003;4;900;akcelik;;0,4\n",
    ],
    "demand.trips": [
        "<TOTAL OD FLOW> 6\n<END OF METADATA>\nOrigin 1\n 1 : 4; 2 : 1.5;\nOrigin 2\n1 : 0.5;\n",
        "origin,destination,trips\n1,2,5\n2,1,0.5\n",
        "zone\t1\t2\n1\t0\t5\n2\t7\t0\nTotal\t7\t5\n",
    ],
    "network.nodes": [
        "node_id,x_coord,y_coord,zone_id,node_type\n1,0,0,1,centroid\n2,1,0,2,\n1003,2,0,1003,\n",
        "1 0.5 2 ;\n2 3 4 ;\n",
        json.dumps({"features": [POINT]}),
    ],
    "network.interactions": [
        "link,other,weight\n1,2,0.25\n3,4,1\n",
        "from_node,to_node,other_from_node,other_to_node,weight\n1,2,2,1,0.5\n",
    ],
    "today.tolls": [
        "link,direction,toll (cents)\n1,-1,50\n3,both,200\n",
        "link,toll_low,toll_high\n1,0.5,1\n3,0,2\n",
        "link,class,toll\n1,low,2\n",
    ],
    "routes.file": ["links\n1\n1 3\n", "route,nodes\na,1 2 1003\n"],
}
VISUM = """$VISION
$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT
13.000;Net;ENG;KM
$NODE:NO;XCOORD;YCOORD
1;0;0
2;1,5;1
3;2;0
$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT;T0PRT;R_CAPPRT;R_TSYSSET
1;1;2;C,H;4.000km;1000;60km/h;1min 3s;0;
2;2;3;C;600m;800;60km/h;0:01:00;800;C
$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;T0_TSYS(C)
1;1;O;C;30s
3;3;D;C;1min
3;2;D;C;0s
"""
EMME = """c Emme
t nodes init
a* 1 0 0 0 0 0 0001
a 2 1 1
a* 3 2 0
t links init
a 1 2 1.5 cb 1 1.0 1 4 900 0
a 2 3 2 cw 1 2 1 6 800 0
"""
EXPORTS = {
    "visum": ("visum", "links.att", VISUM),
    "visum-list": ("clean", "trips.csv", "$O;D3\n0 24\n1.00\n* c\n1 3 20.5\n3 1 5\n$NAMES\n"),
    "visum-rows": ("clean", "trips.csv", "$VMR\n2\n0 24\n1\n2\n1 3\n0 20\n5,5 0\n"),
    "emme": ("clean", "links.csv", EMME),
    "emme-matrix": ("clean", "trips.csv", "t matrices\na matrix=mf1 am 0 x\n1 3:20 2:1\n3 1: 5\n"),
    "bare-list": ("clean", "trips.csv", "1,3,20\n3,1,5\n"),
    "sides": (
        "clean",
        "links.csv",
        "id,A,B,dir,AB_FREE_FL,BA_FREE_FL,capacity_a,capacity_b,modes\n"
        "1,1,2,0,4,4,900,0,cw\n2,3,2,-1,,6,,800,c\n3,1,3,0,9,9,700,700,t\n",
    ),
    "osmnx": (
        "clean",
        "links.csv",
        "u,v,key,oneway,length,maxspeed,lanes,capacity\n"
        "1,3,0,False,900,30 mph,\"['1', '2']\",900\n3,1,0,False,900,50,1,900\n",
    ),
    "periods": (
        "gmns-settings",
        "link.csv",
        "from_node_id,to_node_id,lanes,capacity,VDF_fftt2,VDF_cap2,allowed_uses\n"
        "1,3,1,900,4,800,auto;bike\n3,1,2,900,4,0,all\n1,2,1,900,1,700,truck\n",
    ),
    "zone-nodes": ("gmns-zone-file", "zone.csv", "zone,nodes,direction,time\n1,1;2,,2\n2,3,in,1\n"),
    "zone-shapes": (
        "gmns-zone-file",
        "zone.csv",
        'zone_id,boundary\n1,"POLYGON((0 0,1 0,0 -1))"\n2,POINT (2 0)\n',
    ),
    "zone-ids": (
        "gmns-wide-zone",
        "node.csv",
        "node_id,x_coord,y_coord,zone_id,centroid\n1,0,0,10,\n4,1,1,10,\n3,2,0,20,3\n",
    ),
}
"""A folder of ``faults``, and a file that takes the place of one of its own."""
TABLE = "link,from_node,to_node,toll,flow,flow_low,flow_high,upper\n1,1,2,0.5,3,1,2,4\n,2,1,1,,,,\n"
SCHEME = """objective = "revenue"
min_revenue = 10
[[charges]]
name = "cordon"
into = [2, 1003]
classes = ["low"]
upper = 5
[[charges]]
links = "1, 2"
per = "length"
each = true
lower = 0.5
[[charges]]
links = "all"
level = 2
"""
MORE_KEYS = """
sigma = 0.3
points = 3
[routes]
kind = "shortest"
k = 2
[network.defaults]
b = 0.2
[network.columns]
capacity = "capacity"
"""


def damaged(text, seed):
    draw = random.Random(seed)
    pieces = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(draw.choice([1, 1, 2, 4])):
        at = draw.randrange(len(pieces) + 1)
        end = draw.choice([at, at + 1, at + 1, at + 1, at + 3, at + 12, len(pieces)])
        pieces[at:end] = [draw.choice([*WORDS, *pieces[:20]])]
    return "".join(pieces), draw.choice(["utf-8"] * 9 + ["utf-16"])


JUNK = "1x5"
"""What no reader may take for a number."""


def outcome(read, content):
    """The facts that were read and all that was said, or None if the input was refused."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found, notes = read(content)
        except InputError:
            return None
        except Exception as error:
            error.add_note(f"The input was {content[:1000]!r}")
            raise
    for own in caught:
        assert own.category is PigouWarning, f"{own.message} for {content[:1000]!r}"
    return found, {*notes, *(str(own.message) for own in caught)}


def survives(read, sample, rounds):
    """Check that no damage to a text is misread in silence. ``read`` gives facts and notes.

    Unless the reader refuses or says something new, junk in place of a number must not be read as
    one, and damage must leave the facts of the lines that it did not touch.
    """
    clean, said = outcome(read, sample)

    def silently(content):
        found = outcome(read, content)
        return found[0] if found and found[1] == said else None

    for number in re.finditer(r"(?<![\w.])\d+(?:\.\d+)?(?![\w.])", sample):
        found = silently(text := sample[: number.start()] + JUNK + sample[number.end() :])
        # As an id it is a name like any other, and an unused cell may hold anything.
        assert found in (None, clean) or JUNK in repr(found), f"{JUNK} was misread in {text!r}"
    lines = sample.splitlines()
    without = (outcome(read, "\n".join(lines[:n] + lines[n + 1 :])) for n in range(len(lines)))
    # A line that cannot be left out may bear on every fact.
    facts = [clean - found[0] if found else clean for found in without]
    for seed in range(rounds):
        text, encoding = damaged(sample, seed)
        if (found := silently(text.encode(encoding))) is not None:
            touched = (
                own for line, own in zip(lines, facts, strict=True) if line not in text.split("\n")
            )
            lost = clean.difference(found, *touched)
            assert not lost, f"{lost} was lost in silence from {text!r}"


def survives_as_bytes(read, sample, contents):
    """Check that a damaged binary file changes at most one fact, unless something is said."""
    clean, said = outcome(read, sample)
    outcomes = [outcome(read, content) for content in contents]
    assert None in outcomes
    for found, told in filter(None, outcomes):
        assert len(clean - found) <= 1 or told - said


def facts_of(instance):
    """What an instance holds, piece by piece, with no ids that only count rows. And its notes."""
    network, trips = instance.network, instance.trips
    ends = list(zip(network.from_node.astype(str), network.to_node.astype(str), strict=True))
    delays = network.free_flow_time, network.capacity, network.delay.time(2 * network.capacity)
    found = {("link", *own) for own in zip(ends, *delays, strict=True)}
    found |= {("place", str(node), at) for node, at in (network.coordinates or {}).items()}
    if trips:
        cells = zip(
            trips.origin.astype(str), trips.destination.astype(str), trips.volume, strict=True
        )
        found |= {("trips", *cell) for cell in cells}
    found |= by_position("toll", instance.payments(instance.today_tolls))
    if network.cross_weights is not None:
        found |= by_position("weight", network.cross_weights.toarray())
    found |= {("route", *route) for route in getattr(instance.routes, "routes", ())}
    return found, instance.source.notes


def by_position(what, values):
    return {(what, at, value) for at, value in np.ndenumerate(np.nan_to_num(values)) if value}


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (lambda cell: float(cell) if cell.isdecimal() else 0.0, "was misread"),
        (lambda cell: float(re.match(r"\d*", cell)[0] or 0), "was misread"),
        (lambda cell: float(cell) if cell.isdecimal() else None, "was misread|was lost"),
    ],
    ids=["junk is 0", "junk is cut off", "junk ends the file"],
)
def test_a_silent_misread_is_caught(number, message):
    def read(content):
        text = content if isinstance(content, str) else content.decode(errors="replace")
        rows = (line.partition(",") for line in text.splitlines())
        return set(
            takewhile(lambda own: own[1] is not None, ((a, number(b)) for a, _, b in rows))
        ), ()

    with pytest.raises(AssertionError, match=message):
        survives(read, "a,15\nb,20\nc,35\n", ROUNDS)


def test_rows_that_are_dropped_in_silence_are_caught():
    def read(content):
        text = content if isinstance(content, str) else content.decode(errors="replace")
        return set(takewhile(str.isalpha, text.splitlines())), ()

    with pytest.raises(AssertionError, match="was lost in silence"):
        survives(read, "a\nb\nc\nd\n", 120)


@pytest.mark.parametrize(
    ("key", "sample"),
    [(key, sample) for key in SAMPLES for sample in SAMPLES[key]],
    ids=lambda value: value if value in SAMPLES else "",
)
def test_files_of_an_instance(village, key, sample):
    def read(content):
        return facts_of(village.load({key: village.write("fuzz.txt", content)}))

    survives(read, sample, ROUNDS)


@pytest.mark.parametrize("case", EXPORTS)
def test_exports_of_other_tools(triangle, case):
    base, name, sample = EXPORTS[case]
    keys = (
        {"network.columns": {"free_flow_time": "ul1", "capacity": "ul2"}} if case == "emme" else {}
    )
    if name in ("links.csv", "trips.csv", "zone.csv"):
        keys[{"l": "network.links", "t": "demand.trips", "z": "network.zones"}[name[0]]] = name

    def read(content):
        return facts_of(triangle.load({name: content}, base, keys))

    survives(read, sample, ROUNDS // 3)


def test_dbase(triangle):
    whole, draw = triangle.dbase(triangle.links("A,B,TIME,CAP")), random.Random(0)
    cuts = [draw.randrange(len(whole)) for _ in range(ROUNDS // 3)]
    contents = [
        whole[:at] + draw.randbytes(1) + whole[at + draw.choice([1, 1, 999]) :] for at in cuts
    ]

    def read(content):
        return facts_of(
            triangle.load({"links.dbf": content}, overrides={"network.links": "links.dbf"})
        )

    survives_as_bytes(read, whole, contents)


def test_the_instance_file(village):
    def read(content):
        instance = village.load(text=content)
        parts = (instance.choice, instance.demand, instance.routes, *instance.classes)
        return facts_of(instance)[0] | set(map(repr, parts)), instance.source.notes

    survives(read, village.text + MORE_KEYS, 2 * ROUNDS)


def test_the_scheme_file(village):
    instance = village.load()

    def read(content):
        scheme = read_scheme(village.write("scheme.toml", content), instance)
        own = ((c.positions(instance.network).tolist(), c.per, c.bounds) for c in scheme.charges)
        return {*map(repr, own), scheme.objective, scheme.min_revenue}, ()

    survives(read, SCHEME, 2 * ROUNDS)


def test_a_folder(village):
    def read(content):
        village.write("links.csv", content)
        return facts_of(load_instance(village.folder))

    survives(read, village.links, ROUNDS)


@pytest.mark.parametrize("reader", [read_tolls, read_tollable, read_counts])
def test_link_tables(village, caplog, reader):
    instance = village.load()
    network, classes = instance.network, instance.classes
    caplog.set_level("INFO", "pigou")

    def read(content):
        caplog.clear()
        path = village.write("fuzz.csv", content)
        if reader is read_tollable:
            found = reader(path, network)
            return set(zip(found.links, found.lower, found.upper, strict=True)), caplog.messages
        found = reader(path, network, classes)
        return by_position("", getattr(found, "total", found)), caplog.messages

    survives(read, TABLE, ROUNDS)


@pytest.mark.parametrize("name", ["od.omx", "od.xlsx"])
def test_binary_files(village, name):
    path = village.folder / name
    if name.endswith("omx"):
        with h5py.File(path, "w") as file:
            file["data/car"], file["lookup/taz"] = np.ones((2, 2)), [1, 2]
    else:
        pd.read_csv(village.folder / "trips.csv").to_excel(path, index=False)
    whole, draw = path.read_bytes(), random.Random(0)
    cuts = [draw.randrange(len(whole)) for _ in range(ROUNDS // 6)]
    contents = [whole[:at] for at in cuts] + [whole[:at] + b"\7" + whole[at + 1 :] for at in cuts]

    def read(content):
        return facts_of(village.load({"demand.trips": village.write(name, content)}))

    survives_as_bytes(read, whole, contents)
