"""Roads that run one way, the other way or both."""

import pytest

from pigou import InputError, PigouWarning

BY_SIDE = "1,2,1,4,{0},1000,{0}\n3,2,-1,{0},6,{0},800\n1,3,0,11,11,1500,1500\n"


@pytest.mark.parametrize("absent", ["", "0", "--"])
@pytest.mark.parametrize(
    "header",
    [
        "From ID,To ID,Dir,AB_Time,BA_Time,AB_Capacity,BA_Capacity",
        "A Node,B Node,Dir,[AB FFTime],[BA FFTime],ABCap,BACap",
        "FROM_ID,TO_ID,DIR,AB_FREE_FL,BA_FREE_FL,AB_CAPACIT,BA_CAPACIT",
        "a_node,b_node,direction,travel_time_ab,travel_time_ba,capacity_a,capacity_b",
        "from,to,direction,FT_Minutes,TF_Minutes,capacity_forward,capacity_backward",
        "from,to,other,time_ab (min),time_ba (min),cap_ab,cap_ba",
    ],
)
def test_columns_for_each_direction(triangle, header, absent):
    triangle.is_clean({"links.csv": f"{header}\n{BY_SIDE.format(absent)}"})


@pytest.mark.parametrize(
    ("title", "forward", "back", "both"),
    [
        ("DIR", "1.0", "−1", "0.0"),
        ("Dir", "1E+00", "(1)", "0E+00"),
        ("direction", "one-way", "reverse", "two-way"),
        ("oneway", "yes", "-1", "no"),
        ("oneway", "FT", "TF", ""),
        ("oneway", "F", "T", "B"),
        ("DIR_TRAVEL", "F", "T", "B"),
    ],
)
def test_words_for_the_way(triangle, title, forward, back, both):
    rows = f"1,2,4,1000,{forward}\n3,2,6,800,{back}\n1,3,11,1500,{both}\n"
    triangle.is_clean({"links.csv": f"from,to,time,capacity,{title}\n{rows}"})


@pytest.mark.parametrize("absent", ["-1", ""])
def test_a_column_for_the_way_back_alone(triangle, absent):
    """As pgRouting has it."""
    rows = f"1,2,4,-1,1000\n3,2,{absent},6,800\n1,3,11,11,1500\n"
    files = {"links.csv": f"source,target,cost,reverse_cost,capacity\n{rows}"}
    triangle.is_clean(files, overrides={"network.columns.free_flow_time": "cost"})
    rows = "1,2,4,1000,0\n3,2,6,0,800\n1,3,11,1500,1500\n"
    triangle.is_clean({"links.csv": f"from,to,time,capacity,capacity_ba\n{rows}"})


def test_each_direction_listed_twice_is_refused(triangle):
    rows = "1,2,4,9,yes\n2,3,6,9,yes\n2,4,6,9,yes\n1,3,11,9,yes\n3,1,11,9,yes\n"
    files = {"links.csv": f"from,to,time,capacity,two_way\n{rows}"}
    with pytest.raises(InputError, match=r'line 5.*there twice.*allow = "directions"'):
        triangle.load(files)
    with pytest.warns(PigouWarning, match="there twice"):
        assert triangle.load(files, overrides={"allow": "directions"}).network.size == 10


def test_a_way_without_capacity_is_closed(triangle):
    rows = "1,2,0,4,1000,0\n3,2,0,6,0,800\n1,3,0,11,1500,1500\n"
    told = triangle.is_clean({"links.csv": f"a,b,dir,time,capacity_ab,capacity_ba\n{rows}"})
    assert "line 2 (also line 3): a two-way link has a capacity of 0 one way" in told


def test_a_value_for_ab_is_never_taken_for_the_way_back(triangle):
    links = triangle.links("a,b,time,capacity_ab,direction", "{a},{b},{t},{c},1")
    triangle.is_clean({"links.csv": links})
    with pytest.raises(InputError, match="line 2: capacity has no value"):
        triangle.load({"links.csv": links.replace("1000,1", "1000,0")})


def test_a_direction_that_means_something_else(triangle):
    triangle.is_clean({"links.csv": triangle.links("a,b,time,cap,dir", "{a},{b},{t},{c},NB")})
    with pytest.raises(InputError, match="If 2 means both ways, write it as 0"):
        triangle.load({"links.csv": "a,b,time,cap,dir\n1,2,4,9,1\n2,3,6,9,1\n1,3,11,9,2\n"})


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("osmid,speed_kph,travel_time", '"[5, 6]",60.0,{s}'),
        ("name,speed_kph,travel_time", "x,60.0,{s}"),
        ("osmid,travel_tim", "5,{s}"),
        ("osmid,maxspeed", "5,\"['50', '70']\""),
        ("osmid,maxspeed", "5,37.28227 mph"),
    ],
)
def test_osmnx_lists_both_directions_in_metres_and_seconds(triangle, titles, cells):
    links = triangle.links(
        f"u,v,key,oneway,length,capacity,{titles}", "{a:.0E},{b},0,{one_way},{m},{c}," + cells
    )
    assert "none is doubled" in triangle.is_clean({"links.csv": links})
