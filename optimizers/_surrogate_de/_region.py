"""The trust region, and the margin that its steps keep from each limit."""

import numpy as np

from crumple._typing import Floats
from optimizers._surrogate_de._runs import Runs

_LARGEST_RADIUS, _FIRST_RADIUS, _SMALLEST_RADIUS = 0.5, 0.2, 1e-5


class Region:
    """A box about one run, which follows its steps downhill and shrinks when they fail.

    Attributes
    ----------
    centre : int
        The run it lies about.
    radius : float
        Half its width, in the cube.
    misses : int
        The steps since the last one that improved.
    caution : ndarray
        For each inequality, the standard deviations that a step keeps from it.
    """

    def __init__(self, runs: Runs, centre: int) -> None:
        self.centre, self.misses = centre, 0
        neighbour = runs.nearest(centre)[: runs.cube.dim + 3][-1]
        self.radius = float(np.clip(2 * np.abs(runs.U[neighbour] - runs.U[centre]).max(), 1e-3, _FIRST_RADIUS))
        self.caution = np.full(runs.G.shape[1], 0.5)
        self._patience = max(2, round(runs.cube.dim / 3))

    @property
    def collapsed(self) -> bool:
        """Whether it is too small for a step to matter."""
        return self.radius < _SMALLEST_RADIUS

    def learn(self, runs: Runs, row: int | None, on_limits: bool) -> None:
        """Take the outcome of a step: its `row`, or None if it failed. `on_limits` says that it used `caution`."""
        if row is not None and on_limits:
            self.caution = adjusted(self.caution, runs.G[row])
        if row is not None and runs.beats(row, self.centre):
            step = np.abs(runs.U[row] - runs.U[self.centre])[runs.cube.counts == 0].max(initial=0)
            self.radius = min(max(self.radius, 2 * step), _LARGEST_RADIUS)
            self.centre, self.misses = row, 0
            return
        self.misses += 1
        if self.misses % self._patience == 0:
            self.radius /= 2


def adjusted(caution: Floats, residuals: Floats) -> Floats:
    """Return more caution for each limit that a step broke, and less for the others."""
    return np.where(residuals > 0, np.maximum(2 * caution, 1), 0.8 * caution).clip(0.1, 30)
