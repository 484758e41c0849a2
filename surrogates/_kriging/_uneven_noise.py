"""Noise that is larger in some parts of the space: a second Kriging model, of the logarithm of its variance.

The two models are fitted in turn, as by Kersting et al. (2007), but the second learns from the leave-one-out errors
of the first. Their squares are gamma variables, which Fisher scoring turns into a regression with known noise.
Where a ramp between two sizes explains those errors better, it takes the second model's place.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from crumple._typing import Floats
from surrogates._kriging._fitting import NoiseProfile, fit_response
from surrogates._kriging._mixture import Mixture
from surrogates._kriging._noise_ramp import fit_ramp, misfit
from surrogates._kriging._settings import Settings

# All were chosen by trial, on other functions and seeds than the benchmark's.
_FEWEST_RUNS, _FEWEST_PER_COLUMN = 40, 4
_LEAST_ERROR = 0.005  # of the response's standard deviation: smaller errors are not worth a second model
_MOST_ERROR_RATIO = 1.15  # of leave-one-out RMSEs
_LEAST_NOISE_SHARE, _MOSTLY_NOISE = 0.03, 0.75  # of the leave-one-out variance
# The test is weak on few runs, where a second model is cheap; on real crash tables that model nearly always helped.
_FALSE_ALARMS, _FALSE_ALARMS_IF_FEW, _FEW_RUNS = 0.001, 0.03, 150
_TOLERATED_LOSS = 4.0  # in left-out log density: on splits of real tables, such models still did better on new runs
_RAMP_ALLOWANCE = 1.0  # in left-out log density, since a ramp is judged on fits to fewer runs than the smooth noise is
_SIGNAL_BESIDE_A_RAMP = 0.5  # of the model's own variance, which smooth noise overstates where the noise is low
_SCORING_STEPS = 3
_LARGEST_SQUARE = 12.0  # of an error in standard deviations: one gross error must not make its region noisy

# The logarithm of a squared standard normal variable has this mean and standard deviation.
_LOG_SQUARE_MEAN, _LOG_SQUARE_STD = -np.euler_gamma - np.log(2), np.pi / np.sqrt(2)


def with_uneven_noise(model: Mixture, X: Floats, y: Floats, settings: Settings) -> Mixture:
    """Return a model whose noise varies, if the errors suggest it and it does no harm; else `model`."""
    n, c = model.runs.U.shape
    if model.exact or n < max(_FEWEST_RUNS, _FEWEST_PER_COLUMN * c) or not _errors_vary(model):
        return model
    settings, uneven = replace(settings, log=model.log_inputs), model
    for warm in (False, True):
        profile = _noise_profile(uneven, X[uneven.runs.first_rows], settings, may_ramp=warm)
        profile = profile._replace(at_runs=profile.at_runs[uneven.runs.rows])
        uneven = fit_response(X, y, settings, noise=profile, start=uneven if warm else None)
        if uneven.exact:
            return model
    return uneven if _holds_up(uneven, model, y) else model


def _holds_up(uneven: Mixture, even: Mixture, y: Floats) -> bool:
    """Return whether left-out runs speak for the uneven noise, and it is not just a shape too fine for the runs."""
    judged = ~(even.outliers & uneven.outliers)
    (mean, std), (even_mean, even_std) = uneven.leave_one_out(), even.leave_one_out()
    gain = (log_densities(y, mean, std) - log_densities(y, even_mean, even_std))[judged].sum()
    accurate = np.linalg.norm((y - mean)[judged]) < _MOST_ERROR_RATIO * np.linalg.norm((y - even_mean)[judged])
    noisy = _noise_share(even) > _LEAST_NOISE_SHARE or _noise_share(uneven) > _MOSTLY_NOISE
    return bool(gain > -_TOLERATED_LOSS and accurate and noisy)


def _noise_share(model: Mixture) -> float:
    """Return the median share of noise in the runs' leave-one-out variance."""
    process = model.processes[0]
    return float(np.median(process.noise * model.runs.noise / process.left_out[1]))


def log_densities(y: Floats, mean: Floats, std: Floats) -> Floats:
    """Return log densities, but for a constant, by Student's t with 4 degrees of freedom: one fluke cannot decide."""
    return np.asarray(-np.log(std) - 5 * np.log(np.hypot(1, (y - mean) / (2 * std))))


def _errors_vary(model: Mixture) -> bool:
    """Test whether the size of the errors depends on the inputs or their squares: Koenker's test, on ranks."""
    process, U = model.processes[0], model.runs.U
    error, variance = (part[~model.runs.discounted] for part in process.left_out)
    if process.unexplained < _LEAST_ERROR**2:
        return False
    # Uneven noise is often taken for a signal of very short length scales, which neighbours do not predict either.
    if max(_noise_share(model), np.median(variance) / process.variance) < _LEAST_NOISE_SHARE:
        return False
    terms = np.column_stack([U, U**2, process.z - process.left_out[0]])[~model.runs.discounted]
    terms = terms[:, np.ptp(terms, axis=0) > 1e-9]
    terms, sizes = ((part - part.mean(axis=0)) / part.std(axis=0) for part in (terms, rankdata(error**2) ** 2))
    n, count = terms.shape
    together, alone = sizes @ terms @ np.linalg.lstsq(terms, sizes, rcond=1e-8)[0], ((sizes @ terms) ** 2).max() / n
    level = _FALSE_ALARMS_IF_FEW if n <= _FEW_RUNS else _FALSE_ALARMS
    return bool(together > chdtri(count, level) or alone > chdtri(1, min(3 * level / count, level)))


def _noise_profile(model: Mixture, X: Floats, settings: Settings, may_ramp: bool) -> NoiseProfile:
    """Return the noise that explains the model's leave-one-out errors at its distinct runs `X`."""
    process, start = model.processes[0], model.noise_model
    settings = replace(settings, kernels=("matern32",), trend="auto", warp=False, robust=False)
    error, variance = process.left_out
    signal = np.maximum(variance - process.noise * model.runs.noise, 0) * ~model.runs.discounted
    if start is None:  # Under even noise, the model's own variance is wrong where the noise is low.
        squares, signal = error**2 + 1e-6 * np.median(error**2), 0 * signal
        start = fit_response(X, np.log(squares) - _LOG_SQUARE_MEAN, settings, noise=_LOG_SQUARE_STD)
        logs = start.mean(X)
    else:
        logs = start.mean(X) + np.log(process.noise)
    for _ in range(_SCORING_STEPS):
        total = signal + np.exp(logs)
        share = np.maximum(np.exp(logs) / total, 0.2)
        working = logs + (np.minimum(error**2 / total, _LARGEST_SQUARE) - 1) / share
        start = fit_response(X, working, settings, noise=np.sqrt(2) / share, start=start, steps=2)
        logs = start.mean(X)
    # A run's own error must not set its noise, or the left-out runs would look better covered than new ones are.
    left_out, middle = start.leave_one_out()[0], float(np.median(logs))
    if may_ramp:
        squares, own_error = error**2, _SIGNAL_BESIDE_A_RAMP * signal
        ramp, on_ramp = fit_ramp(model.runs.U, squares, own_error, logs)
        if misfit(on_ramp, squares, own_error)[0] < misfit(left_out, squares, signal)[0] + _RAMP_ALLOWANCE:
            plane = fit_response(X, ramp.uncut(model.runs.U) - middle, settings)
            return NoiseProfile(plane, np.exp(on_ramp - middle), (ramp.low - middle, ramp.high - middle))
    return NoiseProfile(start.shifted(-middle), np.exp(left_out - middle))
