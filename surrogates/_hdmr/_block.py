"""A Kriging model that is a sum of first- and second-order terms, each zero on the cut.

Conditioning a kernel on a zero at the cut, ``k_i(u, v) = r(u, v) - r(u, 0) r(0, v)``, gives functions of one
input that vanish there (Eq. 22); the product of two vanishes on both axes (Eq. 23). So a process with covariance

    K = sum_i a_i k_i + sum_{i<j} A_ij k_i k_j + noise

is a cut-HDMR whatever the runs' places (Eq. 26), and its unknown mean is the value at the cut.

Z : (n, k) runs as offsets from the cut, in widths of each input's range
a : (k,) variance of each first-order term, `first`
A : (k, k) variance of each second-order term, `second`; symmetric, with a zero diagonal
M : (n, n) twice the derivative of the negative log-likelihood by K
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize

from crumple._typing import Bools, Floats
from surrogates._kriging._kernels import KERNELS

_KERNEL = KERNELS["matern52"]
_JITTER = 1e-10  # relative to the diagonal
_LENGTHS = (3.0, 0.7, 0.15)  # tried in turn, the same for every input
_LOG_LENGTH, _LOG_VARIANCE, _LOG_NOISE = (-4.0, 2.0), (-25.0, 14.0), (-23.0, 2.0)  # bounds
_LENGTH_PRIOR, _NOISE_PRIOR = (np.log(0.7), 1.5), (np.log(1e-5), 6.0)  # log-normal: centre and spread
_TERM_SPREAD, _LENGTH_SPREAD = 4.0, 1.0  # of each term's logarithms about the pooled ones
_EVIDENCE_FOR_PAIRS = 2.0  # what second-order terms must add to the log-likelihood to be kept
_MOST_ENTRIES = 4_000_000  # in one stack of kernels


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
        precision = np.maximum(np.diag(_projector(self._factor)[0]), 1e-300)
        return self.y - self._weights / precision, self.spread**2 / precision

    @cached_property
    def _factor(self) -> Floats:
        return _factorize(self._covariance(self.Z), self.scales.noise)

    @cached_property
    def _weights_of_ones(self) -> Floats:
        return np.asarray(cho_solve((self._factor, True), np.ones(len(self.y))))

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(cho_solve((self._factor, True), self.y - self.level))

    def _covariance(self, Z: Floats) -> Floats:
        step = max(1, _MOST_ENTRIES // 16 // self.Z.size)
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
        between, left, right = (_matern(_distance(z, unordered) / lengths) for z in (u - v, u, v))
        return np.asarray((between - left * right) / (1 - _matern(0.5 / lengths) ** 2))


def fit_block(Z: Floats, y: Floats, categorical: Bools, orders: tuple[int, ...], pooled: bool = False) -> Block:
    """Return the most probable block with terms of the given `orders`.

    First one length and one variance for each order are chosen. Unless `pooled` is set, every term then gets
    its own, under a prior that is centred on those.
    """
    n, k = Z.shape
    block = Block(Z, y, categorical, Scales(np.ones(k), np.zeros(k), np.zeros((k, k)), 1.0))
    if not block.spread or not Z.any():
        return block
    most = int(np.sqrt(2 * _MOST_ENTRIES / k))
    rows = np.arange(n) if n <= most else np.random.default_rng(0).choice(n, most, replace=False)
    likelihood = _Likelihood(Z[rows], (y[rows] - y.mean()) / block.spread, categorical)
    orders = orders if k > 1 else (1,)
    scales = likelihood.pooled(orders)
    return replace(block, scales=scales if pooled else likelihood.separate(scales))


class _Likelihood:
    """The restricted likelihood of standardized responses. Kernels are stacked by their lower triangles."""

    def __init__(self, Z: Floats, y: Floats, categorical: Bools) -> None:
        self.y = y
        self.k = Z.shape[1]
        self.rows, self.columns = np.tril_indices(len(y))
        self.diagonal = self.rows == self.columns
        self.from_cut = _distance(Z.T, categorical)
        self.between = _distance(np.take(Z.T, self.rows, axis=1) - np.take(Z.T, self.columns, axis=1), categorical)

    def pooled(self, orders: tuple[int, ...]) -> Scales:
        """Return the best hyperparameters that are the same for all terms of an order."""
        tried = []
        for length in _LENGTHS:
            kernels = self._kernels(np.full(self.k, length))[0]
            total = kernels.sum(axis=0)
            sums = {1: total / self.k}
            if 2 in orders:
                sums[2] = (total**2 - np.einsum("ij,ij->j", kernels, kernels)) / (self.k * (self.k - 1))
            cost, variances, noise = self._weigh({order: sums[order] for order in orders})
            tried.append((cost + _penalty(np.log(length), *_LENGTH_PRIOR)[0], length, sums, variances, noise))
        cost, length, sums, variances, noise = min(tried, key=lambda trial: trial[0])
        if len(orders) == 2:
            simpler = self._weigh({1: sums[1]})
            if simpler[0] + _penalty(np.log(length), *_LENGTH_PRIOR)[0] < cost + _EVIDENCE_FOR_PAIRS:
                _, variances, noise = simpler
        pairs = (1 - np.eye(self.k)) / max(self.k * (self.k - 1) / 2, 1)
        first = np.full(self.k, variances.get(1, 0.0) / self.k)
        return Scales(np.full(self.k, length), first, variances.get(2, 0.0) * pairs, noise)

    def separate(self, start: Scales) -> Scales:
        """Return the best hyperparameters for each term that `start` has."""
        axes, pairs = np.flatnonzero(start.first), np.nonzero(np.triu(start.second))
        sizes = [self.k, len(axes), len(pairs[0]), 1]
        origin = np.log(np.concatenate([start.lengths, start.first[axes], start.second[pairs], [start.noise]]))
        centres = np.append(origin[:-1], _NOISE_PRIOR[0])
        spreads = np.repeat([_LENGTH_SPREAD, _TERM_SPREAD, _TERM_SPREAD, _NOISE_PRIOR[1]], sizes)
        bounds = np.repeat([_LOG_LENGTH, _LOG_VARIANCE, _LOG_VARIANCE, _LOG_NOISE], sizes, axis=0)

        def unpack(logs: Floats) -> Scales:
            first, second = np.zeros(self.k), np.zeros((self.k, self.k))
            lengths, first[axes], second[pairs], noise = np.split(np.exp(logs), np.cumsum(sizes)[:-1])
            return Scales(lengths, first, second + second.T, float(noise[0]))

        def objective(logs: Floats) -> tuple[float, Floats]:
            scales = unpack(logs)
            kernels, slopes = self._kernels(scales.lengths, with_slopes=True)
            partners = scales.second @ kernels
            cost, weights, trace = self._cost(
                scales.first @ kernels + np.einsum("ij,ij->j", kernels, partners) / 2, scales.noise
            )
            partners += scales.first[:, None]
            gradient = [
                (partners * slopes) @ weights,
                (scales.first * (kernels @ weights))[axes],
                (scales.second * ((kernels * weights) @ kernels.T))[pairs],
                [scales.noise * trace],
            ]
            penalty, pull = _penalty(logs, centres, spreads)
            return cost + penalty, np.concatenate(gradient) + pull

        options = {"maxfun": 60, "ftol": 1e-5}
        return unpack(minimize(objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)

    def _weigh(self, kernels: dict[int, Floats]) -> tuple[float, dict[int, float], float]:
        """Return the least cost, and the variance of each kernel and of the noise that give it."""
        stack = np.array(list(kernels.values()))
        centres, spreads = np.transpose([(0.0, 8.0)] * len(stack) + [_NOISE_PRIOR])

        def objective(logs: Floats) -> tuple[float, Floats]:
            values = np.exp(logs)
            cost, weights, trace = self._cost(values[:-1] @ stack, values[-1])
            penalty, pull = _penalty(logs, centres, spreads)
            return cost + penalty, values * np.append(stack @ weights, trace) + pull

        origin, bounds = [1.0] * len(stack) + [-4.0], [_LOG_VARIANCE] * len(stack) + [_LOG_NOISE]
        best = minimize(
            objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 25, "ftol": 1e-4}
        )
        *variances, noise = np.exp(best.x).tolist()
        return float(best.fun), dict(zip(kernels, variances, strict=True)), noise

    def _cost(self, triangle: Floats, noise: float) -> tuple[float, Floats, float]:
        """Return the negative log-likelihood, and its derivatives by K's triangle and by the noise."""
        K = np.zeros((len(self.y), len(self.y)))
        K[self.rows, self.columns] = triangle
        factor = _factorize(K, noise)
        projector, total = _projector(factor)
        weights = projector @ self.y
        cost = (self.y @ weights + np.log(total)) / 2 + np.log(np.diag(factor)).sum()
        M = projector - np.outer(weights, weights)
        derivative = M[self.rows, self.columns]
        derivative[self.diagonal] *= (1 + _JITTER) / 2
        return float(cost), derivative, float(np.trace(M) / 2)

    def _kernels(self, lengths: Floats, with_slopes: bool = False) -> tuple[Floats, Floats]:
        """Return the anchored kernels and, if asked, their derivatives by the logarithm of the length."""
        lengths = lengths[:, None]
        between, from_cut, half = self.between / lengths, self.from_cut / lengths, 0.5 / lengths
        at_cut, norm = _matern(from_cut), 1 - _matern(half) ** 2
        left, right = np.take(at_cut, self.rows, axis=1), np.take(at_cut, self.columns, axis=1)
        plain = _matern(between)
        kernels = (plain - left * right) / norm
        if not with_slopes:
            return kernels, np.empty(0)
        slope = _matern_slope(from_cut, at_cut)
        slopes = _matern_slope(between, plain) - left * np.take(slope, self.columns, axis=1)
        slopes -= right * np.take(slope, self.rows, axis=1)
        slopes += kernels * (2 * _matern(half) * _matern_slope(half, _matern(half)))
        return kernels, slopes / norm


def _distance(offsets: Floats, categorical: Bools) -> Floats:
    """Return the distance along each input, the first axis. Different categories are all equally far apart."""
    distance = np.abs(offsets)
    distance[categorical] = 0.5 * (distance[categorical] > 1e-9)
    return distance


def _matern(r: Floats) -> Floats:
    return _KERNEL(r * r)


def _matern_slope(r: Floats, value: Floats) -> Floats:
    """Return the derivative by the logarithm of the length."""
    return np.asarray(-2 * r * r * _KERNEL.slope(r * r, value))


def _combine(kernels: Floats, scales: Scales) -> Floats:
    flat = kernels.reshape(len(kernels), -1)
    total = scales.first @ flat
    if scales.second.any():
        total += np.einsum("ij,ij->j", flat, scales.second @ flat) / 2
    return total.reshape(kernels.shape[1:])


def _factorize(K: Floats, noise: float) -> Floats:
    """Return the Cholesky factor of K, read from its lower triangle, with the noise added."""
    diagonal = np.diag(K).copy()
    for jitter in (_JITTER, 1e-7, 1e-4):
        np.fill_diagonal(K, diagonal * (1 + jitter) + noise)
        try:
            return np.asarray(cholesky(K, lower=True, check_finite=False))
        except LinAlgError:
            noise += jitter * diagonal.max()
    raise LinAlgError("The covariance of the runs is not positive definite.")


def _projector(factor: Floats) -> tuple[Floats, float]:
    """Return the inverse of K with the unknown mean projected out, and the sum of the inverse's entries."""
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + np.tril(lower, -1).T
    ones = cho_solve((factor, True), np.ones(len(factor)), check_finite=False)
    return inverse - np.outer(ones, ones / ones.sum()), float(ones.sum())


def _penalty(logs: Floats, centres: Floats | float, spreads: Floats | float) -> tuple[float, Floats]:
    z = (logs - centres) / spreads
    return float(np.sum(z**2) / 2), z / spreads
