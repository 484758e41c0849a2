"""Choosing a block's hyperparameters by restricted likelihood. The symbols are those of `_block`.

M : (n, n) twice the derivative of the negative log-likelihood by K
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, lapack
from scipy.optimize import minimize

from crumple._typing import Bools, Floats
from surrogates._hdmr._block import JITTER, KERNEL, Block, Scales, distance, factorize, matern

_LENGTHS = (3.0, 0.7, 0.15)  # tried in turn, the same for every input
_LOG_LENGTH, _LOG_VARIANCE, _LOG_NOISE = (-4.0, 2.0), (-25.0, 14.0), (-23.0, 2.0)  # bounds
_LENGTH_PRIOR, _VARIANCE_PRIOR = (np.log(0.7), 1.5), (0.0, 8.0)  # log-normal: centre and spread
_FEW_MATTER, _ALL_MATTER = 4.0, 0.7  # the spread of each term's log variance about the pooled one
_EVIDENCE_FOR_ORDER = 2.0  # what the second order as a whole must add to the log-likelihood
_EVIDENCE_FOR_PAIR = 5.0  # and each pair that is singled out, of which chance offers many
_MOST_ENTRIES = 4_000_000  # in one stack of kernels


class _Trial(NamedTuple):
    cost: float  # the negative log-likelihood, with the priors' penalties
    scales: Scales


def fit_block(Z: Floats, y: Floats, categorical: Bools, orders: tuple[int, ...], pooled: bool = False) -> Block:
    """Return the most probable block with terms of the given `orders`.

    First one length, and one variance for each order, are chosen. Unless `pooled` is set, every term then gets
    its own, under a prior that is centred on those: a wide one if that singles out a few pairs, else a narrow one.
    """
    n, k = Z.shape
    block = Block(Z, y, categorical, Scales(np.ones(k), np.zeros(k), np.zeros((k, k)), 1.0))
    if not block.spread or not Z.any():
        return block
    most = int(np.sqrt(2 * _MOST_ENTRIES / k))
    rows = np.arange(n) if n <= most else np.random.default_rng(0).choice(n, most, replace=False)
    likelihood = _Likelihood(Z[rows], (y[rows] - y.mean()) / block.spread, categorical)
    full, chosen = likelihood.pooled(orders if k > 1 else (1,))
    if pooled:
        return replace(block, scales=chosen.scales)
    if len(orders) == 1 or k == 1:
        return replace(block, scales=likelihood.separate(full.scales, _FEW_MATTER).scales)
    even = likelihood.separate(chosen.scales, _ALL_MATTER)
    return replace(block, scales=min([even, *_sparse_trials(likelihood, full.scales)], key=lambda t: t.cost).scales)


def _sparse_trials(likelihood: "_Likelihood", start: Scales) -> Iterator[_Trial]:
    """Yield models with ever fewer pairs, each of which is charged for, while that lowers their cost."""
    n, last = len(likelihood.y), np.inf
    scales = likelihood.separate(start, _FEW_MATTER).scales
    count = np.count_nonzero(np.triu(scales.second) > max(10 * scales.noise / n, start.second.max() / 3))
    while 0 < count <= n / 4:
        kept = scales.second >= np.sort(np.triu(scales.second), axis=None)[-count]
        resumed = scales._replace(noise=np.sqrt(scales.noise * start.noise))  # chance pairs had soaked up some noise
        cost, scales = likelihood.separate(start._replace(second=start.second * kept), _FEW_MATTER, resumed)
        cost += _EVIDENCE_FOR_PAIR * count
        if cost > last:
            return
        yield _Trial(cost, scales)
        last, count = cost, count * 2 // 3


class _Likelihood:
    """The cost of hyperparameters for standardized responses. Kernels are stacked by their lower triangles."""

    def __init__(self, Z: Floats, y: Floats, categorical: Bools) -> None:
        self.y = y
        self.k = Z.shape[1]
        # A handful of runs cannot tell noise from shape, and is interpolated; more may speak for themselves.
        self.noise_prior = (np.log(1e-5 if len(y) < 40 else 1e-1), 6.0)
        self.columns, self.rows = np.triu_indices(len(y))
        self.places = self.columns * len(y) + self.rows  # in a matrix of Fortran's order
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.from_cut = distance(Z.T, categorical)
        self.between = distance(np.take(Z.T, self.rows, axis=1) - np.take(Z.T, self.columns, axis=1), categorical)

    def pooled(self, orders: tuple[int, ...]) -> tuple[_Trial, _Trial]:
        """Return the best hyperparameters that all terms of an order share, and those with only the orders needed."""
        tried: list[tuple[_Trial, dict[int, Floats]]] = []
        for length in _LENGTHS:
            kernels = self._kernels(np.full(self.k, length))[0]
            total = kernels.sum(axis=0)
            means = {1: total / self.k}
            if 2 in orders:
                means[2] = (total**2 - np.einsum("ij,ij->j", kernels, kernels)) / (self.k * (self.k - 1))
            tried.append((self._weigh(length, {order: means[order] for order in orders}), means))
            if tried[-1][0].cost > tried[0][0].cost + 20:  # a smooth response: shorter lengths are worse still
                break
        full, means = min(tried, key=lambda entry: entry[0].cost)
        if len(orders) == 1:
            return full, full
        additive = self._weigh(full.scales.lengths[0], {1: means[1]})
        return full, additive if additive.cost < full.cost + _EVIDENCE_FOR_ORDER else full

    def separate(self, start: Scales, pair_spread: float, guess: Scales | None = None) -> _Trial:
        """Return the best hyperparameters for each term that `start` has, under a prior centred on `start`."""
        axes, pairs = np.flatnonzero(start.first), np.nonzero(np.triu(start.second))
        sizes = [self.k, len(axes), len(pairs[0]), 1]
        centres, origin = (
            np.log(np.concatenate([s.lengths, s.first[axes], s.second[pairs], [s.noise]]))
            for s in (start, guess or start)
        )
        centres[-1] = self.noise_prior[0]
        spreads = np.repeat([1.0, _FEW_MATTER, pair_spread, self.noise_prior[1]], sizes)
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
                np.array([scales.noise * trace]),
            ]
            penalty, pull = _penalty(logs, centres, spreads)
            return cost + penalty, np.concatenate(gradient) + pull

        options = {"maxfun": 50, "ftol": 1e-4}
        best = minimize(objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return _Trial(float(best.fun), unpack(best.x))

    def _weigh(self, length: float, kernels: dict[int, Floats]) -> _Trial:
        """Return the best noise, and the best variance for each order's mean kernel."""
        stack = np.array(list(kernels.values()))
        centres, spreads = np.transpose([_VARIANCE_PRIOR] * len(stack) + [self.noise_prior])

        def objective(logs: Floats) -> tuple[float, Floats]:
            values = np.exp(logs)
            cost, weights, trace = self._cost(values[:-1] @ stack, values[-1])
            penalty, pull = _penalty(logs, centres, spreads)
            return cost + penalty, values * np.append(stack @ weights, trace) + pull

        origin, bounds = [1.0] * len(stack) + [-4.0], [_LOG_VARIANCE] * len(stack) + [_LOG_NOISE]
        options = {"maxfun": 25, "ftol": 1e-3}
        best = minimize(objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        *values, noise = np.exp(best.x).tolist()
        variances, k = dict(zip(kernels, values, strict=True)), self.k
        first = np.full(k, variances.get(1, 0.0) / k)
        second = variances.get(2, 0.0) * (1 - np.eye(k)) / max(k * (k - 1) / 2, 1)
        cost = best.fun + _penalty(np.log(length), *_LENGTH_PRIOR)[0]
        return _Trial(float(cost), Scales(np.full(k, length), first, second, noise))

    def _cost(self, triangle: Floats, noise: float) -> tuple[float, Floats, float]:
        """Return the negative log-likelihood, and its derivatives by K's triangle and by the noise."""
        n = len(self.y)
        K = np.zeros(n * n)
        K[self.places] = triangle
        factor = factorize(K.reshape(n, n).T, noise)
        ones, weights = cho_solve((factor, True), np.column_stack([np.ones(n), self.y]), check_finite=False).T
        weights = weights - ones * (weights.sum() / ones.sum())
        cost = (self.y @ weights + np.log(ones.sum())) / 2 + np.log(np.diag(factor)).sum()
        M = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        M = blas.dsyr(-1 / ones.sum(), ones, a=M, lower=True, overwrite_a=True)
        M = blas.dsyr(-1.0, weights, a=M, lower=True, overwrite_a=True)
        derivative = M.ravel("F")[self.places]
        derivative[self.diagonal] *= (1 + JITTER) / 2
        return float(cost), derivative, float(np.trace(M) / 2)

    def _kernels(self, lengths: Floats, with_slopes: bool = False) -> tuple[Floats, Floats]:
        """Return the anchored kernels and, if asked, their derivatives by the logarithm of the length."""
        lengths = lengths[:, None]
        between, from_cut, half = self.between / lengths, self.from_cut / lengths, 0.5 / lengths
        at_cut, norm = matern(from_cut), 1 - matern(half) ** 2
        left, right = np.take(at_cut, self.rows, axis=1), np.take(at_cut, self.columns, axis=1)
        plain = matern(between)
        kernels = (plain - left * right) / norm
        if not with_slopes:
            return kernels, np.empty(0)
        slope = _matern_slope(from_cut, at_cut)
        slopes = _matern_slope(between, plain) - left * np.take(slope, self.columns, axis=1)
        slopes -= right * np.take(slope, self.rows, axis=1)
        slopes += kernels * (2 * matern(half) * _matern_slope(half, matern(half)))
        return kernels, slopes / norm


def _matern_slope(r: Floats, value: Floats) -> Floats:
    """Return the derivative by the logarithm of the length."""
    return np.asarray(-2 * r * r * KERNEL.slope(r * r, value))


def _penalty(logs: Floats, centres: Floats | float, spreads: Floats | float) -> tuple[float, Floats]:
    z = (logs - centres) / spreads
    return float(np.sum(z**2) / 2), z / spreads
