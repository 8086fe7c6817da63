"""Each kind of report on a desktop, on a phone, by keyboard and on paper."""

import re

import numpy as np
import pytest
from browsing import cards, column, drawn_box, faults, on_screen, printed
from pypdfium2 import PdfDocument

from pigou.report.layers import WARM

BACKGROUND = "getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)"


@pytest.mark.parametrize(("screen", "theme"), [("desktop", "light"), ("phone", "dark")])
def test_it_can_be_read_and_answers_on_the_first_screen(report, folder, screen, theme):
    page = report(folder, screen, theme)
    assert faults(page) == []
    assert on_screen(page, "#verdict")
    assert list(cards(page))[2] == (
        "How sure" if folder.name == "campaign" else "What the solver found"
    )
    assert not re.search(r"residual|curvature|eq\. |\de[-−]\d", page.inner_text("#verdict"), re.I)
    assert (max(page.evaluate(BACKGROUND)) < 60) == (theme == "dark")
    strongest = 0 if folder.name == "verify" else -1  # Those tolls are all too low.
    assert drawn_box(page, strongest)[1] > 20, "the map has the colours of its legend"
    if folder.name != "campaign":
        assert page.locator("[aria-label^='Who gains'] td[data-title='Gain']").first.is_visible()

    page.emulate_media(color_scheme="dark" if theme == "light" else "light")
    assert faults(page) == []
    assert drawn_box(page, strongest)[1] > 20


def test_the_keyboard_alone_finds_a_link_and_comes_back(report, folder):
    page = report(folder)
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.type") == "search":
            break
    page.keyboard.type("10 14")
    assert column(page, "From") == ["10", "14"]
    for _ in range(2 + page.locator("#links th").count() + 2):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#chosen strong").endswith("14 → 10")
    assert on_screen(page, "canvas:focus")
    assert on_screen(page, "#chosen")
    page.keyboard.press("p")
    assert page.inner_text("#chosen strong").endswith("10 → 14")
    page.keyboard.press("Escape")
    assert page.inner_text(":focus") == column(page, "Link")[1]
    assert page.is_hidden("#chosen")


def test_paper_has_every_cell_on_four_sheets_and_no_links(report, folder):
    page = report(folder, theme="dark")
    rows = page.eval_on_selector_all(
        "section:not(.on-screen) > .parts tbody tr:not(.remark)",
        "all => all.map(own => own.innerText.trim().split(/\\s+/))",
    )
    sheets = printed(page)
    lines = [line.split() for sheet in sheets for line in sheet.splitlines()]
    assert [row for row in rows if row not in lines] == []
    assert len(sheets) <= 4
    assert "Volume over" not in "".join(sheets)
    assert len(column(page, "Link")) == 15
    assert max(page.evaluate(BACKGROUND)) < 60


def test_paper_says_what_it_leaves_out(report, city):
    page = report(city)
    text = " ".join("".join(printed(page)).split())
    assert "Paper leaves out the links" in text
    assert "zoomed" not in text
    page.fill("input", "587 588")
    page.press("input", "Enter")
    text = " ".join("".join(printed(page)).split())
    assert "may not show every link" in text


@pytest.mark.parametrize(("screen", "theme"), [("desktop", "dark"), ("phone", "light")])
def test_any_screen_prints_a_light_map(report, folders, screen, theme):
    page = report(folders["solve"], screen, theme)
    page.add_style_tag(content=".legend { visibility: hidden }")
    with PdfDocument(page.pdf(format="A4", page_ranges="1")) as sheets:
        pixels = np.array(sheets[0].render(2, rev_byteorder=True).to_numpy()[..., :3], dtype=int)
    highest_tolls = list(bytes.fromhex(WARM[-1][0][1:]))
    assert (np.abs(pixels - highest_tolls).max(axis=2) < 10).sum() > 100
    assert np.median(pixels) == 255
