"""A study from its instance file to the files that it hands over."""

import json
import re

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import pigou
from pigou.cli import app

TODAY = """link,from_node,to_node,length,free_flow_time,capacity,street,toll,code
1,1,3,4,10,60,=High Street,0.5,007
2,2,1,1,2,90,Mill Lane,0,012
"""
FILES = {
    "today.csv": TODAY,
    "links.csv": TODAY + "3,1,3,5,11,50,Express lane,0,100\n",
    "nodes.csv": "node,x,y\n1,1,0\n2,0,1\n3,5,0\n",
    "trips.csv": "origin,destination,trips\n1,3,70\n2,3,40\n",
    "banned.csv": "link\n3\n",
    "study.toml": """currency = "€"
network = { links = "links.csv", nodes = "nodes.csv", external_cost = 0.02 }
today = { links = "today.csv", tolls = "today.csv" }
demand = { trips = "trips.csv", beta = 0.03 }
choice = { theta = 1 }
classes = [
  { name = "car", share = 0.9, value_of_time = 0.2 },
  { name = "truck", share = 0.1, value_of_time = 0.5, pce = 2, banned = "banned.csv" },
]
""",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name, content in FILES.items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def shown(folder):
    asked = "--method newton --tables skims --select-link 3 --workbook"
    line = ["solve", str(folder / "study.toml"), "--out", str(folder / "out"), *asked.split()]
    done = CliRunner().invoke(app, line, catch_exceptions=False)
    assert done.exit_code == 0
    return done.output


@pytest.fixture(scope="module")
def tables(folder, shown):
    return pigou.load_result(folder / "out").tables()


def test_the_links_have_today_the_lane_and_the_inputs_own_columns(tables):
    links = tables["links"]
    assert links["today_flow"].tolist() == pytest.approx([110, 40, 0])
    assert links["today_toll"].tolist() == links["input_toll"].tolist() == [0.5, 0, 0]
    assert np.isnan(links["today_time"][2])
    assert links["flow_car"][2] > 30
    assert links["flow_truck"][2] == 0
    assert links["street"].tolist() == ["=High Street", "Mill Lane", "Express lane"]
    assert links["code"].tolist() == ["007", "012", "100"]
    cars = links["flow_car"] + 2 * links["flow_truck"]
    assert links["volume_over_capacity"].tolist() == pytest.approx(cars / [60, 90, 50])
    assert links["vehicle_distance"].tolist() == pytest.approx(links["flow"] * [4, 1, 5])
    assert tables["select_link"]["trips"].sum() == pytest.approx(links["flow"][2])
    assert links["selected_flow"][0] == 0


def test_the_matrices_are_the_table_of_skims(folder, tables):
    with h5py.File(folder / "out" / "skims.omx") as file:
        assert file["lookup/zone"][:].tolist() == [1, 2, 3]
        assert file["data/distance_truck"][:2, 2].tolist() == pytest.approx([4, 5])
        assert file["data/today_toll_truck"][0, 2] == pytest.approx(1)
        assert np.isnan(file["data/time_car"][2, 0])
        for row in tables["skims"].to_dict("records"):
            cell = row["origin"] - 1, row["destination"] - 1
            assert file[f"data/time_{row['class']}"][cell] == row["time"]


def test_the_workbook_has_every_table_and_no_formula(folder, tables):
    path = folder / "out" / "tables.xlsx"
    book = openpyxl.load_workbook(path)
    assert set(book.sheetnames) == {"summary", *tables}
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert dict(book["summary"].values)["currency"] == "€"
    pd.testing.assert_frame_equal(pd.read_excel(path, "skims"), tables["skims"], check_dtype=False)


def test_money_has_its_currency_and_the_gain_its_parts(folder, shown):
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Welfare gain (€)", "Toll (€)", "from the roads"):
        assert words in shown
    for words in (
        "Gain by origin",
        "Who uses link 3",
        "The change in roads alone",
        "1 → 3 (link 3)",
    ):
        assert words in page
    summary = json.loads((folder / "out" / "summary.json").read_text(encoding="utf-8"))
    from_tolls = summary["welfare_gain"] - summary["road_gain"]
    assert f"These tolls leave society €{from_tolls:.2f} better off than the same roads" in page
    verdict = pigou.verify(folder / "study.toml", "none", method="newton").verdict
    assert re.search(r"lose €[\d.]+ against .* where €[\d.]+ is allowed", verdict)


def test_the_summary_builds_the_same_study_again(folder, shown):
    summary = json.loads((folder / "out" / "summary.json").read_text(encoding="utf-8"))
    again = pigou.solve(pigou.load_instance(summary["instance"]), method="newton")
    assert again.road_gain == pytest.approx(summary["road_gain"])
    assert again.welfare_gain == pytest.approx(summary["welfare_gain"])


def test_a_toll_today_on_a_link_that_is_not_built_yet_is_refused(folder):
    with pytest.raises(pigou.InputError, match=r"on today's links: .*line 4: .*no link 3"):
        pigou.load_instance(folder / "study.toml", {"today.tolls": "links.csv"})


@pytest.mark.parametrize("car", [1.5, 0])
def test_a_dear_toll_for_trucks_is_not_shown_as_a_cars(folder, tmp_path, car):
    (tolls := tmp_path / "tolls.csv").write_text(f"link,toll,toll_truck\n1,{car},4\n")
    command = ["solve", folder / "study.toml", "--tolls", tolls, "--method", "newton"]
    command += ["--set", f"today.tolls={tolls}", "--out", tmp_path / "out"]
    shown = CliRunner().invoke(app, list(map(str, command))).stdout
    assert re.search(rf"1→3 +{car} +4 ", shown)
    assert "without tolls" not in shown
    link = pd.read_csv(tmp_path / "out" / "links.csv").iloc[0]
    assert link[["toll", "toll_truck", "today_toll", "today_toll_truck"]].tolist() == [car, 4] * 2
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "for the class that pays most, on 1 of 3 links" in page
    assert "<b>€4.00</b>" in page
    assert "Tolls, truck" in page


def test_a_scheme_gets_no_credit_for_a_new_lane(folder, tmp_path):
    study = pigou.load_instance(folder / "study.toml")
    dear = pigou.Scheme([pigou.Charge("lane", links=[3], lower=3)], tolls=study.today_tolls)
    both = pigou.compare_schemes(study, {"dear": dear}, method="newton")
    row = both.schemes().iloc[0]
    assert row["toll_gain"] < 0 < row["welfare_gain"]
    assert row["share_of_first_best"] == pytest.approx(row["toll_gain"] / both.first_best.toll_gain)
    pigou.save(both, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("worse off than the same roads", "Worse than today", "fixed tolls are charged"):
        assert words in page
