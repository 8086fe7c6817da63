"""What Visum, Emme and Cube export."""

import pytest

from pigou import InputError

VISUM = "$VISION\n* Links\n$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT\n13.000;Att;ENG;KM\n\n"
EMME = {"network.columns.free_flow_time": "ul1", "network.columns.capacity": "ul2"}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "$STRECKE:NR;VONKNOTNR;NACHKNOTNR;VSYSSET;LAENGE;KAPIV;V0IV",
            "{n};{a};{b};P,L;{t},000km;{c};60km/h",
        ),
        (
            "$LINK:NO\tFROMNODENO\tTONODENO\tTSYSSET\tCAPPRT\tT0_PRTSYS(H)\tT0_PRTSYS(C)",
            "{n}\t{a}\t{b}\tC,H\t{c}\t1h 3s\t{t}min",
        ),
        (r"$LINK:NO;FROMNODE\NO;TONODE\NO;LENGTH;CAPPRT;V0PRT", "{n};{a};{b};{m}m;{c};60km/h"),
        ("$LINK:NO;FROMNODENO;TONODENO;LENGTH;CAPPRT;V0PRT", "{n};{a};{b};{t}.000;{c:,};60"),
    ],
)
def test_visum_attributes(triangle, header, row):
    triangle.is_clean({"links.att": VISUM + triangle.links(header, row)}, "visum")


@pytest.mark.parametrize("both_listed", [False, True])
def test_visum_with_the_way_back_in_the_same_row(triangle, both_listed):
    header = "NO;FROMNODENO;TONODENO;LENGTH;TSYSSET;CAPPRT;V0PRT;R_TSYSSET;R_CAPPRT;R_V0PRT"
    rows = [
        "1;1;2;4km;C;1000;60km/h;;0;0km/h",
        "2;3;2;6km;;900;50km/h;C;800;60km/h",
        "3;1;3;11km;C;1500;60km/h;C;1500;60km/h",
    ]
    others = [
        "1;2;1;4km;;0;0km/h;C;1000;60km/h",
        "2;2;3;6km;C;800;60km/h;;900;50km/h",
        "3;3;1;11km;C;1500;60km/h;C;1500;60km/h",
    ]
    text = "\n".join([f"{VISUM}$LINK:{header}", *rows, *others * both_listed])
    triangle.is_clean({"links.att": text}, "visum")


@pytest.mark.parametrize(
    "text",
    [
        '$O;D3\n* From to\n0.00 24.00\n* Factor\n1.00\n1 3 2000.000\n3 1 500.000\n$NAMES\n1 "a"\n',
        "$VN\n2\n1 3\n* 1\n0 2000\n* 3\n500 0\n",
        VISUM + "$ODPAIR:FROMZONENO;TOZONENO;MATVALUE(1)\n1;3;2000.000\n3;1;500.000\n",
        "c Emme\nt matrices\nd mf01\na matrix=mf01 am 0 'AM'\n 1 3:2000\n 3 1: 500\n",
    ],
)
def test_matrices_as_text(triangle, text):
    triangle.is_clean({"trips.csv": None, "car.mtx": text})


def test_emme_transactions(triangle):
    nodes = "c Emme\nt nodes init\na* 1 0 0 0 0 0 0001\na 2 1 1 0 0 0 0002\na* 3 2 0 0 0 0 0003\n"
    links = triangle.links("t links init", "a {a} {b} 1.5 cb 1 1.0 1 {t} {c} 0")
    files = {"links.csv": None, "base.211": f"{nodes}{links}a 1 3 1 w 1 0 0 0 0 0\n"}
    assert "closed to cars" in triangle.is_clean(files, overrides=EMME)
    assert triangle.load(files, overrides=EMME).network.centroids.tolist() == [1, 3]
    with pytest.raises(InputError, match=r"network.columns.free_flow_time"):
        triangle.load(files)


def test_dbase(triangle):
    links = triangle.dbase(triangle.links("A,B,FREE_FLOW_TIME,CAPACITY"))
    trips = triangle.dbase("I,J,AUTO\n1,3,2000\n3,1,500")
    triangle.is_clean({"links.csv": None, "trips.csv": None, "hwy.dbf": links, "od.dbf": trips})
    with pytest.raises(InputError, match=r"hwy.dbf is cut short"):
        triangle.load({"links.csv": None, "hwy.dbf": links[:-20]})
