"""The page for a council: the recommendation, a year's money, who loses and how sure."""

from dataclasses import replace

import pytest
from browsing import cards, column, faults, printed

import pigou
from pigou import Charge, Costs, Scheme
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


def test_rounding_is_shown_as_nothing(town):
    idle = Scheme([Charge(links=[37], level=1e-12)])
    (row,) = pigou.compare_schemes(town.problem, [idle]).summary()["schemes"]
    assert (row["welfare_gain"], row["share_of_first_best"], row["gain_low"]) == (0, 0, 0)
    assert figure(-2.002e-8) == "0"
    links = town.links()
    assert list(links.speed) == pytest.approx(60 * town.instance.network.length / links.time)
