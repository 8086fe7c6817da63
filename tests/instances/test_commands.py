"""init, check and fetch."""

import hashlib
import json
import threading
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting, pigou_command

import pigou
from pigou.checking import check_instance
from pigou.formulation.errors import InputError, PigouError
from pigou.instances import collection, load_instance


def test_init_writes_a_pivoted_instance_that_checks(village):
    folder = village.folder
    made = pigou_command("init", ".", "--out", "new/my.toml", "--set=choice.theta=2", cwd=folder)
    assert made.returncode == 0
    assert "minutes. That is assumed" in made.stdout
    text = (folder / "new/my.toml").read_text()
    assert tomllib.loads(text)["network"] == {"links": "../links.csv", "time_unit": "minute"}
    instance = load_instance(folder / "new/my.toml")
    assert (instance.pivot, instance.choice.theta) == (True, 2)

    again = pigou_command("init", ".", "--out", "new/my.toml", cwd=folder)
    assert (again.returncode, (folder / "new/my.toml").read_text()) == (2, text)

    checked = pigou_command("check", "new/my.toml", "--json", cwd=folder)
    found = json.loads(checked.stdout)
    assert (checked.returncode, found["ok"], found["methods"]["eq15"]) == (0, True, None)
    assert [found["facts"][name] for name in ("links", "pairs", "routes")] == [6, 4, 8]


def test_init_keeps_banned_links_as_ids(village):
    ban = "--set=classes.low.banned=5,6"
    assert pigou_command("init", ".", "--out", "my.toml", ban, cwd=village.folder).returncode == 0
    assert load_instance(village.folder / "my.toml").classes[0].banned == (5, 6)


def test_init_leaves_a_file_to_mend(village):
    village.write("links.csv", village.links.replace("capacity", "CAP_AM"))
    made = pigou_command("init", ".", "--out", "my.toml", "--json", cwd=village.folder)
    assert made.returncode == 2
    assert "no column 'capacity'" in json.loads(made.stdout)["problems"][0]
    mended = (village.folder / "my.toml").read_text().replace("# columns", "columns")
    assert village.load(text=mended).network.capacity[0] == 1800


def test_check_lists_all_problems_at_once(village):
    village.write("links.csv", village.links.replace("900", "0").replace(",14,", ",-14,"))
    village.write("trips.csv", village.trips.replace("250.5", "many"))
    village.write(
        "village.toml",
        village.text.replace("time_unit", "unit").replace("1.5", "0").replace("0.3", "0.4"),
    )
    done = pigou_command("check", "village.toml", cwd=village.folder)
    assert done.returncode == 2
    problems = [line.split(": ")[1] for line in done.stdout.splitlines() if "Problem:" in line]
    assert sorted(problems) == [
        "links.csv, line 6",
        "links.csv, line 7",
        "trips.csv, line 3",
        "village.toml, line 10",
        "village.toml, line 19",
        "village.toml, line 3",
    ]


def test_check_counts_the_trips_that_are_not_loaded(village):
    village.write("trips.csv", village.trips + "1,1,4\n1,77,9\n")
    found = check_instance(village.path)
    assert (found.facts["trips_within_zones"], found.facts["trips_without_route"]) == (4, 9)
    assert found.problems == []
    assert "zone 77" in found.warnings[0]


@expecting(ON_FIXED_ROUTES)
def test_sioux_falls_has_the_same_tolls_from_every_format(shared):
    networks = shared / "networks"
    expected = np.genfromtxt(shared / "reference/sioux-falls-links.csv", delimiter=",", names=True)
    for source, trips in (
        ("SiouxFalls", None),
        ("gmns/SiouxFalls", None),
        ("SiouxFalls", "SiouxFalls/CSV-data/SiouxFalls_od.csv"),
        ("SiouxFalls", "omx/SiouxFalls.omx"),
    ):
        keys = {"demand.trips": networks / trips} if trips else {}
        instance = load_instance(networks / source, PAPER | keys)
        tolls = pigou.solve(instance, method="newton").tolls
        assert tolls == pytest.approx(expected["toll"], rel=1e-6, abs=1e-8)


def test_lima_solves_once_its_unit_is_set(shared, tmp_path):
    pigou_command(
        "init", shared / "networks/gmns/Lima", "--set=network.length_unit=ft", cwd=tmp_path
    )
    solution = pigou.solve(load_instance(tmp_path / "Lima.toml"), method="newton")
    assert solution.status == "optimal"


@pytest.fixture
def serve(monkeypatch):
    """Start a server on loopback for a folder, and give its address."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def serve(folder):
        handler = partial(SimpleHTTPRequestHandler, directory=folder)
        servers.append(server := ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return f"http://127.0.0.1:{server.server_port}"

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


def test_fetch_saves_nothing_unless_every_checksum_agrees(serve, tmp_path, monkeypatch):
    contents = {"a.tntp": b"first", "b.tntp": b"second"}
    files = [collection.File(n, len(c), hashlib.sha256(c).hexdigest()) for n, c in contents.items()]
    monkeypatch.setattr(collection, "catalogue", lambda: {"Toy-Town": files})
    (served := tmp_path / "server/Toy-Town").mkdir(parents=True)
    fetch = partial(collection.fetch, "toy town", out := tmp_path / "out", serve(served.parent))

    (served / "a.tntp").write_bytes(b"first")
    with pytest.raises(PigouError, match=r"could not download .*b.tntp"):
        fetch()
    (served / "b.tntp").write_bytes(b"second, and more")
    with pytest.raises(PigouError, match="checksum"):
        fetch()
    assert not out.exists()

    (served / "b.tntp").write_bytes(b"second")
    assert {path.name: path.read_bytes() for path in fetch()} == contents
    assert "academic research only" in (out / "TERMS.md").read_text()
    (out / "a.tntp").write_bytes(b"my own edit")
    with pytest.raises(InputError, match="is not the collection's file"):
        fetch()
    assert (out / "a.tntp").read_bytes() == b"my own edit"


def test_a_fetched_network_has_its_give_way_junctions(serve, shared, tmp_path):
    mirror = serve(shared / "networks")
    done = pigou_command("fetch", "winnipeg-asymmetric", "--mirror", mirror, cwd=tmp_path)
    assert "network.priority = link_type" in done.stdout
    assert load_instance(tmp_path / "Winnipeg-Asymmetric").network.cross_weights.nnz > 0


def test_fetch_accepts_the_real_files(serve, shared, tmp_path):
    address = serve(shared / "networks")
    done = pigou_command("fetch", "sioux-falls", "--mirror", address, cwd=tmp_path)
    assert done.returncode == 0
    assert "academic research only" in done.stdout
    assert load_instance(tmp_path / "SiouxFalls").trips.total == 360_600
    for name, files in collection.catalogue().items():
        assert len(collection.fetch(name, tmp_path / name, address)) == len(files)
