import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from studies import load_study, read_runs
from studies._cli import main
from studies._commands import _suggest

TABLE = "a,b,f,g,status\n0.1,0.2,0.24,0.3,ok\n0.9,0.8,1.16,1.7,ok\n0.5,0.1,0,0,failed\n0.4,0.6,,,\n"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.slow
def test_the_side_impact_example_runs_resumes_and_carries_on(crumple, tmp_path):
    file = tmp_path / "x" / "study.toml"
    assert crumple("init", "side-impact", file.parent).status == 0
    first = crumple("run", file, "--budget", 6)
    assert (first.status, "6 of 6 runs done" in first.out, "left" in first.err) == (0, True, True)
    runs = read_runs(load_study(file))
    assert crumple("run", file, "--budget", 6).out == first.out
    assert crumple("run", file, "--budget", 7).status == 0
    later = read_runs(load_study(file))
    assert (later[:6], len(later), len(later[0].responses)) == (runs, 7, 11)
    assert (tmp_path / "x/study.out/report.html").is_file()


@pytest.mark.slow
def test_the_starter_passes_its_check_and_the_trial_run_can_be_imported(crumple, tmp_path):
    file = tmp_path / "new" / "study.toml"
    crumple("init", file.parent)
    assert crumple("check", file).status == 0
    assert "width = 80" in (tmp_path / "new/study.out/check/tube.inp").read_text()
    assert "mass        0.432" in crumple("check", file, "--run").out  # 2.7e-6 * 4 * 80 * 2 * 250
    assert read_runs(load_study(file)) == []
    assert "Imported 1 run" in crumple("import", file, tmp_path / "new/study.out/check/trial.csv").out


def test_init_overwrites_nothing_and_names_the_examples(crumple, tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert crumple("init", tmp_path).status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "Did you mean 'side-impact'" in crumple("init", "side_impact", tmp_path / "x").err
    assert {"side-impact", "starter"} <= {line.split()[0] for line in crumple("init", "--list").out.splitlines()}


@pytest.mark.slow
def test_check_reports_an_empty_domain_and_a_failing_trial(bench, crumple):
    bench.solver('sys.exit("negative volume")')
    trial = crumple("check", bench.file, "--run")
    assert (trial.status, "| negative volume" in trial.err) == (2, True)
    bench.edit('minimize = "f"', 'minimize = "f"\nconstraints = ["a + b >= 3"]')
    for command in ("check", "run"):
        result = crumple(command, bench.file)
        assert (result.status, "a + b >= 3" in result.err) == (2, True)
    assert len(bench.calls()) == 1


@pytest.mark.slow
def test_status_and_export_agree_with_the_runs(bench, crumple):
    assert "no runs yet" in crumple("status", bench.file).out
    assert crumple("export", bench.file).status == 2
    assert not bench.output.exists()
    bench.add("variables", 'alloy = { category = ["=1+1"] }')
    bench.solver('results["force"] = [[0, 1], [x["a"], 5]]\nif FOLDER == "0002": del results["f"]')
    runs = bench.run()
    winner = min((run for run in runs if run.status == "ok"), key=lambda run: run.responses["f"])

    status = json.loads(crumple("status", bench.file, "--json").out)
    assert (status["runs"], status["ok"], status["failed"], status["best"]["run"]) == (4, 3, 1, winner.id)
    assert "Run 2 failed: results.json has no 'f'" in crumple("status", bench.file).out

    table = rows(crumple("export", bench.file).out)
    assert list(table[0]) == ["alloy", "a", "b", "f", "g", "status", "reason"]
    assert [row["status"] for row in table] == ["ok", "failed", "ok", "ok"]
    assert [float(row["a"]) for row in table] == [run.variables["a"] for run in runs]
    assert (table[1]["f"], table[1]["g"], table[0]["alloy"]) == ("", "", "'=1+1")
    (best,) = rows(crumple("export", bench.file, "--best", "--details").out)
    assert (best["run"], best["folder"]) == (str(winner.id), f"tube.out/runs/{winner.id:04d}")
    curve = rows(crumple("export", bench.file, "--curve", "force").out)
    assert [(row["run"], float(row["force_y"])) for row in curve[:3]] == [
        ("1", runs[0].variables["a"]),
        ("1", 5),
        ("3", runs[2].variables["a"]),
    ]


def test_several_objectives_give_the_pareto_set(bench, crumple):
    bench.edit('minimize = "f"', 'minimize = "f"\nmaximize = "g"')
    bench.write("runs.csv", "a,b,f,g\n0.1,0,1,1\n0.2,0,2,3\n0.3,0,3,2\n")
    crumple("import", bench.file, bench.folder / "runs.csv")
    pareto = json.loads(crumple("status", bench.file, "--json").out)["pareto"]
    assert [design["objectives"] for design in pareto] == [{"f": 1, "g": 1}, {"f": 2, "g": 3}]
    assert crumple("status", bench.file).out.splitlines()[-1].split() == ["2", "2", "3", "0.2", "0"]


@pytest.mark.slow
def test_under_scatter_the_answer_is_the_reliable_design_and_is_kept(bench, crumple, monkeypatch):
    bench.function("def simulate(a, b): return {'f': a, 'g': b - a}")
    bench.edit("b = [0.0, 1.0]", "b = 0.5\n[scatter]\nb = 0.05")
    bench.edit('minimize = "f"', 'minimize = "f"\nconstraints = ["g <= 0"]\nbeta = 3')
    bench.edit('method = "DE"', "")
    assert len({run.variables["b"] for run in bench.run(budget=20)}) > 1
    monkeypatch.setattr("optimizers._internal.reliability.recommend", None)  # no second analysis is needed
    status = json.loads(crumple("status", bench.file, "--json").out)
    assert (status["method"], status["feasible"], status["reliability"]["met"]) == ("VerifiedDE", True, [True])
    assert status["best"]["variables"] == {"a": pytest.approx(0.5 + 3 * 0.05, abs=0.02), "b": 0.5}


@pytest.mark.slow
def test_imported_runs_count_once_and_are_not_simulated(bench, crumple):
    bench.write("runs.csv", TABLE)
    assert "Imported 3 runs, 1 of them failed" in crumple("import", bench.file, bench.folder / "runs.csv").out
    assert "Imported 0 runs" in crumple("import", bench.file, bench.folder / "runs.csv").out
    runs = bench.run(budget=5)
    assert [(run.origin, run.status) for run in runs[:3]] == [("import", "ok")] * 2 + [("import", "failed")]
    assert (runs[0].responses, runs[2].responses) == ({"f": 0.24, "g": 0.3}, {})
    assert len(bench.calls()) == 2


@pytest.mark.slow
def test_an_export_imports_into_a_fresh_study_unchanged(bench, crumple):
    bench.add("variables", 'n = { integer = [1, 5] }\nalloy = { category = ["=1+1", "a, b"] }')
    bench.solver('if FOLDER == "0002": sys.exit(1)')
    before = bench.run()
    crumple("export", bench.file, "--details", "-o", bench.folder / "runs.csv")
    assert crumple("import", bench.file, bench.folder / "runs.csv", "--fresh").status == 0
    for old, new in zip(before, bench.runs(), strict=True):
        assert (old.variables, old.responses, old.reason) == (new.variables, new.responses, new.reason)


@pytest.mark.parametrize(
    ("table", "words"), [("a,b,ff\n0,1,1\n", "no column 'f'"), ("a,b,f\n0,1,1\n0,1.5,1\n", "row 3 ")]
)
def test_a_table_with_a_mistake_imports_nothing(bench, crumple, table, words):
    bench.edit("b = [0.0, 1.0]", "b = { integer = [1, 5] }")
    bench.write("runs.csv", table)
    result = crumple("import", bench.file, bench.folder / "runs.csv")
    assert (result.status, words in result.err, bench.runs()) == (2, True, [])


@pytest.mark.slow
def test_suggest_by_hand_finds_the_optimum_with_no_solver(bench, crumple):
    bench.write(
        "tube.toml", 'minimize = "f"\nconstraints = ["a + b <= 1.2"]\n[variables]\na = [0, 1]\nb = [0, 1]\nc = 2'
    )
    bench.write("runs.csv", "a,b,f\n")
    X = np.empty((0, 2))
    for n in (8, 3, 3):
        result = crumple("suggest", bench.file, bench.folder / "runs.csv", "-n", n)
        X = np.vstack([X, [[float(row["a"]), float(row["b"])] for row in rows(result.out)]])
        f = ((X - [0.3, 0.6]) ** 2).sum(axis=1)
        np.savetxt(bench.folder / "runs.csv", np.c_[X, f], delimiter=",", header="a,b,f", comments="")
    assert (len(np.unique(X, axis=0)), X.sum(axis=1).max() <= 1.2, f.min() < 1e-3) == (14, True, True)
    assert not bench.output.exists()


def test_what_a_compiled_library_prints_stays_out_of_the_suggested_table(bench, capfd, monkeypatch):
    quiet = _suggest.next_runs
    monkeypatch.setattr(_suggest, "next_runs", lambda *arguments: os.write(1, b"chatter\n") and quiet(*arguments))
    with pytest.raises(SystemExit):
        main(["suggest", str(bench.file), "-n", "2"])
    out, err = capfd.readouterr()
    assert (len(rows(out)), "chatter" in out, "chatter" in err) == (2, False, True)


@pytest.mark.slow
def test_suggest_does_not_propose_a_run_that_is_still_running(bench, crumple):
    bench.edit('method = "DE"', "")
    bench.write("runs.csv", "a,b,f\n" + "".join(f"{a},{b},{a + b}\n" for a in (0.1, 0.5, 1) for b in (0.1, 0.5, 1)))
    (first,) = rows(crumple("suggest", bench.file, bench.folder / "runs.csv").out)
    bench.edit("a,b,f\n", f"a,b,f\n{first['a']},{first['b']},\n", "runs.csv")
    result = crumple("suggest", bench.file, bench.folder / "runs.csv")
    assert (rows(result.out) != [first], "9 ok, 1 pending" in result.err) == (True, True)
    assert crumple("suggest", bench.file, bench.folder / "runs.csv", "-o", bench.folder / "runs.csv").status == 2


@pytest.mark.parametrize(
    ("command", "target"), [("export", "tube.toml"), ("export", "tube.out/runs.sqlite"), ("suggest", "tube.toml")]
)
@pytest.mark.slow
def test_a_table_never_replaces_the_study_or_its_store(bench, crumple, command, target):
    bench.run()
    before = (bench.folder / target).read_bytes()
    result = crumple(command, bench.file, "-o", bench.folder / target)
    assert (result.status, "would overwrite" in result.err) == (2, True)
    assert (bench.folder / target).read_bytes() == before


@pytest.mark.parametrize("command", ["suggest", "design", "export", "optimize runs.csv", "predict runs.csv"])
def test_an_old_workbook_format_as_output_is_refused_before_anything_is_read(crumple, command):
    result = crumple(*command.split(), "no such file", "-o", "next.xls")
    assert (result.status, ".csv" in result.err) == (2, True)


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_best_so_far(bench, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    best = min(run.responses["f"] for run in bench.run(progress=True))
    out, err = capsys.readouterr()
    assert (out, "━" in err, f"best {best:.6g}" in err) == ("", True, True)


@pytest.mark.slow
def test_importing_the_package_is_light():
    subprocess.run([sys.executable, "-c", "import studies, sys; assert 'numpy' not in sys.modules"], check=True)


@pytest.mark.slow
def test_a_noisy_studys_answer_is_not_its_luckiest_run(bench, crumple):
    rng = np.random.default_rng(0)
    X = rng.random((60, 2))
    f = X.sum(axis=1) + rng.normal(0, 0.2, 60)
    lucky = np.argsort(X.sum(axis=1))[10]
    f[lucky] = f.min() - 0.01
    np.savetxt(bench.folder / "runs.csv", np.c_[X, f], delimiter=",", header="a,b,f", comments="")
    bench.edit('method = "DE"', 'method = { name = "SurrogateDE", noisy = true }')
    assert crumple("import", bench.file, bench.folder / "runs.csv").status == 0
    bench.run(budget=60)
    best = json.loads(crumple("status", bench.file, "--json").out)["best"]
    assert sum(best["variables"].values()) < X[lucky].sum()
    assert "noisy" in crumple("status", bench.file).out
