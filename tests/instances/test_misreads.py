"""Input that once gave a wrong number in silence, and others of the same kinds."""

import numpy as np
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting
from numpy import nan
from numpy.testing import assert_array_equal

import pigou
from pigou import InputError, PigouWarning
from pigou.checking import check_instance
from pigou.formulation.errors import TooLargeError

TODAY = {"demand.pivot": True}
"""With today's tolls, demand always pivots."""
LINKS = "from,to,time,capacity"


def gain(instance, **keys):
    return pigou.solve(instance, method="newton", **keys).welfare_gain


def with_columns(triangle, titles, *cells):
    """The clean links with more columns, whose cells are given link by link."""
    rows = zip(triangle.links(LINKS).splitlines(), [titles, *cells], strict=True)
    return {"links.csv": "\n".join(map(",".join, rows))}


def named(*names):
    share = {"share": 1 / len(names), "value_of_time": 0.2}
    return {"classes": [{"name": name} | share for name in names]}


# Who may use a link


def test_no_truck_takes_the_lane_for_cars_and_carpools(triangle):
    path = triangle.write(base="truck-in-hot-lane") / "hot.toml"
    sov, hov2, truck = pigou.solve(path, tolls="none").class_flows[:, 1]
    assert truck == 0 < min(sov, hov2)


@pytest.mark.parametrize("others", ["", "all", "auto", '"sov,hov2,hov3,truck"'])
@pytest.mark.parametrize(
    ("name", "may"),
    [
        *((name, False) for name in ("truck", "Trucks", "heavy_truck", "HGV", "lorries")),
        *((name, True) for name in ("sov", "commuter", "hov2", "hov3")),
    ],
)
def test_a_lane_for_cars_and_carpools_whatever_the_other_links_list(triangle, others, name, may):
    files = with_columns(triangle, "allowed_uses", '"sov,hov2"', *[others] * 3)
    closed = triangle.load(files, overrides=named(name, "car")).closed
    assert closed[0].tolist() == [not may, False, False, False]


def test_no_car_takes_a_busway(triangle):
    assert gain(triangle.load(base="unused-access")) == pytest.approx(145.553, abs=1e-3)


@pytest.mark.parametrize(
    ("titles", "first", "others", "closed"),
    [
        ("drive_access", "False", "True", [1, 1, 1]),
        ("drive_access,truck_access", "0,1", "1,1", [1, 0, 1]),
        ("truck_access", "0", "1", [0, 1, 0]),
        ("AR_AUTO,AR_TRUCKS", "Y,N", "Y,Y", [0, 1, 0]),
        ("No trucks", "yes", "", [0, 1, 0]),
        ("hgv", "no", "designated", [0, 1, 0]),
        ("motor_vehicle", "no", "", [1, 1, 1]),
        ("access", "private", "destination", [1, 1, 1]),
        ("HOV_ONLY", "1", "0", [1, 1, 0]),
        ("truck_only", "1", "0", [1, 0, 1]),
        ("is_closed", "1", "0", [1, 1, 1]),
        ("Enabled", "0", "1", [1, 1, 1]),
        ("walk_access,bike_access", "False,False", "True,True", [0, 0, 0]),
        ("hgv", "0", "120", [0, 0, 0]),
    ],
)
def test_access_flags(triangle, titles, first, others, closed):
    files = with_columns(triangle, titles, first, *[others] * 3)
    found = triangle.load(files, overrides=named("car", "truck", "hov2")).closed
    assert found.tolist() == [[own, 0, 0, 0] for own in closed]


def test_the_pce_of_a_use(triangle):
    files = {"use_definition.csv": "use,persons_per_vehicle,pce\nSOV,1,1\nTRUCK,1,2.5\nWALK,1,0\n"}
    keys = named("car", "trucks")
    assert triangle.load(files, "gmns-settings", keys).pce.tolist() == [1, 2.5]
    keys["classes"][1]["pce"] = 3
    assert triangle.load(files, "gmns-settings", keys).pce.tolist() == [1, 3]


# Today's tolls


@pytest.mark.parametrize("keys", [{}, {"today.tolls": "link.csv"}])
def test_tolls_in_the_currency_of_gmns(triangle, keys):
    instance = triangle.load(base="tolls-in-cents", overrides=TODAY | keys)
    assert instance.today_tolls.tolist() == [1.5, 0, 0, 0]
    assert gain(instance) == pytest.approx(392.257, abs=1e-3)
    assert pigou.read_tolls(triangle.folder / "link.csv", instance.network)[0] == 1.5


def test_the_toll_of_a_delay_function_is_charged_today(triangle):
    instance = triangle.load(base="unused-toll-columns", overrides=TODAY)
    assert gain(instance) == pytest.approx(392.257, abs=1e-3)


@pytest.mark.parametrize("keys", [{"version": 1}, {"network.columns.toll": ""}])
def test_version_1_and_a_key_leave_the_links_tolls_out(triangle, keys):
    assert "Not used: in links.csv, vdf_toll." in triangle.is_clean(
        None, "unused-toll-columns", keys
    )
    settings = triangle.load(None, "unused-toll-columns", keys).source.settings
    assert pigou.load_instance(settings).today is None


@pytest.mark.parametrize(
    ("titles", "cells", "paid"),
    [
        ("toll (cents)", "150", [1.5, 3]),
        ("toll_cents,toll_id", "150,7", [1.5, 3]),
        ("toll,toll_truck", "1.5,4", [1.5, 4]),
        ("VDF_toll1,VDF_toll2", "1.5,9", [1.5, 3]),
        ("VDF_tollsov1,VDF_tolltrk1,VDF_tollsov2", "1.5,5,9", [1.5, 5]),
        ("TOLL_TRUCK", "5", [0, 5]),
    ],
)
def test_columns_of_todays_tolls(triangle, titles, cells, paid):
    blank = "," * titles.count(",")
    keys = named("low", "truck")
    keys["classes"][1]["pce"] = 2
    files = with_columns(triangle, titles, cells, *[blank] * 3)
    instance = triangle.load(files, overrides=TODAY | keys)
    assert instance.payments(instance.today_tolls).tolist() == [[own, 0, 0, 0] for own in paid]


def test_tolls_of_several_periods_need_a_choice(triangle):
    files = with_columns(triangle, "TOLL_AM,TOLL_PM", "1,2", *["0,0"] * 3)
    with pytest.raises(InputError, match=r'network.columns.toll = "TOLL_AM"'):
        triangle.load(files)
    instance = triangle.load(files, overrides=TODAY | {"network.columns.toll": "TOLL_PM"})
    assert instance.today_tolls.tolist() == [2, 0, 0, 0]


@pytest.mark.parametrize(
    ("titles", "cells", "tolls"), [("toll", "2", [2, 2]), ("AB_Toll,BA_Toll", "2,0.5", [2, 0.5])]
)
def test_the_tolls_of_a_two_way_road(triangle, titles, cells, tolls):
    files = {"links.csv": f"{LINKS},dir,{titles}\n1,3,11,1500,0,{cells}\n"}
    instance = triangle.load(files, overrides=TODAY)
    assert instance.today_tolls.tolist() == tolls
    assert pigou.read_tolls(triangle.folder / "links.csv", instance.network).tolist() == tolls


def test_tntp_states_its_units_in_the_original_header(triangle):
    text = (
        "<NUMBER OF LINKS> 2\n<ORIGINAL HEADER>~\ti\tj\tc\tlength (ft)\tt\tB\tP\tv\ttoll (cents)\n"
        "<END OF METADATA>\n1 3 900 2640 9 0.15 4 0 75 1 ;\n3 1 900 5280 9 0.15 4 0 0 1 ;\n"
    )
    instance = triangle.load({"links.csv": None, "net.tntp": text}, overrides=TODAY)
    assert (instance.today_tolls.tolist(), instance.network.length_unit) == ([0.75, 0], "foot")


def test_todays_own_links_have_todays_tolls(triangle):
    files = with_columns(triangle, "toll", "9", "0", "0", "0")
    files["old.tab"] = with_columns(triangle, "toll", "0", "2", "0", "0")["links.csv"]
    instance = triangle.load(files, overrides=TODAY | {"today.links": "old.tab"})
    assert instance.today_tolls.tolist() == [0, 2, 0, 0]
    assert "Not used: in links.csv, toll." in instance.source.notes


def test_a_scheme_says_what_becomes_of_todays_tolls(triangle):
    instance = triangle.load(base="unused-toll-columns", overrides=TODAY)
    keys, charge = {"charges": [{"links": [3], "level": 1}]}, pigou.Charge(links=[3], level=1)
    for scheme in (keys, charge):
        with pytest.raises(InputError, match=r'toll on link 2.*"today".*"none"'):
            pigou.solve(instance, scheme=scheme)
    for word, tolls in {"today": [0, 1.5, 1, 0], "none": [0, 0, 1, 0]}.items():
        for scheme in (keys | {"tolls": word}, pigou.Scheme([charge], tolls=word)):
            found = pigou.solve(instance, scheme=scheme)
            assert (found.tolls.tolist(), found.warnings) == (tolls, ())
    with pytest.warns(PigouWarning, match="Version 1 drops them"):
        assert pigou.solve(instance, scheme=keys | {"version": 1}).tolls.tolist() == [0, 0, 1, 0]
    assert pigou.solve(instance, scheme=pigou.Charge(links=[2], level=1)).tolls[1] == 1


# Units


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"o,d,{title}\n1,3,2\n3,1,0.5\n"
            for title in (
                "trips (thousands)",
                "Trips (000s)",
                "trips_thousands",
                "trips [x1000]",
                "trips_k",
            )
        ),
        "o,d,trips,unit\n1,3,2,thousand vehicles\n3,1,500,vehicles\n",
        "trips ('000),1,3\n1,0,2\n3,0.5,0\n",
    ],
)
def test_trips_in_thousands(triangle, text):
    assert "multiplied by 1,000" in triangle.is_clean({"trips.csv": text})
    with pytest.warns(PigouWarning, match="as they stand"):
        assert triangle.load({"trips.csv": text}, overrides={"version": 1}).trips.volume[0] == 2


@pytest.mark.parametrize("unit", ["veh/h", "2000", "1000-1100", "percent"])
def test_other_brackets_are_no_multiple(triangle, unit):
    triangle.is_clean({"trips.csv": f"o,d,trips ({unit})\n1,3,2000\n3,1,500\n"})


def test_an_unknown_unit_of_time_is_refused_until_one_is_set(triangle):
    files = {"links.csv": triangle.links("from,to,time (ticks),capacity")}
    with pytest.raises(InputError, match=r"Set network.time_unit"):
        triangle.load(files)
    triangle.is_clean(files, overrides={"network.time_unit": "minute"})


@pytest.fixture
def road(triangle):
    """Links 1 and 2 run one way, and 3 both. The fourth is ``3-back``."""
    instance = triangle.load(base="two-way-direction")

    def read(kind, text, after=""):
        (triangle.folder / "own.csv").write_text(text, "utf-8")
        return kind(f"{triangle.folder / 'own.csv'}{after}", instance.network, instance.classes)

    return read


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"link,{title}\n1,150\n2,200"
            for title in ("toll (cents)", "Toll [¢]", "toll_in_pence", "toll (p)")
        ),
        "link,toll,unit\n1,150,cents\n2,2,dollars",
    ],
)
def test_tolls_in_cents(road, text):
    assert road(pigou.read_tolls, text).tolist() == [1.5, 2, 0, 0]


def test_counts_and_bounds_in_multiples(road):
    assert road(pigou.read_counts, "link,count (000s)\n1,0.88").total[0] == 880
    tollable = road(lambda *own: pigou.read_tollable(*own[:2]), "link,upper (cents)\n1,250")
    assert tollable.upper.tolist() == [2.5]


@pytest.mark.parametrize(
    ("per", "unit", "tolls"),
    [("mile", "mile", [0.125, 0.5]), ("km", "kilometre", [0.201168, 0.804672])],
)
def test_a_charge_by_length_names_its_unit(triangle, per, unit, tolls):
    links = f"{LINKS},length (ft)\n1,3,11,1500,2640\n3,1,11,1500,10560\n"
    instance = triangle.load({"links.csv": links})
    keys = {"name": "road", "links": "all", "level": 0.25}
    found = pigou.solve(instance, scheme={"charges": [keys | {"per": per}]})
    assert found.tolls == pytest.approx(tolls)
    assert found.summary()["charges_per"] == {"road": unit}
    with pytest.warns(PigouWarning, match="for each foot"):
        found = pigou.solve(instance, scheme={"charges": [keys | {"per": "length", "level": 1e-4}]})
    assert found.tables()["charges"]["per"].tolist() == ["foot"]


# Rows that a column splits


def test_a_toll_for_the_way_back(triangle):
    instance = triangle.load(base="two-way-direction")
    found = gain(instance, tolls=triangle.folder / "tables/tolls.csv")
    assert found == pytest.approx(-6.775, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "tolls"),
    [
        ("link,direction,toll\n3,1,2\n3,-1,1", [0, 0, 2, 1]),
        ("link,dir,toll\n3,BA,1\n1,AB,5", [5, 0, 0, 1]),
        ("link,direction,toll\n3,both,2\n1,0,5", [5, 0, 2, 2]),
        ("from,to,direction,toll\n1,3,-1,1", [0, 0, 0, 1]),
        ("link,from,to,toll\n3,3,1,1", [0, 0, 0, 1]),
        ("link,toll_ab,toll_ba\n3,2,1\n1,5,0", [5, 0, 2, 1]),
        ("link,direction,toll\n3,0,2\n3-back,0,1", [0, 0, 2, 1]),
        ("link,direction,toll\n1,NB,5", [5, 0, 0, 0]),
    ],
)
def test_tolls_by_direction(road, text, tolls):
    assert road(pigou.read_tolls, text).tolist() == tolls


def test_a_road_that_runs_only_from_b_to_a(triangle):
    links = f"link,{LINKS},dir\n7,1,2,4,1000,1\n8,3,2,6,800,-1\n9,1,3,11,1500,0\n"
    network = triangle.load({"links.csv": links}).network
    for keys in ({"link": [8]}, {"from": [3], "to": [2]}, {"from": [2], "to": [3]}):
        tolls = pigou.read_tolls(keys | {"direction": [-1], "toll": [2]}, network)
        assert tolls.tolist() == [0, 2, 0, 0]


def test_a_two_way_road_with_no_direction_is_warned_of(road):
    with pytest.warns(PigouWarning, match="line 2: the road runs both ways"):
        assert road(pigou.read_tolls, "link,toll\n3,2").tolist() == [0, 0, 2, 0]


@pytest.mark.parametrize(
    ("text", "total", "together"),
    [
        ("link,direction,count\n1,1,880\n3,-1,471", [880, nan, nan, 471], None),
        ("link,AB_count,BA_count\n1,880,\n3,1034,471", [880, nan, 1034, 471], None),
        ("from,to,count (two-way)\n3,1,14", [nan, nan, nan, 14], [-1, -1, -1, 2]),
        ("link,dir,count\n3,AB,10\n3,BA,4\n3,both,14", [nan, nan, 10, 4], None),
        (
            "link,count,direction\n1,880,one-way\n3,1505,both",
            [880, nan, 1505, nan],
            [-1, -1, 3, -1],
        ),
    ],
)
def test_counts_by_direction(road, text, total, together):
    counts = road(pigou.read_counts, text)
    assert_array_equal(counts.total, total)
    assert_array_equal(counts.together, together)


@pytest.mark.parametrize(
    ("name", "counts", "links"),
    [("counts", [880, 471], [[0], [3]]), ("counts-both", [880, 1505], [[0], [2, 3]])],
)
def test_counts_are_compared_with_the_directions_that_they_name(triangle, name, counts, links):
    instance = triangle.load(base="two-way-direction")
    found = pigou.calibrate(instance, triangle.folder / f"tables/{name}.csv", fit="none")
    flows = pigou.solve(instance, tolls="none").flows
    errors = np.array([flows[own].sum() for own in links]) - counts
    assert found.rmse_after == pytest.approx(np.sqrt(np.mean(errors**2)) / np.mean(counts), 1e-3)
    assert name != "counts" or found.rmse_after == pytest.approx(0.031, abs=5e-4)
    assert found.tables()["links"]["flow"].to_numpy() == pytest.approx(flows, 1e-5)


@expecting(ON_FIXED_ROUTES)
def test_a_fit_to_counts_of_both_directions_finds_the_true_trips():
    truth = pigou.load_instance("town", PAPER | {"demand.scale": 1.2})
    network, flows = truth.network, pigou.solve(truth, tolls="none").flows
    ends = zip(network.from_node.tolist(), network.to_node.tolist(), strict=True)
    flow = dict(zip(ends, flows, strict=True))
    rows = [(a, b, "both", own + flow[b, a]) for (a, b), own in flow.items() if a < b]
    counts = pd.DataFrame(rows[::2], columns=["from", "to", "direction", "count"])
    prior = pigou.load_instance("town", PAPER)
    found = pigou.calibrate(prior, counts, fit="trips", noise=0.01, hold_out=0)
    assert found.rmse_after < 0.005 < 0.1 < found.rmse_before
    assert found.instance.trips.total == pytest.approx(truth.trips.total, rel=0.02)


def test_a_campaign_refuses_counts_of_both_directions(triangle, tmp_path):
    campaign = pigou.Campaign.start(triangle.load(base="two-way-direction"), tmp_path / "campaign")
    with pytest.raises(InputError, match="both directions together"):
        campaign.tell(triangle.folder / "tables/counts-both.csv")


def test_counts_with_a_row_for_each_class(road):
    counts = road(pigou.read_counts, "link,class,count\n1,low,70\n1,High,30\n2,all,9")
    assert_array_equal(counts.total, [100, 9, nan, nan])
    assert counts.by_class[:, 0].tolist() == [70, 30]
    # The row of one class shows the decimal mark for all.
    assert road(pigou.read_counts, 'link,class,count\n1,low,"1,880"\n1,high,0.5').total[0] == 1880.5


@pytest.mark.parametrize(
    ("kind", "text", "refusal", "choice", "first"),
    [
        ("tolls", "link,period,toll\n1,AM,2\n2,PM,3", "#period=AM", "#period=am", 2),
        ("tolls", "link,year,toll\n1,2020,2\n1,2030,3", "#year=2020", "#year=2030", 3),
        ("tolls", "link,toll_am,toll_pm\n1,2,3", "#toll_am", "#toll_pm", 3),
        ("tolls", "link,toll,unit\n1,2,EUR\n2,3,USD", "#unit=usd", "#unit=eur", 2),
        ("counts", "link,hour,count\n1,7,50\n1,8,60\n1,9,5", "#hour=7", "#hour=7,8", 110),
        ("counts", "link,mode,count\n1,car,50\n2,bike,60", "#mode=car", "#mode=car", 50),
        ("counts", "link,class,count\n1,car,50\n1,bus,6", "#class=car", "#class=car,bus", 56),
        ("counts", "link,date,count\n1,1/5/24,5\n1,2/5/24,6", "#date=1-5-24", "#date=2-5-24", 6),
        ("counts", "link,count,unit\n1,5,veh/h\n2,60,veh/day", "#unit=", "#unit=veh-h", 5),
        ("counts", "link,AM,PM\n1,5,6", "own.csv#title", "#PM", 6),
    ],
)
def test_split_rows_are_refused_until_some_are_chosen(road, kind, text, refusal, choice, first):
    read = getattr(pigou, f"read_{kind}")
    with pytest.raises(InputError, match=refusal):
        road(read, text)
    found = road(read, text, choice)
    assert getattr(found, "total", found)[0] == first


@pytest.mark.parametrize(
    ("text", "choice", "cause"),
    [
        ("link,direction,count\n1,-1,5", "", "line 2: the link does not run in this direction"),
        ("link,direction,count\n3,NB,5", "", "line 2: direction names no way of this road"),
        ("link,hour,count\n1,7,5\n1,8,6\n2,7,5", "#hour=7,8", "line 4: the link lacks some"),
        ("link,hour,count\n1,7,5", "#hour=9", "has no hour '9', only 7"),
    ],
)
def test_counts_that_cannot_be_read_as_meant(road, text, choice, cause):
    with pytest.raises(InputError, match=cause):
        road(pigou.read_counts, text, choice)


@pytest.mark.parametrize(
    ("title", "cells"),
    [("period", "AM AM PM"), ("Mode", "car car walk"), ("class", "1 1 2"), ("jahr", "20 20 30")],
)
def test_split_trips(triangle, title, cells):
    a, b, c = cells.split()
    other = "1,3" if title == "jahr" else "1,2"
    files = {"trips.csv": f"o,d,{title},trips\n1,3,{a},2000\n3,1,{b},500\n{other},{c},70\n"}
    with pytest.raises(InputError, match=f'trips.csv#{title}={a}".*allow = "added-rows"'):
        triangle.load(files)
    triangle.is_clean(files, overrides={"demand.trips": f"trips.csv#{title}={a}"})
    both = {"demand.trips": f"trips.csv#trips#{title}={a},{c}"}
    assert triangle.load(files, overrides=both).trips.total == 2570
    with pytest.warns(PigouWarning, match="splits the rows"):
        assert triangle.load(files, overrides={"version": 1}).trips.total == 2570


@pytest.mark.parametrize("keys", [{"demand.trips": "trips.csv#hour=7,8"}, {"allow": "added-rows"}])
@pytest.mark.filterwarnings("ignore:.*splits the rows")
def test_added_rows_are_saved_as_one_after_a_fit(triangle, tmp_path, keys):
    trips = "o,d,hour,trips\n1,3,7,1500\n1,3,8,500\n3,1,7,500\n"
    prior = triangle.load({"trips.csv": trips}, overrides=keys)
    found = pigou.calibrate(prior, [880, nan, 1100, 480], fit="trips", hold_out=0)
    pigou.save(found, tmp_path / "fit")
    again = pigou.load_instance(tmp_path / "fit/instance.toml")
    assert (len(again.trips.volume), again.source.warnings) == (2, ())
    assert again.trips.total == pytest.approx(found.instance.trips.total)


def test_a_scheme_of_version_1_takes_its_tolls_as_they_stand(triangle):
    instance = triangle.load({"fixed.tab": "link,toll (cents)\n1,150\n"})
    keys = {"tolls": str(triangle.folder / "fixed.tab")}
    assert pigou.read_scheme(keys, instance).tolls[0] == 1.5
    with pytest.warns(PigouWarning, match="as they stand"):
        assert pigou.read_scheme(keys | {"version": 1}, instance).tolls[0] == 150


# What is only named, and other formats


@pytest.mark.parametrize(
    ("case", "file", "title"),
    [
        ("second-trips-column", "trips.csv", "truck_trips"),
    ],
)
def test_what_is_not_read_is_named(triangle, case, file, title):
    assert check_instance(triangle.write(base=case), PAPER).unused[file] == [title]


@pytest.mark.parametrize("number", range(1, 6))
def test_the_default_of_an_emme_matrix_is_not_passed_over(triangle, number):
    with pytest.raises(InputError, match="line 2: expected one matrix, whose default is 0"):
        pigou.read_trips(triangle.write(base="emme-default-missed") / f"m{number}.311")


@pytest.mark.parametrize("name", ["d5", "d49", "d50", "d245", "dw"])
def test_kinds_of_dbase(triangle, name):
    network = pigou.read_network(triangle.write(base="dbase-variants") / f"{name}.dbf")
    assert (network.free_flow_time.tolist(), network.capacity.tolist()) == ([10], [900])


def test_a_null_in_dbase_is_a_blank(triangle):
    with pytest.raises(InputError, match=r"dn.dbf, record 1: TIME has no value"):
        pigou.read_network(triangle.write(base="dbase-variants") / "dn.dbf")


@pytest.mark.parametrize("keys", [{"allow": "no-route"}, {"version": 1}])
@pytest.mark.parametrize("stranded", ["1,9", "1,4"])
def test_over_a_hundredth_of_the_trips_without_a_route_are_refused(triangle, keys, stranded):
    links = triangle.text("clean", "links.csv") + "4,1,5,900\n"

    def solve(trips, keys=None):
        text = triangle.text("clean", "trips.csv") + f"{stranded},{trips}\n"
        return gain(triangle.load({"links.csv": links, "trips.csv": text}, overrides=keys))

    with pytest.raises(InputError, match=r'26 trips have no route.*allow = "no-route"'):
        solve(26)
    for arguments in ((25,), (26, keys)):
        with pytest.warns(PigouWarning, match="trips have no route"):
            assert solve(*arguments) == pytest.approx(70.278, abs=1e-3)


# Limits


@pytest.mark.parametrize(
    "read",
    [
        pigou.read_tolls,
        pigou.read_tollable,
        pigou.read_interactions,
        lambda path, network: pigou.read_counts(path, network, ()),
        lambda path, _: pigou.read_network(path.with_name("links.csv"), path),
    ],
)
def test_far_more_rows_than_the_network_allows_are_refused_unparsed(village, read):
    network = village.load().network
    path = village.write("big.csv", 'a,"quote left open\n' + "1,2\n" * 110_000)
    with pytest.raises(TooLargeError, match=r"big.csv has over 100,\d+ rows"):
        read(path, network)


def test_the_empty_rows_of_a_spreadsheet_do_not_count(village):
    path = village.write("tolls.csv", "link,toll\n1,2\n" + ",\n" * 110_000)
    assert np.sum(pigou.read_tolls(path, village.load().network)) == 2
