"""What a release wrote still opens, and what was written against it still runs.

The folder ``a101216`` holds what that commit made of one small study. Never write it again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, expecting, pigou_command

import pigou
from pigou.testing import assert_matches

pytestmark = expecting(ON_FIXED_ROUTES)

RELEASE = Path(__file__).parent / "a101216"


@pytest.fixture
def study(tmp_path):
    return Path(shutil.copytree(RELEASE, tmp_path / "study"))


def test_the_instance_file_keeps_its_meaning(study):
    assert_matches(pigou.solve(study / "study.toml"), study / "result", 1e-8)


def test_the_result_opens_whole_and_no_key_or_column_is_lost(study):
    stored = pigou.load_result(study / "result")
    assert stored.summary() == json.loads((study / "result/summary.json").read_text("utf-8"))
    assert set(stored.tables()) == {"links", "od", "classes", "trials"}

    assert pigou_command("run", "study.toml", "--rule", "msa", "--out", "result", cwd=study).stdout
    again = pigou.load_result(study / "result")
    assert set(stored.summary()) <= set(again.summary())
    for name, table in stored.tables().items():
        same = again.tables()[name][table.columns]
        pd.testing.assert_frame_equal(same, table, rtol=1e-5, atol=1e-6)


def test_the_campaign_goes_on(study):
    campaign, problem = pigou.Campaign(study / "campaign"), pigou.prepare(study / "study.toml")
    assert (campaign.status().trials, campaign.status().summary()["rule"]) == (1, "guided")
    asked = pd.read_csv(RELEASE / "campaign/tolls.csv")["toll"]
    assert campaign.ask().tolist() == asked.tolist()
    for _ in range(3):
        flows = pigou.solve(problem, tolls=campaign.ask()).class_flows
        if campaign.tell(pigou.Counts.of_classes(flows)).stopped:
            break
    assert pigou.verify(problem, campaign.ask()).toll_gap < 0.01


def test_the_sweep_opens_and_its_cases_are_not_solved_again(study):
    stored = pigou.load_result(study / "sweep").tables()["sweep"]
    grid = {"choice.theta": [1, 2]}
    again = pigou.sweep(study / "study.toml", grid, rules="anderson", folder=study / "sweep")
    assert again.reused == 2
    assert again.table()["welfare_gain"].tolist() == stored["welfare_gain"].tolist()
