"""The public Kriging model."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from crumple._checks import check_choice, check_count, check_number
from crumple._errors import InputError
from crumple._messages import shown
from crumple._typing import Floats
from surrogates._estimator import Estimator, chunks
from surrogates._kriging._fitting import fit_response
from surrogates._kriging._kernels import KERNELS
from surrogates._kriging._mixture import Mixture
from surrogates._kriging._settings import Settings

MOST_ROWS = 5000
MOST_INPUTS = 500


class Kriging(Estimator):
    """A Gaussian-process metamodel that needs no tuning, for noisy and for smooth responses.

    Each response gets a model of its own. The fit is deterministic and does not depend on units.

    Parameters
    ----------
    kernel : str or sequence of str, default "auto"
        "squared_exponential", "matern52", "matern32" or "exponential", from smoothest to roughest.
        Several are averaged by their evidence; "auto" means all four.
    trend : {"auto", "constant", "linear", "quadratic"}, default "auto"
        The named trends are those of universal Kriging. "auto" is a quadratic whose linear, square and
        product terms are each shrunk as far as the evidence asks.
    noise : "fit" or float, default "fit"
        The standard deviation of a run's noise, in the response's units; 0 interpolates.
        `fit` takes one for each run or response.
    length_scale : float or (d,) array_like, optional
        Fixes the length scales, in the inputs' units, and switches `warp` off.
    categorical : sequence of int or str, default ()
        The columns, by position or name, whose numbers are labels with no order.
    warp : bool, default True
        Straighten a skewed response, and inputs whose effect is uneven, as far as the evidence asks.
    warm_start : bool, default False
        Start each `fit` from the kernels and hyperparameters of the last, whatever its rows were.

    Examples
    --------
    >>> X = np.linspace(0, 3, 12)[:, None]
    >>> mean, std = Kriging().fit(X, np.sin(X[:, 0])).predict([[np.pi / 2]], return_std=True)
    >>> mean.round(3), std.round(3)
    (array([1.]), array([0.]))
    """

    def __init__(
        self,
        kernel: str | Sequence[str] = "auto",
        *,
        trend: str = "auto",
        noise: str | float = "fit",
        length_scale: ArrayLike | None = None,
        categorical: Sequence[int | str] = (),
        warp: bool = True,
        warm_start: bool = False,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.noise = noise
        self.length_scale = length_scale
        self.categorical = categorical
        self.warp = warp
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None) -> Self:
        """Learn the responses.

        Parameters
        ----------
        X : (n, d) array_like
            At most 5,000 points.
        y : (n,) or (n, m) array_like
        noise : array_like, optional
            Known standard deviations of the noise, in place of the model's `noise`: ``(n,)`` for each run,
            ``(1, m)`` for each response, or ``(n, m)``.
        """
        earlier: Sequence[Mixture] = self.__dict__.pop("_mixtures", ())
        points, Y = self._check_runs(X, y)
        _check_size(*points.shape)
        settings = self._settings()
        alike = len(earlier) == Y.shape[1] and len(earlier[0].length_scale) == points.shape[1]
        starts = earlier if self.warm_start and alike else [None] * Y.shape[1]
        noises = _noise_columns(self._fixed_noise() if noise is None else noise, Y)
        self._mixtures = [
            fit_response(points, column, settings, noise=known, start=start)
            for column, known, start in zip(Y.T, noises, starts, strict=True)
        ]
        return self

    def update(self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None) -> Self:
        """Add runs and keep the hyperparameters, at a cost of O(n²) for each. The arguments are those of `fit`."""
        check_is_fitted(self)
        points, Y = self._check_runs(X, y, reset=False)
        runs = self._mixtures[0].runs
        _check_size(len(runs.rows) + len(points), points.shape[1])
        if noise is not None and not all(each.runs.known and each.runs.noise.any() for each in self._mixtures):
            raise InputError("noise can be given to update only if the model was fitted with known noise above 0.")
        columns = zip(self._mixtures, Y.T, _noise_columns(noise, Y), strict=True)
        self._mixtures = [mixture.conditioned(points, column, known) for mixture, column, known in columns]
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, *, include_noise: bool = True) -> Any:
        """Predict the responses at ``(k, d)`` points.

        Parameters
        ----------
        return_std : bool, default False
            Also return standard deviations. They cost O(n²) for each point; means cost O(n).
        include_noise : bool, default True
            The standard deviation covers a new run. If false, it covers the response without its noise.

        Returns
        -------
        mean, std : (k,) or (k, m) ndarray
            Shaped like the `y` that was fitted; `std` only if asked for.
        """
        return self._predict_in_chunks(X, return_std, include_noise=include_noise)

    def gradient(self, X: ArrayLike) -> Floats:
        """Return the gradient of the mean at ``(k, d)`` points, ``(k, d)`` or ``(k, m, d)``; zero along a category."""
        return self._gradients(X, Mixture.gradient)

    def variance_gradient(self, X: ArrayLike, *, include_noise: bool = True) -> Floats:
        """Return the gradient of the square of the standard deviation, shaped like `gradient`."""
        return self._gradients(X, lambda mixture, points: mixture.variance_gradient(points, include_noise))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation with which the other runs predict each run, shaped like `y`.

        This is in closed form, with the hyperparameters fitted to all runs, so it flatters a model with few
        runs for each input; `cross_validate` refits. Exact copies of a run are left out with it.
        """
        check_is_fitted(self)
        mean, std = np.stack([mixture.leave_one_out() for mixture in self._mixtures], axis=-1)
        return self._like_y(mean), self._like_y(std)

    @property
    def noise_(self) -> Any:
        """The standard deviation of a run's noise, in the response's units: a float, or ``(m,)``."""
        return self._for_each_response(lambda mixture: mixture.noise)

    @property
    def length_scale_(self) -> Floats:
        """The heaviest kernel's length scales, in the inputs' units: ``(d,)`` or ``(m, d)``."""
        return self._for_each_response(lambda mixture: mixture.length_scale)

    @property
    def log_evidence_(self) -> Any:
        """The log likelihood of the heaviest kernel, with the trend integrated out: a float, or ``(m,)``."""
        return self._for_each_response(lambda mixture: mixture.log_evidence)

    @property
    def kernel_weights_(self) -> Any:
        """The kernels in use and their shares: a dict, or one for each response."""
        return self._for_each_response(
            lambda mixture: {
                each.kernel: float(weight) for each, weight in zip(mixture.processes, mixture.weights, strict=True)
            }
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_mixtures")

    def _for_each_response(self, read: Callable[[Mixture], Any]) -> Any:
        check_is_fitted(self)
        values = [read(mixture) for mixture in self._mixtures]
        return values[0] if self._flat else np.array(values)

    def _predict(self, X: Floats, return_std: bool, include_noise: bool = True) -> tuple[Floats, Floats | None]:
        if not return_std:
            return np.column_stack([mixture.mean(X) for mixture in self._mixtures]), None
        mean, std = np.empty((2, len(X), self.n_outputs_))
        for rows in chunks(len(X), 512):
            for j, mixture in enumerate(self._mixtures):
                mean[rows, j], std[rows, j] = mixture.predict(X[rows], include_noise)
        return mean, std

    def _gradients(self, X: ArrayLike, gradient: Callable[[Mixture, Floats], Floats]) -> Floats:
        points = self._check_points(X)
        result = np.empty((len(points), self.n_outputs_, self.n_features_in_))
        for rows in chunks(len(points), 512):
            for j, mixture in enumerate(self._mixtures):
                result[rows, j] = gradient(mixture, points[rows])
        return self._like_y(result)

    def _settings(self) -> Settings:
        kernels = _as_tuple(self.kernel)
        lengths = None if self.length_scale is None else _as_tuple(self.length_scale)
        d = self.n_features_in_
        if lengths is not None and len(lengths) not in (1, d):
            raise InputError(f"length_scale must be one number or {d}, one for each input, got {len(lengths)}.")
        return Settings(
            kernels=tuple(KERNELS) if kernels == ("auto",) else kernels,
            trend=self.trend,
            length_scale=None if lengths is None else lengths * (d // len(lengths)),
            categorical=tuple(self._column(column) for column in _as_tuple(self.categorical)),
            warp=self.warp,
        )

    def _column(self, column: object) -> int:
        if isinstance(column, Integral) or not hasattr(self, "feature_names_in_"):
            return check_count("A categorical column's position", column, 0, self.n_features_in_ - 1)
        names = list(self.feature_names_in_)
        return names.index(check_choice("categorical column", column, names))

    def _fixed_noise(self) -> float | None:
        if isinstance(self.noise, str) and self.noise == "fit":
            return None
        if isinstance(self.noise, str) or np.ndim(self.noise):
            raise InputError(
                f"noise must be 'fit' or one standard deviation, got {shown(self.noise)}. "
                "Give one for each run with fit(X, y, noise=...)."
            )
        return check_number("noise", self.noise, 0)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"responses": [mixture.state() for mixture in self._mixtures]}

    def _restore(self, state: dict[str, Any]) -> Self:
        for response in state["responses"]:
            _check_size(len(response["runs"]["U"]), state["inputs"])
        self._mixtures = [Mixture.restored(response) for response in state["responses"]]
        return super()._restore(state)


def _as_tuple(value: object) -> tuple[Any, ...]:
    return () if value is None else tuple(np.asarray(value, dtype=object).ravel())


def _check_size(rows: int, inputs: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"Kriging takes at most {MOST_ROWS:,} rows, got {rows:,}: its time grows with the cube of their number. "
            "Use Polynomial, SMT's sparse Gaussian process through SMTSurrogate, or fewer rows."
        )
    if inputs > MOST_INPUTS:
        raise InputError(
            f"Kriging takes at most {MOST_INPUTS} inputs, got {inputs:,}. X needs a row for each run; "
            "if it has, use SMT's KPLS through SMTSurrogate."
        )


def _noise_columns(noise: ArrayLike | None, Y: Floats) -> list[Floats | None]:
    """Return each response's ``(n,)`` standard deviations, or None for each if they are not given."""
    if noise is None:
        return [None] * Y.shape[1]
    try:
        given = np.asarray(noise, dtype=float)
        table = np.broadcast_to(given[:, None] if given.ndim == 1 else given, Y.shape)
    except (TypeError, ValueError):
        n, m = Y.shape
        raise InputError(
            f"noise must be numbers of shape ({n},), (1, {m}) or ({n}, {m}), got {shown(noise)}."
        ) from None
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError(f"noise must hold finite standard deviations of at least 0, got {shown(noise)}.")
    return list(table.T)
