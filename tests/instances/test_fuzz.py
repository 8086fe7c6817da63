"""Damaged input is read or refused with an InputError, and nothing else happens."""

import json
import os
import random
import re

import h5py
import numpy as np
import pandas as pd
import pytest

from pigou.formulation.errors import InputError
from pigou.instances import load_instance, read_counts, read_tollable, read_tolls

ROUNDS = int(os.environ.get("PIGOU_FUZZ_ROUNDS", 120))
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
    "routes.file": ["links\n1\n1 3\n", "route,nodes\na,1 2 1003\n"],
}
TABLE = "link,from_node,to_node,toll,flow,flow_low,flow_high,upper\n1,1,2,0.5,3,1,2,4\n,2,1,1,,,,\n"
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
    return "".join(pieces).encode(draw.choice(["utf-8"] * 9 + ["utf-16"]))


def survives(read, contents):
    refused = 0
    for content in contents:
        try:
            read(content)
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"The input was {content[:1000]!r}")
            raise
    assert refused > 0


@pytest.mark.parametrize(
    ("key", "sample"),
    [(key, sample) for key in SAMPLES for sample in SAMPLES[key]],
    ids=lambda value: value if value in SAMPLES else "",
)
def test_files_of_an_instance(village, key, sample):
    def read(content):
        village.load({key: village.write("fuzz.txt", content)})

    read(sample)
    survives(read, (damaged(sample, seed) for seed in range(ROUNDS)))


def test_the_instance_file(village):
    text = village.text + MORE_KEYS
    village.load(text=text)
    survives(lambda own: village.load(text=own), (damaged(text, n) for n in range(4 * ROUNDS)))


def test_a_folder(village):
    def read(content):
        village.write("links.csv", content)
        load_instance(village.folder)

    survives(read, (damaged(village.links, seed) for seed in range(ROUNDS)))


@pytest.mark.parametrize("reader", [read_tolls, read_tollable, read_counts])
def test_link_tables(village, reader):
    instance = village.load()
    arguments = [instance.network, *[instance.classes] * (reader is read_counts)]

    def read(content):
        reader(village.write("fuzz.csv", content), *arguments)

    read(TABLE)
    survives(read, (damaged(TABLE, seed) for seed in range(ROUNDS)))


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
    survives(lambda content: village.load({"demand.trips": village.write(name, content)}), contents)
