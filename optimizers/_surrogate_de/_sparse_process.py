"""A Gaussian process for many variables and few runs, which finds the few variables that matter to a response.

With z measured from an origin, and a relevance w_i for each input, the covariance is

    Σ w_i z_i z'_i  +  c Σ z_i Σ z'_i / e  +  q Σ w_i z_i² z'_i²  +  Σ_l a_l exp(-r² / 2 l²)  +  noise

for e inputs, where r² = Σ v_i (z_i - z'_i)², and v rises with w and sums to 1. The first terms are a slope for each
input, one that all share, and a bend for each. Gauges that hardly matter alone mostly act the same way, so without
the shared slope a step that thins them all would look far safer than it is. Waves of four fixed lengths l stand
for coupling and roughness.

The w_i have a heavy-tailed prior, so most shrink and a gradient is found from fewer runs than inputs. Every
hyperparameter is a variance, and moves by MacKay's fixed-point rule at the cost of one factorization.

References
----------
Tipping (2001), Sparse Bayesian learning and the relevance vector machine, JMLR 1, 211-244.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from crumple._typing import Floats

# Picked by trial on the vehicle benchmark. The response is scaled so that the w_i start with a sum of 1.
_LENGTHS = np.array([0.9, 0.3, 0.1, 0.03])
_FIRST_VARIANCES = np.r_[0.3 * _LENGTHS**3, 1e-6, 1.0, 0.1]  # each a_l, the noise, q, c
_FREEDOM, _LEVEL = 0.5, 0.3  # of the prior on each w_i: Student's degrees of freedom, and its share of the mean w_i
_CONSTANT = 10.0  # the prior variance of the response's mean

_RATES = 0.5 / _LENGTHS**2
_NOISE, _BEND, _SHARED = 4, 5, 6


class Hyperparameters(NamedTuple):
    """The relevances w, and the other variances in the order of `_FIRST_VARIANCES`."""

    relevance: Floats
    variances: Floats

    @property
    def metric(self) -> Floats:
        """The weights v of the waves' distance: flatter than w, since an input with no slope may still couple."""
        weights = self.relevance**0.6
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class SparseProcess:
    """The posterior for some runs.

    Attributes
    ----------
    Z, y : ndarray, shapes (n, e) and (n,)
        The inputs less `origin`, and the values less `centre` and divided by `scale`.
    whitener : ndarray, shape (n, n)
        The inverse of the covariance's lower Cholesky factor.
    theta, improved : Hyperparameters
        Those in use, and those of the next fit.
    """

    origin: Floats
    centre: float
    scale: float
    Z: Floats
    y: Floats
    whitener: Floats
    theta: Hyperparameters
    improved: Hyperparameters

    @classmethod
    def fitted(cls, Z: Floats, y: Floats, origin: Floats, start: Self | None = None) -> Self:
        """Return the model of the runs, one step on from the hyperparameters of `start`."""
        scale = scale_of(Z, y) if start is None else start.scale
        theta = start.improved if start else Hyperparameters(np.full(Z.shape[1], 1 / Z.shape[1]), _FIRST_VARIANCES)
        Z, centre = Z - origin, float(y.mean())
        y = (y - centre) / scale
        K, waves, bends = _covariance(theta, Z, Z)
        whitener = _whitener(K, theta.variances[_NOISE])
        return cls(origin, centre, scale, Z, y, whitener, theta, _improved(theta, Z, y, whitener, waves, bends))

    @property
    def noise(self) -> float:
        """The standard deviation of a run's noise."""
        return self.scale * float(np.sqrt(self.theta.variances[_NOISE]))

    @cached_property
    def _alpha(self) -> Floats:
        return (self.whitener @ self.y) @ self.whitener

    def conditioned(self, Z: Floats, y: Floats) -> Self:
        """Return the model with more runs and the same hyperparameters, in O(n²) for each new run."""
        n, Z = len(self.Z), np.vstack([self.Z, Z - self.origin])
        K = _covariance(self.theta, Z, Z[n:])[0]
        border = self.whitener @ K[:n]
        corner = _whitener(K[n:] - border.T @ border, self.theta.variances[_NOISE])
        whitener = np.zeros((len(Z), len(Z)))
        whitener[:n, :n], whitener[n:, n:] = self.whitener, corner
        whitener[n:, :n] = -corner @ (border.T @ self.whitener)
        return replace(self, Z=Z, y=np.r_[self.y, (y - self.centre) / self.scale], whitener=whitener)

    def mean(self, Z: Floats) -> Floats:
        """Return the ``(k,)`` means."""
        return self.centre + self.scale * (_covariance(self.theta, Z - self.origin, self.Z)[0] @ self._alpha)

    def predict(self, Z: Floats, include_noise: bool = True) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` means and standard deviations."""
        K = _covariance(self.theta, Z - self.origin, self.Z)[0]
        variance = _prior_variance(self.theta, Z - self.origin) - ((K @ self.whitener.T) ** 2).sum(axis=1)
        variance = np.maximum(variance, 0) + include_noise * self.theta.variances[_NOISE]
        return self.centre + self.scale * (K @ self._alpha), self.scale * np.sqrt(variance)

    def smoothed(self) -> Floats:
        """Return the means at its own runs, in O(n)."""
        return self.centre + self.scale * (self.y - self.theta.variances[_NOISE] * self._alpha)

    def about(self, z: Floats) -> "Taylor":
        """Return the model's expansion about one point."""
        return Taylor(self, z)


class Taylor:
    """A `SparseProcess` near a point: its value there, its slopes and its curvature along each input."""

    def __init__(self, process: SparseProcess, z: Floats) -> None:
        self._process, self._point, self.noise = process, z, process.noise
        (w, variances), Z, alpha = process.theta, process.Z, process._alpha
        self._z = z = z - process.origin
        self._metric, self._offsets = metric, offsets = process.theta.metric, Z - z
        squares, bent = offsets**2, Z**2
        waves = variances[:_NOISE, None] * np.exp(np.maximum(-np.outer(_RATES, squares @ metric), -50))
        self._k = waves.sum(axis=0) + Z @ (w * z) + bent @ (variances[_BEND] * w * z**2) + _CONSTANT
        self._shared = variances[_SHARED] * Z.mean(axis=1)  # each run's covariance with a slope
        self._k += self._shared * z.sum()
        self._pull = 2 * _RATES @ waves
        bend = 2 * variances[_BEND] * w * (alpha @ bent)
        slope = metric * ((alpha * self._pull) @ offsets) + w * (alpha @ Z) + alpha @ self._shared + bend * z
        curvature = bend + metric**2 * ((alpha * (4 * _RATES**2 @ waves)) @ squares) - metric * (alpha @ self._pull)
        self.value = process.centre + process.scale * float(self._k @ alpha)
        self.slope, self.curvature = process.scale * slope, process.scale * curvature

    def mean(self, Z: Floats) -> Floats:
        """Return the ``(k,)`` means."""
        steps = Z - self._point
        return np.asarray(self.value + steps @ self.slope + steps**2 @ self.curvature / 2)

    def covariance(self) -> Floats:
        """Return the ``(e + 1, e + 1)`` posterior covariance of the value and the slopes, without noise."""
        process, z = self._process, self._z
        (w, variances), Z = process.theta, process.Z
        bend = 2 * variances[_BEND] * w * z
        cross = np.column_stack([self._k, self._pull[:, None] * self._offsets * self._metric + Z * (w + Z * bend)])
        cross[:, 1:] += self._shared[:, None]
        explained = blas.dtrmm(1.0, process.whitener.T, cross.T, side=1, overwrite_b=1)
        prior = np.diag(np.r_[0, w + 2 * bend * z + self._metric * (2 * _RATES @ variances[:_NOISE])])
        prior += variances[_SHARED] / len(z)
        with_value = w * z + bend * z**2 + variances[_SHARED] * z.mean()
        prior[0] = prior[:, 0] = np.r_[_prior_variance(process.theta, z[None]), with_value]
        return np.asarray(process.scale**2 * (prior - explained @ explained.T))


def scale_of(Z: Floats, y: Floats) -> float:
    """Return the length of a gradient that would explain the values' spread; tiny if they are all equal."""
    spread = max(y.std(), 1e-12 * np.abs(y).max(), 1e-100)
    return float(spread / np.sqrt(max(Z.var(axis=0).mean(), 1e-12)))


def _covariance(theta: Hyperparameters, A: Floats, B: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the covariances without noise, and the parts of them that the waves and the bends make."""
    (w, variances), v, A2, B2 = theta, theta.metric, A**2, B**2
    K, bends = (A * w + variances[_SHARED] * A.mean(axis=1, keepdims=True)) @ B.T, (A2 * w) @ B2.T
    closeness = (A * (2 * v)) @ B.T - (A2 @ v)[:, None] - B2 @ v
    waves = np.multiply.outer(_RATES, closeness)
    np.exp(waves.clip(-50, 0, out=waves), out=waves)
    K += np.tensordot(variances[:_NOISE], waves, 1) + variances[_BEND] * bends + _CONSTANT
    return K, waves, bends


def _prior_variance(theta: Hyperparameters, Z: Floats) -> Floats:
    w, variances = theta
    shared = variances[_SHARED] * Z.sum(axis=1) * Z.mean(axis=1)
    return np.asarray((Z**2 + variances[_BEND] * Z**4) @ w + shared + variances[:_NOISE].sum() + _CONSTANT)


def _whitener(K: Floats, noise: float) -> Floats:
    """Return the inverse Cholesky factor of K with noise, which is raised if rounding needs it."""
    for jitter in noise * 10.0 ** np.arange(30):
        upper, failed = lapack.dpotrf((K + jitter * np.eye(len(K))).T, overwrite_a=1)
        if not failed:
            return np.ascontiguousarray(lapack.dtrtri(upper, overwrite_c=1)[0].T)
    raise np.linalg.LinAlgError("The covariances are not finite.")


def _improved(
    theta: Hyperparameters, Z: Floats, y: Floats, whitener: Floats, waves: Floats, bends: Floats
) -> Hyperparameters:
    """Return each variance times the ratio of what its term explains to what it is expected to explain."""
    (w, variances), precision = theta, whitener.T @ whitener
    alpha, total = precision @ y, Z.sum(axis=1) / np.sqrt(Z.shape[1])
    explained = np.r_[waves @ alpha @ alpha, alpha @ alpha, alpha @ bends @ alpha, (alpha @ total) ** 2]
    expected = np.r_[np.tensordot(waves, precision), precision.trace(), np.vdot(bends, precision)]
    expected = np.r_[expected, total @ precision @ total].clip(0)
    variances = variances * (variances * explained + 1) / (variances * expected + 1)
    slopes, determined = w * (alpha @ Z), w * ((whitener @ Z) ** 2).sum(axis=0)
    level = _LEVEL * (slopes @ slopes) / max(determined.sum(), 1e-12)
    w = (slopes**2 + _FREEDOM * level) / (determined + _FREEDOM) + 1e-9
    return Hyperparameters(w, variances.clip(1e-4 * _FIRST_VARIANCES, np.maximum(1e3 * _FIRST_VARIANCES, 1)))
