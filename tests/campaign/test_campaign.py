"""A campaign: the same loop as a simulation, in a folder that nothing can corrupt."""

import json
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, expecting, pigou_command

import pigou
from pigou.instances.file.load import BUNDLED

OPERATORS = """
[network]
links = "links.csv"
time_unit = "minute"
[[classes]]
name = "low"
share = 0.7
value_of_time = 0.15
[[classes]]
name = "high"
share = 0.3
value_of_time = 0.25
"""
KILLER = """
import os, pathlib
real = pathlib.Path.replace
def replace(self, target):
    if pathlib.Path(target).name.endswith(os.environ["KILL_AT"]):
        os._exit(9)
    return real(self, target)
pathlib.Path.replace = replace
"""


@pytest.fixture(scope="module")
def town():
    return pigou.prepare("town")


@pytest.fixture
def instance(tmp_path):
    """The town as its operator knows it, with no trips."""
    (tmp_path / "work").mkdir()
    shutil.copy(BUNDLED / "town-links.csv", tmp_path / "work/links.csv")
    (tmp_path / "work/road.toml").write_text(OPERATORS)
    return tmp_path / "work/road.toml"


@pytest.fixture
def campaign(instance, town):
    """One with the counts without tolls, and one trial."""
    campaign = pigou.Campaign.start(instance, instance.parent / "campaign")
    for _ in range(2):
        campaign.tell(counted(town, campaign))
    return campaign


def counted(problem, campaign):
    return pigou.solve(problem, tolls=campaign.ask()).class_flows


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_killed_at_each_write_a_campaign_still_ends_at_the_optimum(instance, town):
    here = instance.parent
    (here / "kill.py").write_text(KILLER)

    def command(*arguments, kill=None):
        killer = ["--plugin=kill.py"] * bool(kill)
        done = pigou_command(*killer, *arguments, cwd=here, env={"KILL_AT": kill or ""})
        assert done.returncode == (9 if kill else 0), done.stderr
        return done.stdout

    command("campaign", "start", "road.toml", "c", kill="campaign.json")
    command("campaign", "start", "road.toml", "c")
    for number, kill in enumerate([".npz", "campaign.json", "tolls.csv", None, None, None]):
        pigou.save(pigou.solve("town", tolls=here / "c/tolls.csv", method="newton"), here / "road")
        if kill:
            command("campaign", "observe", "c", "road/links.csv", kill=kill)
        status = json.loads(command("campaign", "observe", "c", "road/links.csv", "--json"))
        assert status["observations"] == number + 1
        if status["stopped"]:
            break
    assert (status["rule"], status["stopped"]) == ("anderson", "accuracy")
    assert pigou.verify(town, here / "c/tolls.csv", method="newton").toll_gap < 0.005

    before = contents(here / "c")
    assert "the campaign can end" in command("campaign", "status", "c")
    assert before.items() <= contents(here / "c").items()
    assert (here / "c/report.html").exists()
    assert len(pd.read_csv(here / "c/history.csv")) == 108 * status["observations"]


@pytest.mark.parametrize("rule", ["msa", "sra", "anderson", "guided"])
@expecting("None of these rules uses the", "The count is the same with a toll", ON_FIXED_ROUTES)
def test_a_campaign_charges_what_a_simulation_does(rule, tmp_path):
    town = pigou.prepare(pigou.load_instance("town", {"routes.kind": "efficient"}))
    pigou.Campaign.start(town.instance, tmp_path, rule, max_change=1.0)
    for _ in range(4):
        campaign = pigou.Campaign(tmp_path)
        tolls = campaign.ask()
        campaign.tell(pigou.solve(town, tolls=tolls), force=True)
    options = {"prior": town, "phi": 0, "max_trials": 3, "max_change": 1.0, "method": "newton"}
    np.testing.assert_allclose(
        tolls, pigou.run(town, rule, **options).paths[0].last.tolls, atol=1e-6
    )


def test_the_default_rule_is_the_best_that_the_instance_allows(instance, tmp_path):
    assert pigou.Campaign.start("town", tmp_path / "a").status().summary()["rule"] == "guided"
    with pytest.raises(pigou.InputError, match="needs a prior"):
        pigou.Campaign.start(instance, tmp_path / "b", "guided")


def test_bad_counts_change_nothing(campaign, town, tmp_path):
    good, before = pigou.solve(town, tolls=campaign.ask()).links(), contents(campaign.folder)
    totals = good[["link", "flow"]]
    for counts, message in [
        (totals.assign(flow=-1), "negative"),
        (totals.assign(link=totals["link"] + 500), "no link"),
        (totals.assign(flow=12 * totals["flow"]), "another period"),
        (totals.assign(flow=0), "every count is 0"),
        (good.assign(toll=1.0), "under other tolls"),
        (pigou.solve(town, tolls="none").class_flows, "counts without tolls"),
        (np.ones(5), "108 links"),
        (campaign.folder / "tolls.csv", "flow"),
        (tmp_path / "absent.csv", "absent.csv"),
    ]:
        with pytest.raises(pigou.InputError, match=message):
            campaign.tell(counts)
    assert contents(campaign.folder) == before


@expecting("again, so nothing was added")
def test_the_same_counts_twice_count_once(campaign, town):
    counts = counted(town, campaign)
    first, again = campaign.tell(counts), campaign.tell(counts)
    assert (first.trials, again.trials) == (2, 2)
    assert "nothing was added" in again.warnings[0]
    assert campaign.tell(counts, force=True).trials == 3


@expecting("The count is the same with a toll")
def test_tolls_that_move_nobody_are_still_a_trial(tmp_path):
    campaign = pigou.Campaign.start("two-link", tmp_path, "msa")
    counts = pigou.solve("two-link", tolls="none").links()
    campaign.tell(counts)
    assert campaign.tell(counts.assign(toll=campaign.ask())).stopped == "accuracy"


def test_of_two_commands_at_once_only_one_is_recorded(campaign, town):
    counts, refused = counted(town, campaign), []

    def tell(own, factor):
        try:
            own.tell(factor * counts)
        except pigou.InputError as error:
            refused.append(str(error))

    opened = [(pigou.Campaign(campaign.folder), factor) for factor in (1, 1.01)]
    threads = [threading.Thread(target=tell, args=pair) for pair in opened]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert len(refused) == 1
    assert "another command" in refused[0]
    assert campaign.status().trials == 2


def test_undo_restores_the_tolls_and_keeps_the_counts(campaign, town):
    sheet = campaign.folder / "tolls.csv"
    before, counts = sheet.read_bytes(), counted(town, campaign)
    after = campaign.tell(counts).tolls
    stored = set(contents(campaign.folder))
    assert campaign.undo().trials == 1
    assert sheet.read_bytes() == before
    assert set(contents(campaign.folder)) == stored
    assert (campaign.tell(counts).tolls == after).all()
    for _ in range(3):
        campaign.undo()
    assert not campaign.ask().any()
    with pytest.raises(pigou.InputError, match="no observation"):
        campaign.undo()


def test_new_counts_wait_if_a_kill_left_old_tolls_on_show(campaign, town):
    sheet = campaign.folder / "tolls.csv"
    old, counts = sheet.read_bytes(), counted(town, campaign)
    tolls = campaign.tell(counts).tolls
    sheet.write_bytes(old)
    with pytest.raises(pigou.InputError, match="one step behind"):
        campaign.tell(1.01 * counts)
    assert (pigou.read_tolls(sheet, campaign.instance.network) == tolls).all()


@expecting("again, so nothing was added")
def test_tolls_that_the_operator_changed_are_kept_and_can_be_told(campaign, town):
    sheet = campaign.folder / "tolls.csv"
    edited = pd.read_csv(sheet).round(1)
    edited.to_csv(sheet, index=False)
    counts = pigou.solve(town, tolls=sheet).class_flows
    with pytest.raises(pigou.InputError, match="no longer what the campaign asked for"):
        campaign.tell(counts)
    history = campaign.tell(counts, tolls=sheet).history()
    assert history.query("trial == 2")["toll"].tolist() == edited["toll"].tolist()
    assert campaign.tell(counts, tolls=sheet).trials == 2


@expecting("have no count", "no split by class")
def test_gaps_in_the_counts_are_filled_and_reported(campaign, town):
    links = pigou.solve(town, tolls=campaign.ask()).links()
    status = campaign.tell(links[["from_node", "to_node", "flow"]][10:])
    assert [text[:9] for text in status.warnings] == ["10 of 108", "98 counts"]
    assert status.links()["flow"].isna().sum() == 10
    assert pigou.verify(town, status.tolls, method="newton").toll_gap < 0.05


def test_the_folder_stands_alone(campaign, town, tmp_path):
    shutil.move(campaign.folder, tmp_path / "elsewhere")
    shutil.rmtree(tmp_path / "work")
    moved = pigou.Campaign(tmp_path / "elsewhere")
    status = moved.tell(counted(town, moved))
    assert (status.trials, status.warnings) == (2, ())


@pytest.mark.parametrize("moved", [False, True])
@expecting("has changed since the campaign began")
def test_a_changed_network_is_noticed(campaign, town, tmp_path, moved):
    counts, work = counted(town, campaign), tmp_path / "work"
    work = work.rename(tmp_path / "moved") if moved else work
    links = pd.read_csv(work / "links.csv")
    links.to_csv(work / "links.csv", index=False, lineterminator="\r\n")
    assert "keeps to its own copy" in pigou.Campaign(work / "campaign").status().warnings[0]
    links.loc[3, "capacity"] *= 2
    links.to_csv(work / "links.csv", index=False)
    with pytest.raises(pigou.InputError, match="the network has changed"):
        pigou.Campaign(work / "campaign").tell(counts)


def test_an_instance_from_python_is_given_again(tmp_path):
    instance = pigou.random_instance(0)
    pigou.Campaign.start(instance, tmp_path).tell(pigou.solve(instance, tolls="none"))
    best = pigou.solve(instance, method="newton")
    np.testing.assert_allclose(pigou.Campaign(tmp_path, instance).ask(), best.tolls, atol=5e-3)
    with pytest.raises(pigou.InputError, match="built in Python"):
        pigou.Campaign(tmp_path)
    with pytest.raises(pigou.InputError, match="not those"):
        pigou.Campaign(tmp_path, replace(instance, classes=[pigou.UserClass("all", 0.2)]))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("campaign.json", lambda data: data[:99], "damaged"),
        ("campaign.json", lambda data: data.replace(b'"rule"', b'"rul"'), "damaged"),
        ("campaign.json", lambda data: data.replace(b'sion": ', b'sion": 9', 1), "Upgrade"),
        ("*.npz", lambda data: data[:-1], "missing or damaged"),
        ("instance/*/links.csv", lambda data: data + b"\n", "has changed"),
    ],
)
def test_a_damaged_store_is_named(campaign, name, spoil, message):
    path = next(campaign.folder.rglob(name))
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(pigou.InputError, match=message):
        pigou.Campaign(campaign.folder).status()


def test_a_start_replaces_nothing(campaign, instance):
    with pytest.raises(pigou.InputError, match="already holds"):
        pigou.Campaign.start(instance, campaign.folder)
    (instance.parent / "tolls.csv").write_text("mine")
    with pytest.raises(pigou.InputError, match="would replace"):
        pigou.Campaign.start(instance, instance.parent)


@pytest.mark.parametrize("version", ["version-1", "version-2"])
def test_a_folder_of_an_earlier_version_goes_on(version, tmp_path):
    shutil.copytree(Path(__file__).parent / version, tmp_path, dirs_exist_ok=True)
    campaign = pigou.Campaign(tmp_path)
    assert campaign.status().trials == 1
    while not campaign.tell(counted("braess", campaign)).stopped:
        pass
    assert pigou.verify("braess", campaign.ask(), method="newton").toll_gap < 0.01
