"""Campaigns with few counters, and under a scheme."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import expecting
from typer.testing import CliRunner

import pigou
from pigou.cli import app
from pigou.instances.file.load import BUNDLED

CLASSES = """
[[classes]]
name = "low"
share = 0.7
value_of_time = 0.2
[[classes]]
name = "high"
share = 0.3
value_of_time = 0.4
"""
SCHEME = """
[[charges]]
name = "gate"
links = [6]
classes = ["low"]
upper = 9
"""


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    """The nine nodes, with two classes."""
    folder = tmp_path_factory.mktemp("road")
    for path in BUNDLED.glob("nine-node*"):
        shutil.copy(path, folder)
    text = (path := folder / "nine-node.toml").read_text().split("[[classes]]")[0]
    path.write_text(text + CLASSES)
    return path


@pytest.fixture(scope="module")
def road(instance):
    return pigou.prepare(instance)


def counted(road, tolls):
    """Totals on two links in three."""
    flows = pigou.solve(road, tolls=tolls, method="newton").flows
    return np.where(np.arange(len(flows)) % 3 == 1, np.nan, flows)


def test_a_campaign_under_a_scheme_says_what_it_has_learned_and_won(instance, road, tmp_path):
    (scheme := tmp_path / "scheme.toml").write_text(SCHEME)
    folder, best = tmp_path / "campaign", pigou.solve(road, scheme=scheme)
    start = f"campaign start {instance} --set demand.scale=0.7 --scheme {scheme} {folder}"
    assert CliRunner().invoke(app, start.split()).exit_code == 0
    scheme.unlink()
    for _ in range(2):
        pigou.Campaign(folder).tell(counted(road, folder / "tolls.csv"))
    status = pigou.Campaign(folder).status()
    summary, table = status.summary(), pd.read_csv(folder / "tolls.csv")
    assert summary["rule"] == "calibrated"
    assert summary["charges"]["gate"] == pytest.approx(best.summary()["charges"]["gate"], rel=0.2)
    assert table.query("toll_low > 0")["link"].tolist() == [6]
    assert not table["toll_high"].any()
    assert summary["intervals"]["demand.scale"][0] < 1 < summary["intervals"]["demand.scale"][1]
    won = pigou.solve(road, tolls=status.tolls).welfare_gain / best.welfare_gain
    assert summary["next_gain_won"]["low"] <= won
    shown = CliRunner().invoke(app, ["campaign", "status", str(folder)]).output
    assert "probably win" in shown
    assert "90% interval" in (folder / "report.html").read_text(encoding="utf-8")
    assert pigou.Campaign(folder).undo().summary()["observations"] == 1


def test_incomplete_counts_choose_this_rule_until_they_are_undone(instance, road, tmp_path):
    status = pigou.Campaign.start(instance, tmp_path).tell(counted(road, "none"))
    assert (status.summary()["rule"], bool(status.assessment)) == ("calibrated", True)
    assert not any("guessed" in text for text in status.warnings)
    assert pigou.Campaign(tmp_path).undo().summary()["rule"] == "guided"


@pytest.mark.parametrize("stored", [False, True])
@expecting("have no count", "no split by class")
def test_a_rule_that_was_named_or_stored_by_version_3_stays(stored, instance, road, tmp_path):
    pigou.Campaign.start(instance, tmp_path, None if stored else "guided")
    if stored:
        manifest = json.loads((path := tmp_path / "campaign.json").read_text())
        del manifest["rule_follows_counts"]
        path.write_text(json.dumps(manifest | {"version": 3}))
    status = pigou.Campaign(tmp_path).tell(counted(road, "none"))
    assert status.summary()["rule"] == "guided"
    assert any("flows are guessed" in text for text in status.warnings)


@pytest.mark.parametrize("factor", [0, 2])
@expecting("The fit leaves out")
def test_a_broken_counter_is_named_and_does_not_move_the_tolls(instance, road, tmp_path, factor):
    counts = pigou.solve(road, tolls="none").flows.copy()
    good = pigou.Campaign.start(instance, tmp_path / "good", "calibrated:0.03:0.3:0").tell(counts)
    counts[busiest := np.argmax(counts)] *= factor
    pigou.Campaign.start(instance, tmp_path / "dead", "calibrated:0.03:0.3:0").tell(counts)
    status, link = (
        pigou.Campaign(tmp_path / "dead").status(),
        road.instance.network.link_ids[busiest],
    )
    assert (
        status.summary()["outliers"] == status.links().query("outlier")["link"].tolist() == [link]
    )
    assert np.linalg.norm(status.tolls - good.tolls) < 0.05 * np.linalg.norm(good.tolls)
