"""What every model shares: scikit-learn's conventions, checks of the data, and prediction in chunks."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from crumple._errors import InputError
from crumple._typing import Floats

_CHUNK_ROWS = 8192


def chunks(count: int, size: int = _CHUNK_ROWS) -> Iterator[slice]:
    """Yield slices of at most `size` rows that cover `count` rows."""
    return (slice(first, first + size) for first in range(0, count, size))


class Estimator(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Base of the models. A subclass writes `_fit` and `_predict` for checked, two-dimensional arrays."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn ``(n,)`` or ``(n, m)`` responses at ``(n, d)`` points."""
        self._fit(*self._check_runs(X, y))
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return the means at ``(k, d)`` points, ``(k,)`` or ``(k, m)``, and if asked their standard deviations."""
        return self._predict_in_chunks(X, return_std)

    def _fit(self, X: Floats, Y: Floats) -> None:
        raise NotImplementedError

    def _predict(self, X: Floats, return_std: bool) -> tuple[Floats, Floats | None]:
        """Return ``(k, m)`` means and, if asked, standard deviations."""
        raise NotImplementedError

    def _predict_in_chunks(self, X: ArrayLike, return_std: bool, **options: Any) -> Any:
        points = self._check_points(X)
        mean = np.empty((len(points), self.n_outputs_))
        std = np.empty_like(mean) if return_std else None
        for rows in chunks(len(points)):
            mean[rows], spread = self._predict(points[rows], return_std, **options)
            if std is not None:
                std[rows] = spread
        return self._like_y(mean) if std is None else (self._like_y(mean), self._like_y(std))

    def _check_runs(self, X: ArrayLike, y: ArrayLike, *, reset: bool = True) -> tuple[Floats, Floats]:
        """Return copies of the points, ``(n, d)``, and responses, ``(n, m)``; `reset` notes their shapes and names."""
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        try:
            points = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False, copy=True)
            values = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, copy=True)
        except ValueError as error:
            raise InputError(str(error)) from None
        if len(values) != len(points):
            raise InputError(f"X has {len(points)} rows and y has {len(values)}; each run needs one row in both.")
        for name, array in (("X", points), ("y", values)):
            _check_finite(name, array)
        Y = values.reshape(len(points), -1)
        if reset:
            self.n_outputs_, self._flat = Y.shape[1], values.ndim == 1
        elif Y.shape[1] != self.n_outputs_:
            raise InputError(f"y has {Y.shape[1]} responses, but the model was fitted to {self.n_outputs_}.")
        return points, Y

    def _check_points(self, X: ArrayLike) -> Floats:
        """Return the ``(k, d)`` points at which a fitted model is asked."""
        check_is_fitted(self)
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.shape[1:] == (self.n_features_in_,)
        if not plain:
            try:
                X = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0)
            except ValueError as error:
                raise InputError(str(error)) from None
        points = np.asarray(X)
        _check_finite("X", points)
        return points

    def _like_y(self, values: Floats) -> Floats:
        """Drop the second axis, the responses', if the `y` that was fitted had none."""
        return values[:, 0] if self._flat else values

    def _state(self) -> dict[str, Any]:
        """Return what was learnt, as JSON values and arrays."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None)
        return {
            "inputs": self.n_features_in_,
            "names": None if names is None else list(names),
            "outputs": self.n_outputs_,
            "flat": self._flat,
        }

    def _restore(self, state: dict[str, Any]) -> Self:
        """Become the fitted model whose `_state` this is."""
        self.n_features_in_, self.n_outputs_, self._flat = state["inputs"], state["outputs"], state["flat"]
        if state["names"] is not None:
            self.feature_names_in_ = np.array(state["names"], dtype=object)
        return self


def _check_finite(name: str, array: Floats) -> None:
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{where} is {array[tuple(where)]}; a model cannot use NaN or inf. Leave that row out.")
