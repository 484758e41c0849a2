"""From a solution of the relaxation to valid steps: all variables are rounded together, by a mixed-integer program.

Each ordered variable goes to the value just below or just above it. With only two choices, a parabola along
an axis is a straight line in a binary variable, so the program is linear and HiGHS solves it.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from crumple._cube import UnitCube
from crumple._typing import Floats
from optimizers._surrogate_de._expansion import PENALTY, QuadraticModel

_PLAY = 0.02  # how far a continuous variable may move to make up for the rounding
_OPTIONS = {"node_limit": 1, "mip_rel_gap": 0.5}  # a limit in nodes, unlike one in seconds, keeps a seed's runs alike


def round_together(cube: UnitCube, model: QuadraticModel, sigmas: Floats, taken: Floats) -> Floats:
    """Return the best valid point around that of the expansion, whose first rows keep `sigmas` in hand.

    If every variable is discrete, it is none of the points `taken`, as long as there is another.
    """
    u, ordered, counts = model.point[model.axes], cube.ordered[model.axes], cube.counts[model.axes].clip(1)
    below = (np.clip(np.floor(u * counts - 0.5 + 1e-9), 0, counts - 2) + 0.5) / counts
    down = np.where(ordered, below, np.maximum(u - _PLAY, 0)) - u
    up = np.where(ordered, below + 1 / counts, np.minimum(u + _PLAY, 1)) - u
    value, slope, curvature = _with_margins(model, sigmas, -down * up * ordered)
    curvature *= ordered
    start, end = (slope * step + curvature * step**2 / 2 for step in (down, up))
    scale = np.maximum(np.linalg.norm(end - start, axis=1), 1e-100)
    A, room = (end - start) / scale[:, None], -(value + start.sum(axis=1)) / scale
    # The last two columns are the excess over any row, and a constant that makes the gap relative to rounding's cost.
    excess = np.column_stack([-np.ones(len(A)), np.zeros(len(A))])
    constraints = [LinearConstraint(np.hstack([A, excess])[1:], ub=room[1:] - 1e-6)]
    if cube.counts.all():
        corners = (taken[:, model.axes] - below) * counts
        same = (np.abs(np.abs(corners - 0.5) - 0.5) < 1e-6).all(axis=1)
        same &= (np.abs(taken - cube.snap(model.point[None]))[:, cube.categorical] < 1e-9).all(axis=1)
        ones = corners[same].round()
        constraints.append(LinearConstraint(np.pad(2 * ones - 1, ((0, 0), (0, 2))), ub=ones.sum(axis=1) - 1))
    found = milp(
        np.r_[A[0], PENALTY, start[0].sum() / scale[0]],
        constraints=constraints,
        integrality=np.r_[ordered, 0, 0],
        bounds=Bounds(np.r_[np.zeros(len(u) + 1), 1], np.r_[np.ones(len(u)), np.inf, 1]),
        options=dict(_OPTIONS),
    )
    step = np.zeros(len(u)) if found.x is None else down + (up - down) * found.x[:-2]
    return cube.snap(model.moved(step)[None])[0]


def _with_margins(model: QuadraticModel, sigmas: Floats, mean_squares: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the parabolas with the margins added, each taken as linear in its variance about a typical rounding."""
    value, slope, curvature, C = model.value.copy(), model.slope.copy(), model.curvature.copy(), model.covariance
    along = np.diagonal(C, axis1=1, axis2=2)[:, 1:].clip(0)
    typical = np.sqrt(C[:, 0, 0] + along @ mean_squares.clip(0) + 1e-200)
    factor = sigmas / typical
    value[: len(C)] += factor * (C[:, 0, 0] + typical**2) / 2
    slope[: len(C)] += factor[:, None] * C[:, 0, 1:]
    curvature[: len(C)] += factor[:, None] * along
    return value, slope, curvature
