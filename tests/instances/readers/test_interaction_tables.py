"""Interactions from a table, from opposing flow and from priority."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import expecting, pigou_command

import pigou

HEADER = "link,other,weight\n"


def with_table(village, text, **keys):
    overrides = {"network.interactions": str(village.write("pairs.csv", text)), **keys}
    return village.load(overrides)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}1,2,0.25\n3,5,1.5\n",
        "\ufeffLink;Other;Weight\r\n1;2;0,25\r\n\r\n3;5;1,5\r\n",
        "from_node,to_node,other,weight\n1,2,2,0.25\n2,1003,5,1.5\n",
    ],
)
def test_a_table_says_who_feels_whom(village, text):
    weights = with_table(village, text).network.cross_weights
    assert dict(weights.todok()) == {(0, 1): 0.25, (2, 4): 1.5}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9,2,0.5", "9"),
        ("2,9,0.5", "9"),
        ("1,2,0.1", "repeated.*line 2"),
        ("2,1,-0.5", "negative"),
        ("2,2,0.5", "its own other"),
        ("2,1,", "weight"),
    ],
)
def test_a_wrong_row_is_named(village, row, cause):
    with pytest.raises(pigou.InputError, match=f"pairs.csv, line 3.*{cause}"):
        with_table(village, f"{HEADER}1,2,0.5\n{row}\n")


def test_a_listed_pair_replaces_the_weight_of_opposing_flow(village):
    weights = with_table(village, f"{HEADER}1,2,0\n", **{"network.opposing": 0.3}).network
    assert dict(weights.cross_weights.todok()) == {(1, 0): 0.3, (2, 3): 0.3, (3, 2): 0.3}


def test_python_reads_a_data_frame(village):
    pairs = pd.DataFrame({"link": [1], "other": [2], "weight": [0.5]})
    network = pigou.read_network(village.folder / "links.csv", interactions=pairs)
    assert dict(network.cross_weights.todok()) == {(0, 1): 0.5}


@expecting("has no effect")
def test_opposing_flow_without_opposites_is_doubted(village):
    links = "from_node,to_node,free_flow_time,capacity\n1,2,1,9\n2,1003,1,9\n1003,1,1,9\n"
    instance = village.load({"network.opposing": 0.3}, links=links)
    assert any("opposing has no effect" in text for text in instance.source.warnings)


@expecting("Winnipeg-Asym has give-way junctions")
def test_init_sets_up_winnipeg_as_its_author_defines_it(shared, tmp_path):
    folder = shutil.copytree(shared / "networks" / "Winnipeg-Asymmetric", tmp_path / "city")
    assert pigou_command("init", "city", cwd=tmp_path).returncode == 0
    lines = (folder / "Winnipeg-Asym_net.tntp").read_text().replace(";", "").splitlines()
    rows = np.array([line.split() for line in lines if line.strip()[:1].isdigit()], float)
    _, head, capacity, _, free, b, power, _, _, kind = rows.T
    flow = np.random.default_rng(0).uniform(0, 9_000, len(rows))
    load = np.bincount(head.astype(int), kind * flow / capacity)[head.astype(int)]
    waiting = 5 * np.log(1 + np.exp(0.8 * ((flow + 400 * load) / (7 * 400) - 1)))
    expected = free + np.where(kind == 1, free * b * (flow / (7 * capacity)) ** power, waiting)
    for source in (tmp_path / "city.toml", folder):
        times = pigou.load_instance(source).link_times(np.array([flow, 0 * flow]))
        assert times == pytest.approx(expected, rel=1e-12)

    (tmp_path / "plain.toml").write_text(
        '[network]\nlinks = "city/Winnipeg-Asym_net.tntp"\n'
        '[[classes]]\nname = "all"\nvalue_of_time = 1\n'
    )
    warnings = pigou.load_instance(tmp_path / "plain.toml").source.warnings
    assert any("give-way junctions" in text for text in warnings)
    with pytest.warns(pigou.PigouWarning, match="give-way junctions"):
        pigou.read_network(folder / "Winnipeg-Asym_net.tntp")


@pytest.mark.parametrize(
    ("name", "hours", "capacity"), [("Terrassa", 5, 4_000), ("Hessen", 21.5, 25_000)]
)
def test_init_knows_the_other_networks_with_junctions(name, hours, capacity, tmp_path):
    """A stand-in for each: link 2 gives way to link 1 at node 3."""
    (folder := tmp_path / "city").mkdir()
    rows = "1 3 900 1 2 0.1 1.5 0 0 1;\n2 3 700 1 3 0.1 1.5 0 0 0;\n3 2 800 1 4 0.1 1.5 0 0 1;\n"
    header = "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
    (folder / f"{name}-Asym_net.tntp").write_text(header + rows)
    (folder / "trips.csv").write_text("origin,destination,trips\n1,2,50\n")
    assert pigou_command("init", "city", cwd=tmp_path).returncode == 0
    flow = np.array([6_000.0, 2_000.0, 0.0])
    load = (flow[1] + flow[0] * capacity / 900) / (hours * capacity)
    expected = [
        2 * (1 + 0.1 * (flow[0] / (hours * 900)) ** 1.5),
        3 + 5 * np.log1p(np.exp(0.8 * (load - 1))),
        4,
    ]
    times = pigou.load_instance(tmp_path / "city.toml").link_times(np.array([flow, 0 * flow]))
    assert times == pytest.approx(expected, rel=1e-12)
