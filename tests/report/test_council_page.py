"""The page for a council: the recommendation, a year's money, who loses and how sure."""

from dataclasses import replace

import pytest
from browsing import cards, column, faults, picture, printed
from helpers import expecting

import pigou
from pigou import Charge, Costs, Scheme, Target
from pigou.cli.display import figure
from pigou.outputs import document
from pigou.report.page import LOSES, PAYS, SOLVER, SURE
from pigou.report.topics import describe

BRIDGES = Scheme([Charge(links=[37, 39], level=0.7)], name="bridges", costs=Costs(3e5, 2e4))


def page_of(result):
    return describe(result, document(result), result.tables())


@pytest.fixture(scope="module")
def risk(town):
    return pigou.risk(town.problem, BRIDGES, draws=8, workers=1)


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_it_answers_a_councils_questions(report, risk, screen):
    page, summary = report(risk, screen), risk.summary()
    said, classes = cards(page), risk.reference.classes()
    assert faults(page) == []
    assert SOLVER not in said
    assert said[PAYS][0] == f"{summary['net_present_value']:+,.0f}"
    assert f"raises {250 * summary['revenue']:,.0f} and costs 20,000" in said[PAYS][1]
    assert f"low {-classes.surplus_change[0] / classes.untolled_trips[0]:.2f}" in said[LOSES][1]
    assert f"gain of {summary['percentiles']['net_present_value']['p90']:,.0f}" in said[SURE][1]
    assert (
        page.locator("[aria-label^='How sure'] .chart").first.locator(".dots svg + circle").count()
    )
    assert all(own.endswith(", bridges") for own in page.locator(".map h3").all_inner_texts())
    assert "links 37, 39, paid by all" in page.inner_text("section[aria-label*='by origin']")
    assert column(page, "Speed (km/h)") or screen == "phone"
    assert len(printed(page)) <= 4


def test_the_page_says_where_most_forecasts_contradict_the_stated_one(town):
    fewer = {"demand.scale": (0.5, 0.6)}
    page = page_of(pigou.risk(town.problem, BRIDGES, draws=4, uncertainty=fewer, workers=1))
    assert (page.status, page.answers[SURE].figure) == (
        "It depends on the inputs",
        "100% chance of a loss",
    )
    assert "the median forecast is −" in page.headline


def test_schemes_come_by_merit_and_none_is_recommended_unless_it_pays(town):
    costs = {"dearer": Costs(9e7), "dear": Costs(8e7)}
    schemes = {name: replace(BRIDGES, costs=own) for name, own in costs.items()}
    page = page_of(pigou.compare_schemes(town.problem, schemes))
    assert (page.tone, page.status) == ("bad", "No scheme is recommended")
    table = page.sections["lead"]["Whether each scheme pays"][0]
    assert [row["scheme"] for row in table.rows] == ["dear", "dearer"]
    free = page_of(pigou.solve(town.problem, scheme=replace(BRIDGES, costs=None)))
    assert (free.answers[PAYS].figure, free.answers[SURE].figure) == (
        "Costs not counted",
        "Not tested",
    )
    assert free.tone != "good"


@expecting("A target is missed")
def test_a_scheme_that_misses_its_target_is_passed_over(town):
    held = replace(BRIDGES, targets=[Target(links=[37], max_flow=1000)])
    found = pigou.compare_schemes(
        town.problem, {"held": held, "dear": replace(BRIDGES, costs=Costs(9e5))}
    )
    assert found.results["held"].net_present_value > found.results["dear"].net_present_value > 0
    assert found.recommended == "dear"
    (table,) = page_of(found).sections["lead"]["The targets"]
    assert table.laid_out()["rows"][0]["cells"][0] == "held"


def test_a_year_raises_what_is_added_to_todays_tolls(town):
    today = pigou.Today(0.5 * town.instance.network.mask([25]))
    found = pigou.solve(replace(town.instance, today=today), scheme=replace(BRIDGES, tolls="today"))
    added = 250 * (found.revenue - 0.5 * found.baseline.flows[24])
    assert f"raises {added:,.0f} more than today" in page_of(found).answers[PAYS].remark


def test_a_licence_for_trucks_alone_is_on_the_map(town):
    low, high = town.instance.classes
    instance = replace(town.instance, classes=[low, replace(high, name="truck", pce=2)])
    trucks = Scheme([Charge(links=[37, 39], per="trip", classes=["truck"], level=0.1)], name="b")
    page = page_of(pigou.compare_schemes(instance, [replace(BRIDGES, costs=None), trucks]))
    (layer,) = (own for own in page.layers if own.title == "Tolls and trip charges, b, truck")
    assert list(layer.band_of.nonzero()[0] + 1) == [37, 39]
    assert layer.unit == "money per vehicle"


def test_the_maps_and_the_table_switch_by_period(report):
    found = pigou.solve("town-day", scheme=Charge(links=[37], periods=["off-peak"], level=0.4))
    page, flows = report(found), found.links().query("link == 37").flow
    assert set(column(page, "Toll")) == {"0.00"}
    before = picture(page)
    with page.expect_event("load"):
        page.click("#maps [data-period='1']")
    assert (column(page, "Toll")[0], column(page, "Flow")[0]) == ("0.400", f"{flows.iloc[1]:,.0f}")
    assert picture(page) != before


def test_rounding_is_shown_as_nothing(town):
    idle = Scheme([Charge(links=[37], level=1e-12)])
    (row,) = pigou.compare_schemes(town.problem, [idle]).summary()["schemes"]
    assert (row["welfare_gain"], row["share_of_first_best"], row["gain_low"]) == (0, 0, 0)
    assert figure(-2.002e-8) == "0"
    links = town.links()
    assert list(links.speed) == pytest.approx(60 * town.instance.network.length / links.time)
