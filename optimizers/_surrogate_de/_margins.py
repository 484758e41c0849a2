"""How far inside its limits a step must aim."""

import numpy as np
from scipy.special import ndtri

from crumple import Problem
from crumple._typing import Bools, Floats

# With `beta`, a run counts as feasible only this many standard errors beyond it, since the models are fitted to
# scattered runs too. The best of many runs is a lucky one, so 1 is too few; picked by trial on the side impact.
CONFIDENCE_SIGMAS = 1.5


def joint_sigmas(chance: float, active: int) -> float:
    """Return the standard deviations to keep from each of `active` limits, to meet them all with this chance."""
    return float(ndtri(chance ** (1 / max(active, 1))))


def adjusted(margin_sigmas: Floats, residuals: Floats) -> Floats:
    """Return a wider margin for each limit that a step broke, and a narrower one for the others."""
    return np.where(residuals > 0, np.maximum(2 * margin_sigmas, 1), 0.8 * margin_sigmas).clip(0.1, 30)


def widened(factors: Floats, broken: Bools) -> Floats:
    """Return the factors on each limit's share of a joint margin, after a step that left some limits `broken`.

    A miss widens all, and the more the more limits it broke: that shows models that are too sure of themselves. It
    widens the broken ones most, so that one limit with a kink does not make every other margin costly.
    """
    common = min(0.95 + 0.08 * broken.sum(), 1.5) if broken.any() else 0.92
    return np.asarray(factors * common * np.where(broken, 1.3, 1)).clip(0.8, 4)


def targets_of(problem: Problem) -> Floats:
    """Return the reliability index that each inequality limit must reach; 0 without `beta`."""
    beta, limits = problem.beta or 0.0, problem.limits[: problem._inequalities]
    return np.array([beta[limit] if isinstance(beta, dict) else beta for limit in limits], dtype=float)
