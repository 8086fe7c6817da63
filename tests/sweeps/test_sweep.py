import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import ON_FIXED_ROUTES, expecting, pigou_command

import pigou
from pigou.instances.file.load import BUNDLED
from pigou.outputs.provenance import fingerprint

QUICK = {"method": "newton", "workers": 1}


def test_the_command_gives_what_solve_gives_and_goes_on_past_a_failure(tmp_path):
    grid = "--vary", "choice.theta=0.5,-1,2", "--vary", "classes.low.value_of_time=[0.1,'12/hour']"
    done = pigou_command("sweep", "town", *grid, "--method", "newton", cwd=tmp_path)
    assert done.returncode == 1
    assert "4 of 6 cases solved. 2 failed." in done.stdout
    table = pigou.load_result(tmp_path / "results/town-sweep").tables()["sweep"]
    assert table["status"].tolist() == ["optimal"] * 2 + ["failed"] * 2 + ["optimal"] * 2
    assert "theta must be" in table["error"][2]
    keys = {"choice.theta": 2, "classes.low.value_of_time": 0.2}
    direct = pigou.solve(pigou.load_instance("town", keys), method="newton")
    assert table["welfare_gain"][5] == pytest.approx(direct.welfare_gain, rel=1e-9)
    assert (tmp_path / "results/town-sweep/sweep.png").read_bytes().startswith(b"\x89PNG")


@expecting(ON_FIXED_ROUTES)
def test_rules_and_seeds_give_what_run_gives():
    options = {"max_trials": 3, "method": "newton"}
    # A generated set would grow under the tolls of every rule and seed in the run.
    town = pigou.load_instance("town", {"routes.kind": "efficient"})
    sweep = pigou.sweep(town, {"noise": [0.01, 0.05]}, rules="msa,half", seeds=6, **options)
    table = sweep.table().set_index(["noise", "rule", "seed"])
    assert len(table) == 24
    for seed in (3, 5):
        direct = pigou.run(town, "half", noise=0.05, seeds=[seed], **options)
        gaps = direct.trials()["toll_gap"].tolist()
        assert table.loc[0.05, "half", seed]["toll_gap"] == pytest.approx(gaps[-1], rel=1e-6)
        trials = sweep.trials().query(f"noise == 0.05 and rule == 'half' and seed == {seed}")
        assert trials["toll_gap"].tolist() == pytest.approx(gaps, rel=1e-6)
    medians = table["toll_gap"].groupby(["rule", "noise"]).median()
    assert sweep.plot().axes[0].lines[1].get_ydata() == pytest.approx(medians["half"].to_numpy())


def test_the_store_serves_a_moved_or_larger_sweep_and_not_a_changed_instance(tmp_path):
    for path in BUNDLED.glob("two-link*"):
        shutil.copy(path, tmp_path)

    def sweep(thetas, folder="moved"):
        grid = {"choice.theta": thetas}
        return pigou.sweep(tmp_path / "two-link.toml", grid, folder=tmp_path / folder, **QUICK)

    first = sweep([0.5, 1.0], "out")
    (tmp_path / "out").rename(tmp_path / "moved")
    pd.testing.assert_frame_equal(sweep(np.array([0.5, 1])).table(), first.table())
    next((tmp_path / "moved/cases").glob("????????*.json")).write_text('{"row": ')
    assert sweep([0.2, 0.5, 1]).reused == 1

    (tmp_path / "two-link-trips.csv").write_text("origin,destination,trips\n1,2,1\n")
    with pytest.warns(pigou.PigouWarning, match="another instance"):
        changed = sweep([0.5])
    assert (changed.reused, changed.table()["trips"].tolist()) == (0, [pytest.approx(1)])

    (tmp_path / "moved/cases/store.json").write_text('{"format": 2}')
    with pytest.raises(pigou.InputError, match="Upgrade pigou"):
        sweep([0.5])


def test_every_part_of_an_instance_counts_in_its_hash():
    town = pigou.load_instance("town")
    network, size = town.network, town.network.size
    times, capacities = network.free_flow_time, network.capacity
    variants = [
        town,
        replace(town, pivot=False),
        replace(town, choice=pigou.PathSizeLogit()),
        replace(town, routes=pigou.Shortest(2)),
        replace(town, classes=[replace(own, pce=2) for own in town.classes]),
        replace(town, network=replace(network, centroids=[1])),
    ]
    for power in (3, 5):
        mixed = pigou.Mixed([(range(size), pigou.BPR(times, capacities, power=power))])
        variants.append(replace(town, network=replace(network, delay=mixed)))
    before = [fingerprint(own) for own in variants]
    assert len(set(before)) == len(variants)
    pigou.solve(town, method="newton")
    assert fingerprint(town) == fingerprint(pigou.load_instance("town")) == before[0]


@expecting("cases failed")
def test_a_case_that_raises_dies_or_hangs_costs_only_its_row(hooked):
    def hook(theta):
        print("noise on standard output", flush=True)
        if theta == 0.2:
            os._exit(7)
        if theta == 0.4:
            time.sleep(600)
        return 1 / (theta - 0.3)

    table = pigou.sweep(hooked(hook), {"theta": [0.2, 0.3, 0.5]}, **QUICK).table()
    assert table["status"].tolist() == ["failed", "failed", "optimal"]
    assert "status 7" in table["error"][0]
    assert "ZeroDivisionError" in table["error"][1]
    (late,) = pigou.sweep(hooked(hook), {"theta": [0.4]}, timeout=0.2, **QUICK).failed
    assert late["error"] == "it took over 0.2 s"


@expecting("cases failed")
def test_processes_share_the_cores(hooked, monkeypatch):
    def hook(_):
        raise RuntimeError(os.environ["PIGOU_THREADS"])

    monkeypatch.setenv("PIGOU_THREADS", "6")
    sweep = pigou.sweep(hooked(hook), {"theta": [1, 2]}, workers=2)
    assert [row["error"] for row in sweep.failed] == ["RuntimeError: 3"] * 2


def test_a_key_that_changes_nothing_draws_a_warning():
    with pytest.warns(pigou.PigouWarning, match=r"routes\.k give the very same problem"):
        pigou.sweep("two-link", {"routes.k": [1, 2]}, **QUICK)


SCRIPT = """
import json, os, pathlib, time, pigou

class Slow(pigou.StepRule, name="slow"):
    def step(self, history):
        if pathlib.Path("gate").exists():
            pathlib.Path(f"waiting-{os.getpid()}").touch()
            time.sleep(600)
        return 0.4

sweep = pigou.sweep("town", rules=["msa", "slow"], method="newton", workers=1, folder="out")
print(json.dumps(sweep.summary()))
"""


def test_a_script_without_a_guard_resumes_after_a_kill_and_leaves_no_process(tmp_path, eventually):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "gate").touch()
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path) as killed:
        try:
            (sign,) = eventually(lambda: list(tmp_path.glob("waiting-*")))
            eventually(lambda: list(tmp_path.glob("out/cases/????????*.json")))
            worker = psutil.Process(int(sign.name.split("-")[1]))
        finally:
            killed.kill()

    def gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(gone)
    (tmp_path / "gate").unlink()
    summary = json.loads(subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path))
    assert (summary["cases"], summary["reused"], summary["failed"]) == (2, 1, 0)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"choice.thetta": [1, 2]}, {}, "Did you mean 'theta'"),
        ({"theta": [1]}, {}, r"Did you mean choice\.theta"),
        ({"nois": [0]}, {"rules": "msa"}, "Did you mean 'noise'"),
        ({"noise": [0]}, {}, "needs a rule"),
        ({"choice.theta": 1}, {}, "needs a list"),
        ({"choice.theta": []}, {}, "at least one"),
        ({"method": ["eq15"]}, {"method": "newton"}, "both varied and set"),
        ({"choice.theta": range(999), "demand.beta": range(999)}, {}, "past the limit"),
        ({}, {"rules": "msa", "seeds": 10**12}, "past the limit"),
        ({}, {"rules": "mas"}, "Did you mean 'msa'"),
        ({}, {"rules": "msa", "noise": 3}, "noise is a share"),
        ({"choice.theta": [1, 2]}, {"method": "newtn"}, "Did you mean 'newton'"),
        ({}, {"seeds": 3}, "give a rule"),
        ({}, {"workers": 0}, "workers must be"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(grid, options, message, tmp_path):
    with pytest.raises(pigou.InputError, match=message):
        pigou.sweep("two-link", grid, folder=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_ctrl_c_ends_a_sweep_and_its_processes_in_silence(tmp_path, eventually):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "gate").touch()
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "start_new_session": True}
    # Tests that run in the background ignore Ctrl-C, and the script would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([sys.executable, "script.py"], **options) as sweep:
        try:
            (sign,) = eventually(lambda: list(tmp_path.glob("waiting-*")))
            os.killpg(sweep.pid, signal.SIGINT)
            errors = sweep.communicate(timeout=60)[1]
        finally:
            sweep.kill()
    assert errors.count(b"KeyboardInterrupt") == 1
    assert not psutil.pid_exists(int(sign.name.split("-")[1]))


def test_a_daemon_such_as_a_dask_worker_can_start_processes(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert pigou.sweep("two-link", **QUICK).table()["status"].tolist() == ["optimal"]
