"""Random walks of a whole population, which find a feasible region and then wander evenly over it.

W : (w, k) the walkers, points in the unit cube
"""

import numpy as np

from crumple._constraints import excess
from crumple._cube import UnitCube
from crumple._projection import EXACT, settle
from crumple._typing import Bools, Floats

_DRIFT = 5 * EXACT  # a walker that is further than this from an equality is put back on it
_PULLS = 4


def descend(cube: UnitCube, W: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Return the walkers after steps that never raise their violation.

    This needs no derivatives, so it gets on where projection cannot: along discrete axes, over
    plateaus and out of places where a constraint is undefined.
    """
    W, violation = W.copy(), cube.violation(W)
    for _ in range(steps):
        trial = cube.snap(_MOVES[rng.integers(len(_MOVES))](cube, W, rng))
        found = cube.violation(trial)
        accepted = found <= violation
        W[accepted], violation[accepted] = trial[accepted], found[accepted]
        if not violation.any():
            break
    return W


class Walk:
    """Metropolis chains whose stationary distribution is uniform over the feasible region.

    Most steps are differences between two walkers (ter Braak, 2006). They take on the region's size and
    shape however thin it is, keep to linear equalities, and hop between separate parts. A step that
    leaves a curved equality is projected back onto it, which makes the density only nearly uniform.
    """

    def __init__(self, cube: UnitCube, starts: Floats, rng: np.random.Generator) -> None:
        self.cube, self.W, self._rng = cube, starts.copy(), rng
        self.projected = 0  # how many steps needed projecting, which costs far more than the rest
        for _ in range(_PULLS):  # projected starts sit in corners, which a symmetric step seldom leaves
            self._try(self.W + rng.uniform(0, 0.4, (len(starts), 1)) * (rng.permutation(self.W) - self.W))

    def advance(self, steps: int) -> Floats:
        """Take steps, and return the walkers."""
        for _ in range(steps):
            self._try(_MOVES[self._rng.integers(len(_MOVES))](self.cube, self.W, self._rng))
        return self.W.copy()

    def _try(self, trial: Floats) -> None:
        rows = np.flatnonzero(((trial >= 0) & (trial <= 1)).all(axis=1))
        trial = self.cube.snap(trial[rows])
        G, H = self.cube.residuals(trial)
        accepted = ~excess(G, H, self.cube.space.tolerance).any(axis=1)
        adrift = (np.abs(H) > _DRIFT).any(axis=1)
        if adrift.any():
            trial[adrift], accepted[adrift] = self._put_back(self.W[rows[adrift]], trial[adrift])
        self.W[rows[accepted]] = trial[accepted]

    def _put_back(self, origin: Floats, trial: Floats) -> tuple[Floats, Bools]:
        self.projected += len(trial)
        return settle(self.cube, trial, equalities_only=True)


def _difference_move(cube: UnitCube, W: Floats, rng: np.random.Generator) -> Floats:
    """Add a multiple of the difference of two walkers; one time in ten the whole of it."""
    w, k = W.shape
    factor = np.where(rng.random((w, 1)) < 0.1, 1.0, np.exp(rng.uniform(-1.5, 0.7, (w, 1))) / k**0.75)
    first, second = rng.integers(w, size=(2, w))
    return W + factor * (W[first] - W[second])


def _axis_move(cube: UnitCube, W: Floats, rng: np.random.Generator) -> Floats:
    """Change one coordinate. Half the steps along a discrete axis are made up for along another, as a sum needs."""
    w, k = W.shape
    rows, (axis, other) = np.arange(w), rng.integers(k, size=(2, w))
    first, second = rng.integers(w, size=(2, w))
    step = np.where(
        rng.random(w) < 0.7, W[first, axis] - W[second, axis], rng.standard_normal(w) * 10 ** rng.uniform(-3, 0, w)
    )
    trial = W.copy()
    if cube.counts.any():
        counts = np.maximum(cube.counts, 1)
        cells = np.where(step == 0, rng.choice([-1, 1], w), np.sign(step)) * np.ceil(
            np.abs(step) * counts[axis] + 1e-9 - 0.5
        ).clip(1)
        step = np.where(cube.counts[axis] > 0, cells / counts[axis], step)
        paired = (cube.counts[axis] > 0) & (cube.counts[other] > 0) & (rng.random(w) < 0.5)
        trial[rows, other] -= paired * cells / counts[other]
    trial[rows, axis] += step
    return trial


_MOVES = (_difference_move, _difference_move, _axis_move)
