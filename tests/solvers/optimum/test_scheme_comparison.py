"""Several schemes side by side, from Python and from the command."""

import json

import pandas as pd
import pytest
from helpers import pigou_command

import pigou
from pigou import Charge, Scheme

GATE, FLAT = Charge("gate", links=[37, 39], upper=9), Charge("flat", links="all", level=0.1)


@pytest.fixture(scope="module")
def compared():
    schemes = {
        "gate": GATE,
        "greedy": Scheme([Charge(links=[37], upper=1)], min_revenue=1e9),
        "steep": Charge(links=[37, 38, 39, 40], level=30),
        "flat": FLAT,
    }
    return pigou.compare_schemes("town-generated", schemes, method="newton")


def test_each_row_is_what_its_own_solve_gives(compared):
    rows, problem = compared.schemes().set_index("scheme"), "town-generated"
    assert max(own.route_gap for own in compared.solved.values()) <= 1e-4
    assert compared.solved["steep"].problem.route_count > compared.first_best.problem.route_count
    assert list(rows.index) == ["gate", "greedy", "steep", "flat"]
    best, flat = (pigou.solve(problem, scheme=own, method="newton") for own in (None, FLAT))
    expected = {
        "welfare_gain": flat.welfare_gain,
        "share_of_first_best": flat.welfare_gain / best.welfare_gain,
        "revenue": 0.1 * flat.flows.sum(),
        "trips": flat.od()["trips"].sum(),
        "vehicle_hours": flat.flows @ flat.times / 60,
    }
    assert rows.loc["flat", list(expected)].to_dict() == pytest.approx(expected, rel=1e-12)
    solved = rows.drop("greedy")
    parts = solved.filter(regex="^gain_").sum(axis=1) + solved["revenue"]
    assert parts.tolist() == pytest.approx(solved["welfare_gain"].tolist())
    assert compared.leader == solved["welfare_gain"].idxmax()


def test_a_scheme_without_an_answer_does_not_stop_the_others(compared, tmp_path):
    assert compared.failed == ["greedy"]
    assert "No answer for: greedy" in compared.verdict
    pigou.save(compared, tmp_path, figures="svg")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(part in page for part in ("min_revenue is", "Other levels of “gate”", "first best"))
    stored = pigou.load_result(tmp_path).tables()
    steep = stored["scheme_links"].query("scheme == 'steep'")
    assert steep["flow"].tolist() == pytest.approx(compared.solved["steep"].flows.tolist())


def test_schemes_of_the_same_name_are_told_apart():
    found = pigou.compare_schemes("two-link", [Charge(links=[1], level=n) for n in (1, 2)])
    assert list(found.results) == ["scheme", "scheme 2"]
    assert found.verdict == "No scheme gains anything over no tolls."


def test_the_command(tmp_path):
    (tmp_path / "a.toml").write_text("[[charges]]\nlinks = [3]\nupper = 20\n")
    (tmp_path / "b.toml").write_text("[[charges]]\ninto = [3]\nlevel = 1\n")
    line = "compare braess --scheme a.toml --scheme b.toml --out out --method newton"
    done = pigou_command(*line.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Share of the first-best gain" in done.stdout
    assert pd.read_csv(tmp_path / "out" / "schemes.csv")["scheme"].tolist() == ["a", "b"]
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert summary["schemes"][1]["charges"] == {"charge": 1}
    assert sum(name.endswith(("a.toml", "b.toml")) for name in summary["inputs"]) == 2
