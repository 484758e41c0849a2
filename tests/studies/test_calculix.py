import math
import shutil

import pytest

from studies import load_study, read_curves, read_runs

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed: ccx is not on PATH")


def test_a_short_crash_tube_study(crumple, tmp_path):
    file = tmp_path / "my tube" / "study.toml"
    assert crumple("init", "crash-tube", file.parent).status == 0
    assert crumple("run", file, "--budget", 3).status == 0
    study = load_study(file)
    runs, curves = read_runs(study), read_curves(study)["force"]
    assert [run.status for run in runs] == ["ok"] * 3 and (study.output / "report.html").is_file()
    for run in runs:
        t1, t3, (crush, force) = run.variables["t1"], run.variables["t3"], curves[run.id]
        section = 2 * math.pi * 45  # for each mm of wall
        assert t1 - 1e-6 <= run.responses["mass"] / (2.7e-3 * section * 120) <= t3 + 1e-6
        # The thin end buckles soon after it yields at 170 MPa, and a fold carries less.
        assert 0.95 < run.responses["peak_force"] / (0.170 * section * t1) < 1.25
        assert crush[-1] == 12 and 0 < force[-1] < 0.7 * force.max()


def test_a_drawn_cup_stretches_over_the_punch_and_shrinks_in_the_flange(crumple, tmp_path):
    assert crumple("init", "cup-drawing", tmp_path / "cup").status == 0
    assert crumple("run", tmp_path / "cup" / "study.toml", "--budget", 1).status == 0
    minor, major = read_curves(load_study(tmp_path / "cup" / "study.toml"))["forming"][1]
    assert minor[0] == pytest.approx(major[0], rel=0.05) and major[0] > 0  # equibiaxial on the axis
    assert major[-1] == pytest.approx(-minor[-1] / 2, rel=0.3)  # near uniaxial compression at the free edge
