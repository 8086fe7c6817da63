"""The table of what goes with what, in docs/variants.md, cell by cell: "yes" is a right answer."""

from pathlib import Path

import numpy as np
import pytest
from helpers import expecting
from variants import variant

import pigou
from pigou.formulation.arrays import relative_gap

ROWS = {
    "Logit": "the paper's",
    "Path-size logit": "path-size",
    "Paired combinatorial logit": "pcl",
    "Probit": "probit",
    "Deterministic, one class": "deterministic, one class",
    "Deterministic, several classes": "deterministic, several classes",
    "A social value of time": "social value of time",
}


def same_flows(one, other):
    assert relative_gap(one.flows, other.flows) < 1e-5
    return True


def optimum_by(method):
    def check(instance):
        """Its tolls are eq. 14, and Fisk's program gives its flows under them."""
        found = pigou.solve(instance, method=method)
        assert found.tolls == pytest.approx(instance.marginal_tolls(found.class_flows), abs=1e-6)
        return same_flows(found, pigou.solve(found.problem, method="fisk", tolls=found.tolls))

    return check


def equilibrium_by(method):
    def check(instance):
        found = pigou.solve(instance, method=method, tolls="none")
        return same_flows(found, pigou.solve(found.problem, tolls="none"))

    return check


def chosen_links(instance):
    link = np.argmax(pigou.solve(instance).tolls)
    best = pigou.solve(instance, tollable=[instance.network.link_ids[link]])
    assert np.flatnonzero(best.tolls).tolist() == [link]
    for factor in (0.95, 1.05):
        assert pigou.solve(best.problem, tolls=factor * best.tolls).welfare <= best.welfare + 1e-6
    return True


def verify(instance):
    ones = np.ones(instance.network.size)
    judged, best = pigou.verify(instance, ones), pigou.solve(instance)
    loss = best.welfare_gain - pigou.solve(instance, tolls=ones).welfare_gain
    assert (judged.passed, judged.welfare_loss) == (False, pytest.approx(loss, rel=1e-3))
    assert pigou.verify(instance, best.tolls).passed
    return True


def trial_and_error(instance):
    gaps = pigou.run(instance, "msa", phi=0, max_trials=12).trials()["toll_gap"]
    assert gaps.iloc[-1] < 0.3 * gaps.iloc[0]
    return True


def curvature(instance):
    """test_grid.py holds its value to finite differences."""
    found = pigou.solve(instance).curvature
    assert found is None or 0 < found <= 1
    return found is not None


def ceiling(instance):
    best = pigou.solve(instance)
    assert best.ceiling is None or best.welfare - 1e-6 <= best.ceiling < 1.05 * best.welfare
    return best.ceiling is not None


COLUMNS = {
    "`eq15`": optimum_by("eq15"),
    "`welfare`": optimum_by("welfare"),
    "`eq11`": equilibrium_by("eq11"),
    "`fisk`": equilibrium_by("fisk"),
    "`newton`": optimum_by("newton"),
    "Chosen links": chosen_links,
    "`verify`": verify,
    "Trial and error": trial_and_error,
    "Curvature": curvature,
    "Ceiling": ceiling,
}


def documented():
    page = (Path(__file__).parents[1] / "docs" / "variants.md").read_text(encoding="utf-8")
    section = page.split("## What goes with what")[1].split("\n## ")[0]
    lines = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("| ")]
    header, *rows = ([cell.strip() for cell in line] for line in lines)
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def test_the_table_has_every_row():
    assert list(documented()) == list(ROWS)


@pytest.mark.parametrize("row", ROWS)
@expecting("With a social value of time")
def test_each_cell_is_true(row):
    def outcome(attempt):
        try:
            return "yes" if attempt(variant(ROWS[row])) else "no"
        except pigou.UnsupportedError:
            return "no"

    assert {column: outcome(attempt) for column, attempt in COLUMNS.items()} == documented()[row]
