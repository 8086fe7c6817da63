"""The General Modeling Network Specification."""

import pytest
from helpers import expecting

import pigou
from pigou.formulation.errors import InputError, PigouWarning
from pigou.formulation.pairs import Pairs
from pigou.instances import load_instance

GMNS = """\
link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,capacity,lanes,allowed_uses
a 1,10,20,false,1,2,60,1800,2,
b,20,30,true,-1,1,30,900,1,"auto, bike"
c,30,10,true,0,1,5,,0,walk
"""


@pytest.fixture
def gmns(tmp_path):
    (tmp_path / "link.csv").write_text(GMNS)
    (tmp_path / "config.csv").write_text("short_length,long_length,speed\nmeter,km,kph\n")
    (tmp_path / "node.csv").write_text(
        "node_id,x_coord,y_coord,zone_id,node_type\n10,0,0,2,centroid\n20,1,0,2,\n30,2,0,1,\n"
    )
    (tmp_path / "demand.csv").write_text("o_zone_id,d_zone_id,volume\n2,1,500\n2,7,3\n")
    return tmp_path


def test_gmns_follows_its_specification(gmns):
    instance = load_instance(gmns)
    network = instance.network
    assert [network.describe(n) for n in range(network.size)] == [
        "link a 1 (10→20)",
        "link b (20→30)",
        "link a 1-back (20→10)",
    ]
    assert network.free_flow_time == pytest.approx([2, 2, 2])
    assert network.capacity.tolist() == [3600, 900, 3600]
    assert network.centroids.tolist() == [10]
    assert "line 4: by allowed_uses, the link is closed" in "".join(instance.source.notes)
    pairs = Pairs.of(instance)
    assert network.nodes[[*pairs.origin, *pairs.destination]].tolist() == [10, 30]
    assert (pairs.without_route, pairs.stranded) == (3, ("zone 7 (no node)",))
    whole = load_instance(gmns, {"network.capacity_per": "link", "network.length_unit": "mile"})
    assert whole.network.capacity[0] == 1800
    assert whole.network.free_flow_time[0] == pytest.approx(2 * 1.609344)


def test_gmns_never_guesses(gmns):
    (gmns / "demand.csv").write_text("o_zone_id,d_zone_id,volume\n8,7,3\n")
    with pytest.raises(InputError, match=r"none of the zones in demand.csv.*network.zones"):
        load_instance(gmns)
    (gmns / "config.csv").unlink()
    with pytest.raises(InputError, match=r"Set network.length_unit"):
        load_instance(gmns)


def test_lima_draws_a_warning_until_its_unit_is_set(shared):
    folder = shared / "networks/gmns/Lima"
    with pytest.warns(PigouWarning, match='implausible.*length_unit = "foot"'):
        load_instance(folder)
    instance = load_instance(folder, {"network.length_unit": "foot"})
    assert instance.source.warnings == ()
    assert instance.network.free_flow_time[0] == pytest.approx(277 / 5280 / 25 * 60)
    assert Pairs.of(instance).without_route == 0


LINKS = "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity"
GROUPS = 'use_group,uses\nroad,"light, heavy"\nlight,"sov, hov2"\nheavy,"truck, bus"\n'


def with_a_short_cut(triangle, others, own, title="allowed_uses"):
    links = triangle.links(f"{LINKS},{title}", "{n},{a},{b},{t},60,1,{c}," + f'"{others}"')
    return {"link.csv": f'{links}5,1,3,2,60,1,5000,"{own}"\n', "use_group.csv": GROUPS}


@pytest.mark.parametrize(
    ("others", "own"),
    [
        ("ALL", "TRUCK"),
        ("", "hov2, hov3+"),
        ("", "none"),
        ("", "WALK, BIKE"),
        ("auto;bike", "bus;truck"),
        ("SOV,HOV2,TRUCK", "HOV2,TRUCK"),
        ("['auto', 'bike']", "['bus']"),
        ("road", "heavy"),
    ],
)
def test_links_that_cars_may_not_use(triangle, others, own):
    told = triangle.is_clean(with_a_short_cut(triangle, others, own), "gmns-settings")
    assert "line 6: by allowed_uses" in told


@pytest.mark.parametrize("keys", [{"name": "trucks"}, {"name": "goods", "uses": "truck"}])
def test_a_class_of_trucks_takes_the_link_that_cars_may_not(triangle, keys):
    folder = triangle.write(with_a_short_cut(triangle, "road", "heavy"), "gmns-settings")
    classes = [{"name": "cars", "share": 0.9}, {"share": 0.1} | keys]
    settings = {
        "network": {"links": str(folder / "link.csv")},
        "demand": {"trips": str(folder / "demand.csv")},
        "classes": [own | {"value_of_time": 0.2} for own in classes],
    }
    instance = load_instance(settings)
    assert [own.banned for own in instance.classes] == [(5,), None]
    cars, trucks = pigou.solve(instance).class_flows[:, 4]
    assert cars == 0 < trucks


def test_the_uses_of_a_period(triangle):
    files = with_a_short_cut(triangle, "all", "truck", "VDF_allowed_uses1")
    triangle.is_clean(files, "gmns-settings")


@pytest.mark.parametrize(
    ("titles", "cells", "chosen"),
    [
        ("VDF_fftt1,VDF_cap1,VDF_cap2", "{t},{c},7", None),
        ("VDF_fftt_AM,VDF_cap_AM", "{t},{c}", None),
        ("VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_fftt2,VDF_cap2,VDF_alpha2", "9,7,1,{t},{c},.15", "2"),
    ],
)
def test_the_delay_function_of_one_period(triangle, titles, cells, chosen):
    links = triangle.links(f"{LINKS},{titles}", "{n},{a},{b},1,60,2,100," + cells)
    overrides = {"network.columns.capacity": f"VDF_cap{chosen}"} if chosen else {}
    triangle.is_clean({"link.csv": links}, "gmns-settings", overrides)


@expecting("The file of zones is passed")
def test_other_files_never_stop_a_read(triangle):
    files = {
        "agent.csv": "agent_id,o_zone_id,d_zone_id,volume,node_sequence\n1,1,3,5,1;3\n",
        "link_performance.csv": "link_id,from_node_id,to_node_id,volume,capacity\n1,1,2,3,4\n",
        "od_performance.csv": "o_zone_id,d_zone_id,volume\n1,3,4\n",
        "poi.csv": "poi_id,x_coord,y_coord\n1,2,3\n",
        "zone.csv": "",
        "use_group.csv": "x\n",
        "log.txt": 'a,"b\n',
        "dump.csv": b"\0\1\2" * 99,
        "skims.omx": b"\x89HDF\r\n\x1a\nzz",
    }
    triangle.is_clean(files, "gmns-settings")
