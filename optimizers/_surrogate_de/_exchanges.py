"""A better valid point near a rounded one, by moving one or two ordered variables a step at a time.

The rounding's mixed-integer program takes the margins as linear, gives each variable two values and is stopped
early. An exchange is judged on the expansion itself, so it recovers much of what those three cost.
"""

import numpy as np

from crumple._cube import UnitCube
from crumple._typing import Floats
from optimizers._surrogate_de._expansion import PENALTY, QuadraticModel

_REACH = 2.0  # steps from the expansion's point, within which it is trusted
_FIRST_MOVES = 24  # the most promising ones, each of which is tried with every second move


def exchanged(cube: UnitCube, model: QuadraticModel, sigmas: Floats, u: Floats) -> Floats:
    """Return the valid point `u` after every exchange that pays; the first rows keep `sigmas` in hand."""
    ordered, C = np.flatnonzero(cube.ordered[model.axes]), model.covariance
    scale = np.linalg.norm(model.slope, axis=1).clip(1e-100)
    step, unsure = (u - model.point)[model.axes], slice(len(C))

    def judged(values: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return the penalized objective, and the rows' excess."""
        values[..., unsure] += sigmas * np.sqrt(variances.clip(0))
        values /= scale
        excess = values[..., 1:].clip(0).sum(axis=-1)
        return values[..., 0] + PENALTY * excess, excess

    for _ in range(len(ordered)):
        # The first move stays where it is, so that the pairs include every single move.
        axes = np.r_[ordered[0], ordered, ordered]
        moves = np.r_[0, np.repeat([-1, 1], len(ordered))] / cube.counts[model.axes[axes]]
        ends = step[axes] + moves
        allowed = (np.abs(model.point[model.axes[axes]] + ends - 0.5) < 0.5) & (np.abs(ends) <= _REACH * np.abs(moves))
        axes, moves = axes[allowed | (moves == 0)], moves[allowed | (moves == 0)]
        value, pull = model.at(step), C @ np.r_[1, step]
        rises = ((model.slope[:, axes] + model.curvature[:, axes] * (step[axes] + moves / 2)) * moves).T
        spreads = ((2 * pull[:, axes + 1] + C[:, axes + 1, axes + 1] * moves) * moves).T
        variance = pull @ np.r_[1, step]
        alone, excess = judged(value + rises, variance + spreads)
        first = np.r_[0, np.lexsort((alone, rises[:, 0] >= 0))[:_FIRST_MOVES]]
        cross = 2 * C[:, axes[first, None] + 1, axes + 1] * np.outer(moves[first], moves)
        pairs, excesses = judged(
            value + rises[first, None] + rises, variance + spreads[first, None] + spreads + np.moveaxis(cross, 0, -1)
        )
        twice = (axes[first, None] == axes) & (np.outer(moves[first], moves) != 0)
        pairs[twice | (excesses > excess[0] + 1e-12)] = np.inf
        one, other = np.unravel_index(pairs.argmin(), pairs.shape)
        if not pairs[one, other] < alone[0] - 1e-9:
            break
        np.add.at(step, axes[[first[one], other]], moves[[first[one], other]])
    return cube.snap(model.moved(step)[None])[0]
