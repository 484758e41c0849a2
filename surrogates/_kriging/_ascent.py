"""Climbs to the most probable hyperparameters by damped Newton steps.

The curvature comes almost free with the gradient, so a climb takes about ten likelihood evaluations and a
warm one two or three. A quasi-Newton method would first have to learn that curvature, on every refit.
"""

from typing import NamedTuple

import numpy as np

from crumple._typing import Floats
from surrogates._kriging._likelihood import derivatives
from surrogates._kriging._prior import Prior
from surrogates._kriging._process import LENGTHS, NOISE, SKEW, Process

_TOLERANCE = 0.03  # in log density: far less than the data can tell apart
_MOST_REFUSALS = 4


class Summit(NamedTuple):
    """Where a climb ended.

    Attributes
    ----------
    height : float
        The log of the likelihood times the prior.
    fitted : float
        The effective number of hyperparameters: how many the runs, and not the prior, have settled.
    """

    process: Process
    height: float
    fitted: float


def climb(process: Process, prior: Prior, steps: int, rival: float = -np.inf) -> Summit:
    """Take at most `steps` steps uphill from `process`, and give up once the `rival` height is out of reach."""
    free = prior.free
    reach, damping, fitted = _reach(len(free))[free], 0.0, 0.0
    belief = prior.penalty(process.theta)
    height = process.log_likelihood - belief[0]
    for _ in range(steps if free.any() else 0):
        gradient, information = derivatives(process, free)
        gradient, curvature = gradient + belief[1][free], information + belief[2][free][:, free]
        fitted = float(np.trace(np.linalg.solve(curvature, information)))
        room = (prior.lower - process.theta)[free], (prior.upper - process.theta)[free]
        gain = 0.0
        for _ in range(_MOST_REFUSALS):
            step = _step(gradient, curvature + np.diag(damping / reach**2), reach, *room)
            promise = float(-step @ (gradient + 0.5 * curvature @ step))
            if not promise > _TOLERANCE or height + 5 * promise + 3 < rival:
                break
            theta = process.theta.copy()
            theta[free] += step
            trial, trial_belief = Process(process.runs, process.trend, process.kernel, theta), prior.penalty(theta)
            gain = trial.log_likelihood - trial_belief[0] - height
            if gain < 0.25 * promise:
                damping = 3 * damping + 2 * promise / float(np.sum((step / reach) ** 2))
            elif gain > 0.6 * promise:
                damping /= 4
            if gain > 0:
                process, belief, height = trial, trial_belief, height + gain
                break
        if not gain > 0:
            break
    process.pairs = None
    return Summit(process, height, fitted)


def _reach(size: int) -> Floats:
    """Return the longest step in each hyperparameter over which the quadratic model is trusted."""
    reach = np.full(size, 3.0)
    reach[NOISE], reach[SKEW], reach[LENGTHS:] = 4.0, 0.5, 1.0
    return reach


def _step(gradient: Floats, curvature: Floats, reach: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return a Newton step within reach and bounds: what would overshoot is pinned, and the rest solved again."""
    lower, upper = np.maximum(lower, -reach), np.minimum(upper, reach)
    step, loose = np.zeros(len(gradient)), np.ones(len(gradient), dtype=bool)
    while loose.any():
        target = step.copy()
        target[loose] -= np.linalg.solve(curvature[loose][:, loose], (gradient + curvature @ step)[loose])
        edge = target.clip(lower, upper)
        over = np.flatnonzero(edge != target)
        if not len(over):
            return target
        shares = (edge - step)[over] / (target - step)[over]
        step = (step + shares.min() * (target - step)).clip(lower, upper)
        loose[over[shares <= shares.min()]] = False
    return step
