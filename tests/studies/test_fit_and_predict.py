import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from studies._tables import write_table
from surrogates import Polynomial, load, save

LINEAR = ("--model", "linear")


@pytest.fixture
def runs(tmp_path):
    rng = np.random.default_rng(0)
    t, ribs, alloy = rng.uniform(1, 2, 24), rng.integers(2, 8, 24), np.array(["=1+1", "[bold]steel"] * 12)
    columns = {"run": range(1, 25), "t, mm": t, "ribs": ribs, "alloy": alloy, "E": [210] * 24}
    mass = (3 * t + ribs / 10).tolist()
    mass[4] = "#N/A"
    write_table(columns | {"mass": mass, "force": t**2 + 5 * (alloy == "=1+1")}, tmp_path / "runs.csv")
    (tmp_path / "runs.csv").write_text((tmp_path / "runs.csv").read_text().replace("'#N/A", "#N/A"))
    return tmp_path / "runs.csv"


def scores(result):
    assert result.status == 0, result.err
    return json.loads(result.out, parse_constant=pytest.fail)["responses"]


def rows(result):
    assert result.status == 0, result.err
    return list(csv.DictReader(io.StringIO(result.out)))


def test_the_default_inputs_are_said(crumple, runs):
    result = crumple("fit", runs, "--outputs", "mass,force", *LINEAR)
    assert "Inputs: t, mm, ribs\nNot used: run (run number); alloy (text); E (constant)" in result.out
    assert "mass: left out 1 run with no value, row 6." in result.out
    assert "force: the model explains less than half" in result.out


def test_json_counts_each_responses_own_runs(crumple, runs):
    found = scores(crumple("fit", runs, "--inputs", "`t, mm`,ribs,alloy", "--json", *LINEAR))
    assert {name: (each["n"], each["missing"]) for name, each in found.items()} == {"mass": (23, 1), "force": (24, 0)}
    assert found["mass"]["r2"] == pytest.approx(1) and found["mass"]["rmse"] < 1e-9
    assert found["force"]["sensitivity"]["alloy"]["total"] == pytest.approx(0.9, abs=0.03)


def test_all_models_are_compared(crumple, runs):
    options = ("--inputs", "t, mm", "--categories", "alloy", "--outputs", "force", "--model", "all", "--folds", 3)
    force = scores(crumple("fit", runs, *options, "--json"))["force"]
    assert list(force["compared"]) == ["kriging", "hdmr", "linear", "interaction", "quadratic"]
    assert force["rmse"] == min(each["rmse"] for each in force["compared"].values()) < 1e-9


@pytest.mark.parametrize("text", ["t,y\n1,5\n2,5\n3,5\n", "t,y\n1,5\n"])
def test_r2_may_be_undefined(crumple, tmp_path, text):
    (path := tmp_path / "runs.csv").write_text(text)
    assert scores(crumple("fit", path, "--outputs", "y", "--json"))["y"]["r2"] is None
    assert "undefined" in crumple("fit", path, "--outputs", "y").out


def test_fit_then_predict(crumple, runs, tmp_path):
    model, report = tmp_path / "model.json", tmp_path / "report.html"
    crumple("fit", runs, "--inputs", "`t, mm`,alloy", "--outputs", "force", "-o", model, "--report", report)
    assert "force" in report.read_text(encoding="utf-8")
    (designs := tmp_path / "new.csv").write_text('name;alloy;"T, mm"\n007;=1+1;1,5\n008;[bold]steel;3\n')
    inside, outside = rows(result := crumple("predict", model, designs))
    assert list(inside) == ["name", "alloy", "T, mm", "force", "force_std", "extrapolated"]
    assert (inside["name"], inside["alloy"], inside["extrapolated"], outside["extrapolated"]) == (
        "007",
        "'=1+1",
        "0",
        "1",
    )
    assert float(inside["force"]) == pytest.approx(7.25, abs=0.01)
    assert float(inside["force_std"]) < float(outside["force_std"])
    assert "t, mm is outside" in result.err and "row 3" in result.err
    assert load(model).predict(pd.DataFrame({"alloy": ["=1+1"], "t, mm": [1.5]})) == pytest.approx(
        float(inside["force"])
    )


def test_a_point_far_from_every_run_is_extrapolation(crumple, tmp_path):
    write_table({"a": range(20), "b": range(0, 40, 2), "y": range(1, 21)}, tmp_path / "line.csv")
    result = crumple(
        "fit", tmp_path / "line.csv", "--inputs", "a,b", "-o", tmp_path / "model", "--outputs", "y", *LINEAR
    )
    assert "a and b move together" in result.out
    write_table({"a": [5.5, 1], "b": [11, 37]}, tmp_path / "new.csv")
    assert [row["extrapolated"] for row in rows(crumple("predict", tmp_path / "model", tmp_path / "new.csv"))] == [
        "0",
        "1",
    ]


def test_a_model_saved_from_python(crumple, runs, tmp_path):
    save(Polynomial("linear").fit([[0], [5], [9]], [0, 10, 18]), tmp_path / "model")
    assert "--inputs" in crumple("predict", tmp_path / "model", runs).err
    for row in rows(crumple("predict", tmp_path / "model", runs, "--inputs", "ribs", "--where", "run < 4")):
        assert float(row["y"]) == pytest.approx(2 * float(row["ribs"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--outputs"),
        (("--outputs", "mas"), "Did you mean 'mass'"),
        (("--outputs", "alloy"), "is not a number"),
        (("--inputs", "mass", "--outputs", "mass"), "both an input and an output"),
        (("--categories", "run", "--outputs", "mass"), "must repeat"),
        (("--outputs", "mass", "--model", "krigging"), "Did you mean 'kriging'"),
        (("--outputs", "mass", "--sheet", "1"), "has no sheets"),
        (("--outputs", "mass", "-o", "runs.csv"), "would overwrite"),
    ],
)
def test_mistakes(crumple, runs, monkeypatch, options, message):
    monkeypatch.chdir(runs.parent)
    result = crumple("fit", runs, *options)
    assert result.status == 2 and message in result.err


def test_the_tube_table(crumple, real_data):
    table = real_data / "tube_impact" / "simulaciones.csv"
    options = ("--inputs", "Radio,Angulo,Num_Ag,Radio_Ag,Factor_H", "--outputs", "F_max", "--json")
    result = crumple("fit", table, *options, *LINEAR)
    assert "rows 3, 41, 161, 212 (Caso 2, 40, 160, 211)" in result.err
    assert scores(result)["F_max"]["outliers"] == [3, 41, 161, 212]
    result = crumple("fit", table, *options, "--where", "Estado == 'OK'", "--folds", 2)
    assert not result.err.count("Warning")
    assert scores(result)["F_max"]["n"] == 296 and scores(result)["F_max"]["r2"] > 0.98


def test_the_crash_box_workbook(crumple, real_data):
    (table,) = (real_data / "crash_box").glob("*.xlsx")
    result = crumple("fit", table, "--inputs", "Thickness,Velocity", "--outputs", "Energy_Absorbed_KJ", *LINEAR)
    assert "500 runs of 333 distinct designs" in result.out


def test_the_dakota_table(crumple, real_data):
    result = crumple("fit", real_data / "dakota" / "dakota.dat", "--outputs", "Qs_median,Q_mean", "--json")
    assert json.loads(result.out)["inputs"] == ["starting_mean_annual_temperature", "total_annual_precipitation"]
    assert scores(result)["Q_mean"]["r2"] > 0.99
