"""What a calibration's page says, and maps that are meant to be compared."""

import numpy as np
import pytest
from browsing import cards
from helpers import ON_FIXED_ROUTES, PAPER, expecting

import pigou
from pigou.report.topics import describe
from pigou.solvers.trials.observers import mistaken


@pytest.fixture(scope="module")
def road():
    return pigou.solve(pigou.load_instance("town", PAPER), tolls="none")


def page_of(result):
    return describe(result, result.summary(), result.tables())


@expecting("The prior was built or changed in Python")
def test_a_good_fit_is_green_despite_a_warning_and_its_maps_share_a_scale(report, road):
    counts = road.flows.copy()
    counts[26] = 0
    with pytest.warns(pigou.PigouWarning, match="link 27"):
        result = pigou.calibrate(mistaken(road.instance, 0), counts)
    page = report(result)
    assert page.get_attribute("body", "class") == "good"
    assert page.inner_text(".headline").startswith("The model fits the held-out counts.")
    assert "counted 0" in cards(page)["Counts that look wrong"][1]
    before, after = page.locator(".map .legend").all_inner_texts()
    assert before == after


@expecting("The prior was built or changed in Python")
def test_the_counts_that_were_fitted_do_not_make_it_green(road):
    counts = np.where(np.arange(len(road.flows)) % 5, np.nan, road.flows)
    result = pigou.calibrate(mistaken(road.instance, 0), counts)
    assert result.summary()["geh_under_5_after"] > 0.85
    assert page_of(result).tone != "good"


@expecting(ON_FIXED_ROUTES)
def test_schemes_are_mapped_on_one_scale(road):
    schemes = [
        pigou.Scheme([pigou.Charge("bridge", links=[37], level=level)], name=f"at {level}")
        for level in (0.1, 3)
    ]
    layers = page_of(pigou.compare_schemes(road.instance, schemes)).layers
    for kind in ("Tolls", "Change in flow"):
        one, other = (own for own in layers if own.title.startswith(kind))
        assert one.edges == other.edges
        assert not np.array_equal(one.band_of, other.band_of)
