"""One network as many tools write it, in ``faults``, and input that is valid but unlikely."""

import json
import os
import subprocess
import sys

import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting

import pigou
from pigou.cli import main
from pigou.instances.file.template import draft_instance
from pigou.instances.readers import folder
from pigou.instances.tables.reading import Reading

NOTES = {
    "clean": "read as minutes",
    "gmns-centroids": "taken for centroids",
    "gmns-zone-file": "tied to its nearest node",
    "gmns-truck-lane": "class low may not use",
    "gmns-vdf-capacity": "the delay function's own capacity",
    "gmns-wide-zone": "A centroid is made",
    "gmns-settings": "come from link.csv",
    "direction-column": "run both ways",
    "ab-ba-columns": "its own values",
    "osmnx-edges": "none is doubled",
    "visum": "closed to cars",
    "trip-titles": "come from trips.csv",
    "omx-two-lookups": "origins and destinations",
}


@pytest.mark.parametrize("case", NOTES)
def test_the_command_gives_the_clean_result(triangle, tmp_path, capsys, case):
    source, out = triangle.write(base=case), tmp_path / "out"
    keys = [f"--set={key}={str(value).lower()}" for key, value in PAPER.items()]
    with pytest.raises(SystemExit) as stop:
        main(["solve", str(source), "--method", "newton", "--json", "--out", str(out), *keys])
    printed, told = capsys.readouterr()
    found = json.loads(printed)
    assert (stop.value.code, found["warnings"]) == (0, [])
    figures = [found[name] for name in ("trips", "total_time", "welfare_gain")]
    assert figures == pytest.approx([2361.642, 26573.646, 70.278], abs=1e-3)
    assert NOTES[case] in told


@pytest.mark.parametrize("case", NOTES)
def test_init_writes_a_file_that_means_the_same(triangle, tmp_path, case):
    source, target = triangle.write(base=case), tmp_path / "own.toml"
    target.write_text(draft_instance(source, target, PAPER, Reading()), "utf-8")
    gain = pigou.solve(target, method="newton").welfare_gain
    assert gain == pytest.approx(70.278, abs=1e-3)


@pytest.mark.parametrize(
    "overrides", [{}, {"choice.model": "deterministic"}, {"network.delay": "conical"}]
)
def test_an_overloaded_network_draws_a_warning(triangle, overrides):
    instance = triangle.load(base="overloaded", overrides=overrides)
    with pytest.warns(pigou.PigouWarning, match="overloaded: without tolls") as caught:
        pigou.solve(instance)
    assert overrides or "about 4.2 times capacity" in "".join(str(w.message) for w in caught)
    assert not pigou.solve(triangle.load(overrides=overrides)).warnings


@pytest.mark.parametrize("name", ["town", "braess", "two-link", "nine-node"])
def test_a_usual_load_draws_none(name):
    assert "overloaded" not in "".join(pigou.solve(name, tolls="none").warnings)


@expecting("The mean trip takes", "The network is overloaded", ON_FIXED_ROUTES)
def test_overload_is_told_by_time_where_capacities_are_1(shared):
    for scale in (1, 6):
        keys = PAPER | {"demand.scale": scale, "demand.curve": "fixed", "choice.theta": 0.1}
        found = pigou.solve(
            pigou.load_instance(shared / "networks/Winnipeg", keys), tolls="none", residual=1e-4
        )
        assert ("overloaded: without tolls, trips take" in "".join(found.warnings)) == (scale > 1)


@pytest.mark.parametrize(("factor", "unit"), [(60, "second"), (1 / 60, "hour")])
def test_doubtful_times_on_a_small_network(triangle, factor, unit):
    rows = [(1, 2, 4, 1000), (2, 3, 6, 800), (1, 3, 11, 1500), (3, 1, 11, 1500)]
    links = "from,to,time,capacity\n" + "".join(
        f"{a},{b},{t * factor},{c}\n" for a, b, t, c in rows
    )
    with pytest.warns(pigou.PigouWarning, match=f'time_unit = "{unit}"'):
        triangle.load({"links.csv": links})
    assert "implausible" not in triangle.is_clean(
        {"links.csv": links}, overrides={"network.time_unit": unit}
    )


def test_lengths_that_make_a_trip_cost_thousands(triangle):
    links = "from,to,time,capacity,length\n1,3,11,900,58080\n3,1,11,900,58080\n"
    with pytest.warns(pigou.PigouWarning, match="costs class low 5,808.*feet or metres"):
        triangle.load({"links.csv": links}, overrides={"classes.low.cost_per_length": 0.1})
    per_foot = {"classes.low.cost_per_length": 0.1 / 5280}
    assert triangle.load({"links.csv": links}, overrides=per_foot).source.warnings == ()


@expecting("has no table of trips")
def test_a_fetched_network_gets_its_cost_of_distance_or_a_note(shared, tmp_path):
    source, target = tmp_path / "Chicago", tmp_path / "own.toml"
    source.mkdir()
    links = shared / "networks/Chicago-Sketch/ChicagoSketch_net.tntp"
    (source / links.name).write_bytes(links.read_bytes())
    assert "counts 0.04 minutes" in "".join(pigou.load_instance(source).source.notes)
    target.write_text(draft_instance(source, target, {}, Reading()), "utf-8")
    for own in pigou.load_instance(target).classes:
        assert own.cost_per_length / own.value_of_time == pytest.approx(0.04)


def test_starts_have_a_limit():
    with pytest.raises(pigou.InputError, match="from 1 to 1,000, not 1,000,000,000"):
        pigou.multistart("two-link", 10**9)


def test_a_file_that_cannot_be_read_is_named_with_the_cause(triangle, monkeypatch):
    source = triangle.write({"links.csv": None, "roads.xlsx": b"PK\3\4" + bytes(300)})
    with pytest.raises(pigou.InputError, match=r"roads.xlsx.*workbook"):
        pigou.load_instance(source)
    monkeypatch.setattr(folder, "MAX_FILE_BYTES", 200)
    with pytest.raises(pigou.InputError, match=r"roads.xlsx is passed over: 304 bytes are past"):
        pigou.load_instance(source)


def test_output_keeps_its_sense_in_windows_1252(triangle):
    links = (
        triangle.text("clean", "links.csv").replace("\n2,", "\nŁódź θ,").replace(",2,", ",Łódź θ,")
    )
    command = [sys.executable, "-m", "pigou", "solve", ".", "--method", "newton"]
    done = subprocess.run(
        command,
        cwd=triangle.write({"links.csv": links}),
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
    )
    assert done.returncode == 0, done.stderr
    assert r"1->\u0141ódz theta" in done.stdout
    assert "?" not in done.stdout
