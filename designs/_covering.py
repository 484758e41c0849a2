"""Moving a design's points until they cover a cloud of feasible points.

Y : (M, e) the cloud, scaled
Z : (n, e) the design, scaled
r : the covering radius, the distance from the worst-covered row of Y to the design

The cost has four terms.

1. The logarithm of a power mean of the cloud's distances, a smooth stand-in for r. Alone, it draws points
   inwards and lines them up in rows, and a metamodel then sees too little of each variable.
2. The distance of each column's sorted values from evenly spaced quantiles of the cloud, as in a
   Latin hypercube.
3. The logarithm of a Kriging model's expected error, which draws points towards the boundary. Its length
   scales are drawn anew at each step, since it is not known which variables will matter.
4. A penalty on coming close to an existing point, which the first term allows if it narrows two gaps a little.
"""

import numpy as np

from crumple._cube import UnitCube
from crumple._projection import settle
from crumple._typing import Bools, Floats
from designs._distances import column_axes, nearest, scaled, unscaled
from designs._slices import empty_slices
from designs._variance import log_error_gradient

_STEPS = 50
_POWERS = (4, 32)  # the first and the last
_PREDICTION = 0.4  # the weight of the third term
_MOST_KRIGED = 400  # points, existing ones included; the third term costs their number cubed
_KRIGING_SAMPLE = 600
_OUTWARD = 0.3  # how far the quantiles lean towards the ends: 0 is even, 1 is Chebyshev's spacing
_CLEARANCE = 0.8  # the share of r within which the fourth term acts
_RATE = 0.25  # the length of the first steps, as a share of r
_FINE = 0.7  # a discrete variable moves if its values are closer than this share of r


def cover(cube: UnitCube, U: Floats, cloud: Floats, existing: Floats, rng: np.random.Generator) -> Floats:
    """Return the feasible points U of the cube, moved to cover the scaled `cloud` along with the scaled `existing`."""
    cost = _Cost(cloud, existing, len(U), rng)
    Z = scaled(cube, cube.decode(U))
    radius = cost.covering(Z, _POWERS[0])[2]
    moving, continuous = _moving_columns(cube, radius), cube.counts[column_axes(cube)] == 0
    if not moving.any():
        return U
    descent, aim = _Descent(), Z.copy()  # `aim` keeps the fractions that rounding takes from discrete variables
    best, lowest, evenness = U, np.inf, _evenness(cube, U, continuous)
    for progress in np.linspace(0, 1, _STEPS):
        value, gradient, radius = cost.covering(Z, float(np.interp(progress, (0, 0.8), _POWERS)))
        if radius == 0:
            return U
        if not continuous.any():  # rounding makes the path erratic, so any step may be the best
            value = radius + 1e-6 * value
        if progress >= (0.8 if continuous.any() else 0.3) and value < lowest:
            best, lowest = U, value
        gradient += evenness * cost.unevenness_gradient(Z, radius) + _PREDICTION * cost.error_gradient(Z)
        gradient += cost.crowding_gradient(Z, radius)
        aim = np.clip(aim - _RATE * (1.03 - progress) * radius * descent.direction(gradient * moving), 0, 1)
        moved = unscaled(cube, aim)
        if cube.space.constraints:
            moved, ok = settle(cube, moved)
            moved[~ok], aim[~ok] = U[~ok], Z[~ok]
        U, Z = moved, scaled(cube, cube.decode(moved))
        aim[:, continuous] = Z[:, continuous]
    return best


def _evenness(cube: UnitCube, U: Floats, continuous: Bools) -> Floats:
    """Return the second term's weight for each column. A curve does not need it, and a surface hardly."""
    freedom = cube.dim - cube.residuals(U[:1])[1].shape[1]
    weight = np.clip((freedom - 1.5) / 5, 0, 1)
    return np.where(continuous, weight, weight * (1 + 2 * weight))  # or rounding would lose the extreme values


def _moving_columns(cube: UnitCube, radius: float) -> Bools:
    fine = (cube.counts - 1) * _FINE * radius >= 1
    return np.asarray(((cube.counts == 0) | (fine & ~cube.categorical))[column_axes(cube)])


class _Cost:
    """The four terms, for one cloud."""

    def __init__(self, cloud: Floats, existing: Floats, n: int, rng: np.random.Generator) -> None:
        self._cloud, self._existing, self._rng = cloud, existing, rng
        self._size = np.sqrt(cloud.var(axis=0).sum())
        self._origin = cloud.mean(axis=0)  # single precision is twice as fast, and enough about this point
        self._Y = (cloud - self._origin).astype(np.float32)
        self._to_existing = nearest(cloud, existing)[1].astype(np.float32) if len(existing) else np.float32(np.inf)
        self._targets = np.column_stack([_targets(*pair, n) for pair in zip(cloud.T, existing.T, strict=True)])

    def covering(self, Z: Floats, power: float) -> tuple[float, Floats, float]:
        """Return the first term, its gradient and r."""
        centres = Z - self._origin
        owner, to_new = nearest(self._Y, centres.astype(np.float32))
        squares = np.minimum(to_new, self._to_existing)
        radius = float(np.sqrt(squares.max()))
        if radius == 0:
            return -np.inf, np.zeros_like(Z), 0.0
        shares = squares / squares.max()
        far = np.flatnonzero(shares > 1e-4 ** (2 / power))  # the rest add next to nothing
        terms = shares[far].astype(float) ** (power / 2)
        weights = terms / terms.sum() / squares[far] * (to_new[far] == squares[far])
        pulls = (centres[owner[far]] - self._Y[far]) * weights[:, None]
        gradient = np.column_stack([np.bincount(owner[far], column, len(Z)) for column in pulls.T]).astype(float)
        return float(np.log(radius) + np.log(terms.sum()) / power), gradient, radius

    def unevenness_gradient(self, Z: Floats, radius: float) -> Floats:
        """Return the second term's gradient, capped so that no point is dragged to another part of the domain."""
        offsets = Z - np.take_along_axis(self._targets, Z.argsort(axis=0).argsort(axis=0), axis=0)
        return np.clip(offsets / radius, -0.5, 0.5) / (radius * len(Z))

    def crowding_gradient(self, Z: Floats, radius: float) -> Floats:
        """Return the fourth term's gradient."""
        if not len(self._existing):
            return np.zeros_like(Z)
        neighbour, squares = nearest(Z, self._existing)
        shortfall = np.maximum(_CLEARANCE * radius / np.sqrt(squares + 1e-300) - 1, 0)[:, None]
        return np.asarray(4 * shortfall * (self._existing[neighbour] - Z) / (radius**2 * len(Z)))

    def error_gradient(self, Z: Floats) -> Floats:
        """Return a random estimate of the third term's gradient."""
        if len(Z) + len(self._existing) > _MOST_KRIGED:
            return np.zeros_like(Z)
        sample = self._cloud[self._rng.integers(len(self._cloud), size=_KRIGING_SAMPLE)]
        lengths = 1.5 * self._size * self._rng.lognormal(0, 0.5, Z.shape[1])
        return log_error_gradient(np.vstack([Z, self._existing]), sample, lengths)[: len(Z)]


def _targets(cloud: Floats, existing: Floats, n: int) -> Floats:
    """Return the `n` sorted values of one column that complete the existing values to an even spread."""
    values = np.sort(cloud)
    inside = existing[(existing >= values[0]) & (existing <= values[-1])]
    ranks = (values.searchsorted(inside, "left") + values.searchsorted(inside, "right")) / (2 * len(values))
    slices, total = empty_slices(n, ranks)
    even = (slices + 0.5) / total
    levels = even + _OUTWARD * ((1 - np.cos(np.pi * even)) / 2 - even)
    return np.asarray(values[(levels * len(values)).astype(np.intp)])


class _Descent:
    """Adam (Kingma and Ba, 2015) with one scale for each point, so that all points move at a like pace."""

    def __init__(self) -> None:
        self._mean: Floats | float = 0.0
        self._square: Floats | float = 0.0
        self._steps = 0

    def direction(self, gradient: Floats) -> Floats:
        """Return ``(n, e)`` rows of about unit length."""
        self._steps += 1
        self._mean = 0.7 * self._mean + 0.3 * gradient
        self._square = 0.9 * self._square + 0.1 * np.square(gradient).sum(axis=1, keepdims=True)
        square = self._square / (1 - 0.9**self._steps)
        return np.asarray(self._mean / (1 - 0.7**self._steps) / np.sqrt(square + 0.1 * np.mean(square) + 1e-300))
