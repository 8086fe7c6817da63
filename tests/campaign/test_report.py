"""The files in a campaign's folder never name old tolls."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from helpers import expecting

import pigou
from pigou.campaign import store
from pigou.outputs import saving


@pytest.fixture
def campaign(tmp_path):
    return pigou.Campaign.start("braess", tmp_path, "msa", accuracy=0.02)


def observe(campaign):
    return campaign.tell(pigou.solve("braess", tolls=campaign.ask()))


def test_each_change_rewrites_the_report_with_its_date(campaign, tmp_path, monkeypatch):
    issued = datetime.fromisoformat(campaign.status().summary()["issued"])
    assert abs((datetime.now(UTC) - issued).total_seconds()) < 600
    asked, pages = [campaign.ask()], set()
    for day, step in enumerate([observe, observe, pigou.Campaign.undo], 1):
        monkeypatch.setattr(store, "now", lambda day=day: f"2031-05-0{day}T08:00:00+00:00")
        tolls = step(campaign).tolls
        asked = [*asked, tolls] if step is observe else asked[:-1]
        links, summary = pd.read_csv(tmp_path / "links.csv"), pigou.load_result(tmp_path).summary()
        np.testing.assert_allclose(links[["present_toll", "toll"]].T, asked[-2:])
        assert set(links["issued"]) == {summary["issued"]} == {store.now()}
        assert summary["target"] == "an estimated toll error of 2.0%"
        pages.add((tmp_path / "report.html").read_bytes())
    assert len(pages) >= 2
    network = campaign.instance.network
    np.testing.assert_allclose(pigou.read_tolls(tmp_path / "links.csv", network), asked[-1])


@expecting("could not be written")
def test_a_failed_write_leaves_no_old_tolls_and_is_made_good(campaign, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    observe(campaign)
    with monkeypatch.context() as patch:
        patch.setattr(saving, "write", full)
        status = observe(campaign)
    assert (status.trials, "No space left" in status.warnings[0]) == (1, True)
    assert not {"links.csv", "report.html"} & {path.name for path in tmp_path.iterdir()}
    campaign.status()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "links.csv")["toll"], status.tolls)


def test_figures_are_drawn_again(tmp_path):
    campaign = pigou.Campaign.start("town", tmp_path, "msa")
    pigou.save(campaign.status(), tmp_path, figures="svg")
    before = (tmp_path / "tolls.svg").read_bytes()
    campaign.tell(pigou.solve("town", tolls="none"))
    assert (tmp_path / "tolls.svg").read_bytes() != before


@expecting("could not be written")
def test_a_file_of_the_users_is_kept(tmp_path):
    (tmp_path / "links.csv").write_text("mine")
    status = observe(pigou.Campaign.start("braess", tmp_path, "msa"))
    assert "report could not be written" in status.warnings[0]
    assert (tmp_path / "links.csv").read_text() == "mine"


@expecting("have no count")
def test_version_1_loses_an_estimate_that_rested_on_guesses(campaign, tmp_path):
    observe(campaign), observe(campaign)
    stored = json.loads((tmp_path / "campaign.json").read_text()) | {"version": 1}
    stored["observations"][-1]["uncounted"] = 2
    stored["observations"][-1]["progress"] |= {"estimate": 0.001, "stopped": "accuracy"}
    (tmp_path / "campaign.json").write_text(json.dumps(stored))
    status = pigou.Campaign(tmp_path).status()
    assert (status.estimate, status.stopped) == (None, "settled")
