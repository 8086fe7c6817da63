"""What commit e73566a stored, with today's tolls, schemes and a spread of values of time.

The folder of that name was written by it, and ``programs`` is the Python of its manual. Never
write either again.
"""

import ast
import json
import shutil
from pathlib import Path

import forking
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from manual import PAGES, ROOT, python_of

import pigou
from pigou.testing import assert_matches

HERE = Path(__file__).parent
pytestmark = expecting(ON_FIXED_ROUTES)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "e73566a", tmp_path / "study"))
    return pigou.load_instance("study.toml")


def changed_programs():
    """Those that are still in the manual, word for word, are run by its own tests."""
    today = [python_of(page) for page in PAGES]
    today += [path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")]
    same = {ast.dump(ast.parse(own)) for own in today}
    programs = sorted(HERE.glob("programs/*.py"))
    return [own for own in programs if ast.dump(ast.parse(own.read_text("utf-8"))) not in same]


@pytest.mark.parametrize("program", changed_programs(), ids=lambda path: path.stem)
def test_a_program_of_the_manual_still_runs(program, tmp_path):
    done = forking.python([program], tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("folder", "scheme"), [("best", None), ("result", "scheme.toml")])
def test_the_files_keep_their_meaning(study, folder, scheme):
    stored, found = pigou.load_result(folder).summary(), pigou.solve(study, scheme=scheme)
    assert_matches(found, folder)
    assert found.welfare_gain == pytest.approx(stored["welfare_gain"])
    pigou.save(found, folder)
    assert set(stored) - set(pigou.load_result(folder).summary()) == {"toll_file"}  # Of commands.


def test_a_result_builds_its_instance_again(study):
    settings = json.dumps(pigou.load_result("best").summary()["instance"])
    moved = json.loads(settings.replace("/data/study/", ""))
    assert_matches(pigou.solve(pigou.load_instance(moved)), "best")


@pytest.mark.parametrize("folder", ["best", "result", "comparison", "sweep"])
def test_a_result_opens_whole(study, folder):
    stored = pigou.load_result(folder)
    assert stored.summary() == json.loads(Path(folder, "summary.json").read_text("utf-8"))
    assert set(stored.tables()) == {path.stem for path in Path(folder).glob("*.csv")}


def test_a_scheme_that_dropped_todays_tolls_still_does(study):
    with pytest.warns(pigou.PigouWarning, match="today"):
        found = pigou.compare_schemes(study, ["scheme.toml", "cordon.toml"]).tables()["schemes"]
    stored = pigou.load_result("comparison").tables()["schemes"]
    for column in ("welfare_gain", "revenue"):
        gains = (dict(zip(own["scheme"], own[column], strict=True)) for own in (found, stored))
        assert next(gains) == pytest.approx(next(gains), rel=1e-5)


def test_the_campaign_goes_on(study):
    campaign = pigou.Campaign("campaign")
    assert "counts under today's tolls are in" in campaign.status().verdict
    assert campaign.ask() == pytest.approx(pd.read_csv("campaign/tolls.csv").filter(like="toll_").T)
    campaign.tell(pigou.Counts.of_classes(pigou.solve(study, tolls=campaign.ask()).class_flows))
    assert pigou.verify(study, campaign.ask(), scheme="scheme.toml").share_of_gain > 0.999


def test_the_sweep_is_not_solved_again(study):
    stored = pigou.load_result("sweep").tables()["sweep"]
    with pytest.warns(pigou.PigouWarning, match="2 of 2 cases"):
        again = pigou.sweep(
            "study.toml", {"demand.scale": [1, 1.2]}, scheme="scheme.toml", folder="sweep"
        )
    assert again.reused == 2
    assert again.table()["welfare_gain"].tolist() == stored["welfare_gain"].tolist()
