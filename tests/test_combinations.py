"""The table of what goes with what, in docs/variants.md, tried cell by cell."""

from pathlib import Path

import numpy as np
import pytest
from variants import variant

import pigou

ROWS = {
    "Logit": "the paper's",
    "Path-size logit": "path-size",
    "Paired combinatorial logit": "pcl",
    "Probit": "probit",
    "Deterministic, one class": "deterministic, one class",
    "Deterministic, several classes": "deterministic, several classes",
    "A social value of time": "social value of time",
}
COLUMNS = {
    "`eq15`": lambda i: pigou.solve(i, method="eq15"),
    "`welfare`": lambda i: pigou.solve(i, method="welfare"),
    "`eq11`": lambda i: pigou.solve(i, method="eq11", tolls="none"),
    "`fisk`": lambda i: pigou.solve(i, method="fisk", tolls="none"),
    "`newton`": lambda i: pigou.solve(i, method="newton"),
    "Chosen links": lambda i: pigou.solve(i, tollable=[1, 2]),
    "`verify`": lambda i: pigou.verify(i, np.ones(i.network.size)),
    "Trial and error": lambda i: pigou.run(i, "msa", max_trials=2),
    "Curvature": lambda i: pigou.solve(i).curvature,
    "Ceiling": lambda i: pigou.solve(i).ceiling,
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
def test_each_cell_is_true(row):
    def outcome(attempt):
        try:
            return "no" if attempt(variant(ROWS[row])) is None else "yes"
        except pigou.UnsupportedError:
            return "no"

    assert {column: outcome(attempt) for column, attempt in COLUMNS.items()} == documented()[row]
