"""Predictions of the objectives and limits, from the models of the responses."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from crumple import Problem
from crumple._cube import UnitCube
from crumple._typing import Floats, Ints
from designs._internal import scaled
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._criteria import SUCCESS, Criterion
from optimizers._surrogate_de._models import Model

_UNDEFINED = 1e100


class Layout(NamedTuple):
    """Where each kind of criterion lies."""

    objectives: slice
    inequalities: slice
    equalities: slice


class Prediction(NamedTuple):
    """The ``(n, c)`` criteria, their standard deviations without noise, and the ``(n,)`` share of signal in a run."""

    mean: Floats
    std: Floats
    signal: Floats


class Forecast:
    """The criteria at points of the cube. One that is a line in a warped response is in warped units.

    A model of `SUCCESS` adds one more inequality after the limits' own. Each of those has its `shift` added:
    the margin that `beta` asks for. Points may lie between the values of an ordered variable.
    """

    def __init__(
        self,
        problem: Problem,
        cube: UnitCube,
        criteria: Sequence[Criterion],
        models: Mapping[int, Model],
        noisy: Sequence[int],
        shift: Floats,
    ) -> None:
        self.problem, self.cube = problem, cube
        self._criteria, self._models = list(criteria), dict(models)
        self._noise = {j: models[j].core.noise for j in noisy}
        first, last = len(problem.objectives), len(problem.objectives) + problem._inequalities
        self._shift = np.zeros(len(criteria) + (SUCCESS in models))
        self._shift[first:last] = shift
        if SUCCESS in models:
            self._criteria.insert(last, Criterion(lambda columns: np.zeros(1), (SUCCESS,), slope=-1.0))
            last += 1
        self.columns = Layout(slice(first), slice(first, last), slice(last, len(self._criteria)))
        self._roots = [
            self._models[criterion.responses[0]].warp(np.array(criterion.root)) if criterion.slope else None
            for criterion in self._criteria
        ]
        self._composed = {j for criterion in self._criteria if not criterion.slope for j in criterion.responses}
        self._all_lines = all(criterion.slope for criterion in self._criteria)

    def about(self, u: Floats) -> Self:
        """Return a forecast of sparse models that has only means, is quick, and holds near one point."""
        near, (z,) = copy(self), self._inputs(u[None])[1]
        near._models = {j: model.about(z) for j, model in self._models.items()}
        return near

    def mean(self, U: Floats) -> Floats:
        """Return the criteria of the predicted responses, ``(n, c)``."""
        X, Z = self._inputs(U)
        return self._combined(X, {j: model.mean(Z) for j, model in self._models.items()})

    def residuals(self, U: Floats) -> Floats:
        """Return the objectives and then all that must be at most 0: each equality twice, and the space's last."""
        mean, space = self.mean(U), self.problem.space
        first, band = self.columns.equalities.start, 0.9 * space.tolerance
        parts = [mean[:, :first], mean[:, first:] - band, -mean[:, first:] - band]
        if space.constraints:
            G, H = space.residuals(self.cube.decode(U, relaxed=True))
            parts += [G, H - band, -H - band]
        return np.nan_to_num(np.hstack(parts), nan=_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    def predict(self, U: Floats) -> Prediction:
        """Return the criteria with their uncertainty."""
        (X, Z), means, stds = self._inputs(U), {}, {}
        for j, model in self._models.items():
            means[j], stds[j] = model.predict(Z)
        mean, std = self._combined(X, means), self._propagated(X, means, stds)
        if SUCCESS in self._models:  # a likely failure counts as certain, or it would win once nothing else promises
            success = self.columns.inequalities.stop - 1
            std[mean[:, success] > 0, success] = 0
        signals = [stds[j] / np.hypot(stds[j], noise) for j, noise in self._noise.items() if noise]
        return Prediction(mean, std, np.max(signals, axis=0) ** 2 if signals else np.ones(len(U)))

    def scatter(self, U: Floats) -> Floats:
        """Return the ``(n, c)`` standard deviations of the criteria between reruns."""
        X, Z = self._inputs(U)
        means = {j: model.mean(Z) for j, model in self._models.items()}
        return self._propagated(X, means, {j: np.full(len(U), self._noise.get(j, 0.0)) for j in means})

    def left_out_errors(self, runs: Archive, row: int) -> Floats | None:
        """Return how far the other runs miss each criterion at one run, doubt included; None if they cannot say."""
        models = {j: model for j, model in self._models.items() if j != SUCCESS}
        if not all(hasattr(model.core, "leave_one_out") for model in models.values()):
            return None
        told, rows = runs.told, runs.rows[[row]]
        means = {j: model.warp(told.Y[rows, j]) for j, model in models.items()}
        errors = {j: np.hypot(*model.misses(told.Z, told.Y[:, j], rows)) for j, model in models.items()}
        return np.asarray(self._propagated(runs.X[[row]], means, errors | {SUCCESS: np.zeros(1)})[0])

    def sensitivities(self, u: Floats, rows: Ints) -> list[list[tuple[Model, float]]]:
        """Return, for some criteria, each model that they use and the size of their derivative by it at `u`."""
        X, Z = self._inputs(u[None])
        means = {j: self._models[j].mean(Z) for j in self._composed}
        columns, found = self._named(X, means), []
        for criterion in (self._criteria[i] for i in rows):
            steps = {j: np.array([self._models[j].core.noise]) for j in criterion.responses}
            effects = {j: self._effect(criterion, j, columns, means, step) / step for j, step in steps.items()}
            found.append([(self._models[j], float(effect[0])) for j, effect in effects.items()])
        return found

    def _inputs(self, U: Floats) -> tuple[Floats, Floats]:
        X = self.cube.decode(U, relaxed=True)
        return X, scaled(self.cube, X)

    def _propagated(self, X: Floats, means: Mapping[int, Floats], stds: Mapping[int, Floats]) -> Floats:
        std, columns = np.zeros((len(X), len(self._criteria))), self._named(X, means)
        for i, criterion in enumerate(self._criteria):
            for j in criterion.responses:
                std[:, i] = np.hypot(std[:, i], self._effect(criterion, j, columns, means, stds[j]))
        return std

    def _effect(
        self, criterion: Criterion, j: int, columns: dict[str, Floats], means: Mapping[int, Floats], step: Floats
    ) -> Floats:
        """Return how much a criterion changes when one of its responses moves by `step` either way."""
        if criterion.slope:
            return step
        moved = self._models[j].warp.inverse(means[j] + np.array([[-1], [1], [0]]) * step)
        with np.errstate(all="ignore"):
            values = criterion.formula(columns | {self.problem.responses[j]: moved})
            changes = values[:2] - values[2]
        return np.asarray(np.abs(np.where(np.isfinite(changes), changes, 0)).mean(axis=0))

    def observed(self, X: Floats, Y: Floats) -> Floats:
        """Return the criteria of finished runs in the units of this forecast, ``(n, c)``."""
        responses = {j: np.ones(len(X)) if j == SUCCESS else model.warp(Y[:, j]) for j, model in self._models.items()}
        return self._combined(X, responses)

    def _combined(self, X: Floats, warped: Mapping[int, Floats]) -> Floats:
        values, columns = np.empty((len(X), len(self._criteria))), self._named(X, warped)
        for i, (criterion, root) in enumerate(zip(self._criteria, self._roots, strict=True)):
            if root is None:
                values[:, i] = criterion.formula(columns)
            else:
                values[:, i] = (
                    warped[criterion.responses[0]] - root
                    if criterion.slope > 0
                    else root - warped[criterion.responses[0]]
                )
        return np.where(np.abs(values) < _UNDEFINED, values + self._shift, _UNDEFINED)

    def _named(self, X: Floats, warped: Mapping[int, Floats]) -> dict[str, Floats]:
        if self._all_lines:
            return {}
        responses = {self.problem.responses[j]: self._models[j].warp.inverse(warped[j]) for j in self._composed}
        return self.problem.space.columns(X) | responses

    def objective_slope(self, y: Floats) -> float:
        """Return the forecast's units for each unit of the first objective, near a run with responses `y`."""
        criterion = self._criteria[0]
        if not criterion.slope:
            return 1.0
        (j,) = criterion.responses
        return float(np.exp(self._models[j].warp.log_slope(y[j]))) / abs(criterion.slope)
