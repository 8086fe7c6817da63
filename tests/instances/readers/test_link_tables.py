import csv
import os

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from pigou.formulation.errors import InputError, PigouWarning
from pigou.formulation.network.delay import BPR
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.classes import UserClass
from pigou.instances import read_counts, read_tollable, read_tolls, write_atomic, write_table

NETWORK = Network([1, 2, 1], [2, 1, 2], BPR(1, 1))
CLASSES = UserClass("low", 1), UserClass("high", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link,toll\n1,1\n9,1\n", "line 3: the network has no link 9"),
        ("from_node,to_node,toll\n2,2,1\n", "line 2: the network has no link 2→2"),
        ("link,toll\n2,1\n1,1\n2,1\n", r"line 4: link 2 \(2→1\) is repeated.* line 2"),
        ("from_node,to_node,toll\n1,2,1\n", "line 2: 1→2 is ambiguous.* links 1, 3"),
        ("link,from_node,to_node,toll\n2,1,2,1\n", r"line 2: .* link 2 \(2→1\), not 1→2"),
        ("link,toll\n,1\n", "line 2: no link is named"),
        ("link,toll\n1,nan\n", "line 2: toll is not a finite number"),
        ("from_node,toll\n1,1\n", "by link, or by from_node and to_node"),
    ],
)
def test_bad_tolls(village, text, message):
    with pytest.raises(InputError, match=f"^tolls.csv.*{message}"):
        read_tolls(village.write("tolls.csv", text), NETWORK)


def test_each_row_may_name_its_link_in_its_own_way(village):
    path = village.write("tolls.csv", "link,from,to,toll\n3,,,$1.50\n,2,1,2\n1,1,2,\n")
    with pytest.warns(PigouWarning, match="line 4: toll is blank"):
        assert read_tolls(path, NETWORK).tolist() == [0, 2, 1.5]


def test_data_frames_serve_as_files():
    frame = pd.DataFrame({"link": [3.0, 1.0], "toll": [0.1, 1.234], "count": [nan, 5]})
    assert read_tolls(frame, NETWORK).tolist() == [1.234, 0, 0.1]
    assert read_tolls(frame.set_index("link")["toll"], NETWORK).tolist() == [1.234, 0, 0.1]
    counts = read_counts(frame, NETWORK, CLASSES)
    assert_array_equal(counts.total, [5, nan, nan])
    assert counts.by_class is None
    assert read_tollable(frame, NETWORK).links.tolist() == [3, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link,count\n1,-4\n", "line 2: count is negative"),
        ("link,count\n1,1e308\n", "line 2: count is infinite, or past the limit"),
        ("link,count\n1,\n", "has no counts"),
        ("link,flow,count\n1,4,5\n", "the columns 'flow' and 'count' differ"),
        ("link,flow,flow_low\n1,4,3\n", "no column flow_high"),
        ("link,flow,flow_low,flow_high\n1,40,3,4\n", "line 2: the classes add up to 7, but"),
        ("link,toll\n1,4\n", "has no column 'flow'"),
    ],
)
def test_bad_counts(village, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(village.write("counts.csv", text), NETWORK, CLASSES)


def test_counts_of_a_lognormal_class():
    slices = UserClass("car", 1, 0.8).lognormal(0.5, 3)
    counts = read_counts(
        {"link": [2], "flow_car": [60], "flow_high": [7]}, NETWORK, [*slices, CLASSES[1]]
    )
    assert counts.by_class[:, 1] == pytest.approx([10, 40, 10, 7])
    own = {"link": [2], "flow_car.1": [1], "flow_car.2": [2], "flow_car.3": [4]}
    assert read_counts(own, NETWORK, slices).by_class[:, 1].tolist() == [1, 2, 4]


def test_bounds_that_allow_no_toll(village):
    with pytest.raises(InputError, match="line 3: no toll lies between"):
        read_tollable(village.write("t.csv", "link,upper\n1,2\n2,-1\n"), NETWORK)
    with pytest.warns(PigouWarning, match="uper is ignored"):
        read_tollable(village.write("t.csv", "link,uper\n1,2\n"), NETWORK)


def test_text_stays_text_and_floats_keep_every_bit(tmp_path):
    names = ["=1+1", "<script>x</script>", "'=2", "-3", "@a;=b", 'a "b", c', "# 1", "A", "a", "é"]
    network = Network(names, names[::-1], BPR(1, 1), names)
    classes = [UserClass(name, 1) for name in names]
    random = np.random.default_rng(0)
    flows = random.random((10, 10)) * 10.0 ** random.integers(-300, 6, (10, 10))
    tolls = np.array([1.234, *random.normal(size=9)])
    frame = pd.DataFrame(
        {"link": names, "from_node": names, "to_node": names[::-1], "=x": nan, "toll": tolls}
        | {"flow": flows.sum(axis=0)}
        | {f"flow_{name}": row for name, row in zip(names, flows, strict=True)}
    )
    write_table(frame, path := tmp_path / "links.csv")
    assert_array_equal(read_tolls(path, network), tolls)
    assert_array_equal(read_counts(path, network, classes).by_class, flows)
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert [row[0] for row in rows[:2]] == ["'=1+1", "<script>x</script>"]
    assert not any(cell[0] in "=+-@" for cell in header + [c for row in rows for c in row[:3]])
    assert {row[3] for row in rows} == {""}


def test_long_columns_keep_every_bit_too(tmp_path):
    values = np.random.default_rng(1).integers(0, 0x430 << 52, 3000).view(float)
    write_table({"link": np.arange(1, 3001), "toll": values}, tmp_path / "tolls.csv")
    network = Network(np.arange(3000), np.arange(1, 3001), BPR(1, 1))
    assert_array_equal(read_tolls(tmp_path / "tolls.csv", network), values)


def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    write_atomic(path := tmp_path / "new" / "file", "old")
    (plain := tmp_path / "plain").write_text("")
    assert path.stat().st_mode == plain.stat().st_mode

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*file"):
        write_atomic(path, b"new")
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("file", "old")]
