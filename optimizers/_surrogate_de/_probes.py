"""Runs around a point that change every variable a little: few of them reveal a sparse gradient."""

import numpy as np

from crumple._cube import UnitCube
from crumple._projection import project
from crumple._typing import Floats
from optimizers._surrogate_de._expansion import QuadraticModel
from optimizers._surrogate_de._infill import whole_box

# Picked by trial on the vehicle benchmark.
FIRST_RADIUS = 0.09  # of each variable's range
_IDLE_WEIGHT = 0.1  # of a limit that does not bind yet, beside the mean of all
_UNEXPLAINED = 0.2  # what roughness and curvature add to the variance of a probe's result


class Doubt:
    """What the models do not know of the slopes near a centre, and which probe would tell them most.

    Random signs would repeat much of what earlier runs have shown, and spend as much on variables that no limit
    feels as on those that decide the step. Each row counts by its Lagrange multiplier, `prices`.
    """

    def __init__(self, model: QuadraticModel, prices: Floats) -> None:
        self._axes, self._covariance = model.axes, model.covariance[:, 1:, 1:].copy()
        squares = prices[: len(model.covariance)] ** 2
        self._weights = squares + _IDLE_WEIGHT * squares[1:].sum() / max(len(squares) - 1, 1)

    def signs(self, start: Floats) -> Floats:
        """Return the signs reached from `start` by flipping one at a time, while the weighted variance grows."""
        signs, own = start.copy(), start[self._axes]
        variance = np.tensordot(self._weights, self._covariance, 1)
        pull = variance @ own
        for _ in range(len(own)):
            gains = variance.diagonal() - own * pull
            if not gains[axis := gains.argmax()] > 0:
                break
            pull -= 2 * own[axis] * variance[axis]
            own[axis] *= -1
        signs[self._axes] = own
        return signs

    def remove(self, step: Floats) -> None:
        """Take away what a probe at this step from the centre will show, so that the next asks something else."""
        pull = self._covariance @ step[self._axes]
        variances = (1 + _UNEXPLAINED) * pull @ step[self._axes]
        self._covariance -= pull[:, :, None] * (pull / np.where(variances > 0, variances, np.inf)[:, None])[:, None]


def probe(
    cube: UnitCube, centre: Floats, radius: float, valid: Floats, rng: np.random.Generator, doubt: Doubt | None = None
) -> Floats | None:
    """Return a point of the space about `radius` from the centre along each axis; None if none was found.

    `valid` is a point nearby that meets the space's constraints, to fall back on. With no `doubt`, signs are random.
    """
    signs = rng.choice([-1.0, 1.0], cube.dim)
    u = centre + radius * (doubt.signs(signs) if doubt else signs)
    # Rounding up or down by chance keeps the centre as the mean, even where a step is longer than the radius.
    u = (u + cube.ordered * rng.uniform(-0.5, 0.5, cube.dim) / cube.counts.clip(1)).clip(*whole_box(cube))
    redrawn = rng.random(cube.dim) < min(3 / max(cube.categorical.sum(), 1), 0.3)
    u = np.where(cube.categorical, np.where(redrawn, rng.random(cube.dim), centre), u)
    (moved,), (inside,) = project(cube, u[None])
    return np.asarray(moved) if inside else _towards(cube, valid, cube.snap(u[None])[0], rng)


def _towards(cube: UnitCube, u: Floats, goal: Floats, rng: np.random.Generator) -> Floats | None:
    """Give one variable after another its value in `goal`, where the space's constraints allow it."""
    for axis in np.tile(rng.permutation(cube.dim), 2):
        trial = np.where(np.arange(cube.dim) == axis, goal, u)
        if trial[axis] != u[axis] and not cube.violation(trial[None])[0]:
            u = trial
    return None if cube.violation(u[None])[0] else u
