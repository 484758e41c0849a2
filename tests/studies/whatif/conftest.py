import csv
from types import SimpleNamespace

import numpy as np
import pytest

from crumple import Space
from designs import LatinHypercube
from studies import load_study
from studies._cli import main
from studies._fitting import Dataset, validated_fits
from studies._tables import columns_of, write_table

STUDY = """
minimize = "mass / energy"
constraints = ["energy >= 1.02 * baseline.energy", "force <= 60 or foam == '=yes'", "t + ribs / 10 <= 2.9"]

[variables]
t = { range = [0.8, 2.5], step = 0.05 }
inner = { formula = "1.2 * t" }
rate = { range = [1e-3, 10], log = true }
foam = { category = ["</script>", "=yes"] }
rho = { range = [30, 300], when = "foam == '=yes'", otherwise = 0 }
ribs = { levels = [1, 2, 5] }

[baseline]
t = 1.2
rate = 0.1
foam = "</script>"
ribs = 2
"""
DESIGNS = {
    "t": [1.65, 0.8, 2.9],
    "rate": [0.01, 1, 0.1],
    "foam": ["=yes", "</script>", "=yes"],
    "rho": [120, None, 45],
    "ribs": [1, 5, 2],
}


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    assert not stop.value.code


@pytest.fixture(scope="session", params=["kriging", "quadratic", "hdmr"])
def handed_on(request, tmp_path_factory):
    """A study's models as a page and a workbook, and what `crumple predict` gives for some designs."""
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "study.toml").write_text(STUDY)
    study, rng = load_study(folder / "study.toml"), np.random.default_rng(0)
    X = np.vstack([study.problem.baseline, LatinHypercube().sample(Space(study.space.variables), 39, rng=0)])
    t, inner, rate, _, rho, ribs = X.T
    responses = {
        "mass": t + inner + rho / 100,
        "energy": np.exp(t) * (3 + np.sin(np.log(rate))) + rho / 30 + ribs,
        "force": 20 * t**2 + np.sqrt(rho) * t + rng.normal(0, 0.5, len(X)),
    }
    write_table(columns_of(study.space, X) | responses, folder / "runs.csv")
    files = [option for name in ("m.model", "m.html", "m.xlsx") for option in ("-o", folder / name)]
    run("fit", folder / "runs.csv", "--study", folder / "study.toml", "--model", request.param, "--folds", 2, *files)
    write_table(DESIGNS, folder / "designs.csv")
    run("predict", folder / "m.model", folder / "designs.csv", "-o", folder / "predicted.csv")
    predicted = list(csv.DictReader((folder / "predicted.csv").read_text().splitlines()))
    return SimpleNamespace(
        page=folder / "m.html",
        workbook=folder / "m.xlsx",
        designs=[dict(zip(DESIGNS, values, strict=True)) for values in zip(*DESIGNS.values(), strict=True)],
        predicted=[{key: float(value) for key, value in row.items() if key not in DESIGNS} for row in predicted],
        spread={name: y.std() for name, y in responses.items()},
        baseline_energy=responses["energy"][0],
    )


@pytest.fixture(scope="session")
def unusual():
    """Kriging with each of the parts that it adds where the runs ask for them, and some designs."""
    space, rng = Space({"a": (0, 1), "b": (1e-3, 10)}), np.random.default_rng(0)
    X = np.column_stack([rng.random(120), 10 ** rng.uniform(-3, 1, 120)])
    a, b = X.T
    responses = {
        "modes": np.where(np.arange(120) < 50, a**2 + b / 10 + 3 * (a + b / 40 > 0.6), np.nan),
        "logarithm": np.where(np.arange(120) < 30, np.sin(np.log(b)) + a, np.nan),
        "noise": a + rng.normal(0, np.where(a > 0.3, 0.2, 0.002)),
        "fine": np.where(np.arange(120) < 8, 2 * np.sin(8 * a) + a**3, np.nan),
    }
    coarse = Dataset("", space, X[5:35], {"fine": np.sin(8 * a[5:35])}, np.arange(30), {})
    fits = validated_fits(space, X, responses, refit=False, coarse=coarse)
    assert fits["modes"].model.modes_.any() and fits["logarithm"].model.log_inputs_[1]
    assert np.ptp(fits["noise"].model._models[0].noise_range) < 10 and fits["fine"].kind == "cokriging"
    return SimpleNamespace(X=X, fits=fits, designs=np.array([[0.58, 0.9], [0.1, 0.0], [1.2, 12]]))
