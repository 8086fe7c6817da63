"""The titles of research code, and those that R, a GIS, Cube or Emme leave."""

import pytest

from pigou import InputError


@pytest.mark.parametrize(
    "header",
    [
        "Init.node,Term.node,Free.Flow.Time,Capacity..veh.h.",
        "ï..from,to,time..min.,capacity",
        "X.from,to,free_flow_time_min,capacity_veh_h",
        "from_node_,to_node_id,free_flow_,capacity",
        "FNODE_,TNODE_,MINUTES,CAPACITY",
        "F_JNCTID,T_JNCTID,MINUTES,CAPACITY",
        "links_from,links_to,links_time,links_capacity",
        '"A,N,10,0","B,N,10,0","TIME,N,10,2","CAPACITY,N,10,0"',
        "ANODE,BNODE,FF_TT,HRCAP",
        "INODE,JNODE,@fftime,@capacity",
        "i,j,t0,cap",
        "O,D,fft,cap",
        "origin_id,destination_id,t_a0,c_a",
        "start_node_id,end_node_id,fftt,practical capacity",
        "fromID,toID,ffTravelTime,capacityVehPerHour",
    ],
)
def test_titles_of_links(triangle, header):
    triangle.is_clean({"links.csv": triangle.links(header)})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"";"from";"to";"time";"capacity"', '"{n}";{a};{b};{t},0;{c}'),
        ('"from" "to" "time" "capacity"', '"{n}" {a} {b} {t} {c:.1e}'),
        ("X,X.1,from,to,time,capacity", "{n},{n},{a},{b},{t},{c}"),
        ("OID_,Id,FROM_NODE,TO_NODE,FREE_FLOW_,CAPACITY,Shape_Leng", "{n},0,{a},{b},{t},{c},{m}"),
        ("A,B,TIME,CAPACITY,V_1,TIME_1,VC_1", "{a},{b},{t},{c},100,20,0.5"),
        ("A,B,t0,cap,b,power", "{a},{b},{t},{c},0.15,4"),
        ("a,b,start,end,t0,cap", "0.15,4,{a},{b},{t},{c}"),
        ("from,to,length (km),free_flow_,speed_kph,capacity", "{a},{b},99,{t},50,{c}"),
    ],
)
def test_the_rest_of_the_table_tells_what_a_title_means(triangle, header, row):
    triangle.is_clean({"links.csv": triangle.links(header, row)})


@pytest.mark.parametrize(
    "header",
    [
        *("o,d,q", "O,D,Ton", "I,J,V1", "i,j,mf01", "source,target,weight", "row,col,value"),
        *("Var1,Var2,Freq", "V1,V2,V3", "level_0,level_1,0", "RCIndex,RCIndex1,Total"),
        *("ORIGIN_ZON,DESTINATIO,TRIPS", "Orig_ID,Dest_ID,demand", "zone_from,zone_to,trips", ""),
    ],
)
def test_titles_of_trips(triangle, header):
    triangle.is_clean({"trips.csv": f"{header}\n1,3,2000\n3,1,500\n"})


@pytest.mark.parametrize("header", ['"","X1","X2","X3"', '"","V1","V2","V3"', "p/q/[val],1,2,3"])
def test_titles_of_a_matrix(triangle, header):
    triangle.is_clean({"trips.csv": f"{header}\n1,0,0,2000\n2,0,0,0\n3,500,0,0\n"})


@pytest.mark.parametrize("cell", ["", "0"])
def test_a_missing_capacity_names_the_key_that_mends_it(triangle, cell):
    files = {"links.csv": triangle.text("clean", "links.csv").replace("1500", cell)}
    with pytest.raises(InputError, match=r"links.csv, line 4.*network.defaults.capacity"):
        triangle.load(files)
    triangle.is_clean(files, overrides={"network.defaults.capacity": 1500})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("i,j,cost,cap", "{a},{b},{t},{c}"),
        ("i,j,weight,c", "{a},{b},{t},{c}"),
        ("i,j,FREE_FLOW_,cap,length", "{a},{b},{t},{c},{m}"),
    ],
)
def test_a_loose_title_is_a_time_only_in_version_1(triangle, header, row):
    files = {"links.csv": triangle.links(header, row)}
    with pytest.raises(InputError, match=r"network.columns.free_flow_time"):
        triangle.load(files)
    triangle.is_clean(files, overrides={"version": 1})


def test_an_unknown_title_names_the_key_and_the_titles_as_saved(triangle):
    files = {"links.csv": triangle.links("u,v,t0,kapa")}
    with pytest.raises(InputError, match=r"only 'u', 'v', 't0', 'kapa'\. .*network.columns.capa"):
        triangle.load(files)
    triangle.is_clean(files, overrides={"network.columns.capacity": "kapa"})


@pytest.mark.parametrize("cell", ["NaN", "n/a", "#REF!"])
def test_a_lost_node_id_is_not_a_name(triangle, cell):
    links = triangle.text("clean", "links.csv").replace("\n2,", f"\n{cell},")
    with pytest.raises(InputError, match=r"line 3: from_node is '.*', which is no node"):
        triangle.load({"links.csv": links})
