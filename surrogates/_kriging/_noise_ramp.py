"""Noise of two sizes, with a short ramp between them across a plane: a quiet part of the space and a chaotic one.

A smooth model of the noise spreads such a change over half the space, since each run gives only one rough sample of
its variance. A ramp has few parameters, so the same runs place it sharply.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from crumple._typing import Floats

# Chosen by trial, on other seeds than the benchmark's.
_STEEPEST = 4.0  # the prior standard deviation of the ramp's slope, in heights for each range of an input
_FREEDOM = 12.0  # of Student's t for the errors, so that one gross error does not move the ramp
_FOLDS = 5


class Ramp(NamedTuple):
    """The logarithm of the noise variance: a plane in ``[1, U]``, cut off at `low` and at `high`."""

    plane: Floats
    low: float
    high: float

    def uncut(self, U: Floats) -> Floats:
        """Return the ``(n,)`` values of the plane."""
        return np.asarray(self.plane[0] + U @ self.plane[1:])


def fit_ramp(U: Floats, squares: Floats, signal: Floats, smooth: Floats) -> tuple[Ramp, Floats]:
    """Return the ramp that best explains squared errors, and the value that each run gets from a fit without it.

    An error's variance is `signal` plus the noise. The search starts from the logarithms of a `smooth` model.
    """
    F, (low, high) = np.column_stack([np.ones(len(U)), U]), np.quantile(smooth, [0.1, 0.9])
    start = np.linalg.lstsq(F, (smooth - low) / max(high - low, 1e-6), rcond=1e-8)[0]
    best = _most_likely(np.r_[low, high, start], F, squares, signal)
    left_out, folds = np.empty(len(U)), np.arange(len(U)) % _FOLDS
    for fold in range(_FOLDS):
        kept = folds != fold
        left_out[~kept] = _logs(_most_likely(best, F[kept], squares[kept], signal[kept]), F[~kept])[0]
    low, high, plane = *best[:2], (best[1] - best[0]) * best[2:]
    plane[0] += low
    return Ramp(plane, float(min(low, high)), float(max(low, high))), left_out


def misfit(logs: Floats, squares: Floats, signal: Floats) -> tuple[float, Floats]:
    """Return the errors' negative log density, but for a constant, and its derivative by each logarithm."""
    noise = np.exp(logs)
    total = signal + noise
    ratio = squares / (_FREEDOM * total)
    value = np.sum(np.log(total) + (_FREEDOM + 1) * np.log1p(ratio)) / 2
    return float(value), (1 - (_FREEDOM + 1) * ratio / (1 + ratio)) * noise / total / 2


def _logs(parameters: Floats, F: Floats) -> tuple[Floats, Floats]:
    """Return the logarithms, and how far up the ramp each run is, from 0 to 1."""
    share = (F @ parameters[2:]).clip(0, 1)
    return parameters[0] + (parameters[1] - parameters[0]) * share, share


def _most_likely(start: Floats, F: Floats, squares: Floats, signal: Floats) -> Floats:
    def objective(parameters: Floats) -> tuple[float, Floats]:
        (logs, share), slopes = _logs(parameters, F), np.r_[0, parameters[3:]] / _STEEPEST
        value, pull = misfit(logs, squares, signal)
        by_plane = (parameters[1] - parameters[0]) * (pull * (share % 1 > 0)) @ F + slopes / _STEEPEST
        return value + slopes @ slopes / 2, np.r_[pull @ (1 - share), pull @ share, by_plane]

    bounds = [(level - 5, level + 5) for level in start[:2]] + [(None, None)] * F.shape[1]
    return np.asarray(minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40}).x)
