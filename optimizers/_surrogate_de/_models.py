"""The model of one response, kept up to date as runs arrive."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crumple import Surrogate
from crumple._typing import Floats, Ints
from optimizers._foreign import ForeignModel
from optimizers._refitting import RefitPolicy
from optimizers._surrogate_de._sparse_process import SparseProcess, Taylor, scale_of
from optimizers._surrogate_de._warp import Warp, long_side, warp_of
from surrogates._internal import Mixture, Settings, fit_response

_SETTINGS = Settings(kernels=("squared_exponential", "matern52"), robust=False)  # a lone best run must be believed
_WARM_SHARE, _COLD_SHARE = 0.025, 0.25  # of the rows: how many must be new before each kind of refit
_SPARSE_SHARE, _IDLE_SHARE = 0.04, 0.2  # the same for a sparse process, and for one that is far from its limits
_SPARSE_COLD_STEPS, _PILOT_FROM = 6, 120  # with this many runs, as on resuming, the first steps see only half


@dataclass(frozen=True)
class Model:
    """A `core` fitted to the warped values of some `rows` of the told runs, on some `columns` of their inputs."""

    core: Any  # a Mixture, a ForeignModel, a SparseProcess or its Taylor expansion
    warp: Warp
    rows: Ints
    columns: Ints
    offset: float = 0.0

    def mean(self, Z: Floats) -> Floats:
        """Return the ``(n,)`` warped means."""
        return np.asarray(self.core.mean(self._own(Z)) + self.offset)

    def predict(self, Z: Floats, include_noise: bool = False) -> tuple[Floats, Floats]:
        """Return the warped means and their standard deviations."""
        mean, std = self.core.predict(self._own(Z), include_noise=include_noise)
        return mean + self.offset, std

    def smoothed(self, Z: Floats, rows: Ints) -> Floats:
        """Return the warped means at some `rows` of the told runs `Z`."""
        if not isinstance(self.core, SparseProcess):
            return self.mean(Z[rows])
        means, others = np.empty(len(Z)), np.setdiff1d(rows, self.rows)
        means[self.rows], means[others] = self.core.smoothed() + self.offset, self.mean(Z[others])
        return means[rows]

    def with_fantasies(self, Z: Floats) -> Self:
        """Return the model with runs at `Z` that are given their predicted value (Kriging believer)."""
        Z = self._own(Z)
        return replace(self, core=self.core.conditioned(Z, self.core.mean(Z))) if len(Z) else self

    def about(self, z: Floats) -> Self:
        """Return a sparse model's expansion about one point."""
        return replace(self, core=self.core.about(z[self.columns]))

    @property
    def taylor(self) -> Taylor:
        """The core of a model that `about` returned."""
        assert isinstance(self.core, Taylor)
        return self.core

    def misses(self, Z: Floats, y: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return the warped error with which the other runs predict each of `rows`, and its standard deviation."""
        mean, std = self.predict(Z[rows], include_noise=True)
        own = np.isin(rows, self.rows)
        mean[own], std[own] = self._left_out[:, np.searchsorted(self.rows, rows[own])]
        return self.warp(y[rows]) - mean, np.maximum(std, 1e-150)

    def skill(self, Z: Floats, y: Floats, rows: Ints) -> float:
        """Return the mean log density of those `misses`, by Student's t so that one fluke does not decide."""
        error, std = self.misses(Z, y, rows)
        scores = (error / std).clip(-1e100, 1e100)
        return float(np.mean(self.warp.log_slope(y[rows]) - np.log(std) - 2.5 * np.log1p(scores**2 / 4)))

    @cached_property
    def _left_out(self) -> Floats:
        return np.array(self.core.leave_one_out())

    def _own(self, Z: Floats) -> Floats:
        return Z if len(self.columns) == Z.shape[1] else Z[:, self.columns]


class Fitter:
    """Refits one response by Kriging: mostly by a few steps from its last model, and from scratch now and then.

    Fitters with different `phase`, from 0 to 1, start from scratch at different runs, which spreads the cost.
    """

    def __init__(self, surrogate: Surrogate | None, phase: float, columns: Ints) -> None:
        self._surrogate, self._columns = surrogate, columns
        self._policy = RefitPolicy(_COLD_SHARE * (1 + phase / 2), _WARM_SHARE, 0)
        self._model: Model | None = None
        self._may_warp = True

    def fit(self, Z: Floats, y: Floats, rows: Ints) -> Model:
        """Return the model of those of the chosen `rows` of the told runs, in rising order, that have a value."""
        last, rows = self._model, rows[np.isfinite(y[rows])]
        if last is not None and np.array_equal(rows, last.rows):
            return last
        Z, y = Z[np.ix_(rows, self._columns)], y[rows]
        new = len(rows) if last is None else len(np.setdiff1d(rows, last.rows, assume_unique=True))
        self._policy, steps = self._policy.after(new, len(rows))
        core: Mixture | ForeignModel
        if self._surrogate is not None:
            core, warp = ForeignModel.fitted(self._surrogate, Z, y), Warp()
        elif last is None or steps is None:
            self._policy, (core, warp) = self._policy.reset(), self._cold(Z, y)
        else:
            warp = warp_of(y, last.warp.side)
            core = fit_response(Z, warp(y), _SETTINGS, start=last.core, steps=steps)
        self._model = Model(core, warp, rows, self._columns)
        return self._model

    def forbid_warp(self) -> None:
        """Fit the values as they are from now on: a logarithm would magnify a noisy response's luckiest runs."""
        self._may_warp = False
        if self._model is not None and self._model.warp.side:
            self._model = None

    def _cold(self, Z: Floats, y: Floats) -> tuple[Mixture, Warp]:
        """Fit the values as they are and, if they are lopsided, their logarithm; keep what explains them better."""
        plain = fit_response(Z, y, _SETTINGS)
        if self._may_warp and (side := long_side(y)):
            warp = warp_of(y, side)
            logged = fit_response(Z, warp(y), _SETTINGS)
            if logged.log_evidence + warp.log_slope(y).mean() * (len(y) - 1) > plain.log_evidence:
                return logged, warp
        return plain, Warp()


class SparseFitter:
    """Refits one response by a `SparseProcess`: most runs only extend its factor."""

    def __init__(self, columns: Ints) -> None:
        self._columns = columns
        self._policy = RefitPolicy(warm_share=1, warm_count=0, warm_steps=1)
        self._model: Model | None = None

    def fit(self, Z: Floats, y: Floats, rows: Ints, origin: Floats, idle: bool) -> Model:
        """Return the model of those `rows` that have a value. An `idle` one, far from its limits, gets less work."""
        last, rows = self._model, rows[np.isfinite(y[rows])]
        if last is not None and np.array_equal(rows, last.rows):
            return last
        Z, y, known = Z[np.ix_(rows, self._columns)], y[rows], 0 if last is None else len(last.rows)
        share = _IDLE_SHARE if idle else _SPARSE_SHARE
        self._policy, due = self._policy.after(max(len(rows) - known, 1), int(share * len(rows)))
        if last is None or not 0.05 < scale_of(Z, y) / last.core.scale < 20:
            core = self._cold(Z, y, origin[self._columns], idle)
        elif due or not np.array_equal(rows[:known], last.rows):
            core = SparseProcess.fitted(Z, y, last.core.origin, last.core)
        else:
            core = last.core.conditioned(Z[known:], y[known:])
        self._model = Model(core, Warp(), rows, self._columns)
        return self._model

    @staticmethod
    def _cold(Z: Floats, y: Floats, origin: Floats, idle: bool) -> SparseProcess:
        """Fit from nothing. Half of many runs find the relevances about as well, at a quarter of the cost."""
        everything, half = slice(None), slice(None, None, 2)
        plan = [everything] * _SPARSE_COLD_STEPS
        if len(y) >= _PILOT_FROM and scale_of(Z[half], y[half]) > scale_of(Z, y) / 2:
            plan = [half] * 2 + [everything] if idle else [half] * 3 + [everything] * 2
        core = SparseProcess.fitted(Z[plan[0]], y[plan[0]], origin)
        for rows in plan[1:]:
            core = SparseProcess.fitted(Z[rows], y[rows], origin, core)
        return core
