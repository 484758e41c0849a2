"""Kriging's predictions as terms. The symbols are those of `surrogates._kriging`, whose formulas these repeat."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from studies._whatif._graph import Term, Value, apply, as_term, cholesky, clip, distances, dot, gram_root, solve, stack
from surrogates._internal import LEVEL_HEIGHT, NO_WARP, Modes, slope_limits


def _matern(r2: Term, factor: float, polynomial: Callable[[Term], Any]) -> Term:
    t = apply("sqrt", factor * r2)
    return polynomial(t) * apply("exp", -t)


KERNELS: dict[str, Callable[[Term], Term]] = {
    "squared_exponential": lambda r2: apply("exp", -0.5 * r2),
    "matern52": lambda r2: _matern(r2, 5, lambda t: 1 + t + t * t / 3),
    "matern32": lambda r2: _matern(r2, 3, lambda t: 1 + t),
    "exponential": lambda r2: apply("exp", -apply("sqrt", r2)),
}


def kriging_terms(model: Any, x: Term) -> tuple[Term, Term]:
    """Return the mean and standard deviation of a `Kriging` of one response."""
    mean, variance = _response(model._models[0], x)
    return mean, apply("sqrt", variance)


def cokriging_terms(model: Any, x: Term) -> tuple[Term, Term]:
    """Return the mean and standard deviation of a `CoKriging` of one response."""
    (levels,) = model._levels
    coarse, (difference, variance) = _mixture(levels.coarse, x)[0], _mixture(levels.difference, x)
    scaling = levels.difference.runs.scaling
    unexplained = coarse - scaling.y_scale * _process(levels._regressor, _scaled(scaling, x), 0)[0]
    variance += levels.rho**2 * _mixture(levels._coarse_at_fine_runs, x, include_noise=False)[1]
    variance += unexplained * unexplained / levels._rho_precision
    return levels.rho * coarse.named("coarse response") + difference, apply("sqrt", variance)


def _response(model: Any, x: Term) -> tuple[Term, Term]:
    """Return the mean and variance of one mode, or of two that a gate chooses between."""
    if not isinstance(model, Modes):
        return _mixture(model, x)
    gate, gate_variance = _mixture(model.gate, x, factorized=True)
    p = apply("ndtr", gate / apply("sqrt", gate_variance)).named("probability of the upper mode")
    (lower, lower_variance), (upper, upper_variance) = _response(model.lower, x), _response(model.upper, x)
    jump = upper - lower
    return lower + p * jump, (1 - p) * lower_variance + p * upper_variance + p * (1 - p) * jump * jump


def _mixture(mixture: Any, x: Term, *, include_noise: bool = True, factorized: bool = False) -> tuple[Term, Term]:
    scaling, noise_share = mixture.runs.scaling, mixture._noise_share(include_noise)
    U = _scaled(scaling, x).named("scaled inputs")
    if mixture.noise_model is not None:
        noise_share *= apply("exp", clip(_mixture(mixture.noise_model, x)[0], *mixture.noise_range))
    predictions = [_process(each, U, noise_share, mixture.exact, factorized) for each in mixture.processes]
    means, variances = map(stack, zip(*predictions, strict=True))
    mean = dot(as_term(mixture.weights).named("weight of each kernel"), means.named("mean of each kernel"))
    variance = dot(mixture.weights, mixture.inflation * variances + (means - mean) * (means - mean))
    return scaling.y_centre + scaling.y_scale * mean, scaling.y_scale**2 * variance


def _scaled(scaling: Any, x: Term) -> Term:
    if scaling.floor is not None:
        floor = np.where(scaling.floor > 0, scaling.floor, 1)
        logarithms = apply("log", apply("maximum", x, floor)) + apply("minimum", x - floor, 0) / floor
        x = apply("where", scaling.floor > 0, logarithms, x)
    if scaling.numeric.all():
        return (x - scaling.centre) * scaling.gain
    columns = x[scaling.source]
    marks = apply("equal", columns, np.nan_to_num(scaling.level)) * (LEVEL_HEIGHT * (scaling.gain > 0))
    return apply("where", scaling.numeric, (columns - scaling.centre) * scaling.gain, marks)


def _process(
    process: Any, U: Term, noise_share: Value, exact: bool = False, factorized: bool = False
) -> tuple[Term, Term]:
    """Return one process's mean and variance of u.

    The browser factorizes the matrices, to keep the page small. A workbook cannot, so where the variance enters a
    mean, as a gate's does, they must come `factorized`.
    """
    runs, trend, kernel = process.runs, process.trend, KERNELS[process.kernel]
    Z, z, weights = as_term(runs.U).named("scaled inputs of the runs"), U, process.gain**2
    if process.bend is not None:
        Z, z = _bent(Z, process.bend).named("warped inputs of the runs"), _bent(U, process.bend).named("warped inputs")
    r = kernel(distances(Z, z, weights).named("squared distance from each run")).named("correlation with each run")
    first, second = (apply("where", side, U[np.maximum(side - 1, 0)], 1) for side in (trend.first, trend.second))
    f = (first * second).named("terms of the trend")
    latent = dot(f, as_term(process.beta).named("coefficients of the trend")) + process.skew * process.noise / 2
    if not exact:
        latent = latent + dot(r, as_term(process.alpha).named("weight of each run"))

    if factorized:
        v = dot(solve_triangular(process.L, np.eye(len(runs.U)), lower=True), r)
        w = dot(solve_triangular(process.G, np.eye(len(process.G))).T, f) - dot(process.basis.T, v)
    else:
        L = cholesky(kernel(distances(Z, Z, weights)), process.jitter + process.ratio * runs.noise, process.L)
        columns = as_term(np.vstack([np.ones(len(runs.U)), runs.U.T]))
        whitened = solve(L, columns[trend.first] * columns[trend.second])
        v = solve(L, r)
        w = solve(gram_root(whitened, process.precision), f - dot(whitened, v))
    variance = process.variance * (apply("maximum", 1 - dot(v, v), 0) + dot(w, w)) + noise_share * process.noise
    if abs(process.skew) < NO_WARP:
        return latent, variance
    exponent = process.skew * latent
    inside = clip(exponent, *np.log(slope_limits(process.skew)))
    grown = apply("expm1", inside)
    return (grown + (grown + 1) * (exponent - inside)) / process.skew, variance * (grown + 1) * (grown + 1)


def _bent(U: Term, bend: Any) -> Term:
    safe, inside = np.where(bend == 0, 1e-100, bend), clip(U, -1, 1)
    grown = apply("expm1", safe * inside)
    return grown / safe + (grown + 1) * (U - inside)
