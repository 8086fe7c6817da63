"""Zones and centroids. In ``gmns-centroids``, zone 2 has no trips and offers a free short cut."""

import pytest
from helpers import expecting

import pigou

PLACES = {1: "-1,0", 2: "1,2", 3: "3,0", 11: "0,0", 12: "1,1", 13: "2,0"}


def nodes(title="name", cells=",,,,,"):
    rows = zip(PLACES.items(), cells.split(","), strict=True)
    return f"node_id,x_coord,y_coord,{title}\n" + "".join(f"{n},{p},{c}\n" for (n, p), c in rows)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("zone_id", "1,2,3,0,0,0"),
        ("zone_id", "1.0,2.0,3.0,NA,NA,NA"),
        ("zone_id", "1,2,3,1,2,3"),
        ("node_type", "zone,zone,zone,signal,,"),
        ("ISZONE", "1,1,1,0,0,0"),
        ("Centroid", "1,2,3,,,"),
    ],
)
def test_nodes_that_mark_centroids(triangle, title, cells):
    triangle.is_clean({"node.csv": nodes(title, cells)}, "gmns-centroids")


def test_zones_may_have_other_ids_than_their_centroids(triangle):
    files = {
        "node.csv": nodes("zone_id", "13,12,11,-1,-1,-1"),
        "demand.csv": "o_zone_id,d_zone_id,volume\n13,11,2000\n11,13,500\n",
    }
    triangle.is_clean(files, "gmns-centroids")


@pytest.mark.parametrize(
    "zones",
    [
        "zone_id,x_coord,y_coord\n1,-1,0\n2,1,2\n3,3,0\n",
        "zone_id,node_id\n1,1\n2,2\n3,3\n",
        "zone_id,name,boundary\n1,a,\n2,b,\n3,c,\n",
    ],
)
@expecting("gives its zones no nodes")
def test_a_file_of_zones_that_marks_centroids(triangle, zones):
    told = triangle.is_clean({"node.csv": nodes(), "zone.csv": zones}, "gmns-centroids")
    assert "zone.csv are taken for centroids" in told


def test_the_user_has_the_last_word_on_centroids(triangle):
    triangle.is_clean(base="gmns-centroids", overrides={"network.centroids": "zones"})
    through = triangle.load(base="gmns-centroids", overrides={"network.centroids": []})
    assert pigou.solve(through).welfare_gain == pytest.approx(237.73, abs=0.01)


def test_where_every_node_is_a_zone_none_is_a_centroid(triangle):
    files = {"node.csv": "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n2,2,1,1\n3,3,2,0\n"}
    assert triangle.load(files, "gmns-settings").network.through.all()


@pytest.mark.parametrize(
    "zones",
    [
        'zone_id,boundary\n1,"POLYGON((-.1 -.1,.1 -.1,0 .1))"\n2,"POLYGON((1.9 0,2.1 0,2 .1))"\n',
        "zone_id,centroid\n1,POINT (0 0)\n2,POINT (2 0)\n",
        "zone_id,activity_nodes,x_coord,y_coord\n1,1,5,5\n2,3,5,5\n",
    ],
)
def test_zones_that_live_in_their_own_file(triangle, zones):
    triangle.is_clean({"zone.csv": zones}, "gmns-zone-file")
