"""Sobol' indices: how much of a response's variance each variable accounts for.

A, B : (n, k) two independent samples of the unit cube
AB_i : A with its column i taken from B
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc, t

from crumple._checks import as_generator, check_count
from crumple._cube import UnitCube
from crumple._errors import CrumpleWarning, InputError
from crumple._messages import shown
from crumple._protocols import Surrogate
from crumple._space import SpaceLike, as_space
from crumple._typing import Floats, Seed

_REPLICATES = 8  # scrambled independently, so that their scatter gives the intervals


@dataclass(frozen=True)
class Sensitivity:
    """Sobol' indices. With m responses, each array gains a leading axis of that length.

    Attributes
    ----------
    names : tuple of str
        The variables.
    first : ndarray, shape (d,)
        The share of the variance that each variable causes alone. All are 0 for a constant response.
    total : ndarray, shape (d,)
        Its share with all its interactions. A variable whose total is near 0 can be fixed.
    first_interval, total_interval : ndarray, shape (d, 2)
        95 % intervals for the error of sampling. The model's own error is not in them.
    dependent : bool
        Whether constraints tie the variables together. The indices then describe the whole box, which the
        feasible designs do not fill.
    """

    names: tuple[str, ...]
    first: Floats
    total: Floats
    first_interval: Floats
    total_interval: Floats
    dependent: bool


def sobol_indices(
    model: Surrogate | Callable[[Floats], ArrayLike], space: SpaceLike, n: int = 16384, *, rng: Seed = 0
) -> Sensitivity:
    """Return first-order and total Sobol' indices, for variables that are uniform over their ranges or values.

    Parameters
    ----------
    model : fitted Surrogate or callable
        A function must be cheap, and map ``(n, d)`` points to ``(n,)`` or ``(n, m)`` responses.
    space : Space or list of (lower, upper)
        The variables, in the order of the model's inputs.
    n : int, default 16384
        The size of the base sample, rounded up to a power of two. It costs ``n * (d + 2)`` predictions.
    rng : int or Generator, default 0

    Examples
    --------
    >>> sobol_indices(lambda X: X[:, 0] + 2 * X[:, 1], [(0, 1), (0, 1)]).total.round(2)
    array([0.2, 0.8])
    """
    predict = getattr(model, "predict", model)
    if not callable(predict):
        raise InputError(f"model must be a fitted surrogate or a function of (n, d) points, got {shown(model)}.")
    cube, generator = UnitCube(as_space(space)), as_generator(rng)
    if not cube.dim:  # nothing varies
        zeros = np.zeros((*_responses(predict, cube.space.lower[None]).shape[1:], cube.space.dim, 2))
        return Sensitivity(cube.space.names, zeros[..., 0], zeros[..., 1], zeros, zeros, dependent=False)
    power = int(np.ceil(np.log2(check_count("n", n, 64, 2**22) / _REPLICATES)))
    samples = [qmc.Sobol(2 * cube.dim, rng=generator).random_base2(power) for _ in range(_REPLICATES)]
    A, B = np.split(np.vstack(samples), 2, axis=1)
    if dependent := bool(outside := np.mean(cube.violation(A) > 0)):
        warnings.warn(
            f"The constraints rule out {outside:.0%} of the box, so the variables are not independent. The indices "
            "are those of the whole box, infeasible designs included: read them as a ranking, not as shares.",
            CrumpleWarning,
            stacklevel=2,
        )
    first, total = _replicated(lambda U: _responses(predict, cube.decode(U)), A, B)
    (first, first_interval), (total, total_interval) = _summary(first, cube), _summary(total, cube)
    return Sensitivity(cube.space.names, first, total, first_interval, total_interval, dependent)


def _responses(predict: Callable[[Floats], ArrayLike], X: Floats) -> Floats:
    Y = np.asarray(predict(X), dtype=float)
    if Y.ndim not in (1, 2) or len(Y) != len(X):
        raise InputError(f"model gave shape {Y.shape} for {len(X)} points; expected a number or a row for each.")
    if not np.isfinite(Y).all():
        raise InputError("model gave NaN or inf inside the space. Narrow the space to where it is defined.")
    return Y


def _replicated(function: Callable[[Floats], Floats], A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """Return each replicate's first-order (Saltelli, 2010) and total (Jansen, 1999) indices, ``(r, [m,] k)``."""

    def responses(U: Floats) -> Floats:
        Y = function(U)
        return Y.reshape(_REPLICATES, -1, *Y.shape[1:])

    f_A, f_B = responses(A), responses(B)
    both = np.concatenate([f_A, f_B], axis=1)
    varies = np.ptp(both, axis=1) > 1e-13 * np.abs(both).max(axis=1)
    variance = np.where(varies, both.var(axis=1), np.inf)
    first, total = [], []
    for i in range(A.shape[1]):
        change = responses(np.where(np.arange(A.shape[1]) == i, B, A)) - f_A
        first.append(np.mean((f_B - both.mean(axis=1, keepdims=True)) * change, axis=1) / variance)
        total.append(np.mean(change**2, axis=1) / 2 / variance)
    return np.stack(first, axis=-1), np.stack(total, axis=-1)


def _summary(replicates: Floats, cube: UnitCube) -> tuple[Floats, Floats]:
    """Return the estimate and interval for every variable, fixed ones included."""
    values = np.zeros((*replicates.shape[:-1], cube.space.dim))
    values[..., cube.free] = replicates
    mean = values.mean(axis=0)
    margin = t.ppf(0.975, _REPLICATES - 1) * values.std(axis=0, ddof=1) / np.sqrt(_REPLICATES)
    return np.clip(mean, 0, 1), np.clip(np.stack([mean - margin, mean + margin], axis=-1), 0, 1)
