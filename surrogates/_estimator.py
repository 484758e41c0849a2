"""What every model shares: scikit-learn's conventions, checks of the data, and prediction in chunks."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from crumple._checks import check_choice, check_count
from crumple._errors import InputError
from crumple._typing import Floats, Ints

_CHUNK_ROWS = 8192


def chunks(count: int, size: int = _CHUNK_ROWS) -> Iterator[slice]:
    """Yield slices of at most `size` rows that cover `count` rows."""
    return (slice(first, first + size) for first in range(0, count, size))


def checked_runs(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Return finite copies of the points, ``(n, d)``, and of the responses, ``(n,)`` or ``(n, m)``."""
    try:
        points = check_array(X, dtype=np.float64, ensure_all_finite=False, copy=True, input_name="X")
        values = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, copy=True)
    except ValueError as error:
        raise InputError(str(error)) from None
    if len(values) != len(points):
        raise InputError(f"X has {len(points)} rows and y has {len(values)}; each run needs one row in both.")
    for name, array in (("X", points), ("y", values)):
        _check_finite(name, array)
    return points, values


def designs_of(X: Floats) -> Ints:
    """Return a number from 0 for each run, which repeats share: runs within a millionth of every input's range."""
    levels = np.empty(X.shape, dtype=np.intp)
    for column, level in zip(X.T, levels.T, strict=True):
        order = np.argsort(column)
        level[order] = np.cumsum(np.diff(column[order], prepend=column.min()) > 1e-6 * np.ptp(column))
    return np.unique(levels, axis=0, return_inverse=True)[1].ravel()


class Estimator(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Base of the models. A subclass writes `_fit` and `_predict` for checked, two-dimensional arrays.

    Attributes
    ----------
    bounds_ : ndarray, shape (d, 2)
        The range of each input in the runs.
    """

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
        points, values = checked_runs(X, y)
        try:
            validate_data(self, X, reset=reset, skip_check_array=True)
        except ValueError as error:
            raise InputError(str(error)) from None
        Y = values.reshape(len(points), -1)
        if reset:
            self.n_outputs_, self._flat = Y.shape[1], values.ndim == 1
        elif Y.shape[1] != self.n_outputs_:
            raise InputError(f"y has {Y.shape[1]} responses, but the model was fitted to {self.n_outputs_}.")
        seen = points if reset else np.vstack([points, self.bounds_.T])
        self.bounds_: Floats = np.column_stack([seen.min(axis=0), seen.max(axis=0)])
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

    def _columns(self, columns: object) -> tuple[int, ...]:
        """Return the positions of categorical columns that are given by position or by name."""
        names = list(getattr(self, "feature_names_in_", ()))
        return tuple(
            names.index(check_choice("categorical column", column, names))
            if names and not isinstance(column, Integral)
            else check_count("A categorical column's position", column, 0, self.n_features_in_ - 1)
            for column in (() if columns is None else np.asarray(columns, dtype=object).ravel())
        )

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
            "bounds": self.bounds_,
        }

    def _restore(self, state: dict[str, Any]) -> Self:
        """Become the fitted model whose `_state` this is."""
        self.n_features_in_, self.n_outputs_, self._flat = state["inputs"], state["outputs"], state["flat"]
        self.bounds_ = state["bounds"]
        if state["names"] is not None:
            self.feature_names_in_ = np.array(state["names"], dtype=object)
        return self


def _check_finite(name: str, array: Floats) -> None:
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{where} is {array[tuple(where)]}; a model cannot use NaN or inf. Leave that row out.")
