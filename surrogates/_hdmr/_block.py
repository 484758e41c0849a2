"""A Kriging model that is a sum of first- and second-order terms, each zero on the cut.

Conditioning a kernel on a zero at the cut, ``k_i(u, v) = r(u, v) - r(u, 0) r(0, v)``, gives functions of one
input that vanish there (Eq. 22); the product of two vanishes on both axes (Eq. 23). So a process with covariance

    K = sum_i a_i k_i + sum_{i<j} A_ij k_i k_j + noise

is a cut-HDMR whatever the runs' places (Eq. 26), and its unknown mean is the value at the cut.

Z : (n, k) runs as offsets from the cut, in widths of each input's range
a : (k,) variance of each first-order term, `first`
A : (k, k) variance of each second-order term, `second`; symmetric, with a zero diagonal
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, lapack, solve_triangular

from crumple._typing import Bools, Floats
from surrogates._kriging._kernels import KERNELS

KERNEL = KERNELS["matern52"]
JITTER = 1e-10  # relative to the diagonal
_MOST_ENTRIES = 250_000  # in one stack of kernels, so that it stays in the cache


class Scales(NamedTuple):
    """The hyperparameters. Variances are relative to that of the response."""

    lengths: Floats
    first: Floats
    second: Floats
    noise: float


@dataclass(frozen=True)
class Block:
    """The model of ``(n,)`` responses `y` at `Z`, with given hyperparameters."""

    Z: Floats
    y: Floats
    categorical: Bools
    scales: Scales

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the responses, which is the unit of the variances."""
        return float(self.y.std()) if np.ptp(self.y) else 0.0

    @cached_property
    def level(self) -> float:
        """The response at the cut."""
        ones = self._weights_of_ones
        return float(self.y[0] + ones @ (self.y - self.y[0]) / ones.sum())

    def terms(self, Z: Floats, return_variance: bool = False) -> tuple[Floats, Floats | None]:
        """Return the sum of the terms at ``(q, k)`` offsets, without `level`, and the variance of a new run."""
        cross = self._covariance(Z)
        if not return_variance:
            return cross @ self._weights, None
        own = _combine(self._kernels(Z.T, Z.T), self.scales) + self.scales.noise
        explained = (solve_triangular(self._factor, cross.T, lower=True, check_finite=False) ** 2).sum(axis=0)
        ones = self._weights_of_ones
        variance = np.maximum(own - explained, 0) + (1 - cross @ ones) ** 2 / ones.sum()
        return cross @ self._weights, variance * self.spread**2

    def magnitudes(self, grid: Floats) -> tuple[Floats, Floats]:
        """Return the root mean square of each term over ``(g, k)`` offsets: ``(k,)`` and ``(k, k)``."""
        kernels = self._kernels(grid.T[:, :, None], self.Z.T[:, None, :])
        k, g, n = kernels.shape
        first = self.scales.first * np.sqrt(np.mean((kernels @ self._weights) ** 2, axis=1))
        flat = kernels.reshape(k * g, n)
        planes = ((flat * self._weights) @ flat.T).reshape(k, g, k, g)
        return first, self.scales.second * np.sqrt(np.mean(planes**2, axis=(1, 3)))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of each run given the others, with the hyperparameters held."""
        if len(self.y) < 2:
            return self.y.copy(), np.zeros(1)
        ones, inverse = self._weights_of_ones, lapack.dpotri(self._factor, lower=True)[0]
        precision = np.maximum(np.diag(inverse) - ones**2 / ones.sum(), 1e-12)
        return self.y - self._weights / precision, self.spread**2 / precision

    @cached_property
    def _factor(self) -> Floats:
        return factorize(self._covariance(self.Z), self.scales.noise)

    @cached_property
    def _weights_of_ones(self) -> Floats:
        return np.asarray(cho_solve((self._factor, True), np.ones(len(self.y))))

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(cho_solve((self._factor, True), self.y - self.level))

    def _covariance(self, Z: Floats) -> Floats:
        step = max(1, _MOST_ENTRIES // self.Z.size)
        return np.vstack(
            [
                _combine(self._kernels(Z[i : i + step].T[:, :, None], self.Z.T[:, None, :]), self.scales)
                for i in range(0, len(Z), step)
            ]
        )

    def _kernels(self, u: Floats, v: Floats) -> Floats:
        """Return each input's anchored kernel, ``(k, ...)``, between offsets that broadcast."""
        shape = (-1,) + (1,) * (u.ndim - 1)
        lengths, unordered = self.scales.lengths.reshape(shape), self.categorical
        between, left, right = (matern(distance(z, unordered) / lengths) for z in (u - v, u, v))
        return np.asarray((between - left * right) / (1 - matern(0.5 / lengths) ** 2))


def distance(offsets: Floats, categorical: Bools) -> Floats:
    """Return the distance along each input, the first axis. Different categories are all equally far apart."""
    apart = np.abs(offsets)
    apart[categorical] = 0.5 * (apart[categorical] > 1e-9)
    return apart


def matern(r: Floats) -> Floats:
    """Return the correlation at distances that are scaled by the length."""
    return KERNEL(r * r)


def _combine(kernels: Floats, scales: Scales) -> Floats:
    flat = kernels.reshape(len(kernels), -1)
    total = scales.first @ flat
    if scales.second.any():
        total += np.einsum("ij,ij->j", flat, scales.second @ flat) / 2
    return total.reshape(kernels.shape[1:])


def factorize(K: Floats, noise: float) -> Floats:
    """Return the Cholesky factor of K, read from its lower triangle, with the noise added."""
    diagonal = np.diag(K).copy()
    for jitter in (JITTER, 1e-7, 1e-4):
        np.fill_diagonal(K, diagonal * (1 + jitter) + noise)
        try:
            return np.asarray(cholesky(K, lower=True, check_finite=False))
        except LinAlgError:
            noise += jitter * diagonal.max()
    raise LinAlgError("The covariance of the runs is not positive definite.")
