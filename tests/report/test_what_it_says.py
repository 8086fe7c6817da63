"""The words and figures of the first screen. A green badge must be deserved."""

from dataclasses import replace

import numpy as np
import pytest
from browsing import cards, centre, column, faults, on_screen, printed
from helpers import ON_FIXED_ROUTES, expecting, paper_town

import pigou
from pigou.outputs import document
from pigou.outputs.saving import write
from pigou.report import wording
from pigou.report.charts import Axis, Chart, Series
from pigou.report.layers import link_layer, node_layer
from pigou.report.page import CHARGE, GAIN, SOLVER, SURE
from pigou.report.parts import Card, Column, Table
from pigou.report.topics import describe

pytestmark = expecting(ON_FIXED_ROUTES)


def page_of(result, **entries):
    """What the report would say if the summary had these entries, and else no route gap."""
    return describe(result, document(result) | {"route_gap": 0} | entries, result.tables())


@pytest.fixture(scope="module")
def papers():
    """The town under the paper's keys, whose tolls and gain have the sizes assumed here."""
    return pigou.solve(paper_town(), method="newton")


def test_a_solution_says_what_to_charge_what_it_gains_and_how_sure(report, papers, tmp_path):
    town = papers
    write(town, tmp_path, (), {}, {"route_gap": 0})
    page = report(tmp_path)
    said, top = cards(page), town.links().nlargest(1, "toll").to_dict("records")[0]
    assert said[CHARGE][0] == f"Up to {top['toll']:.2f}"
    assert f"on {(town.tolls >= 0.01).sum()} of 108 links" in said[CHARGE][1]
    assert f"{top['from_node']} → {top['to_node']} {top['toll']:.2f}" in said[CHARGE][1]
    assert said[GAIN][0] == f"{town.welfare_gain:+,.0f}"
    assert said[SOLVER][0] == "Best possible"
    assert page.get_attribute("body", "class") == "good"
    assert page.locator("#warnings li").all_inner_texts() == list(town.warnings)
    proof, doubt = town.verdict.split(" The route gap is")
    assert proof in page.inner_text("#details")
    assert page.inner_text("body").count(doubt) == 1
    assert str(next(iter(town.instance.source.files))).rsplit("town", 1)[0] not in page.content()


def test_the_weakest_point_decides_how_sure(town):
    proven = page_of(town, proven=True, route_gap=0.0004)
    assert (proven.tone, proven.answers[SOLVER].figure) == ("good", "Best possible")
    assert "0.04%" in proven.answers[SOLVER].remark
    far = page_of(town, proven=True, route_gap=0.011)
    assert (far.tone, far.answers[SOLVER].figure) == ("doubt", "May be far off")
    unproven = {"proven": False, "proven_global": False}
    near = page_of(town, **unproven, ceiling=town.welfare + 0.12 * town.welfare_gain)
    assert (near.tone, near.answers[SOLVER].figure) == ("good", "Within 12.0% of the best")
    loose = page_of(town, **unproven, ceiling=town.welfare + 127 * town.welfare_gain)
    assert loose.tone == "doubt"
    assert "127 times the gain" in loose.answers[SOLVER].remark
    assert page_of(town, status="stationary").tone == "doubt"


def test_the_steps_are_listed(town):
    steps = [{"method": "eq15", "error": 0.03}, {"method": "newton", "error": 1e-11}]
    parts = page_of(town, steps=steps).sections["details"]["How it was checked"]
    (table,) = (part.laid_out() for part in parts if isinstance(part, Table))
    assert [row["cells"] for row in table["rows"]] == [["eq15", "3.0e−02"], ["newton", "1.0e−11"]]


def test_tolls_that_lose_are_never_green(town, town_run):
    dear = pigou.solve(town.problem, method="newton", tolls=town.tolls + 5)
    lost = (town.welfare - dear.welfare) / town.welfare_gain
    page = page_of(replace(town_run, paths=(replace(town_run.paths[0], last=dear, stopped="phi"),)))
    assert (page.tone, page.status) == ("bad", "A rule does worse than no tolls")
    assert f"lose {lost:.0f} times the possible gain" in page.headline
    assert page.answers["What msa gains"].figure == f"−{-dear.welfare_gain:,.0f}"
    rules = [row | {"welfare_gap": None, "toll_gap": 3.0} for row in town_run.rules()]
    assert page_of(town_run, rules=rules).tone == "doubt"
    forced = page_of(dear, status="optimal")
    assert (forced.tone, forced.status) == ("bad", "Worse than no tolls")
    assert page_of(dear).answers[GAIN].tone == "bad"


def test_a_capped_run_tells_its_own_figures_from_the_optimum(report, folders, town):
    page, rules = report(folders["run"]), pigou.load_result(folders["run"]).summary()["rules"]
    said, best = cards(page), min(rules, key=lambda row: row["welfare_gap"])
    gain = float(said[f"What {best['rule']} gains"][0])
    assert gain == pytest.approx(town.welfare_gain * (1 - best["welfare_gap"]), abs=0.01)
    assert "at most 0.30" in said["The best tolls, without limits"][1]
    for part in ("#totals", "#maps", "#links", "[aria-label^='Who gains']"):
        assert "best tolls without the limits" in page.inner_text(part)
    assert page.get_attribute("body", "class") == "doubt"
    assert page.locator(".chart").first.locator("polygon").count() == 2


def test_the_optimum_is_told_apart_from_a_rule_that_oscillates(town):
    page = page_of(pigou.run(town.problem, method="newton", max_trials=20))
    assert (page.tone, page.status) == ("good", "Optimum proven")
    assert page.answers[SOLVER].figure == "Best possible"
    assert page.headline.endswith("to win 99.9% of the possible gain; half did not converge.")


def test_a_rule_or_a_method_that_did_not_converge_is_marked(report, folders, papers):
    run = pigou.run(papers.problem, "half", method="newton", max_trials=2)
    assert page_of(run).status == "A rule did not converge"
    page = report(folders["compare"])
    assert page.inner_text(".status") == "A method did not converge"
    assert "It broke." in page.inner_text(".wrong")


def test_verify_names_the_file_and_the_worst_links(report, folders, town):
    page, stored = report(folders["verify"], "phone"), pigou.load_result(folders["verify"])
    assert page.inner_text(".status") == "Fail"
    assert "The tolls in plan-b.csv " in page.inner_text(".headline")
    assert str(folders["verify"].parent) not in page.content()
    worst = stored.tables()["links"].nlargest(3, "distortion")
    assert page.locator("#verdict [data-link]").all_inner_texts() == [
        f"{own.from_node} → {own.to_node} {own.toll:.2f}, best {own.optimal_toll:.2f}"
        for own in worst.itertuples()
    ]
    assert on_screen(page, "#verdict [data-link]:last-child")
    assert page.inner_text(".map h3") == "Toll less best toll"


@pytest.mark.parametrize("noise", [-5.8e-11, 5.8e-11])
def test_the_solvers_error_is_no_loss(town, noise):
    best = town.summary() | {"route_gap": 0}
    page = page_of(pigou.Verification(town, town, 1e-3), welfare_loss=noise, optimum=best)
    assert (page.tone, page.status, page.cards["Welfare lost"].figure) == ("good", "Pass", "0")
    assert page.headline.endswith("The best tolls found do no better.")


def test_the_paper_leads_with_its_findings(report, folders):
    page, summary = report(folders["paper"]), pigou.load_result(folders["paper"]).summary()
    assert page.inner_text(".headline").split(". ")[0] == summary["verdict"].split(". ")[0]
    held = ["yes" if row["holds"] else "no" for row in summary["findings"]]
    assert page.locator("td[data-title='Holds here']").all_inner_texts() == held


@pytest.mark.parametrize("error", [2, np.nan])
@expecting("These flows were judged on routes")
def test_not_converged_is_unmistakable(error, report, town):
    wrong = pigou.certify(town.instance, town.class_flows * 2)
    flows = town.class_flows.copy()
    flows[0, :5] *= error
    page = report(replace(wrong, class_flows=flows))
    assert page.title().startswith("NOT CONVERGED")
    assert cards(page)[SOLVER][0] == "Not an answer"
    page.evaluate("scrollTo(0, 1500)")
    assert page.locator("#alarm").bounding_box()["y"] == 0


def test_a_campaign_without_demand_keeps_its_own_files(report, papers, tmp_path):
    town = papers
    campaign = pigou.Campaign.start(replace(town.instance, trips=None), tmp_path, "msa")
    assert cards(report(campaign.status()))[SURE][0] == "Too early to say"
    for _ in range(4):
        tolls = campaign.status().tolls
        campaign.tell(pigou.solve(town.problem, method="newton", tolls=tolls).links())
    live = [tmp_path / "tolls.csv", tmp_path / "campaign.json", *tmp_path.glob("store/*")]
    before = [path.read_bytes() for path in live if path.is_file()]
    page = report(campaign.status())
    assert page.inner_text(".status") == "In progress"
    status, top = campaign.status(), campaign.status().tolls.argmax()
    assert page.locator("#links th").all_inner_texts()[3:5] == ["Present toll", "Next toll"]
    assert column(page, "Next toll")[0] == f"{status.tolls[top]:.2f}"
    assert column(page, "Present toll")[0] == f"{tolls[top]:.2f}"
    assert (
        f"{status.tolls[top]:.2f}, now {tolls[top]:.2f}" in cards(page)[f"{CHARGE} in trial 4"][1]
    )
    assert status.target in cards(page)[SURE][1]
    assert f"issued {status.manifest.issued[:10]}" in page.inner_text("header")
    assert page.locator(".plot .guide").count() == 1
    assert page_of(status, estimate=None).answers[SURE].figure == "Unknown"
    titles = page.locator(".chart h3").all_inner_texts()
    assert titles == ["Change in flows", "Estimated error in the tolls"]
    assert [path.read_bytes() for path in live if path.is_file()] == before


@pytest.fixture(scope="module")
def with_its_own_parts(town):
    class Scheme:
        instance, verdict, warnings = town.instance, town.verdict, ()
        summary, tables = town.summary, town.tables

        def add_to_report(self, page):
            level, flows = np.arange(6.0), town.flows
            gain = 4e6 * level - 1e6 * level**2
            page.headline = "Charge 2 at the cordon."
            page.cards["Budget"] = Card(page.change(1234567890123.0))
            dots = Series("Links", 1e4 * flows, flows, (0.9 * flows, 1.1 * flows), "dots")
            page.section(
                "Levels",
                Chart("Gain", Axis("Level"), Axis("money"), [Series("Welfare", level, gain)]),
                Chart(
                    "Fit",
                    Axis("Count"),
                    Axis(),
                    [dots, Series("", [0, 2e7], [0, 2e3], style="guide")],
                ),
                Table(
                    [{"level": 2, "gain": 4e6}],
                    {"level": ("Level", page.price), "gain": ("Gain", page.change)},
                ),
            )
            page.layers = [
                node_layer("Gain by origin", "money", {9: -3.0, 13: 7.5}, town.instance.network),
                link_layer("Selected flow", "vehicles", flows),
            ]
            for number in range(12):
                page.columns[f"own{number}"] = Column(f"Own {number}", flows + 1e6 * number)

    return Scheme()


def test_a_result_brings_its_own_parts(report, with_its_own_parts, town):
    page = report(with_its_own_parts, "phone", "dark")
    assert faults(page) == []
    assert page.inner_text(".headline") == "Charge 2 at the cordon."
    assert page.locator(".map h3").all_inner_texts() == ["Gain by origin", "Selected flow"]
    assert page.locator(".plot .dots circle").count() == 108
    plot, peak = page.locator(".plot").first, "circle:has(title:text('Level 2: 4,000,000'))"
    box, line = plot.locator(peak).bounding_box(), plot.locator("text:text-is('4,000,000')")
    assert box["y"] + box["height"] / 2 == pytest.approx(line.bounding_box()["y"] + 8, abs=3)

    page = report(with_its_own_parts)
    page.fill("input", "9>13")
    page.press("input", "Enter")
    page.mouse.move(*(centre(page) + np.array([45, 0])))
    assert page.inner_text("#tip").split() == ["Node", "13", "Gain", "by", "origin", "7.50"]
    assert (
        f"{11e6 + town.links().query('from_node == 9 and to_node == 13')['flow'].item():,.0f}"
        in "".join(printed(page))
    )


def test_money_has_the_currency_of_the_instance(papers):
    town = papers
    page = page_of(pigou.solve(replace(town.instance, currency="£"), method="newton"))
    assert page.answers[GAIN].figure == f"+£{town.welfare_gain:,.0f}"
    assert page.layers[0].unit == "£ per car"


@pytest.mark.parametrize(
    ("value", "currency", "written"),
    [
        (-1234.5678, "$", "−$1,235"),
        (999.999, "", "1,000"),
        (0.3, "kr", "kr\N{NO-BREAK SPACE}0.30"),
        (0.01, "", "0.01"),
        (0.00123, "", "0.0012"),
        (-0.0, "", "0"),
        (np.nan, "$", "–"),
    ],
)
def test_amounts(value, currency, written):
    assert wording.amount(value, currency) == written


@pytest.mark.parametrize("seed", range(30))
def test_an_axis_encloses_its_values_with_a_few_ticks(seed):
    random = np.random.default_rng(seed)
    values = random.lognormal(random.uniform(-20, 20), random.choice([0, 0.2, 5]), seed % 5)
    axis = Axis(log=bool(seed % 2))
    scaled = axis.scaled([*values * (1 if axis.log else random.choice([-1, 1])), np.inf])
    ticks = axis.ticks(scaled)
    assert 2 <= len(ticks) <= 8
    assert (np.diff(ticks) > 0).all()
    assert ((ticks[0] <= scaled[:-1]) & (scaled[:-1] <= ticks[-1])).all()
