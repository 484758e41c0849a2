"""A metamodel from a table of crash runs: fit it, learn its error, ask it questions and keep it.

``crash_tube_runs.csv`` holds 50 CalculiX runs of the ``crash-tube`` example on a `Minimax` design, in mm, g, J and kN.
"""

from pathlib import Path

import numpy as np

from surrogates import Kriging, cross_validate, load, save

INPUTS = ["t1", "t2", "t3", "l1", "l2", "ramp1", "ramp2"]
RESPONSES = ["energy", "peak_force"]

table = np.genfromtxt(Path(__file__).with_name("crash_tube_runs.csv"), delimiter=",", names=True)
X, Y = (np.column_stack([table[name] for name in names]) for names in (INPUTS, RESPONSES))

validation = cross_validate(Kriging(), X, Y, folds=5)
for name, r2, rmse, coverage in zip(RESPONSES, validation.r2, validation.rmse, validation.coverage, strict=True):
    print(f"{name}: R² {r2:.3f}, RMSE {rmse:.3g}, {coverage:.0%} of unseen runs inside their 95 % interval")

save(Kriging().fit(X, Y), "tube.model")
mean, std = load("tube.model").predict([[2.0, 2.3, 2.6, 40, 20, 15, 15]], return_std=True)
for name, value, error in zip(RESPONSES, mean[0], std[0], strict=True):
    print(f"A new design's {name}: {value:.1f} ± {1.96 * error:.1f}")
