"""Every kind of table reads the same however it was saved, or else says what is unclear."""

import io
import re

import openpyxl
import pytest
from helpers import expecting
from numpy import inf, nan
from numpy.testing import assert_array_equal

from pigou.formulation.errors import InputError, PigouWarning
from pigou.instances import read_counts, read_network, read_tollable, read_tolls, read_trips


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def grouped(text):
    return re.sub(r"(?<![\d,])(\d+)(\d{3})\b", r"\1.\2", european(text))


def workbook(text):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    sheet.append(["A title"])
    sheet.append([])
    for line in text.splitlines():
        cells = line.split(",")
        sheet.append([None, *(float(c) if re.fullmatch(r"[-\d.]+", c) else c for c in cells)])
    book.save(file := io.BytesIO())
    return file.getvalue()


FORMS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Péage\n{text}".encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "thousands points": grouped,
    "quoted decimal commas": each_line(lambda s: '"' + european(s).replace(";", '","') + '"'),
    "sep line": lambda text: "sep=;\n" + european(text),
    "capitals": str.upper,
    "words": lambda text: text.replace("_", " ").title(),
    "spaces": lambda text: text.replace(",", " , "),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n\n,,,\n"),
    "title": lambda text: "Study of 2024, final\nTolls\n\n" + text,
    "comments": lambda text: "# " + text + "# checked, twice\n",
    "trailing separators": each_line(lambda line: line + ",,"),
    "total": lambda text: text + "Total,,1\n",
    "no last line end": str.rstrip,
    "excel": workbook,
}
CELLS = {(1, 2): 1500, (1, 1003): 250.5, (2, 1): 12000.25, (1003, 1): 0.125}


@pytest.fixture(params=FORMS)
def saved(request, village):
    return lambda text: village.write("saved.csv", FORMS[request.param](text))


def test_links(saved, village):
    network = read_network(saved(village.links))
    assert network.to_node.tolist() == [2, 1, 1003, 2, 1003, 1003]
    assert network.free_flow_time.tolist() == [2.5, 2.5, 7.125, 7.125, 12, 14]
    assert network.capacity.tolist() == [1800, 1800, 12500.5, 3600, 900, 700]
    assert network.delay.power.tolist() == [4, 4, 4, 4, 2, 2]


def test_trips(saved, village):
    assert village.cells(read_trips(saved(village.trips))) == CELLS


@pytest.mark.parametrize("form", [f for f in FORMS if f != "comments"])
def test_square_trips(village, form):
    text = "zone,1003,1,2\n1,250.5,0,1500\n2,,12000.25,0\n1003,0,0.125,0\n"
    assert village.cells(read_trips(village.write("square.csv", FORMS[form](text)))) == CELLS


def test_nodes(saved, village):
    path = saved("node,x,y\n2,-97.125,30.5\n1,-97.5,30.25\n1003,1500,0\n")
    positions = read_network(village.folder / "links.csv", path).positions
    assert positions.tolist() == [[-97.5, 30.25], [-97.125, 30.5], [1500, 0]]


def test_link_tables(saved, village):
    instance = village.load()
    network, classes = instance.network, instance.classes
    tolls = read_tolls(saved("from_node,to_node,toll\n2,1003,1.125\n1,2,-0.5\n"), network)
    assert tolls.tolist() == [-0.5, 0, 1.125, 0, 0, 0]
    counts = read_counts(saved("link,flow_low,flow_high\n2,1200,0.5\n1,3,4\n"), network, classes)
    assert_array_equal(counts.by_class[:, :3], [[3, 1200, nan], [4, 0.5, nan]])
    tollable = read_tollable(saved("link,lower,upper\n5,0.5,\n3,,2.25\n"), network)
    assert (tollable.lower.tolist(), tollable.upper.tolist()) == ([0.5, 0], [inf, 2.25])


@pytest.mark.parametrize(
    "form", ["bom", "crlf", "cr", "utf-16 with no mark", "utf-16 with tabs", "capitals"]
)
def test_instance_file(village, form):
    village.write("LINKS.CSV", village.links)
    village.write("TRIPS.CSV", village.trips)
    instance = village.load(text=FORMS[form](village.text))
    assert (instance.choice.theta, instance.demand.beta) == (1.5, 0.05)
    assert instance.value_of_time.tolist() == [0.15, 0.25]


def test_an_instance_file_in_any_case_and_with_numbers_as_text(village):
    (village.folder / "data").mkdir()
    village.write("data/trips.csv", village.trips)
    text = (
        'name = "Péage"\n[ Network ]\nLinks = "links.csv"\nTime_Unit = "Hours"\n[Demand]\n'
        "trips = 'data\\trips.csv'\n[choice]\nmodel = 'Path Size'\ntheta = '0,5'\n"
        "[classes]\nname = 'all'\nshare = '100%'\nvalue-of-time = '$12 per hour'\n"
    )
    with pytest.warns(PigouWarning, match="implausible"):
        instance = village.load(text=text.encode("cp1252"))
    assert (instance.name, instance.choice.name, instance.choice.theta) == (
        "Péage",
        "path-size",
        0.5,
    )
    assert instance.network.free_flow_time[0] == 150
    assert instance.value_of_time.tolist() == [0.2]


@pytest.mark.parametrize("line", ["My study", "name = town", "name = “town”", 'name = "a\\links"'])
def test_what_is_not_toml_is_refused_with_its_line(village, line):
    with pytest.raises(InputError, match=r"village.toml, line 2: .*\nIn TOML, text has straight"):
        village.load(text=f"\n{line}\n{village.text}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_names_keep_their_letters(village, encoding):
    text = "from,to,time,capacity\n" + "1,2,3,4\n" * 30_000 + "Straße,Köln – Süd,5,6\n"
    network = read_network(village.write("names.csv", text.encode(encoding)))
    assert network.nodes.tolist() == ["1", "2", "Köln – Süd", "Straße"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('link,toll\n1,"1,250"\n', r"line 2: toll is '1,250', which may be 1.25 or 1250"),
        ("link;toll\n1;2\n2;1.250\n", r"line 3: toll is '1.250', which may be 1.25 or 1250"),
        ("link;toll\n1;2,5\n2;0.5\n3;1,250\n", r"line 4: .*may be 1.25 or 1250"),
        ("link;toll\n1;1,500\n2;900\n", r"line 2: .*may be 1.5 or 1500"),
        ("link\ttoll\n1\t900\n2\t1.500\n", r"line 3: .*may be 1.5 or 1500"),
        ("link,toll\n1,2,5\n", r"line 2 has 3 values.*decimal comma"),
        ("link,toll\n1,about 2\n", r"line 2: toll is 'about 2', which is not a number"),
        ("link,toll\n1,1_0\n", "not a number"),
        ('link,toll,note\n1,2,"open\n2,3,x\n', "line 2: a quotation mark is left open"),
        ("link,toll,Toll\n1,2,3\n", "the columns 'toll' and 'Toll' differ"),
        ("1,2\n2,3\n", "has no column 'link'"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\1\2", "is not text"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (workbook("link,toll\n1,=1+1\n"), r"row 4: toll is '=1\+1'"),
    ],
    ids=lambda value: None if isinstance(value, str) else "bytes",
)
def test_what_is_unclear_is_refused(village, text, message):
    with pytest.raises(InputError, match=message):
        read_tolls(village.write("tolls.csv", text), village.load().network)


def test_a_row_of_units_is_used(village):
    links = "from,to,time,capacity\n-,-,s,veh/h\n1,2,90,1000\n"
    assert read_network(village.write("units.csv", links)).free_flow_time.tolist() == [1.5]


@expecting("Lengths are left out")
def test_a_bad_cell_in_an_unused_column_does_no_harm(village):
    network = village.load(
        links=village.links.replace("Main Street", "").replace("1.25", "?")
    ).network
    assert network.size == 6
    assert network.length is None


@pytest.mark.parametrize(
    "text",
    [
        "Trips 2020,AM\n,1,2\n1,0,5\n2,7,0\n",
        "Origin,Destination,\n,1,2\n1,0,5\n2,7,0\n",
        ",,Destination,\n,Origin,1,2\n,1,0,5\n,2,7,0\n",
        "destination,1,2\norigin,,\n1,0,5\n2,7,0\n",
        "Sum,Column Labels,,\nRow Labels,1,2,Grand Total\n1,,5,5\n2,7,,7\nTotal,7,5,12",
    ],
)
@pytest.mark.filterwarnings("error")
def test_pivot_tables(village, text):
    assert village.cells(read_trips(village.write("od.csv", text))) == {(1, 2): 5, (2, 1): 7}
