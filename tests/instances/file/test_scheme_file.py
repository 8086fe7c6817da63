"""The scheme file, and the columns of toll tables that would change an answer."""

import numpy as np
import pytest

import pigou

NETWORK = pigou.Network(
    ["a", "b", "b", "c"], ["b", "a", "c", "b"], pigou.BPR([1] * 4, [9] * 4), length=[2, 2, 3, 3]
)
CLASSES = [pigou.UserClass("car", 0.2, 0.9), pigou.UserClass("truck", 0.6, 0.1, pce=2)]
INSTANCE = pigou.Instance(NETWORK, CLASSES, pigou.Trips(["a"], ["c"], [10]))


@pytest.fixture
def write(tmp_path):
    def write(text, name="plan.toml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def priced(path):
    return pigou.read_scheme(path, INSTANCE).pricing(INSTANCE)


@pytest.mark.parametrize(
    ("keys", "paid"),
    [
        ('into = ["b"]', [[1, 0, 0, 1], [2, 0, 0, 2]]),
        ('out_of = "b"', [[0, 1, 1, 0], [0, 2, 2, 0]]),
        ('within = "b, c"\ninto = ["b", "c"]', [[1, 0, 1, 1], [2, 0, 2, 2]]),
        ('links = "all"\nper = "Length"', [[2, 2, 3, 3], [4, 4, 6, 6]]),
        ('links = [3]\nclasses = ["truck"]', [[0, 0, 0, 0], [0, 0, 1, 0]]),
        ('links = "list.csv"\nclasses = "all"', [[0, 0, 0, 1], [0, 0, 0, 2]]),
        ('into = "nodes.csv"', [[0, 0, 1, 0], [0, 0, 2, 0]]),
    ],
)
def test_where_and_whom_a_charge_reaches(write, keys, paid):
    write("from,to\nc,b\n", "list.csv"), write("node\nc\n", "nodes.csv")
    charges = priced(write(f"[[charges]]\nlevel = 1\n{keys}\n"))
    assert INSTANCE.payments(charges.given).tolist() == paid


def test_a_table_gives_bounds_and_groups_beside_standing_tolls(write):
    write("link,cap,group\n1,4,bridge\n2,4,bridge\n3,,\n", "list.csv")
    write("link,toll\n4,0.5\n", "old.csv")
    path = write('tolls = "old.csv"\n[[charges]]\nname = "t"\nlinks = "list.csv"\neach = true\n')
    charges = priced(path)
    assert (charges.names, charges.upper.tolist()) == (["t.group bridge", "t.3"], [4, np.inf])
    assert charges.at(np.array([9.0, 2.0])).given.tolist() == [4, 4, 2, 0.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_reads_the_same(write, encoding):
    text = 'version = 1\r\nname = "Péage"\r\n[[charges]]\r\ninto = ["b"]\r\nupper = 5\r\n'
    scheme = pigou.read_scheme(write(text.encode(encoding)), INSTANCE)
    assert (scheme.name, scheme.pricing(INSTANCE).upper.tolist()) == ("Péage", [5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('name = "x"', "at least one charge"),
        ("version = 3", "line 1.*version 3.*Upgrade"),
        ("charges = [1, 2]", "line 1: charges should be a valid table, not 1"),
        ("a" + ".a" * 20_000 + " = 1", "is not valid TOML"),
        ("charges" + ".a" * 900 + " = 1", "charges is nested more than 8 deep"),
        ("[[charges]]\nlinks = [1]\nlevel = 1e308", r"line 3: level is 1e\+308, past the limit"),
        ("[[charges]]\nlinks = [1]\nlower = 1e308", "line 3.*lower is past the limit"),
        ('[[charges]]\nlinks = [1]\nper = "mile"', "line 3.*Set network.length_unit"),
        ('tolls = "keep"\n[[charges]]\nlinks = [1]', 'line 1.*"today" or "none"'),
        ('[network]\nlinks = "x"', "is an instance file"),
        ('objective = "wellfare"\n[[charges]]\nlinks = [1]', "line 1.*welfare"),
        ("[[charges]]\nupper = 1", "say where it applies"),
        ('[[charges]]\ninto = ["b", "z"]', "line 2.*no node z"),
        ('[[charges]]\ninto = ["a", "b", "c"]', "line 2.*no link runs into"),
        ("[[charges]]\nlinks = [1, 1]", "line 2.*repeated"),
        ('[[charges]]\nlinks = [1]\nclasses = ["trucks"]', "line 3.*truck"),
        ("[[charges]]\nlinks = [1]\nuper = 2", "line 3.*upper"),
        ("[[charges]]\nlinks = [1]\nupper = -1", "line 3.*no level lies"),
        ("[[charges]]\nlinks = [1]\nupper = 1\nlevel = 2", "line 4.*not between"),
        ("[[charges]]\nlinks = [1]\nmin_revenue = 5", "line 3.*above"),
        ('[[charges]]\nname = "x"\nlinks = [1]\n[[charges]]\nname = "x"\nlinks = [2]', "line 5"),
        ('tolls = "today"', "line 1.*no tolls under"),
    ],
    ids=lambda value: value[:40],
)
def test_a_fault_names_its_line_and_cause(write, text, cause):
    with pytest.raises(pigou.InputError, match=cause) as error:
        priced(write(text))
    assert "plan.toml" in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "link,toll,toll_truck\n1,1,5\n3,2,4\n",
        "link,toll_car,Truck toll\n1,1,5\n3,2,4\n",
        "link,Toll ($),toll_truck ($)\n1,1,5\n3,2,4\n",
        "link,toll (car),toll (truck)\n1,1,5\n3,2,4\n",
        "link,Toll,TollTruck\n1,1,5\n3,2,4\n",
        "link,class,toll\n1,car,1\n1,truck,5\n3,all,2\n",
    ],
)
def test_tolls_by_class_are_used(write, text):
    tolls = pigou.read_tolls(write(text, "tolls.csv"), NETWORK, CLASSES)
    assert tolls.tolist() == [[1, 0, 2, 0], [5, 0, 4, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("link,toll,toll_bus\n1,1,5\n", "'toll_bus' looks like the tolls of a class"),
        ("link,toll,HGV toll\n1,1,5\n", "no class is 'HGV'"),
        ("link,toll (bus)\n1,1\n", "no class is 'bus'"),
        ("link,toll,exempt\n1,1,truck\n", "'exempt' would change what is paid"),
        ("link,class,toll\n1,bus,1\n", "line 2.*no class is 'bus'"),
        ("link,class,toll,toll_truck\n1,car,1,2\n", "Keep one"),
        ("link,toll ($/km)\n1,1\n", "is a rate"),
    ],
)
def test_a_toll_column_of_unclear_meaning_is_refused(write, text, cause):
    with pytest.raises(pigou.InputError, match=cause):
        pigou.read_tolls(write(text, "tolls.csv"), NETWORK, CLASSES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("link,class\n1,truck\n", "cannot differ by 'class'"),
        ("link,cap,length\n1,900,2\n", "capacity or a cap on its toll"),
        ("link,upper,group\n1,1,x\n2,2,x\n", "line 3.*differ from those of its group"),
    ],
)
def test_a_tollable_column_of_unclear_meaning_is_refused(write, text, cause):
    with pytest.raises(pigou.InputError, match=cause):
        pigou.read_tollable(write(text, "links.csv"), NETWORK)


@pytest.mark.parametrize("title", ["toll ($)", "Toll [EUR]", "toll(£)", "Charge (dollars)"])
def test_a_currency_in_a_title_is_no_class(write, title):
    table = write(f"link,{title}\n3,2\n", "tolls.csv")
    assert pigou.read_tolls(table, NETWORK, CLASSES).tolist() == [0, 0, 2, 0]


def test_groups_that_differ_only_in_spelling_are_pointed_out(write):
    with pytest.warns(pigou.PigouWarning, match="'BRIDGE'.*'bridge' look alike"):
        pigou.read_tollable(write("link,group\n1,bridge\n2,BRIDGE\n3,\n", "links.csv"), NETWORK)
