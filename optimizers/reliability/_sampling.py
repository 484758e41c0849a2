"""Importance sampling of all limits of one design at once. Symbols: see `_limit_states`.

The samples come from a mixture of normal densities: one tilted toward each limit, the true one,
which bounds every weight, and a wide one, which finds failures where no tilt expects them. Each is
stratified along its direction of failure, so a nearly linear limit is resolved to about 1 / n.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import chi2

from crumple._typing import Bools, Floats, Ints
from optimizers.reliability._limit_states import LimitStates, Steps
from optimizers.reliability._parabolas import Parabolas

FEWEST_SAMPLES = 200
_TRUE_SHARE, _WIDE_SHARE, _FAR_SHARE = 0.1, 0.1, 0.2
_PILOT_SHARE = 0.3
_NEAR = 0.75  # a limit whose index is within this of the lowest wanted gets a full share of the samples
_FAR = 1.5  # no density is centred further beyond that index
_REACH = 3.0  # nor is any variable moved further beyond it, where a simulation may be undefined
_FEWEST_HITS = 8
_CRITICAL = 12
_UNFORESEEN = 0.02  # of the probability of failure
_SIGNIFICANT = 3.0  # standard errors by which the pilot's failures must differ from a density to move it


class Densities(NamedTuple):
    """Normal densities with independent axes, ``(c, r)``, and the samples to draw from each, ``(c,)``."""

    mean: Floats
    std: Floats
    count: Ints

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return the samples, density by density and stratum by stratum."""
        parts = []
        for mean, std, count, own in zip(*self, rng.spawn(len(self.count)), strict=True):
            axis = std * mean if np.linalg.norm(mean) > 0.5 else np.eye(len(std))[np.argmax(std)]
            axis = axis / np.linalg.norm(axis)
            normal = own.standard_normal((count, len(axis)))
            along = normal @ axis
            strata = ndtri((np.arange(count) + np.clip(ndtr(along), 1e-9, 1 - 1e-9)) / max(count, 1))
            parts.append(mean + std * (normal + np.outer(strata - along, axis)))
        return np.vstack(parts)

    def weights(self, Z: Floats) -> Floats:
        """Return the probability that each sample stands for."""
        mean, std, count = (part[self.count > 0] for part in self)
        constant = np.log(count) - (np.log(std) + (mean / std) ** 2 / 2).sum(axis=1)
        ratio = Z**2 @ ((1 - std**-2) / 2).T + Z @ (mean / std**2).T + constant
        return np.exp(-logsumexp(ratio, axis=1))


class Sample(NamedTuple):
    """Weighted samples of one design.

    Attributes
    ----------
    Z, G, weight : ndarray
        Shapes ``(n, r)``, ``(n, p)`` and ``(n,)``. G is inf where a failed run counts as a failure.
    reach : float
        The highest reliability index that the samples can show.
    clear : float
        The index that is shown, with 97.5 % confidence, for a flat limit state that no sample crosses.
    """

    Z: Floats
    G: Floats
    weight: Floats
    reach: float
    clear: float

    def probability(self, level: Floats) -> tuple[Floats, Floats]:
        """Return the probability that each residual exceeds its `level`, and the standard error, both ``(p,)``."""
        terms = (level < self.G) * self.weight[:, None]
        above, below = terms.sum(axis=0), self.weight[:, None] - terms
        likely = above > 0.5  # then the complement is the tail
        steps = np.diff(np.where(likely, below, terms), axis=0)  # neighbouring strata give the variance
        return np.where(likely, np.maximum(1 - below.sum(axis=0), 0.5), above), np.sqrt((steps**2).sum(axis=0) / 2)

    def quantile(self, beta: Floats) -> Floats:
        """Return the residuals that are exceeded with probability ``Φ(-beta)``, ``(p,)``."""
        order, mass = self._ranked()
        row = np.minimum((mass <= ndtr(-beta)).sum(axis=0), len(mass) - 1)
        limits = np.arange(len(beta))
        return self.G[order[row, limits], limits]

    def tails(self, beta: Floats) -> list[Ints]:
        """Return, for each limit, the samples beyond that quantile, and never just a few."""
        order, mass = self._ranked()
        sizes = np.maximum((mass <= ndtr(-beta)).sum(axis=0), _FEWEST_HITS)
        return [line[:size] for line, size in zip(order.T, sizes, strict=True)]

    def critical(self, states: LimitStates, x: Floats, beta: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return typical points of each limit's tail, ``(p, c, d)``, and a model's error in that limit there."""
        rows = [rng.choice(tail, _CRITICAL, p=self.weight[tail] / self.weight[tail].sum()) for tail in self.tails(beta)]
        points = states.place(x, np.clip(self.Z[np.array(rows)], -self.reach, self.reach))
        errors = states.errors(points.reshape(-1, len(x)))[1].reshape(len(beta), _CRITICAL, len(beta))
        return points, errors.diagonal(axis1=0, axis2=2).T

    def interval(self, error: Floats, z: float) -> tuple[Floats, Floats, Floats]:
        """Return each reliability index and its bounds at `z` standard errors of sampling and of the model."""
        beta = self._index(np.zeros_like(error), 0)
        lower, upper = self._index(-z * error, z), self._index(z * error, -z)
        rarest = np.sort(self.G, axis=0)[-min(_FEWEST_HITS, len(self.G))]
        scarce = rarest <= -z * error  # too few failures to go by: those of a lower level bound them
        bound = self._index(rarest, z)
        lower = np.where(scarce, np.where(bound == np.inf, np.minimum(lower, self.clear), bound), lower)
        lower[(self.G[0] == self.G).all(axis=0) & (self.G[0] <= -z * error)] = self.reach  # scatter has no effect
        beta, upper = (np.where(np.abs(part) > self.reach, np.copysign(np.inf, part), part) for part in (beta, upper))
        return beta, np.minimum(np.minimum(lower, beta), self.reach), np.maximum(upper, np.maximum(beta, -self.reach))

    def _index(self, level: Floats, z: float) -> Floats:
        """Return the reliability index at a level, less `z` standard errors, which count on the scale of log odds."""
        p, error = self.probability(level)
        if z > 0:  # as in Fay and Feuer's interval, allow for one more failure as weighty as any that was seen
            heaviest = ((level < self.G) * self.weight[:, None]).max(axis=0)
            p = p + heaviest * (1 - p)
        odds = np.exp(np.clip(z * error / np.maximum(p * (1 - p), 1e-300), -50, 50))
        return np.asarray(-ndtri(p * odds / (1 - p + p * odds)))

    def _ranked(self) -> tuple[Ints, Floats]:
        order = np.argsort(-self.G, axis=0, kind="stable")
        return order, np.cumsum(self.weight[order], axis=0)


def sample(
    states: LimitStates, x: Floats, parabolas: Parabolas, lowest: Floats, top: float, n: int, rng: np.random.Generator
) -> Steps[Sample]:
    """Simulate `n` samples of one design, most of them where its limits fail.

    Each limit is sampled at a reliability index of at least `lowest`, ``(p,)``; `top` is the highest index of interest.
    """
    beta = parabolas.index(lowest, lowest + _FAR)
    near = beta < lowest + _NEAR
    share = np.where(near, (1 - _FAR_SHARE) / max(near.sum(), 1), _FAR_SHARE / max((~near).sum(), 1))
    share = np.r_[share / share.sum() * (1 - _TRUE_SHARE - _WIDE_SHARE), _TRUE_SHARE, _WIDE_SHARE]
    mean, std = parabolas.tilted(beta)
    width = max(1.25, top / 1.5)
    std[np.linalg.norm(mean, axis=1) + std.max(axis=1) < 1.001] = width  # the parabolas are flat
    mean = np.vstack([mean, np.zeros((2, states.dim))])
    std = np.vstack([np.maximum(std, 1), np.full((2, states.dim), [[1], [width]])])
    reach = top + _REACH
    clear = -width * float(ndtri(min(3.7 / (_WIDE_SHARE * n), 0.5)))

    def simulated(densities: Densities) -> Steps[tuple[Floats, Floats]]:
        Z = densities.draw(rng)
        G = yield from states.at(x, np.clip(Z, -reach, reach))
        return Z, G + states.noise(x) * rng.standard_normal(G.shape)

    pilot = Densities(mean, std, _apportioned(share, int(_PILOT_SHARE * n)))
    Z, G = yield from simulated(pilot)
    seen = _settled(Sample(Z, G, pilot.weights(Z), reach, clear))
    unforeseen = (seen.G > 0) & (parabolas.at(Z) <= np.minimum(parabolas.quantile(beta / 2), 0))
    if (seen.weight @ unforeseen > _UNFORESEEN * ndtr(-lowest)).any():
        share = np.r_[share[:-1], share[-1] + 1] / 2  # the tilts miss a way to fail, so search more widely
    main = _adapted(pilot, seen, beta)._replace(count=_apportioned(share, n - len(Z)))
    Z, G = (np.vstack(parts) for parts in zip((Z, G), (yield from simulated(main)), strict=True))
    both = Densities(*(np.concatenate(parts) for parts in zip(pilot, main, strict=True)))
    return _settled(Sample(Z, G, both.weights(Z), reach - 0.5, clear))


def sporadic(Z: Floats, failed: Bools) -> bool:
    """Return whether the failed runs are many and lie like the others, as when a licence or a node drops out."""
    if not _FEWEST_HITS <= failed.sum() <= len(Z) / 2:
        return False
    features = np.hstack([Z, Z**2])
    features -= features.mean(axis=0)
    centred = failed - failed.mean()
    explained = features @ np.linalg.lstsq(features, centred)[0]
    return bool(len(Z) * (explained @ explained) / (centred @ centred) < chi2.isf(1e-3, features.shape[1]))


def _settled(raw: Sample) -> Sample:
    """Leave out sporadic failed runs, and count any others as breaking the limits."""
    failed = np.isnan(raw.G).all(axis=1)
    if sporadic(raw.Z, failed):
        G = np.where(failed[:, None], np.fmin.reduce(raw.G), raw.G)
        raw = raw._replace(G=G, weight=raw.weight * ~failed / (1 - failed.mean()))
    return raw._replace(G=np.nan_to_num(raw.G, nan=np.inf))


def _adapted(densities: Densities, pilot: Sample, beta: Floats) -> Densities:
    """Return the densities moved to the pilot's failures, along the axes on which these clearly lie elsewhere."""
    mean, std = densities.mean.copy(), densities.std.copy()
    for limit, rows in enumerate(pilot.tails(beta)):
        Z, weight = pilot.Z[rows], pilot.weight[rows] / pilot.weight[rows].sum()
        if (noise := _SIGNIFICANT * np.sqrt(weight @ weight)) > 1:  # too few samples decide
            continue
        centre = weight @ Z
        spread = np.sqrt(weight @ (Z - centre) ** 2)
        mean[limit] = np.where(np.abs(centre - mean[limit]) > noise * np.maximum(spread, 1), centre, mean[limit])
        std[limit] = np.where(spread > std[limit] * (1 + noise / 2), spread, std[limit])
    return densities._replace(mean=mean, std=std)


def _apportioned(share: Floats, n: int) -> Ints:
    return np.diff(np.rint(n * np.cumsum(np.r_[0, share]))).astype(np.intp)
