"""Fits one response: finds the optima of the likelihood, weights them, and calibrates the intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crumple._intervals import Z95
from crumple._typing import Bools, Floats
from surrogates._blas import small_problem
from surrogates._kriging._kernels import KERNELS
from surrogates._kriging._mixture import WIDEST_RANGE, Mixture, most_processes
from surrogates._kriging._multistart import Multistart
from surrogates._kriging._newton import LocalOptimum
from surrogates._kriging._outliers import fit_discounting
from surrogates._kriging._prior import Prior
from surrogates._kriging._process import NOISE, Process
from surrogates._kriging._settings import Settings
from surrogates._kriging._training import Scaling, TrainingSet
from surrogates._kriging._trend import exact_trend, named_trend, shrunk_trend

_COLD_STEPS, _WARM_STEPS = 40, 5
_TEMPERING = 0.5  # no kernel is the true one, so the evidence overstates its preference
_LEAST_WEIGHT = 0.15  # relative to the heaviest: a lighter process slows prediction and changes little
_MOST_WIDENING = 3.0
_OUT_OF_REACH = 30.0  # standard deviations: an outlier so far off is a mistake, for which no interval should allow


class NoiseProfile(NamedTuple):
    """Noise of known shape and unknown size: a model of the log of its relative variance, and each row's variance."""

    model: Mixture
    at_runs: Floats
    range: tuple[float, float] = WIDEST_RANGE


def fit_response(
    X: Floats,
    y: Floats,
    settings: Settings = Settings(),  # noqa: B008  (frozen)
    *,
    noise: Floats | float | NoiseProfile | None = None,
    start: Mixture | None = None,
    steps: int | None = None,
) -> Mixture:
    """Return the model of ``(n,)`` finite responses at ``(n, d)`` points, which are not checked.

    Parameters
    ----------
    noise : float, (n,) ndarray or NoiseProfile, optional
        The standard deviation of the noise if it is known, or how it varies.
    start : Mixture, optional
        An earlier model with the same inputs, on any runs. Only its kernels are tried, from its hyperparameters.
    steps : int, optional
        The most Newton steps from `start`; each costs one likelihood and gradient for each kernel.
    """
    profile, known = (noise, None) if isinstance(noise, NoiseProfile) else (None, noise)

    def fit(rows: Bools | slice) -> Mixture:
        scaling = Scaling.around(X[rows], y[rows], settings.categorical, settings.log)
        runs = TrainingSet.scaled(scaling, X[rows], y[rows], known)
        if profile is None:
            return _exact(runs, settings) or _searched(runs, settings, start, steps)
        runs = replace(runs, noise=profile.at_runs[rows][runs.first_rows])
        return _exact(runs, settings) or replace(
            _searched(runs, settings, start, steps), noise_model=profile.model, noise_range=profile.range
        )

    with small_problem(len(y)):
        if not settings.robust or settings.length_scale is not None or known is not None:
            return fit(slice(None))
        return widened(fit_discounting(X, y, fit))


def widened(model: Mixture) -> Mixture:
    """Return a model whose intervals also allow for its outliers, as far as `_calibrated` can."""
    return _calibrated(model) if model.runs.discounted.any() else model


def _exact(runs: TrainingSet, settings: Settings) -> Mixture | None:
    """Return a model that is all trend, if a polynomial leaves nothing but rounding to fit."""
    if runs.pinned or (runs.u.any() and (settings.trend != "auto" or settings.length_scale is not None)):
        return None
    trend = exact_trend(runs.U, runs.u, runs.rounding)
    if trend is None:
        return None
    theta = Prior.of(runs, trend, settings).centre
    theta[NOISE] = 0
    return Mixture((Process(runs, trend, settings.kernels[0], theta),), np.ones(1), exact=True)


def _searched(runs: TrainingSet, settings: Settings, start: Mixture | None, steps: int | None) -> Mixture:
    trend = shrunk_trend(runs.U) if settings.trend == "auto" else named_trend(settings.trend, runs.U)
    kernels = tuple(kernel for kernel in KERNELS if kernel in settings.kernels)
    search = Multistart(runs, trend, Prior.of(runs, trend, settings), kernels, _COLD_STEPS)
    optima = []
    if start is not None and not start.exact:
        optima = replace(search, steps=_WARM_STEPS if steps is None else steps).warm(start)
        if optima and steps == 0:
            return replace(_weighted(optima), inflation=start.inflation)
    optima = optima or search.cold()
    model = _weighted(optima)
    if settings.length_scale is not None:
        return model
    # Left-out runs still helped to fit the hyperparameters, so new runs miss by more than they do.
    fitted = model.weights @ [optimum.effective_parameters for optimum in optima[: len(model.weights)]]
    model = _calibrated(model)
    return replace(model, inflation=model.inflation * float(1 + 2 * fitted / len(runs.u)) ** 2)


def _weighted(optima: list[LocalOptimum]) -> Mixture:
    log_posteriors = np.array([optimum.log_posterior for optimum in optima[: most_processes(len(optima[0].process.z))]])
    weights = np.exp(_TEMPERING * (log_posteriors - log_posteriors[0]))
    weights = weights[weights >= _LEAST_WEIGHT]
    return Mixture(
        tuple(optimum.process.for_prediction() for optimum in optima[: len(weights)]), weights / weights.sum()
    )


def _calibrated(model: Mixture) -> Mixture:
    """Widen the intervals until they cover 95 % of the left-out runs."""
    scores = np.abs(model.left_out_scores())
    scores = np.sort(scores[~model.runs.discounted | (scores < _OUT_OF_REACH)])
    needed = np.interp(0.95 * len(scores) - 0.5, np.arange(len(scores)), scores) / Z95
    return replace(model, inflation=model.inflation * float(np.clip(needed, 1, _MOST_WIDENING)) ** 2)
