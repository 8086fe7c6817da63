"""A column is read, refused, or named as not used."""

import pytest
from helpers import pigou_command

import pigou
from pigou.checking import check_instance

LINKS = "from,to,time,capacity"


def test_one_note_names_every_unused_column_and_table(triangle):
    files = {
        "links.csv": triangle.links(
            f"{LINKS},STATUS,AB_Flow,BA_Flow,blank", "{a},{b},{t},{c},x,1,2,"
        ),
        "trips.csv": "o,d,trips,remark\n1,3,2000,busy\n3,1,500,\n",
        "signals.csv": "junction,cycle\n2,90\n",
    }
    unused = {
        "the folder": ["signals.csv"],
        "links.csv": ["STATUS", "AB_Flow", "BA_Flow"],
        "trips.csv": ["remark"],
    }
    assert check_instance(triangle.write(files)).unused == unused
    assert [note for note in triangle.load(files).source.notes if "Not used" in note] == [
        "Not used: in the folder, signals.csv; in links.csv, STATUS, AB_Flow, BA_Flow; "
        "in trips.csv, remark."
    ]


def test_a_column_that_any_class_reads_is_used(triangle):
    assert check_instance(triangle.write(base="truck-in-hot-lane") / "hot.toml").unused == {}


def test_other_tables_in_one_file_are_named(triangle):
    stops = triangle.text("visum", "links.att") + "\n$STOP:NO;XCOORD;YCOORD\n1;2;3\n"
    assert (
        "$STOP" in check_instance(triangle.write({"links.att": stops}, "visum")).unused["links.att"]
    )


def test_the_command_names_the_unused_columns_of_tolls(triangle, tmp_path):
    (tmp_path / "tolls.csv").write_text("link,toll,operator\n1,2,city\n")
    done = pigou_command("solve", triangle.write(), "--tolls", "tolls.csv", cwd=tmp_path)
    assert "Note: Not used: in tolls.csv, operator." in done.stderr


def test_a_column_that_a_key_names_is_used(triangle):
    links = f"{LINKS},priority\n1,2,4,1000,1\n2,3,6,800,0\n1,3,11,1500,1\n3,1,11,1500,1\n"
    instance = triangle.load({"links.csv": links}, overrides={"network.priority": "priority"})
    assert "Not used" not in "".join(instance.source.notes)


@pytest.mark.parametrize(
    "titles",
    ["Capacity (veh/h/ln),No. of lanes", "Capacity (pcphpl),Lanes", "cap_vphpl,NumLanes"],
)
def test_a_capacity_whose_unit_is_per_lane(triangle, titles):
    rows = "1,2,4,500,2\n2,3,6,800,1\n1,3,11,500,3\n3,1,11,500,3\n"
    assert "multiplied by lanes" in triangle.is_clean({"links.csv": f"A,B,time,{titles}\n{rows}"})


@pytest.mark.parametrize("title", ["is_two_way", "Both directions"])
def test_other_titles_of_two_way_roads(triangle, title):
    rows = "1,2,4,1000,no\n2,3,6,800,no\n1,3,11,1500,yes\n"
    triangle.is_clean({"links.csv": f"{LINKS},{title}\n{rows}"})


def test_greek_titles_of_the_delay_parameters(triangle):
    links = triangle.links(f"{LINKS},α,β", "{a},{b},{t},{c},0.8,2")
    delay = triangle.load({"links.csv": links}).network.delay
    assert isinstance(delay, pigou.BPR)
    assert (delay.b[0], delay.power[0]) == (0.8, 2)


CLASSES = [pigou.UserClass("car", 0.2), pigou.UserClass("truck", 0.5, pce=2)]


def tolls_of(village, text):
    return pigou.read_tolls(village.write("tolls.csv", text), village.load().network, CLASSES)


@pytest.mark.parametrize(
    "text",
    [
        *(f"link,toll,{title}\n1,1,3" for title in ("Truck", "truck_rate", "HGV charge ($)")),
        "link,toll,hov_discount\n1,1,0.5",
    ],
)
def test_a_column_that_may_say_who_pays_what_is_refused(village, text):
    with pytest.raises(pigou.InputError, match=r"tolls\.csv: the column .* would change"):
        tolls_of(village, text)


def test_columns_of_tolls_that_are_used_or_harmless(village):
    assert tolls_of(village, "link,toll,Applies to\n1,3,truck")[:, 0].tolist() == [0, 3]
    assert tolls_of(village, "link,toll,active\n1,3,no\n2,1,yes")[:2].tolist() == [0, 1]
    assert tolls_of(village, "link,toll,mode,truck count\n1,3,gantry,90")[0] == 3
    with pytest.raises(pigou.InputError, match="is a rate"):
        tolls_of(village, "link,toll_per_km\n1,0.1")
    with pytest.raises(pigou.InputError, match="is a rate"):
        tolls_of(village, "unit,link,toll\nper km,1,1")
    assert tolls_of(village, "link,toll,mode\n1,3,truck")[:, 0].tolist() == [0, 3]


def test_a_list_that_marks_its_own_rows(village):
    table = village.write("marks.csv", "link,Tollable?,banned\n1,yes,0\n2,no,0\n5,,1\n")
    instance = village.load({"classes.low.banned": str(table)})
    assert instance.classes[0].banned == (5,)
    assert pigou.read_tollable(table, instance.network).links.tolist() == [1]
    nodes = village.write("area.csv", "node,in_cordon\n1,0\n2,1\n1003,0\n")
    scheme = pigou.read_scheme({"charges": [{"into": str(nodes), "level": 1}]}, instance)
    assert scheme.pricing(instance).given.tolist() == [1, 0, 0, 1, 0, 0]


def test_one_table_of_bans_for_several_classes(village):
    table = str(village.write("bans.csv", "link,class\n5,low\n6,High\n5,high\n4,all\n"))
    both = {f"classes.{name}.banned": table for name in ("low", "high")}
    assert [c.banned for c in village.load(both).classes] == [(4, 5), (4, 5, 6)]
    village.write("bans.csv", "link,class\n5,low\n6,hihg\n")
    with pytest.raises(pigou.InputError, match="line 3: no class is 'hihg'"):
        village.load(both)


def test_a_fault_in_a_class_is_not_blamed_on_todays_tolls(village):
    tolls = village.write("tolls.csv", "link,toll_low\n1,2\n")
    with pytest.raises(pigou.InputError, match="pce") as raised:
        village.load({"today.tolls": str(tolls), "classes.low.pce": "many"})
    assert "tolls.csv" not in str(raised.value)


@pytest.mark.parametrize("uses", ["auto", ""])
def test_a_use_that_only_a_new_lane_has(village, uses):
    today = f"link,from,to,time,capacity,allowed_uses\nroad,1,2,9,900,{uses}\n"
    keys = {
        "today.links": str(village.write("today.csv", today)),
        "classes.high.uses": ["car", "tag"],
    }
    instance = village.load(keys, links=f"{today}lane,1,2,9,900,tag\n", trips="o,d,q\n1,2,900\n")
    assert instance.closed.tolist() == [[False, True], [False, False]]
    assert instance.as_today.closed.tolist() == [[False, True]] * 2
    assert not instance.source.warnings


def test_a_table_of_bans_without_rows_is_pointed_out(village):
    with pytest.warns(pigou.PigouWarning, match="bans.csv has no rows"):
        village.load({"classes.low.banned": str(village.write("bans.csv", "link\n"))})
