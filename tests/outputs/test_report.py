"""The report in a real browser. The fixture also fails on any script error or request."""

from dataclasses import replace

import numpy as np
import pytest

import pigou
from pigou.campaign.api import Campaign

PICTURE = "async c => { await new Promise(requestAnimationFrame); return c.toDataURL() }"
COLOURS = """canvas => new Set(new Uint32Array(canvas.getContext("2d")
    .getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size"""


def column(page, title):
    number = page.locator("#links th").all_inner_texts().index(title) + 1
    return page.locator(f"#links td:nth-child({number})").all_inner_texts()


def centre(page):
    canvas = page.locator("canvas").first
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_run_leads_with_the_verdict_and_the_gain(report, town_run):
    page = report(town_run)
    assert page.inner_text(".sentence") == town_run.verdict
    assert page.inner_text(".number") == f"{town_run.reference.welfare_gain:+,.0f}"
    sections = page.eval_on_selector_all("section", "all => all.map(own => own.id)")
    assert sections == ["verdict", "maps", "trials", "classes", "links", "details"]
    assert page.locator("#warnings li").all_inner_texts() == list(town_run.warnings)
    assert page.locator(".chart").first.locator("polygon").count() == 2
    assert page.locator("#alarm, .wrong").count() == 0
    assert page.eval_on_selector("canvas", COLOURS) > 20
    assert (
        str(next(iter(town_run.instance.source.files))).rsplit("town", 1)[0] not in page.content()
    )


def test_the_table_sorts_searches_and_turns(report, town):
    page, links = report(town), town.links().astype({"link": str})
    assert column(page, "Link") == links.nlargest(15, "toll")["link"].tolist()
    assert column(page, "Toll")[0] == f"{town.tolls.max():.3f}"
    page.click("#links th:has-text('Minutes')")
    page.click("[data-turn='1']")
    assert column(page, "Link") == links.nlargest(30, "time")["link"].tolist()[15:]
    page.click("#links th:has-text('Link')")
    assert column(page, "Link") == links["link"].tolist()[:15]
    page.fill("input", "10 > 14")
    assert column(page, "Link") == links.query("from_node == 10 and to_node == 14")["link"].tolist()
    page.fill("input", "nowhere")
    assert page.inner_text(".count") == "No link matches"


def test_the_maps_zoom_and_pan_together(report, town):
    page = report(town)
    other = page.locator(".map").nth(1).locator("canvas").first
    pictures = [other.evaluate(PICTURE)]
    x, y = centre(page)
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)
    page.wait_for_function(
        f"async old => await ({PICTURE})(document.querySelectorAll('canvas')[2]) != old",
        arg=pictures[0],
    )
    pictures.append(other.evaluate(PICTURE))
    page.mouse.down()
    page.mouse.move(x + 60, y + 30)
    page.mouse.up()
    pictures.append(other.evaluate(PICTURE))
    assert len(set(pictures)) == 3
    page.click("[data-zoom='0']")
    assert other.evaluate(PICTURE) == pictures[0]


def test_both_directions_and_parallel_links_can_be_pointed_at(report):
    delay = pigou.BPR([1.0, 2.0, 3.0], [1.0] * 3)
    network = pigou.Network([1, 1, 2], [2, 2, 1], delay, coordinates={1: (0, 0), 2: (5, 0)})
    instance = pigou.Instance(network, [pigou.UserClass("all", 1)], pigou.Trips([1], [2], [3]))
    page = report(pigou.solve(instance, method="newton"))
    x, y = centre(page)
    tips = []
    for down in (-3, 3, 11):
        page.mouse.move(x, y + down)
        tips.append(page.inner_text("#tip strong"))
    assert tips == ["Link 3: 2 → 1", "Link 1: 1 → 2", "Link 2: 1 → 2"]
    page.mouse.move(x, y + 60)
    assert page.is_hidden("#tip")


def test_names_stay_text(report, oddly_named, names):
    page = report(oddly_named)
    page.mouse.move(*centre(page))
    assert page.inner_text("h1") == page.inner_text("#classes td") == names[0]
    assert names[0] in page.inner_text("#tip")
    assert set(page.locator("#links td:first-child").all_text_contents()) == set(names)
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 2]


@pytest.mark.parametrize("error", [2, np.nan])
def test_not_converged_is_unmistakable(error, report, town):
    wrong = pigou.certify(town.instance, town.class_flows * 2)
    flows = town.class_flows.copy()
    flows[0, :5] *= error
    page = report(replace(wrong, class_flows=flows))
    assert page.title().startswith("NOT CONVERGED")
    page.evaluate("scrollTo(0, 1500)")
    assert page.locator("#alarm").bounding_box()["y"] == 0


def test_a_rule_that_did_not_converge_is_marked(report):
    page = report(pigou.run("town", "half", method="newton", max_trials=2))
    assert page.inner_text(".status") == "A rule did not converge"
    assert page.inner_text(".wrong td") == "half"


def test_verify_and_compare(report, town):
    page = report(pigou.verify("town", town.tolls / 2, method="newton"))
    assert page.inner_text(".status") == "Fail"
    assert "Toll less optimal toll" in page.locator(".map h2").all_inner_texts()
    page = report(pigou.Comparison({"newton": town, "eq15": pigou.SolverError("It broke.")}, town))
    assert page.inner_text(".status") == "A method did not converge"
    assert "It broke." in page.inner_text("#methods .wrong")


def test_a_campaign_without_demand_keeps_its_own_files(report, town, tmp_path):
    campaign = Campaign.start(replace(town.instance, trips=None), tmp_path, "msa")
    assert report(campaign.status()).locator(".chart").count() == 0
    for _ in range(4):
        campaign.tell(pigou.solve("town", method="newton", tolls=campaign.status().tolls).links())
    live = [tmp_path / "tolls.csv", tmp_path / "campaign.json", *tmp_path.glob("store/*")]
    before = [path.read_bytes() for path in live if path.is_file()]
    page = report(campaign.status())
    assert page.inner_text(".status") == "In progress"
    titles = page.locator(".chart h3").all_inner_texts()
    assert titles == ["Change in flows", "Estimated error in the tolls"]
    assert [path.read_bytes() for path in live if path.is_file()] == before


def test_a_city_has_a_map_and_one_page_of_rows(report, shared):
    import pandas as pd

    city = pigou.load_instance(shared / "cases/austin-sdb.toml")
    ends = {"from_node": city.network.from_node, "to_node": city.network.to_node}
    links = pd.DataFrame({"link": city.network.link_ids, **ends, "flow": city.network.capacity})
    links["toll"] = np.random.default_rng(0).random(len(links))

    class Tolled:
        instance, verdict, warnings = city, "Random tolls.", ()
        summary, tables = dict, staticmethod(lambda: {"links": links})

    page = report(Tolled())
    assert page.inner_text(".count") == "1–15 of 18,710"
    page.click("#links tbody tr")
    best, network = links["toll"].idxmax(), city.network
    east, north = network.positions[network.head[best]] - network.positions[network.tail[best]]
    to_its_right = 3 * np.array([north, east]) / np.hypot(east, north)
    page.mouse.move(*(centre(page) + to_its_right))
    assert page.inner_text("#tip strong").startswith(f"Link {links['link'][best]}:")
