"""``pigou run`` and ``pigou paper``, as a user types them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting, pigou_command

import pigou


def test_the_main_job_needs_no_arguments(tmp_path):
    done = pigou_command("run", cwd=tmp_path)
    assert done.returncode == 0
    assert "msa stopped at trial" in done.stdout
    trials = pd.read_csv(tmp_path / "results/town-run/trials.csv")
    assert [*trials][:6] == ["rule", "trial", "change", "toll_gap", "flow_gap", "welfare_gap"]
    # Choice is sharp by default, so half swings for ever.
    assert (trials.groupby("rule")["change"].last() <= 0.01).to_dict() == {"half": 0, "msa": 1}
    assert "Warning" not in done.stderr


def test_a_users_rule_runs_by_name_and_not_converging_is_a_finding(tmp_path):
    plugin = Path(__file__).parents[3] / "examples/own_rule.py"
    options = "--rule weighted:2,eq16-printed --accuracy .01 --max-trials 8 --method newton --json"
    options += "".join(f" --set {key}={value}" for key, value in PAPER.items())
    done = pigou_command("--plugin", plugin, "run", *options.split(), cwd=tmp_path)
    assert done.returncode == 0
    endings = [(row["rule"], row["stopped"]) for row in json.loads(done.stdout)["rules"]]
    assert endings == [("weighted:2", "accuracy"), ("eq16-printed", "max_trials")]


def test_the_paper_writes_its_figure_and_table(tmp_path):
    done = pigou_command("paper", "town", "--method=newton", "--out=.", cwd=tmp_path)
    assert "of the paper's 5 findings hold" in done.stdout
    assert (tmp_path / "figure-2.png").read_bytes().startswith(b"\x89PNG")
    table, links = pd.read_csv(tmp_path / "table-1.csv"), pd.read_csv(tmp_path / "links.csv")
    assert table["link"][0] == links["link"][(links["toll"] * links["flow"]).idxmax()]
    assert len({*table["from_node"], *table["to_node"]}) == 8
    for start in ("full", "half"):
        assert table[f"toll_{start}"].values == pytest.approx(table["toll_optimal"], rel=0.1)


@expecting(ON_FIXED_ROUTES)
def test_the_findings_follow_the_evidence(shared):
    def holds(theta, **options):
        instance = pigou.load_instance(shared / "cases/sioux-falls.toml", {"choice.theta": theta})
        result = pigou.repeat_paper(instance, method="newton", **options)
        return [row["holds"] for row in result.findings()]

    assert holds(5, max_trials=25) == [True, False, True, False, False]
    assert holds(1, phi=6e-4) == [True, True, False, True, True]
