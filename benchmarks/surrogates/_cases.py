"""The tables and functions on which the models are compared, each split into runs to fit and runs to test."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from python_calamine import CalamineWorkbook
from scipy.stats import qmc

from crumple._typing import Floats


class Case(NamedTuple):
    name: str
    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats


def borehole(X: Floats) -> Floats:
    rw, r, tu, hu, tl, hl, length, kw = X.T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def wing_weight(X: Floats) -> Floats:
    area, fuel, aspect, sweep, pressure, taper, chord, load, gross, paint = X.T
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * chord / cos) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint


def robot_arm(X: Floats) -> Floats:
    return np.abs((X[:, :4] * np.exp(1j * X[:, 4:].cumsum(axis=1))).sum(axis=1))


def otl_circuit(X: Floats) -> Floats:
    rb1, rb2, rf, rc1, rc2, beta = X.T
    gain = beta * (rc2 + 9)
    return ((12 * rb2 / (rb1 + rb2) + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(X: Floats) -> Floats:
    mass, area, volume, spring, pressure, ambient, gas = X.T
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def friedman(X: Floats) -> Floats:
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]


# Each function with its lower and upper bounds.
FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], list[float], list[float]]] = {
    "borehole": (
        borehole,
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
    ),
    "wing weight": (
        wing_weight,
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
    ),
    "robot arm": (robot_arm, [0] * 8, [1] * 4 + [2 * np.pi] * 4),
    "OTL circuit": (otl_circuit, [50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]),
    "piston": (piston, [30, 0.005, 0.002, 1000, 90000, 290, 340], [60, 0.02, 0.01, 5000, 110000, 296, 360]),
    "Friedman": (friedman, [0] * 5, [1] * 5),
}


def smooth_case(name: str, n: int, seed: int = 0) -> Case:
    """Fit a Latin hypercube of `n` points; test on 2,000 random ones."""
    function, lower, upper = FUNCTIONS[name]
    rng = np.random.default_rng(seed)
    X = qmc.scale(qmc.LatinHypercube(len(lower), rng=rng).random(n), lower, upper)
    X_test = rng.uniform(lower, upper, (2000, len(lower)))
    return Case(f"{name}, n = {n}", X, function(X), X_test, function(X_test))


def real_cases(folder: Path) -> Iterator[Case]:
    """Yield every response of the real tables."""
    for response in ("fmax", "dmax", "vfin", "IE"):
        files = [folder / "car_pole" / f"LHS-{n}_{part}.csv" for n in (120, 330) for part in ("X", f"Y_{response}")]
        yield Case(f"pole {response}", *(np.loadtxt(file, delimiter=",") for file in files))

    with (folder / "tube_impact" / "simulaciones.csv").open(encoding="utf-8") as file:
        tube = [row for row in csv.DictReader(file) if row["Estado"] == "OK"]
    inputs = ["Radio", "Angulo", "Num_Ag", "Radio_Ag", "Factor_H"]
    yield from _thirds("tube", tube, inputs, ["Masa", "E_max", "SEA", "F_max", "F_media", "CFE"])

    workbook = CalamineWorkbook.from_path(str(folder / "crash_box" / "MODELS_DATABASE_complete_TV.xlsx"))
    header, *rows = workbook.get_sheet_by_index(0).to_python()
    box = [dict(zip(header, row, strict=True)) for row in rows]
    yield from _thirds("box", box, ["Thickness", "Velocity"], [str(name) for name in header[-5:]])

    with (folder / "crossed_barrel" / "crossed_barrel.csv").open(encoding="utf-8-sig") as file:
        barrel = list(csv.DictReader(file))
    shuffled = [barrel[row] for row in np.random.default_rng(0).permutation(len(barrel))]  # its order is a grid's
    yield from _thirds("barrel", shuffled, ["n", "theta", "r", "t"], ["toughness"])


def resplit(case: Case, seed: int) -> Case:
    """Return the same table with as many distinct designs to fit, drawn at random and each with its repeats."""
    X, y = np.vstack([case.X, case.X_test]), np.r_[case.y, case.y_test]
    design = np.unique(X, axis=0, return_inverse=True)[1]
    fitted = np.random.default_rng(seed).permutation(design.max() + 1)[design] < len(np.unique(case.X, axis=0))
    return Case(case.name, X[fitted], y[fitted], X[~fitted], y[~fitted])


def _thirds(table: str, rows: list[dict], inputs: list[str], responses: list[str]) -> Iterator[Case]:
    """Fit every third distinct design, with its repeats, and test the rest."""
    X = np.array([[float(row[name]) for name in inputs] for row in rows])
    order: dict[bytes, int] = {}
    fitted = np.array([order.setdefault(x.tobytes(), len(order)) % 3 == 0 for x in X])
    for response in responses:
        y = np.array([float(row[response]) for row in rows])
        yield Case(f"{table} {response}", X[fitted], y[fitted], X[~fitted], y[~fitted])
