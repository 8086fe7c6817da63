"""Turns as each tool writes them. In the triangle, the only turn on a route is from link 1 to 2."""

import numpy as np
import pytest

import pigou
from pigou import InputError, PigouWarning

BAN, HALF = {("1", "2"): np.inf}, {("1", "2"): 0.5}
AEQUILIBRAE = "restriction_id,from_node,via_node,to_node,penalty,modes\n"
MOVEMENT = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty,allowed_uses\n"


@pytest.mark.parametrize(
    ("text", "turns"),
    [
        ("from_link,to_link,minutes\n1,2,Banned", BAN),
        ("from_link;to_link;minutes\n1;2;0,5", HALF),
        ("from_node,via_node,to_node,seconds\n1,2,3,30", HALF),
        ("from_node,via_node,to_node,banned\n1,2,3,yes\n2,3,1,no", BAN),
        (AEQUILIBRAE + "1,1,2,3,,ct\n2,2,3,1,,w", BAN),
        (AEQUILIBRAE + "1,1,2,3,0.5,c", HALF),
        (MOVEMENT + "1,2,1,2,30,auto\n2,2,1,2,45,auto\n3,2,1,2,0,walk", HALF),
        (MOVEMENT + "1,1,4,3,,", {("4", "1"): np.inf}),
        (MOVEMENT + "1,1,4,3,,bus\n2,1,98,99,,walk", {("4", "1"): np.inf, ("4", "3"): np.inf}),
    ],
)
def test_tables(triangle, text, turns):
    assert triangle.load({"moves.csv": text}).network.turns.by_links() == turns


def test_visum(triangle):
    turns = "\n$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n1;2;3;C,H;30s\n2;3;1;;0s\n"
    network = triangle.load(
        {"links.att": triangle.text("visum", "links.att") + turns}, "visum"
    ).network
    assert sorted(network.turns.by_links().values()) == [0.5, np.inf]


def test_a_two_way_road_is_taken_in_the_direction_that_fits():
    links = {"link": [7, 8], "from": [1, 3], "to": [2, 2], "time": [1, 1], "capacity": [9, 9]}
    turns = {"from_link": [7, 8], "to_link": [8, 7], "minutes": [1, 2]}
    network = pigou.read_network(links | {"directed": [0, 0]}, turns=turns)
    assert network.turns.by_links() == {("7", "8-back"): 1, ("8", "7-back"): 2}


def test_dtalites_ban_is_obeyed(triangle, tmp_path):
    folder = triangle.write(base="unused-turn-ban")
    pigou.save(pigou.solve(folder), tmp_path / "out", tables="turns")
    tables = pigou.load_result(tmp_path / "out").tables()
    assert tables["links"]["flow"].tolist()[:2] == [0, 0]
    assert tables["turns"][["from_link", "to_link", "banned", "flow"]].values.tolist() == [
        [1, 2, True, 0]
    ]
    assert pigou.load_instance(folder, {"version": 1}).network.turns is None


def test_version_1_takes_no_table_from_a_folder(triangle):
    files = {"turns.csv": "from_link,to_link,minutes\n1,2,1"}
    assert triangle.load(files, overrides={"version": 1}).network.turns is None


def test_a_table_and_a_column_add_up(triangle):
    files = {"turns.csv": "from_link,to_link,minutes\n1,2,1\n2,4,2"}
    turns = triangle.load(files, "unused-turn-ban", {"routes.kind": "all"}).network.turns
    assert turns.by_links() == BAN | {("2", "4"): 2}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,2,1\n1,3,1", "turns.csv, line 3: the network has no such turn"),
        ("1,2,-1", "turns.csv, line 2: minutes is negative"),
        ("1,2,", "turns.csv, line 2: minutes has no value"),
        ("1,2,1\n1,2,2", r"link 1 to link 2 \(turns.csv, line 3\) is repeated"),
    ],
)
def test_bad_rows(triangle, rows, cause):
    with pytest.raises(InputError, match=cause):
        triangle.load({"turns.csv": "from_link,to_link,minutes\n" + rows})


def test_a_pair_that_a_ban_cuts_off(triangle):
    files = {
        "turns.csv": "from_link,to_link,minutes\n1,2,1\n2,4,banned",
        "trips.csv": "origin,destination,trips\n1,3,900\n2,1,1",
    }
    with pytest.raises(InputError, match=r"cut off 2→1: .* link 2 to link 4 \(turns.csv, line 3\)"):
        pigou.solve(triangle.load(files, overrides={"routes.kind": "all"}))
    with pytest.warns(PigouWarning, match="1 trips have no route"):
        pigou.solve(triangle.load(files, overrides={"routes.kind": "all", "allow": "no-route"}))
