"""Counts are judged by the delay that they imply, and each check is overruled on its own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import expecting

import pigou

BRIDGE = 36


@pytest.fixture(scope="module")
def untolled():
    return pigou.solve("town", tolls="none").class_flows


@pytest.fixture(params=[None, 1.0, 1e6], ids=["as given", "capacity 1", "capacity 1e6"])
def campaign(request, tmp_path):
    """On the town, with the same delays written for another capacity."""
    town = pigou.load_instance("town")
    if capacity := request.param:
        bpr = town.network.delay
        b = bpr.b * (capacity / bpr.capacity) ** bpr.power
        delay = pigou.BPR(bpr.free_flow_time, capacity, b, bpr.power)
        town = replace(town, network=replace(town.network, delay=delay))
    return pigou.Campaign.start(town, tmp_path, "msa")


@expecting("The count is the same with a toll")
def test_the_way_that_capacity_is_written_decides_nothing(campaign, untolled):
    with pytest.raises(pigou.InputError, match="longer period"):
        campaign.tell(10 * untolled)
    quiet = untolled.copy()
    quiet[:, BRIDGE] /= 10
    campaign.tell(quiet)
    assert campaign.tell(untolled).trials == 1  # Ten times the last count, but no jam.
    quiet[:, BRIDGE] *= 40
    with pytest.raises(pigou.InputError, match=r"link 37 .*--accept outlier"):
        campaign.tell(quiet)


@expecting("accepted despite this", "again, so nothing was added")
def test_accepting_one_check_leaves_the_others(untolled, tmp_path):
    campaign = pigou.Campaign.start("town", tmp_path, "msa")
    campaign.tell(untolled)
    counts = untolled / 40
    counts[:, BRIDGE] = 4 * untolled[:, BRIDGE]
    with pytest.raises(pigou.InputError, match=r"another period.*a slip.*--accept period,outlier"):
        campaign.tell(counts)
    with pytest.raises(pigou.InputError, match="a slip"):
        campaign.tell(counts, accept="period")
    with pytest.raises(pigou.InputError, match="Did you mean 'period'"):
        campaign.tell(counts, accept="perod")
    for _ in range(2):
        assert campaign.tell(counts, accept=["period", "outlier"]).trials == 1


@expecting("The count is the same with a toll", "accepted despite this")
def test_force_reports_what_it_overrules_and_takes_no_impossible_count(untolled, tmp_path):
    campaign = pigou.Campaign.start("town", tmp_path, "msa")
    with pytest.raises(pigou.InputError, match="no traffic to toll"):
        campaign.tell(0 * untolled, force=True)
    campaign.tell(untolled)
    slip = np.where(np.arange(108) == BRIDGE, 4.0, 1.0)
    with pytest.raises(pigou.InputError, match="over a day to cross link 37"):
        campaign.tell(slip**3 * untolled, force=True)
    campaign.tell(slip * untolled, force=True)
    assert "link 37" in pigou.Campaign(tmp_path).status().warnings[0]
    assert "despite" in (tmp_path / "report.html").read_text("utf-8")
    assert not campaign.undo().warnings


@expecting("no split by class")
def test_winnipeg_takes_its_own_flows(shared, tmp_path):
    instance = pigou.load_instance(shared / "cases/winnipeg.toml")
    flows = np.loadtxt(shared / "networks/Winnipeg/Winnipeg_flow.tntp", skiprows=1, usecols=2)
    road = pigou.Instance(instance.network, instance.classes)
    assert pigou.Campaign.start(road, tmp_path).tell(flows).tolls.max() > 0
