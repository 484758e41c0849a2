"""The unit cube that algorithms work in, and the way to and from the user's units.

X : (n, d) points in the user's units
U : (n, k) points in the cube, which has an axis for each variable that is not fixed
"""

import math

import numpy as np

from crumple._space import Space
from crumple._typing import Floats
from crumple._variables import Category, Levels


class UnitCube:
    """A space as algorithms see it.

    A discrete variable with c values splits its axis into c equal cells, and a value is encoded as
    its cell's centre, so uniform points in the cube take every value equally often.

    Attributes
    ----------
    dim : int
        The number of axes, k; 0 if every variable is fixed.
    free : ndarray of int, shape (k,)
        The column of X for each axis.
    counts : ndarray of int, shape (k,)
        The number of values on each axis; 0 for a continuous one.
    categorical : ndarray of bool, shape (k,)
        The axes whose values have no order.
    size : float
        The number of distinct points, ignoring constraints; inf if an axis is continuous.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.free = np.flatnonzero(space.lower < space.upper)
        self.dim = len(self.free)
        variables = [space.variables[space.names[j]] for j in self.free]
        self.counts = np.array([variable.count for variable in variables], dtype=np.int64)
        self.categorical = np.array([isinstance(variable, Category) for variable in variables], dtype=bool)
        self.size = math.prod(float(variable.count or math.inf) for variable in variables)
        self._lower, self._upper = space.lower[self.free], space.upper[self.free]
        self._width = self._upper - self._lower
        self._discrete: list[int] = np.flatnonzero(self.counts).tolist()
        self._levels = {axis: np.array(v.values) for axis, v in enumerate(variables) if isinstance(v, Levels)}

    def decode(self, U: Floats) -> Floats:
        """Return the points in the user's units: inside the bounds, with valid discrete and exact fixed values."""
        V = U * self._width
        V += self._lower
        np.minimum(np.maximum(V, self._lower, out=V), self._upper, out=V)
        for axis in self._discrete:
            cell = self._cell(U, axis)
            V[:, axis] = self._levels[axis][cell] if axis in self._levels else self._lower[axis] + cell
        if self.dim == self.space.dim:
            return V
        X = np.tile(self.space.lower, (len(U), 1))
        X[:, self.free] = V
        return X

    def encode(self, X: Floats) -> Floats:
        """Return the points in the cube. Those beyond a continuous or integer bound land outside it."""
        V = X[:, self.free]
        U = (V - self._lower) / self._width
        for axis in self._discrete:
            if axis in self._levels:
                cell = np.interp(V[:, axis], self._levels[axis], np.arange(self.counts[axis]))
            else:
                cell = V[:, axis] - self._lower[axis]
            U[:, axis] = (cell + 0.5) / self.counts[axis]
        return U

    def snap(self, U: Floats) -> Floats:
        """Return the points clipped to the cube, with discrete coordinates at the centres of their cells."""
        snapped = np.clip(U, 0.0, 1.0)
        for axis in self._discrete:
            snapped[:, axis] = (self._cell(U, axis) + 0.5) / self.counts[axis]
        return snapped

    def residuals(self, U: Floats) -> tuple[Floats, Floats]:
        """Return `Space.residuals` of the decoded points."""
        return self.space.residuals(self.decode(U))

    def violation(self, U: Floats) -> Floats:
        """Return `Space.violation` of the decoded points; 0 means feasible."""
        return self.space.violation(self.decode(U)) if self.space.constraints else np.zeros(len(U))

    def _cell(self, U: Floats, axis: int) -> np.ndarray:
        count = self.counts[axis]
        return np.asarray(np.clip(np.floor(U[:, axis] * count), 0, count - 1), dtype=np.int64)
