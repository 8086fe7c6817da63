import subprocess
import sys

import numpy as np
import pytest
from helpers import expecting

from pigou.formulation.errors import InputError, PigouWarning, TooLargeError
from pigou.formulation.problem import Problem
from pigou.instances import load_instance, read_network, read_trips

HEAD = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
ROWS = "\t1\t3\t900\t5\t2.5\t0.2\t3\t0\t0\t1\t;\n\t3\t2\t800\t6\t0\t0\t0\t0\t0\t1\t;\n"
TRIPS = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 18.5\n<END OF METADATA>\n"
BLOCKS = "Origin 1\n 1 : 4; 2 : 12.5;\n\nOrigin 2\n\nOrigin\t3\n1 : 2.0; 2 : 0;\n"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + ROWS,
        HEAD + ROWS.replace("\t;", ""),
        HEAD + ROWS.replace("\t;", ";"),
        HEAD + ROWS.replace("\t0\t0\t1\t;", "\t\t0\t\t;", 1),
        HEAD + ROWS.replace("\t", "  \t \t"),
        (HEAD + ROWS).replace("\t", " ").replace("\n", "\r\n"),
        (HEAD + ROWS).lower().encode("utf-16"),
        HEAD.replace("DATA>", "DATA> ~ from here on, links") + "~ tail head cap\n" + ROWS,
        HEAD + "~Tail, Head, Capacity (vph), Length, Time (min), alpha, beta, v, toll, t\n" + ROWS,
        HEAD + "from\tto\tcapacity\tlength\ttime\tb\tpower\n" + ROWS.replace(".", ","),
        HEAD + ROWS.replace("\t1\t;", "\t1\t; ~ a comment"),
    ],
    ids=lambda _: "",
)
def test_dialects_of_networks(village, text):
    network = read_network(village.write("any.txt", text))
    assert network.link_ids.tolist() == [1, 2]
    assert network.centroids.tolist() == [1, 2]
    assert (network.from_node.tolist(), network.to_node.tolist()) == ([1, 3], [3, 2])
    assert (network.capacity.tolist(), network.free_flow_time.tolist()) == ([900, 800], [2.5, 0])
    assert (network.delay.b.tolist(), network.delay.power.tolist()) == ([0.2, 0], [3, 0])


@pytest.mark.parametrize(
    "text",
    [
        TRIPS + BLOCKS,
        BLOCKS,
        TRIPS + BLOCKS.replace(";", ""),
        TRIPS + BLOCKS.replace(" ", ""),
        TRIPS + "~ Origin 9, on 1:2\n" + BLOCKS.upper().replace(".", ","),
    ],
    ids=lambda _: "",
)
def test_dialects_of_trips(village, text):
    trips = read_trips(village.write("any.txt", text))
    assert village.cells(trips) == {(1, 1): 4, (1, 2): 12.5, (3, 1): 2}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_network, HEAD + ROWS.replace("800", "8OO"), "line 6: capacity is '8OO'"),
        (read_network, HEAD + ROWS.replace("800", "0"), "line 6: capacity is not above 0"),
        (read_network, HEAD + ROWS.replace("\t3\t2", "\t3\tx"), "line 6: to_node is 'x'"),
        (read_network, HEAD + ROWS.replace("\t1\t3", "\tl\t3"), "line 5: from_node is 'l'"),
        (read_network, HEAD + ROWS.replace("\t6\t0", "\t6\t"), "line 6: free_flow_time has no"),
        (read_network, HEAD + ROWS[:-16], "line 6 has 3 values"),
        (read_network, HEAD, "has no links"),
        (read_network, TRIPS + BLOCKS, "swapped"),
        (read_trips, HEAD + ROWS, "swapped"),
        (read_trips, TRIPS + BLOCKS.replace("2.0", "two"), "line 10: trips is 'two'"),
        (read_trips, TRIPS + BLOCKS.replace("2.0", "-2"), "line 10: -2 is not a number of trips"),
        (read_trips, TRIPS + BLOCKS.replace("2 : 12", "2 12"), "line 5: expected entries"),
        (read_trips, TRIPS + BLOCKS.replace("Origin 1", ""), "line 5: trips come before"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_errors_name_the_line(village, read, text, message):
    with pytest.raises(InputError, match=f"^bad.tntp.*{message}"):
        read(village.write("bad.tntp", text))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_network, HEAD.replace("LINKS> 2", "LINKS> 1") + ROWS, "2 links, but its header"),
        (read_network, "<DISTANCE FACTOR> 0.04\n" + HEAD + ROWS, "FACTOR> 0.04 is ignored"),
        (read_network, HEAD + ROWS.replace("3\t0\t0", "3\t0\t25"), "a network does not keep"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_doubts(village, read, text, message):
    with pytest.warns(PigouWarning, match=message):
        read(village.write("odd.tntp", text))


@pytest.mark.parametrize(
    ("read", "text", "message", "key"),
    [
        (read_network, HEAD.replace("LINKS> 2", "LINKS> 3") + ROWS, "2 links, but", "cut-file"),
        (read_trips, TRIPS.replace("18.5", "40") + BLOCKS, "18.5 trips, but", "cut-file"),
        (read_trips, TRIPS + BLOCKS + "2 : 0;", "the pair 3→2 is repeated", "added-rows"),
    ],
    ids=["links", "trips", "pair"],
)
def test_what_is_probably_wrong_is_refused_unless_allowed(village, read, text, message, key):
    with pytest.raises(InputError, match=f'{message}.*allow = "{key}"'):
        read(path := village.write("odd.tntp", text))
    with pytest.warns(PigouWarning, match=message):
        read(path, allow=key)


def test_a_billion_zones_are_refused_before_any_row_is_read(village):
    text = TRIPS.replace("ZONES> 3", "ZONES> 1000000000") + "not even trips"
    with pytest.raises(TooLargeError, match="line 1: 1,000,000,000 zones are past the limit"):
        read_trips(village.write("huge.tntp", text))
    with pytest.raises(TooLargeError):
        load_instance(village.folder)


@pytest.mark.parametrize(
    ("folder", "links", "trips", "placed", "warning"),
    [
        ("Anaheim", 914, 104_694.4, True, None),
        ("Austin-closure", 35_940, 1_312_456, False, None),
        ("Austin-sdb", 18_710, 695_013, True, None),
        ("Berlin-Center", 28_376, 168_222.302, True, "minutes at free flow, which is implausible"),
        ("Braess-Example", 5, 6, False, None),
        ("Chicago-Sketch", 2_950, 1_260_907.44, True, None),
        ("Eastern-Massachusetts", 258, 65_576.375, False, None),
        ("GoldCoast", 11_140, 0, False, "no table of trips"),
        ("SiouxFalls", 76, 360_600, True, None),
        ("Winnipeg", 2_836, 64_784, False, None),
        ("Winnipeg-Asymmetric", 2_535, 1.36148e6, False, None),
        ("dialects", 5, 6, False, "<TOLL FACTOR> 1 is ignored"),
    ],
)
@expecting("A typical trip takes", "has no table of trips", "is ignored")
def test_real_folders_match_their_headers(shared, folder, links, trips, placed, warning):
    instance = load_instance(shared / "networks" / folder)
    assert instance.network.size == links
    assert (instance.trips.total if instance.trips else 0) == pytest.approx(trips, rel=1e-5)
    assert np.isfinite(instance.network.positions).all() == placed
    warnings = instance.source.warnings
    assert warning in " ".join(warnings) if warning else warnings == ()


def test_hours_draw_no_warning_once_they_are_set(shared):
    folder = shared / "networks/Eastern-Massachusetts"
    assert load_instance(folder, {"network.time_unit": "hour"}).source.warnings == ()


def test_munich_is_refused_with_all_its_causes(shared):
    with pytest.raises(InputError) as caught:
        load_instance(shared / "networks/Munich")
    for cause in ("1418: free_flow_time has no value", "not a finite number", "capacity is not"):
        assert cause in str(caught.value)


def test_sioux_falls_has_its_known_routes(shared):
    assert Problem.of(load_instance(shared / "cases/sioux-falls.toml")).route_count == 1994


def test_reading_needs_no_heavy_library():
    script = (
        "import sys; from pigou.instances import load_instance; load_instance();"
        "print(*{'pandas', 'h5py', 'openpyxl', 'networkx', 'pyomo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
