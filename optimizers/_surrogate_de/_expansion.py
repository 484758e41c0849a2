"""A forecast near one point, as arrays that the cone program and the rounding can work on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crumple._cube import UnitCube
from crumple._typing import Floats, Ints
from designs._internal import column_axes, scaled
from optimizers._surrogate_de._forecast import Forecast
from optimizers._surrogate_de._infill import whole_box

PENALTY = 100.0  # for breaking a row, with every row scaled to a slope of 1
_STEP = 1e-3  # along a continuous axis; along an ordered one, the parabola goes through the neighbouring values


@dataclass(frozen=True)
class QuadraticModel:
    """Some of `Forecast.residuals`, the objective first, as parabolas along each axis that is not a category.

    Attributes
    ----------
    point : ndarray, shape (k,)
        The point of the cube that it is about.
    axes, rows : ndarray of int, shapes (a,) and (r,)
    value, slope, curvature : ndarray, shapes (r,), (r, a) and (r, a)
    covariance : ndarray, shape (c, a + 1, a + 1)
        That of the value and slopes, for each of the first c rows.
    """

    point: Floats
    axes: Ints
    rows: Ints
    value: Floats
    slope: Floats
    curvature: Floats
    covariance: Floats

    def at(self, step: Floats) -> Floats:
        """Return the ``(r,)`` values after a step."""
        return np.asarray(self.value + (self.slope + self.curvature * step / 2) @ step)

    def std(self, step: Floats) -> Floats:
        """Return the ``(c,)`` standard deviations after a step."""
        return np.asarray(np.sqrt(np.maximum(self.covariance @ np.r_[1, step] @ np.r_[1, step], 1e-200)))

    def moved(self, step: Floats) -> Floats:
        """Return the point of the cube after a step."""
        u = self.point.copy()
        u[self.axes] += step
        return u

    def on_leash(self, length: float) -> Self:
        """Return the model with a proximal term, so that the objective alone would ask for a step of this length."""
        curvature = self.curvature.copy()
        curvature[0] += np.linalg.norm(self.slope[0]) / length
        return replace(self, curvature=curvature)

    def within_reach(self, distance: float) -> Self:
        """Return the objective and the rows that a step of this length could break and can change."""
        slopes = np.linalg.norm(self.slope, axis=1)
        kept = ((self.value / distance > -slopes) & (slopes > 0)) | (self.rows == 0)
        return replace(
            self, rows=self.rows[kept], value=self.value[kept], slope=self.slope[kept], curvature=self.curvature[kept]
        )


def expand(forecast: Forecast, u: Floats) -> QuadraticModel:
    """Return the expansion of every row about `u`, without covariances."""
    axes, near, far, U = _stencil(forecast.cube, u)
    values = forecast.residuals(U)
    to_near, to_far = ((part - values[-1]).T for part in np.split(values[:-1], 2))
    curvature = 2 * (to_far / far - to_near / near) / (far - near)
    slope, rows = to_near / near - curvature * near / 2, np.arange(values.shape[1])
    return QuadraticModel(u, axes, rows, values[-1], slope, curvature, np.empty((0, len(axes) + 1, len(axes) + 1)))


def with_covariances(model: QuadraticModel, forecast: Forecast, include_noise: bool) -> QuadraticModel:
    """Return the expansion with the covariances of its objective and inequalities, given `Forecast.about` its point."""
    cube, (axes, near, _, U) = forecast.cube, _stencil(forecast.cube, model.point)
    Z = scaled(cube, cube.decode(U, relaxed=True))
    inputs = np.searchsorted(column_axes(cube), axes)
    stretch = np.r_[1, (Z[np.arange(len(axes)), inputs] - Z[-1, inputs]) / near]
    places = np.full(Z.shape[1], -1)
    places[inputs] = np.arange(len(axes)) + 1
    rows = model.rows[model.rows < forecast.columns.inequalities.stop]
    covariance = np.zeros((len(rows), len(stretch), len(stretch)))
    for total, sensitivities in zip(covariance, forecast.sensitivities(model.point, rows), strict=True):
        for response, sensitivity in sensitivities:
            own, to = response.taylor.covariance(), np.r_[0, places[response.columns]]
            own[0, 0] = max(own[0, 0], 0) + include_noise * response.core.noise**2
            if len(to) == len(total) and to.min() >= 0:
                total += sensitivity**2 * own
            else:
                total[np.ix_(to[to >= 0], to[to >= 0])] += sensitivity**2 * own[np.ix_(to >= 0, to >= 0)]
    covariance *= np.outer(stretch, stretch)
    # The solver's success gets no margin: where it fails at random, no step could keep one.
    covariance[rows >= forecast.columns.objectives.stop + forecast.problem._inequalities] = 0
    return replace(model, covariance=covariance)


def _stencil(cube: UnitCube, u: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the axes, two offsets along each that stay in the cube, and the points: by each offset, then `u`."""
    axes = np.flatnonzero(~cube.categorical)
    lower, upper = (edge[axes] for edge in whole_box(cube))
    step = np.minimum(np.where(cube.ordered, 1 / cube.counts.clip(1), _STEP)[axes], (upper - lower) / 3)
    near = np.where(u[axes] + step > upper, -step, step)
    far = np.where((u[axes] - near < lower) | (u[axes] - near > upper), 2 * near, -near)
    U = np.tile(u, (2 * len(axes) + 1, 1))
    U[np.arange(2 * len(axes)), np.tile(axes, 2)] += np.r_[near, far]
    return axes, near, far, U
