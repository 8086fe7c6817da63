"""Counts that would fool the estimate are refused, or the claim is qualified."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import expecting, pigou_command

import pigou

BRIDGE = 36


@pytest.fixture(scope="module")
def town():
    return pigou.prepare("town")


def followed(campaign, road, spoil=lambda flows, untolled: flows):
    """The statuses of a campaign up to its stop, with spoiled counts."""
    untolled, statuses = pigou.solve(road, tolls="none").class_flows, []
    while len(statuses) < 15 and not (statuses and statuses[-1].stopped):
        flows = pigou.solve(road, tolls=campaign.ask()).class_flows.copy()
        statuses.append(campaign.tell(spoil(flows, untolled), force=True))
    return statuses


def on_bridge(value):
    def spoil(flows, untolled):
        flows[:, BRIDGE] = value(untolled[:, BRIDGE])
        return flows

    return spoil


@pytest.mark.parametrize(
    ("spoil", "cause", "verdict"),
    [
        (on_bridge(np.round), "the same with a toll as without on link 37", "may be much farther"),
        (on_bridge(lambda flows: np.nan), "1 of 108 links have no count", "optimum is unknown"),
    ],
)
@expecting("The count is the same with a toll", "have no count")
def test_doubtful_counts_never_finish_a_campaign(town, tmp_path, spoil, cause, verdict):
    last = followed(pigou.Campaign.start("town", tmp_path, "anderson"), town, spoil)[-1]
    assert last.summary()["status"] != "finished"
    assert verdict in last.verdict
    assert any(cause in warning for warning in last.warnings)


def test_sound_counts_do(town, tmp_path):
    statuses = followed(pigou.Campaign.start("town", tmp_path), town)
    assert statuses[-1].summary()["status"] == "finished"
    assert not any(status.warnings for status in statuses)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (on_bridge(lambda flows: 0), "Almost nothing was counted on link 37"),
        (lambda flows, _: flows / 4, "0.25 times what the trip table"),
    ],
)
def test_first_counts_are_held_against_the_prior(town, tmp_path, spoil, cause):
    flows = pigou.solve(town, tolls="none").class_flows
    with pytest.warns(pigou.PigouWarning, match=cause):
        pigou.Campaign.start("town", tmp_path).tell(spoil(flows.copy(), flows))


@expecting("By the instance's own demand", "The count is the same with a toll")
def test_the_prior_notices_a_saddle(tmp_path):
    instance = pigou.load_instance("two-link", {"choice.theta": 5})
    last = followed(pigou.Campaign.start(instance, tmp_path, "msa"), instance)[-1]
    assert any("at a saddle" in warning for warning in last.warnings)


def test_one_mistyped_count_is_refused(town, tmp_path):
    campaign = pigou.Campaign.start("town", tmp_path, "anderson")
    campaign.tell(pigou.solve(town, tolls="none"))
    flows = pigou.solve(town, tolls=campaign.ask()).class_flows.copy()
    flows[:, BRIDGE] *= 10
    with pytest.raises(pigou.InputError, match=r"link 37 .*Is that a slip"):
        campaign.tell(flows)
    assert campaign.status().trials == 0


def test_results_and_campaigns_keep_out_of_each_others_folders(tmp_path):
    for line, status, cause in [
        ("solve braess --tolls none --out road", 0, ""),
        ("campaign start braess road", 2, "would replace"),
        ("campaign start braess live", 0, ""),
        ("campaign observe road/links.csv live", 2, "folder comes first"),
        ("campaign observe live road/links.csv", 0, ""),
        ("campaign status live", 0, ""),
        ("campaign observe live live/links.csv", 2, "reports old counts"),
        ("solve braess --out live", 2, "holds a campaign"),
    ]:
        done = pigou_command(*line.split(), cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (status, True), line


def test_swinging_tolls_are_not_taken_for_noise():
    instance = pigou.load_instance("nine-node")
    instance = replace(instance, choice=pigou.Logit(30), demand=pigou.Exponential())
    (ending,) = pigou.run(instance, "anderson", accuracy=0.01, method="newton").rules()
    assert (ending["stopped"], ending["toll_gap"] < 0.02) == ("accuracy", True)


@expecting("The stop's estimate cannot see")
def test_a_run_says_when_its_stop_was_fooled(town):
    with pytest.warns(pigou.PigouWarning, match="stops that claimed the accuracy were over twice"):
        pigou.run(town, "anderson", accuracy=0.01, value_error=0.3, method="newton")


@expecting("The mean trip takes", "The network is overloaded")
def test_the_road_answers_tolls_far_from_the_last_ones():
    instance = pigou.load_instance("nine-node", {"demand.scale": 4})
    (ending,) = pigou.run(instance, "msa", max_trials=12, phi=0, method="newton").rules()
    assert ending["stopped"] == "max_trials"


def test_the_first_trial_says_that_it_drops_todays_tolls_by_class(town, tmp_path):
    tolls = np.zeros((2, town.instance.network.size))
    tolls[0, BRIDGE] = 2.0
    instance = replace(town.instance, today=pigou.Today(tolls))
    status = pigou.Campaign.start(instance, tmp_path).status()
    assert "every class charged today's toll for a car" in status.verdict
    assert status.tolls == pytest.approx(tolls[0])
