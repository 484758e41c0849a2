"""Fits one response: where the climbs start, which kernels are tried, and how they are weighted."""

import numpy as np

from crumple._typing import Floats
from surrogates._blas import small_problem
from surrogates._kriging._ascent import Summit, climb
from surrogates._kriging._mixture import Mixture
from surrogates._kriging._prior import Prior
from surrogates._kriging._process import NOISE, SMALLEST_JITTER, Process, split
from surrogates._kriging._runs import Frame, Runs
from surrogates._kriging._settings import Settings
from surrogates._kriging._trend import Trend, exact_trend, named_trend, shrunk_trend

_COLD_STEPS, _WARM_STEPS = 40, 5
_LEAST_WEIGHT = 0.05
F = dict(temper=1.0, infl=1.0)


def fit_response(
    X: Floats,
    y: Floats,
    settings: Settings = Settings(),  # noqa: B008  (frozen)
    *,
    noise: Floats | float | None = None,
    start: Mixture | None = None,
    steps: int | None = None,
) -> Mixture:
    """Return the model of ``(n,)`` finite responses at ``(n, d)`` points, which are not checked.

    Parameters
    ----------
    noise : float or (n,) ndarray, optional
        The standard deviation of the noise, if it is known.
    start : Mixture, optional
        An earlier model with the same inputs, on any runs. Only its kernels are tried, from its hyperparameters.
    steps : int, optional
        The most Newton steps for each kernel; each costs one likelihood and gradient.
    """
    with small_problem(len(y)):
        runs = Runs.scaled(Frame.around(X, y, settings.categorical), X, y, noise)
        exact = _exact(runs, settings)
        if exact is not None:
            return Mixture((exact,), np.ones(1), 1.0)
        trend = shrunk_trend(runs.U) if settings.trend == "auto" else named_trend(settings.trend, runs.U)
        prior = Prior.of(runs, trend, settings)
        summits = [] if start is None else _warm(runs, trend, prior, settings, start, steps)
        return _weighted(summits or _cold(runs, trend, prior, settings, steps), prior)


def _exact(runs: Runs, settings: Settings) -> Process | None:
    """Return a process that is all trend, if a polynomial leaves nothing but rounding to fit."""
    if (settings.trend != "auto" and runs.u.any()) or (runs.known and runs.noise.any()):
        return None
    trend = exact_trend(runs.U, runs.u, runs.rounding)
    if trend is None:
        return None
    theta = Prior.of(runs, trend, settings).centre
    theta[NOISE] = 0
    return Process(runs, trend, settings.kernels[0], theta)


def _warm(
    runs: Runs, trend: Trend, prior: Prior, settings: Settings, start: Mixture, steps: int | None
) -> list[Summit]:
    summits = []
    spans, earlier_spans = runs.frame.spans, start.runs.frame.spans
    both = np.isfinite(spans) & np.isfinite(earlier_spans)
    for earlier in start.processes:
        if earlier.kernel in settings.kernels and earlier.trend.shrunk == trend.shrunk:
            theta = earlier.theta.copy()
            split(theta)[0][both] += np.log(earlier_spans[both] / spans[both])
            process = Process(runs, trend, earlier.kernel, theta.clip(prior.lower, prior.upper))
            summits.append(climb(process, prior, _WARM_STEPS if steps is None else steps))
    return summits


def _cold(runs: Runs, trend: Trend, prior: Prior, settings: Settings, steps: int | None) -> list[Summit]:
    steps = _COLD_STEPS if steps is None else steps
    summits: list[Summit] = []
    for kernel in settings.kernels:
        rival = max((each.height for each in summits), default=-np.inf) - 5
        theta = prior.centre.copy()
        if not runs.known:
            theta[NOISE] = -4
        summits.append(climb(Process(runs, trend, kernel, theta), prior, steps))
    return summits


def _weighted(summits: list[Summit], prior: Prior) -> Mixture:
    summits = sorted(summits, key=lambda summit: -summit.height)
    weights = np.exp(F["temper"] * np.array([summit.height - summits[0].height for summit in summits]))
    weights = weights[weights >= _LEAST_WEIGHT]
    processes = tuple(summit.process for summit in summits[: len(weights)])
    for process in processes:
        process.pairs = None
    return Mixture(processes, weights / weights.sum(), 1.0)
