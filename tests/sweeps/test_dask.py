"""A real scheduler and two workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest
from helpers import expecting, village

import pigou
from pigou.sweeps import pools

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(autouse=True)
def _dask(need):
    need(find_spec("distributed"), "Dask distributed is not installed")


@pytest.fixture
def cluster(tmp_path, eventually):
    started = []

    def start(program, *arguments):
        home = tmp_path / f"machine-{len(started)}"
        home.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *LOOPBACK]
        settings = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
        started.append(subprocess.Popen(command, cwd=home, env=settings))

    try:
        file = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = eventually(lambda: json.loads(file.read_text())["address"])
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


@expecting("cases failed")
def test_a_sweep_outlasts_a_worker_and_stops_without_its_scheduler(
    cluster, hooked, gate, eventually, tmp_path, monkeypatch
):
    address, (scheduler, doomed, survivor) = cluster
    wait, waiting, open_gate = gate
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 5)

    def hook(theta):
        if theta == 0.7:
            os._exit(7)
        if theta == 0.9:
            os.kill(scheduler_id, 9)
        wait()

    def sweep(thetas):
        options = {"method": "newton", "folder": tmp_path / "out", "scheduler": address}
        return pigou.sweep(hooked(hook), {"theta": thetas}, **options)

    thetas, scheduler_id = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], scheduler.pid
    with ThreadPoolExecutor() as thread:
        running = thread.submit(sweep, thetas)
        try:
            eventually(lambda: len(waiting()) == 2 or running.done())
            doomed.kill()
        finally:
            open_gate()
        table = running.result(120).table().set_index("theta")
    assert survivor.poll() is None
    assert table["error"].dropna().to_dict() == {0.7: "its process ended with status 7"}
    for theta, welfare in table["welfare"].drop(0.7).items():
        direct = pigou.solve(hooked(hook)(theta), method="newton")
        assert welfare == pytest.approx(direct.welfare, rel=1e-10)

    with pytest.raises(pigou.SolverError, match="scheduler was lost"):
        sweep([0.1, 0.9])


def test_an_address_where_no_scheduler_listens(monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(pigou.InputError, match="no Dask scheduler answers"):
            pigou.sweep("two-link", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_the_draws_of_risk_are_the_same_on_its_workers(cluster):
    asked = village(pigou.Logit(2)), pigou.Charge(into=[4])
    there = pigou.risk(*asked, draws=4, scheduler=cluster[0])
    assert there.percentiles == pigou.risk(*asked, draws=4, workers=1).percentiles
