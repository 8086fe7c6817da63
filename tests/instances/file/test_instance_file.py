import hashlib
import json
from dataclasses import dataclass

import numpy as np
import pytest

from pigou.formulation.errors import InputError
from pigou.formulation.network.delay import BPR, Akcelik, Conical, Delay
from pigou.formulation.problem import Problem
from pigou.formulation.routes.rules import Efficient, Generated, Shortest
from pigou.formulation.travellers.choice import ChoiceModel, Deterministic, Logit, Probit
from pigou.formulation.travellers.demand import Exponential, Fixed, LogitShare
from pigou.instances import load_instance, parse_overrides


def test_only_network_and_classes_are_needed(village):
    text = '[network]\nlinks = "links.csv"\n[[classes]]\nname = "all"\nvalue_of_time = 0.2\n'
    instance = village.load(text=text)
    assert not instance.has_demand
    assert (instance.choice, instance.demand) == (Logit("2/minute"), Exponential("0.005/minute"))
    assert any("minutes. That is assumed" in note for note in instance.source.notes)


def test_the_source_rebuilds_the_instance_from_anywhere(village):
    instance = village.load({"choice.model": "probit", "demand.scale": 2, "classes.low.sigma": 0.3})
    files = {
        str(p.resolve()): hashlib.sha256(p.read_bytes()).hexdigest()
        for p in village.folder.iterdir()
    }
    assert instance.source.files == files
    again = load_instance(json.loads(json.dumps(instance.source.settings)))
    assert again.source.settings == instance.source.settings
    assert (again.choice, again.classes) == (Probit(1.5), instance.classes)
    assert again.trips.total == 2 * 13_750.875


@pytest.mark.parametrize(
    ("settings", "part", "expected"),
    [
        (["choice.theta=5"], "choice", Logit(5)),
        (["choice.model=probit", "choice.draws=64"], "choice", Probit(1.5, draws=64)),
        (["choice.model=deterministic"], "choice", Deterministic()),
        (["choice.model=deterministic"], "route_rule", Generated()),
        (["demand.curve=fixed"], "demand", Fixed()),
        (["demand.curve=logit", "demand.outside_cost=4"], "demand", LogitShare(0.05, 4)),
        (["routes.kind=shortest", "routes.k=2"], "route_rule", Shortest(2)),
        (["routes.kind=efficient", "routes.k=2"], "route_rule", Efficient()),
        (["demand.pivot=true"], "pivot", True),
    ],
)
def test_overrides(village, settings, part, expected):
    assert getattr(village.load(parse_overrides(settings)), part) == expected


def test_a_key_of_another_variant_is_noted(village):
    notes = village.load({"choice.model": "deterministic"}).source.notes
    assert 'choice.theta is not used with model = "deterministic".' in notes


def test_class_keys(village, monkeypatch, tmp_path_factory):
    monkeypatch.chdir(elsewhere := tmp_path_factory.mktemp("elsewhere"))
    (elsewhere / "trucks.csv").write_text("o,d,vans,trucks\n1,2,7,30\n")
    own = "pce=2.5 cost_per_length=0.1 theta=3 beta=0.01 social_value_of_time=6/hour share=1"
    settings = [f"classes.=1+1.{text}" for text in [*own.split(), "trips=trucks.csv#trucks"]]
    settings += ["classes.low.share=1", "classes.low.sigma=0.4", "classes.low.points=3"]
    instance = village.load(
        parse_overrides([*settings, "demand.scale=2"]), text=village.text.replace("high", "=1+1")
    )
    *slices, truck = instance.classes
    assert [c.name for c in slices] == ["low.1", "low.2", "low.3"]
    assert sum(c.share * c.value_of_time for c in slices) == pytest.approx(0.15)
    assert (truck.pce, truck.cost_per_length, truck.social_value_of_time) == (2.5, 0.1, 0.1)
    assert (instance.choices[-1].theta, instance.curves[-1].beta) == (3, 0.01)
    assert village.cells(truck.trips) == {(1, 2): 60}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("theta", "thta", "line 10: unknown key choice.thta. Did you mean 'theta'"),
        ("beta", "theta", "line 7: unknown key demand.theta. Did you mean choice.theta"),
        ("time_unit", "timeunit", "line 3: unknown key .* Did you mean 'time_unit'"),
        ("[choice]", "[choise]", "line 9: unknown key choise. Did you mean 'choice'"),
        ("theta = 1.5", 'model = "logti"', "line 10: unknown choice model .* 'logit'"),
        ("1.5", "-1", "line 10: theta must be a finite number above 0"),
        ("1.5", '1.5\nmodel = "probit"\ndraws = 3', "line 12: draws must be a power of 2"),
        ("0.05", "0", "line 7: beta .* must be a finite number above 0"),
        ("0.3", "0.3\nsigma = 1\npoints = 99", "line 21: class 'high': points must be"),
        ("1.5", "1.5\nTheta = 2", "line 11: this is set twice"),
        ("1.5", "true", "line 10: choice.theta: expected a number"),
        ("1.5", '"1,500"', "line 10: choice.theta: '1,500' may be 1500 or 1.5"),
        ("1.5", "", "line 10: Invalid value"),
        ("1.5", "1.5\ntheta = 2", "line 11: this is set twice"),
        ('"minute"', '"day"', "line 3: network.time_unit: 'day' is no unit of time"),
        ("15/hour", "15/week", "line 20: classes.value_of_time: 'week' is no unit"),
        ("0.15", "0", "line 15: class 'low': value_of_time must be"),
        ("0.15", "nan", "line 15: classes.value_of_time should be a finite number"),
        ("value_of_time = 0.15", "", "line 12: classes.value_of_time is missing"),
        ("0.3", "0.4", "line 19: the shares .* add up to 1.1, not 1"),
        ('"high"', '"low"', "line 18: the class name 'low' is used more than once"),
        ("0.3", "0.3\npoints = 3", "line 20: class 'high': points needs sigma"),
        ("[network]", "version = 3\n[network]", "line 1: this is version 3 .* Upgrade pigou"),
        ("[choice]", '[routes]\nkind = "file"\n[choice]', 'line 10: "file" needs routes.file'),
    ],
)
def test_errors_name_the_line(village, old, new, message):
    with pytest.raises(InputError, match=f"^village.toml, {message}"):
        village.load(text=village.text.replace(old, new))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("choice.theta", "expected KEY=VALUE"),
        ("theta=2", "--set theta: unknown key theta. Did you mean choice.theta"),
        ("choice.theta=x", "--set choice.theta: .*not a number"),
        ("choice.theta.x=1", "theta has no keys"),
        ("classes.lo.share=1", "Did you mean 'low'"),
        ("demand.trips=trip.csv", "there is no file .* Did you mean 'trips.csv'"),
        ("network.columns.capacity=CAP", "no column 'CAP' to be capacity"),
        ("network.defaults.powr=2", "Did you mean 'power'"),
        ("network.centroids=[9]", "the network has no node 9"),
    ],
)
def test_bad_overrides(village, setting, message):
    with pytest.raises(InputError, match=message):
        village.load(parse_overrides([setting]))


def test_an_unknown_source_suggests_a_bundled_name():
    with pytest.raises(InputError, match="Did you mean 'nine-node'"):
        load_instance("ninenode")


def test_a_users_variants_need_no_edit_of_ours(village, monkeypatch):
    for family in (ChoiceModel, Delay):
        monkeypatch.setattr(family, "registry", dict(family.registry))

    @dataclass(frozen=True)
    class Tempered(Logit, name="tempered"):
        heat: int = 1

    @dataclass(frozen=True, eq=False)
    class Straight(Delay, name="straight"):
        rise: float

        def time(self, x):
            return self.free_flow_time + self.rise * x / self.capacity

        def slope(self, x):
            return self.rise / self.capacity + 0 * x

    keys = {"choice.model": "tempered", "choice.heat": "3", "network.delay": "straight"}
    with pytest.raises(InputError, match=r"no column 'rise'.*network.defaults.rise"):
        village.load(keys)
    instance = village.load(keys | {"network.defaults.rise": 2})
    assert instance.choice == Tempered(1.5, 3)
    assert instance.network.delay.time(1800.0)[0] == 4.5


def test_delay_link_by_link(village):
    links = (
        "from,to,time,capacity,delay,b,alpha,j\n"
        "1,2,2,900,,0.5,,\n2,1,3,900,Conical,,6,\n2,1003,4,900,Akçelik,,,0.4\n1,1003,5,900,bpr,,9,\n"
    )
    delay = village.load(links=links).network.delay
    alone = BPR(2, 900, 0.5), Conical(3, 900, 6), Akcelik(4, 900, 0.4), BPR(5, 900)
    assert delay.time(np.full(4, 700.0)).tolist() == [own.time(700.0)[0] for own in alone]
    with pytest.raises(InputError, match=r"links.csv, line 3: alpha is not above 1"):
        village.load(links=links.replace(",6,", ",1,"))


def test_the_alpha_and_beta_of_bpr_are_not_the_conical_alpha(village):
    links = village.links.replace(",b,power", ",alpha,beta")
    assert village.load(links=links).network.delay.b[-1] == 0.5
    conical = village.load({"network.delay": "conical"})
    assert set(conical.network.delay.alpha) == {4}
    assert any("taken for BPR's" in note for note in conical.source.notes)
    mapped = village.load({"network.delay": "conical", "network.columns.conical_alpha": "beta"})
    assert mapped.network.delay.alpha[-1] == 2


def test_routes_from_a_file(village):
    village.write("routes.csv", "links\n1\n1 3\n6\n2\n4 2\n")
    problem = Problem.of(village.load({"routes.file": "routes.csv"}))
    assert problem.listed.by_pair() == [[(0,)], [(0, 2), (5,)], [(1,)], [(3, 1)]]
    village.write("routes.csv", "node_sequence,note\n1;2;1003;,by nodes\n")
    assert village.load({"routes.file": "routes.csv"}).routes.routes == ((1, 3),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("links\n1\n1 4\n", r"line 3: link 4 \(1003→2\) does not start where link 1"),
        ("links\n1\n\n1\n", "line 4 repeats the route on line 2"),
        ("links\n1 9\n", "line 2: the network has no link 9"),
        ("nodes\n1 1003\n", "line 2: 1→1003 may be any of the links 5, 6"),
    ],
)
def test_bad_routes(village, text, message):
    village.write("routes.csv", text)
    with pytest.raises(InputError, match=f"routes.csv, {message}"):
        village.load({"routes.file": "routes.csv"})


def test_valid_toml_is_read_as_it_stands(village):
    text = (
        'name = """\nPeak = 7,5\n[Classes]\n;\xa0"""\n'
        '"classes" = [{ name = "all\xa0cars", value_of_time = 0.2 }]\n'
        '"network".links = "links.csv"\n'
    )
    instance = village.load(text=text)
    assert instance.name == "Peak = 7,5\n[Classes]\n;"
    assert instance.classes[0].name == "all\xa0cars"


@pytest.mark.parametrize("path", [r'"od\trips.csv"', r'"od\\trips.csv"', r"'od\trips.csv'"])
def test_a_windows_path_in_valid_toml(village, path):
    (village.folder / "od").mkdir()
    village.write("od/trips.csv", "o,d,trips\n1,2,7\n")
    assert village.load(text=village.text.replace('"trips.csv"', path)).trips.total == 7
