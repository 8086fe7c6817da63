"""solve, verify and compare as a user types them: what they print, write and exit with."""

import json

import pandas as pd
import pytest
from helpers import pigou_command

from pigou.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command in this process: its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_result_is_a_toll_table_that_passes(tmp_path):
    solved = pigou_command("solve", "town", "--out", "best", cwd=tmp_path)
    assert solved.returncode == 0
    assert "By newton" in solved.stdout
    assert "Warning" not in solved.stderr
    verified = pigou_command("verify", "town", "best/links.csv", "--json", cwd=tmp_path)
    summary = json.loads(verified.stdout)
    assert (verified.returncode, summary["passed"]) == (0, True)
    assert summary["toll_gap"] < 1e-9
    assert abs(summary["welfare_loss"]) < 1e-4


def test_wrong_tolls_exit_with_1_and_the_tolerance_can_be_set(run, tmp_path):
    (tmp_path / "tolls.csv").write_text("from_node,to_node,toll\n5,7,10\n")
    status, out, _ = run("verify nine-node tolls.csv")
    assert status == 1
    assert all(part in out for part in ("Fail:", "most wrong", "6→8", "Gains by class"))
    assert run("verify nine-node tolls.csv --tolerance 0.9")[0] == 0


def test_the_equilibrium_under_given_tolls(run, tmp_path):
    (tmp_path / "tolls.csv").write_text("link,toll\n3,1000\n")
    status, out, _ = run("solve braess --tolls tolls.csv --out out --json")
    summary = json.loads(out)
    assert (status, summary["status"], summary["curvature"]) == (0, "equilibrium", None)
    assert pd.read_csv("out/links.csv")["flow"].tolist() == pytest.approx([3, 3, 0, 3, 3])
    assert json.loads(run("solve braess --tolls none --json")[1])["welfare_gain"] == 0


def test_tolls_on_chosen_links(run, tmp_path):
    (tmp_path / "chosen.csv").write_text("link,upper\n3,2\n")
    status, out, _ = run("solve braess --tollable chosen.csv --out out")
    assert status == 0
    assert "By newton" in out
    assert pd.read_csv("out/links.csv")["toll"].tolist() == pytest.approx([0, 0, 2, 0, 0])
    assert run("verify braess out/links.csv --tollable chosen.csv")[0] == 0
    assert run("verify braess out/links.csv")[0] == 1


def test_several_starts_list_the_optima(run):
    status, out, _ = run("solve two-link --set choice.theta=2 --starts 8")
    assert status == 0
    assert "Distinct optima found: 2" in out


def test_the_printed_equation_is_labelled_even_where_it_happens_to_be_right(run):
    for name in ("nine-node", "two-link"):
        summary = json.loads(run(f"solve {name} --method eq15-printed --json")[1])
        assert summary["status"] == "stationary"
        assert summary["verdict"].startswith("Not an optimum")


def test_a_solve_that_does_not_converge_says_so_and_exits_with_1(run, tmp_path):
    status, _, err = run(
        "solve town-generated --set routes.kind=efficient --residual 1e-30 --out out"
    )
    assert status == 1
    assert "newton did not converge" in err
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "not_converged"


def test_compare(run):
    status, out, _ = run("compare nine-node --out out")
    assert status == 0
    assert "Within 1e-6 of it: welfare, newton, eq11, fisk. Farther from it: eq15-printed." in out
    assert len(pd.read_csv("out/methods.csv")) == 6
    status, out, _ = run(
        "compare nine-node --method welfare,newton --set choice.model=deterministic"
    )
    assert status == 0
    assert "Refused: newton." in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve braess --method eq51", "Did you mean 'eq15'?"),
        ("solve braess --method fisk", "Give it tolls"),
        ("solve braess --method eq15 --tolls none", "These can: eq11, fisk, newton"),
        ("solve braess --method mpec", "Give it tollable links"),
        ("solve braess --method newton --set choice.model=deterministic", "no single loading"),
        ("solve braess --set choice.theta=-1", "theta must be"),
        ("solve braess --tolls absent.csv", "absent.csv"),
        ("solve braess --tolls none --starts 3", "unique"),
        ("solve braess --residual 1", "residual"),
        ("solve braess --starts 2 --method eq15-printed", "finds no optimum"),
        ("verify braess absent.csv", "absent.csv"),
        ("compare braess --method nwton", "Did you mean 'newton'?"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(run, line, cause):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err
