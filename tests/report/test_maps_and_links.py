"""The maps and the table of links, by mouse, touch and keyboard."""

import numpy as np
import pytest
from browsing import centre, column, drawn_box, faults, on_screen, picture

import pigou


def swipe(page, *fingers):
    """Move each finger from its first place to its second, through the browser's own gestures."""
    session = page.context.new_cdp_session(page)
    for step, share in enumerate([*np.linspace(0, 1, 9), 1]):
        places = [start + share * (end - start) for start, end in fingers]
        points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(places)]
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    session.detach()


def test_the_table_sorts_and_turns(report, folders, town):
    page, links = report(folders["solve"]), town.links().astype({"link": str})
    assert column(page, "Link") == links.nlargest(15, "toll")["link"].tolist()
    assert column(page, "Toll")[0] == f"{town.tolls.max():#.3g}"
    page.click("#links th:has-text('Minutes')")
    page.click("[data-turn='1']")
    assert column(page, "Link") == links.nlargest(30, "time")["link"].tolist()[15:]
    page.click("#links th:has-text('Link')")
    assert column(page, "Link") == links["link"].tolist()[:15]


def test_a_search_reads_nodes_as_people_type_them(report, city):
    page = report(city)
    assert page.inner_text(".count") == "1–15 of 14,160"

    def found(typed):
        page.fill("input", typed)
        return list(zip(column(page, "From"), column(page, "To"), strict=True))

    there, back = ("587", "588"), ("588", "587")
    for typed in ("587 588", " 587,  588", "587-588", "587\t588", "(587, 588)", "587_588"):
        assert found(typed) == [there, back], typed
    for typed in ("587 and 588", "587 & 588", "between nodes 587 and 588", "node 587 and node 588"):
        assert found(typed) == [there, back], typed
    for typed in ("587>588", "587 -> 588", "587→588", "From 587 to 588"):
        assert found(typed) == [there], typed
    assert [len(found(typed)) for typed in ("587>", ">587", "node 587", "587")] == [4, 4, 8, 9]
    assert column(page, "Link")[0] == "587"
    assert [len(found(typed)) for typed in ("link 587", "5, 50, 500")] == [1, 3]
    assert found("587 400") == []
    assert page.inner_text(".count") == "No link matches"


def test_a_clicked_link_is_in_the_middle_of_the_map_and_stays_marked(report, city):
    page = report(city)
    best = pigou.load_result(city).tables()["links"].nlargest(1, "toll").iloc[0]
    page.click("#links tbody td:last-child")
    assert on_screen(page, "canvas")
    assert page.inner_text("#chosen strong").startswith(f"Link {best['link']:.0f}:")
    north, east = np.subtract(divmod(best["to_node"] - 1, 60), divmod(best["from_node"] - 1, 60))
    middle = centre(page)
    page.mouse.move(*(middle + 3 * np.array([north, east]) + 25 * np.array([east, -north])))
    assert page.inner_text("#tip strong") == page.inner_text("#chosen strong")
    page.mouse.move(0, 0)
    veil = "own => [5, own.width / 2 + 20].map(x => own.getContext('2d').getImageData(x, own.height / 2 + 20, 1, 1).data[3])"  # noqa: E501
    far, near = page.eval_on_selector(".marks", veil)
    assert far > 100
    assert near == 0


def test_the_mouse_moves_the_maps_together_and_the_wheel_scrolls_the_page(report, folders):
    page = report(folders["solve"])
    middle, (place, width), other = centre(page), drawn_box(page), picture(page, 1)
    page.mouse.move(*middle)
    page.mouse.down()
    page.mouse.move(*(middle + np.array([60, 30])))
    page.mouse.up()
    assert drawn_box(page)[0] - place == pytest.approx([60, 30], abs=1)
    assert picture(page, 1) != other
    page.keyboard.down("Control")
    page.mouse.wheel(0, -50)
    page.keyboard.up("Control")
    picture(page)
    assert drawn_box(page)[1] > 1.5 * width
    for turn in (-100, 100):
        top, zoomed = page.evaluate("scrollY"), picture(page)
        page.mouse.wheel(0, turn)
        page.wait_for_function("to => Math.abs(scrollY - to) < 2", arg=top + turn)
        assert picture(page) == zoomed
    page.click("[data-zoom='0']")
    assert picture(page, 1) == other


def test_keys_move_and_zoom_a_map(report, folders):
    page = report(folders["solve"])
    place, width = drawn_box(page)
    page.press("canvas", "ArrowLeft")
    assert drawn_box(page)[0] - place == pytest.approx([40, 0], abs=1)
    page.press("canvas", "+")
    assert drawn_box(page)[1] == pytest.approx(2 * width, rel=0.05)


def test_fingers_pan_pinch_and_tap_and_still_scroll_the_page(report, folders):
    page = report(folders["solve"], "phone")
    middle, (place, width) = centre(page), drawn_box(page)
    top, right, down = page.evaluate("scrollY"), np.array([40, 0]), np.array([0, 40])
    assert "two fingers" in page.inner_text("#maps")

    swipe(page, (middle, middle + 2 * right))
    assert drawn_box(page)[0] - place == pytest.approx([80, 0], abs=2)
    swipe(page, *((own, own + down - 2 * right) for own in (middle + right, middle + 3 * right)))
    assert drawn_box(page)[0] - place == pytest.approx([0, 40], abs=2)
    swipe(page, (middle - right, middle - 2 * right), (middle + right, middle + 2 * right))
    place, pinched = drawn_box(page)
    assert pinched == pytest.approx(2 * width, rel=0.05)
    assert page.evaluate("[scrollY, visualViewport.scale]") == [top, 1]

    page.tap("[data-link]")
    shown = page.inner_text("#chosen strong")
    assert on_screen(page, "#chosen")
    page.press("canvas", "Escape")
    page.touchscreen.tap(*(centre(page) + np.array([0, 8])))
    assert page.inner_text("#chosen strong") == shown

    middle, top, before = centre(page), page.evaluate("scrollY"), picture(page)
    swipe(page, (middle, middle - 3 * down))
    page.wait_for_function("top => scrollY > top + 80", arg=top)
    assert picture(page) == before


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_no_name_of_a_node_lies_on_a_link(report, folders, screen):
    page = report(folders["solve"], screen)
    under_each_name = """async () => {
        const found = [];
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            const half = this.measureText(text).width / 2;
            found.push(Math.max(...this.getImageData(x - half, y - 4, 2 * half, 8).data));
        };
        document.querySelector("[data-zoom='0']").click();
        await new Promise(requestAnimationFrame);
        return found;
    }"""
    ink = page.evaluate(under_each_name)
    assert len(ink) >= 2 * 27
    assert max(ink) == 0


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
    page = report(oddly_named, "phone")
    page.tap("[data-link]")
    assert page.inner_text("h1") == page.inner_text("td[data-title='Class']") == names[0]
    assert names[0] in page.inner_text("#chosen")
    assert set(column(page, "Link")) == set(names)
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 2]
    assert faults(page) == []
