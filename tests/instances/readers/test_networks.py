"""Links, nodes and trips from tables, and from a folder of them."""

import json

import pandas as pd
import pytest
from helpers import expecting

from pigou.formulation.errors import InputError, PigouWarning
from pigou.instances import load_instance, read_network


@expecting("has no coordinates for the nodes")
def test_geojson_nodes(village):
    def point(node, *at):
        return {"id": node, "properties": {}, "geometry": {"type": "Point", "coordinates": at}}

    village.write("n.geojson", json.dumps({"features": [point(2, 5, 6, 0), point("1", 3, 4)]}))
    instance = village.load({"network.nodes": "n.geojson"})
    assert instance.network.coordinates == {1: (3, 4), 2: (5, 6)}
    assert instance.source.warnings == ("n.geojson has no coordinates for the nodes 1003.",)


def test_nodes_without_a_header(village):
    nodes = village.write("n.tntp", "1  0.5\t2 9 ;\n2\t3 4 9 ;\n1003 5 6 9 ;\n")
    assert read_network(village.folder / "links.csv", nodes).positions[0].tolist() == [0.5, 2]


def test_a_folder_with_one_workbook(village, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pd.ExcelWriter(folder / "model.xlsx") as book:
        for sheet, name in (("OD", "trips.csv"), ("Roads", "links.csv")):
            pd.read_csv(village.folder / name).to_excel(book, sheet_name=sheet, index=False)
    instance = load_instance(folder)
    assert instance.network.capacity[2] == 12500.5
    assert village.cells(instance.trips) == village.cells(village.load().trips)


def test_mapped_columns_and_a_and_b(village):
    links = "A,B,CAP_AM,capacity,T (s),alpha\n1,2,900,1,30,0.5\n"
    columns = {"capacity": "cap_am", "free_flow_time": "T"}
    network = read_network(village.write("cube.csv", links), columns=columns)
    assert network.describe(0) == "link 1 (1→2)"
    assert (network.capacity[0], network.free_flow_time[0], network.delay.b[0]) == (900, 0.5, 0.5)


@expecting("trips start where no link leaves")
def test_a_transposed_table_is_noticed_where_it_can_be(village):
    links, trips = "from,to,time,capacity\n1,2,1,1\n", "o,d,trips\n2,1,5\n"
    assert "demand.transpose" in village.load(links=links, trips=trips).source.warnings[0]
    instance = village.load({"demand.transpose": True})
    assert (village.cells(instance.trips), instance.source.warnings) == ({(1, 2): 5}, ())
    with pytest.raises(InputError, match=r"'to/from'.*demand.transpose"):
        village.load(trips="to/from,1,2\n1,0,1\n2,0,0\n")
    assert village.cells(village.load({"demand.transpose": False}).trips) == {(1, 2): 1}


def test_trips_that_name_no_node_are_refused(village):
    with pytest.raises(InputError, match=r"none of the zones in trips.csv is a node"):
        village.load(trips="o,d,trips\n8,9,5\n")


def test_a_value_per_hour_given_as_per_minute_is_doubted():
    with pytest.warns(PigouWarning, match='write value_of_time = "15/hour"'):
        load_instance("town", {"classes.high.value_of_time": 15})


def test_columns_of_other_programs_do_not_get_in_the_way(village):
    links = "id,link_id,source,A,B,fftt,time,cap,delay\n1,7,survey,1,2,3,8.5,900,5.5\n"
    instance = village.load(links=links)
    assert (instance.network.describe(0), instance.network.free_flow_time[0]) == ("link 7 (1→2)", 3)
    assert "links.csv: the column 'fftt' is read as free_flow_time." in instance.source.notes


@expecting("is read as a folder of")
def test_a_folder_names_the_files_that_it_passed_over(village):
    village.write("trips.csv", village.trips.replace("250.5", "250,5"))
    with pytest.warns(PigouWarning, match=r"passed over trips.csv \(trips.csv, line 3 has 4 val"):
        assert load_instance(village.folder).trips is None
