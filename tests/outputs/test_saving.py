import csv
import hashlib
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import pigou_command

import pigou
from pigou.instances import write_table
from pigou.outputs import document

FORMAT_1 = Path(__file__).parent / "format-1"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_a_command_records_what_it_solved_and_from_which_files(tmp_path):
    (tmp_path / "tolls.csv").write_bytes(b"link,toll\n1,0.5\n")
    arguments = "two-link", "--method", "newton", "--tolls", "tolls.csv", "--set", "choice.theta=.7"
    done = pigou_command("solve", *arguments, "--json", cwd=tmp_path)
    summary = strict((tmp_path / "results/two-link-solve/summary.json").read_text())
    assert strict(done.stdout) == summary
    assert (summary["format"], summary["versions"]["pigou"]) == (1, pigou.__version__)
    assert str((tmp_path / "tolls.csv").resolve()) in summary["inputs"]
    assert len(summary["inputs"]) == 5
    for path, sha in summary["inputs"].items():
        assert hashlib.sha256(Path(path).read_bytes()).hexdigest() == sha
    again = pigou.solve(pigou.load_instance(summary["instance"]), method="newton", tolls=[0.5, 0])
    assert again.instance.choice.theta == 0.7
    assert again.welfare == pytest.approx(summary["welfare"], rel=1e-12)


def test_solve_leaves_matplotlib_alone(tmp_path):
    script = (
        "import sys, pigou; pigou.save(pigou.solve('two-link', method='newton'), 'out');"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_changed_parameter_is_recorded_as_it_was_solved(town):
    classes = [pigou.UserClass("all", 0.4)]
    changed = replace(town.instance, choice=pigou.Logit(3), demand=pigou.Fixed(), classes=classes)
    solution = pigou.solve(changed, method="newton")
    stored = document(solution)["instance"]
    assert stored["choice"] == {"model": "logit", "theta": 3}
    assert "beta" not in stored["demand"]
    again = pigou.solve(pigou.load_instance(stored), method="newton")
    assert again.tolls == pytest.approx(solution.tolls, abs=1e-9)


def test_changed_trips_are_not_credited_to_the_file(town):
    def described(factor):
        changed = replace(town.instance, trips=town.instance.trips.scaled(factor))
        return document(pigou.solve(changed, method="newton"))

    half, third = described(1 / 2), described(1 / 3)
    assert half["instance"]["demand"]["trips"]["total"] == town.instance.trips.total / 2
    assert len({own["instance"]["demand"]["trips"]["sha256"] for own in (half, third)}) == 2
    assert "town-trips.csv" not in json.dumps(half)
    assert "town-links.csv" in json.dumps(half["inputs"])


@pytest.mark.parametrize("name", ["town", "town_run", "oddly_named"])
def test_a_result_reads_back_to_the_last_bit(name, request, tmp_path):
    result = request.getfixturevalue(name)
    pigou.save(result, tmp_path)
    stored = pigou.load_result(tmp_path)
    assert (stored.verdict, stored.warnings) == (result.verdict, result.warnings)
    assert result.summary().items() <= stored.summary().items()
    assert list(stored.tables()) == list(result.tables())
    for table, frame in result.tables().items():
        pd.testing.assert_frame_equal(stored.tables()[table], frame, check_exact=True)


def test_a_long_table_keeps_every_bit(tmp_path):
    values = np.frombuffer(np.random.default_rng(0).bytes(8 * 25_000), float)
    values = values[np.isfinite(values)]
    write_table(pd.DataFrame({"n": np.arange(len(values)), "x": values}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open() as file:
        rows = [(int(row["n"]), float(row["x"])) for row in csv.DictReader(file)]
    assert rows == list(enumerate(values))


def test_names_stay_text_in_a_spreadsheet_and_read_back_as_tolls(oddly_named, tmp_path):
    pigou.save(oddly_named, tmp_path)
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]
    tolls = pigou.read_tolls(tmp_path / "links.csv", oddly_named.instance.network)
    assert tolls.tolist() == oddly_named.tolls.tolist()


def test_geojson_has_every_link_where_its_nodes_are(town, tmp_path):
    network = town.instance.network
    known = {node: place for node, place in network.coordinates.items() if str(node) != "1"}
    instance = replace(town.instance, network=replace(network, coordinates=known))
    pigou.save(pigou.solve(instance, method="newton"), tmp_path)
    features = strict((tmp_path / "links.geojson").read_text())["features"]
    assert [own["properties"]["toll"] for own in features] == pytest.approx(town.tolls)
    places = {str(node): list(place) for node, place in known.items()}
    for own in features:
        line = [places.get(str(own["properties"][end])) for end in ("from_node", "to_node")]
        expected = None if None in line else {"type": "LineString", "coordinates": line}
        assert own["geometry"] == expected


def test_format_1_still_opens():
    stored = pigou.load_result(FORMAT_1)
    assert stored.summary()["status"] == "optimal"
    assert stored.tables()["links"]["toll"].tolist() == pytest.approx([3, 3])
    assert stored.tables()["od"]["class"].tolist() == ["low", "high"]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade pigou"),
        ("summary.json", lambda text: text[:200], "damaged"),
        ("summary.json", lambda text: "[]", "damaged"),
        ("summary.json", None, "no result"),
        ("od.csv", None, "od.csv is missing"),
        ("links.csv", lambda text: text.rsplit("\n", 2)[0], "links.csv was changed"),
    ],
)
def test_a_result_that_is_newer_or_not_whole_is_refused(name, change, message, tmp_path):
    path = shutil.copytree(FORMAT_1, tmp_path / "copy") / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(pigou.InputError, match=message):
        pigou.load_result(path.parent)
