"""How long a search must have gained nothing before its models are believed when they promise nothing."""

import numpy as np

from crumple._typing import Floats
from optimizers._surrogate_de._expansion import expand
from optimizers._surrogate_de._modeller import Modeller

# Picked by trial on other seeds than those reported.
_PROVEN = 0.25  # of the gain that matters: an error below this is too small to hide one
_ACTIVE = 3.0  # a limit binds if the best run lies within this many of its errors


def runs_without_gain(f: Floats, gain: float) -> int:
    """Return how many runs have followed the first that came within `gain` of the best."""
    return len(f) - 1 - int(np.argmax(f <= f.min() + gain))


def long_patience(dim: int) -> int:
    """Return the runs without gain that end a search whose models are not proven."""
    return 2 + min(dim, 16 + dim // 3)


def proven(modeller: Modeller, gain: float) -> bool:
    """Return whether the other runs foretell the best one so well that no such gain can hide in the error.

    A binding limit's error counts by how far the objective changes while that limit changes by as much.
    """
    runs, forecast = modeller.runs, modeller.forecast()
    best = runs.order[0]
    errors = forecast.left_out_errors(runs, best)
    if errors is None:
        return False
    model, last = expand(forecast, runs.U[best].clip(0, 1)), 1 + runs.G.shape[1]
    slopes = np.linalg.norm(model.slope[:last], axis=1).clip(1e-100)
    binding = model.value[1:last] > -_ACTIVE * errors[1:last]
    error = np.max(errors[1:last] / slopes[1:] * slopes[0], where=binding, initial=errors[0])
    return bool(error < _PROVEN * gain * forecast.objective_slope(runs.Y[best]))
