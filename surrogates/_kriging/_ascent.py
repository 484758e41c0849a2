"""Climbs to the most probable hyperparameters by damped Newton steps."""

from typing import NamedTuple

import numpy as np

from crumple._typing import Floats
from surrogates._kriging._likelihood import derivatives
from surrogates._kriging._prior import Prior
from surrogates._kriging._process import LENGTHS, NOISE, SKEW, Process, split

_TOLERANCE = 0.03  # in log density: far less than the data can tell apart
_MOST_REFUSALS = 4
COUNT = [0, 0]


class Summit(NamedTuple):
    """A process, and the log of its likelihood times its prior."""

    process: Process
    height: float


def summit_at(process: Process, prior: Prior) -> Summit:
    """Return the process with its height."""
    COUNT[0] += 1
    return Summit(process, process.log_likelihood - prior.penalty(process.theta)[0])


def climb(process: Process, prior: Prior, steps: int, rival: float = -np.inf) -> Summit:
    """Take at most `steps` steps uphill from `process`, and give up once the `rival` height is out of reach."""
    best, free = summit_at(process, prior), prior.free
    reach, damping = _reach(len(free))[free], 0.0
    for _ in range(steps if free.any() else 0):
        here = best.process
        gradient, curvature = derivatives(here, free)
        COUNT[1] += 1
        _, pull, stiffness = prior.penalty(here.theta)
        gradient, curvature = gradient + pull[free], curvature + stiffness[np.ix_(free, free)]
        room = (prior.lower - here.theta)[free], (prior.upper - here.theta)[free]
        for _ in range(_MOST_REFUSALS):
            step = _step(gradient, curvature + np.diag(damping / reach**2), reach, *room)
            promise = -step @ (gradient + 0.5 * curvature @ step)
            if not promise > _TOLERANCE or best.height + 5 * promise + 3 < rival:
                return best
            theta = here.theta.copy()
            theta[free] += step
            trial = summit_at(Process(here.runs, here.trend, here.kernel, theta), prior)
            gain = trial.height - best.height
            if gain < 0.25 * promise:
                damping = 3 * damping + 2 * promise / np.sum((step / reach) ** 2)
            elif gain > 0.6 * promise:
                damping /= 4
            if gain > 0:
                best = trial
                break
        else:
            break
    return best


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
