"""Where the climbs start. The likelihood has several summits: smooth and noisy, long and short, for each kernel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from crumple._typing import Floats
from surrogates._kriging._ascent import Summit, climb
from surrogates._kriging._kernels import KERNELS
from surrogates._kriging._mixture import Mixture
from surrogates._kriging._prior import Prior
from surrogates._kriging._process import NOISE, TREND, Process, split
from surrogates._kriging._runs import Runs
from surrogates._kriging._trend import Trend

_OUT_OF_CONTENTION = 6.0  # in log density, below the highest summit
_WELL_EXPLAINED, _POORLY_EXPLAINED = 1e-4, 3e-3  # shares of the response's variance
_MAYBE_MISSED = 0.25  # with this share unexplained, the scouts may have been too few to see the structure
_SCOUTING_RUNS = 250  # on more than twice as many runs, the summits are scouted on this many


@dataclass(frozen=True)
class Search:
    """A search for the hyperparameters of each kernel, smoothest first, by climbs of at most `steps` steps."""

    runs: Runs
    trend: Trend
    prior: Prior
    kernels: tuple[str, ...]
    steps: int

    def cold(self) -> list[Summit]:
        """Return the distinct summits found from nothing, highest first."""
        summits: list[Summit] = []
        n = len(self.runs.u)
        if n > 2 * _SCOUTING_RUNS and self.prior.free.any():
            few = np.argsort(self.runs.u)[np.linspace(0, n - 1, _SCOUTING_RUNS).astype(np.intp)]
            scout = replace(self, runs=self.runs.subset(few), trend=self._scouting_trend()).cold()[0].process
            self._climb(summits, scout.kernel, scout.theta)
        if not summits or _unexplained(summits[0]) > _MAYBE_MISSED:
            self._explore(summits)
        self._try_other_kernels(summits)
        return _distinct(summits)

    def warm(self, start: Mixture) -> list[Summit]:
        """Return the summits reached from the processes of an earlier model, highest first; maybe none."""
        summits: list[Summit] = []
        spans, earlier_spans = self.runs.frame.spans, start.runs.frame.spans
        both = np.isfinite(spans) & np.isfinite(earlier_spans)
        for earlier in start.processes:
            if earlier.kernel in self.kernels and earlier.trend.shrunk == self.trend.shrunk:
                theta = earlier.theta.copy()
                lengths, bends = split(theta)
                growth = spans[both] / earlier_spans[both]
                lengths[both] -= np.log(growth)
                bends[both] *= growth
                self._climb(summits, earlier.kernel, theta)
        return _distinct(summits)

    def _scouting_trend(self) -> Trend:
        """Return the trend; free coefficients give way to a constant, as a few of the runs may not settle them."""
        trend = self.trend
        return trend if trend.shrunk else Trend(trend.first[:1], trend.second[:1], shrunk=False)

    def _explore(self, summits: list[Summit]) -> None:
        """Climb from a strong trend and from short scales; while much is unexplained, from no trend and from waves."""
        smoothest, smooth, rough = (self.kernels[:count][-1] for count in (1, 2, 3))
        if not summits:
            self._climb(summits, smoothest, self._trend_guess(smoothest))
        self._climb(summits, smooth, self._guess(stretch=-1.5, noise=-10))
        if _unexplained(summits[0]) > _WELL_EXPLAINED:
            self._climb(summits, rough, self._guess(stretch=1.5, noise=-8, trend=-8))
        if len(self.prior.pooled) and _unexplained(summits[0]) > _POORLY_EXPLAINED:
            theta = max(self._wavy_guesses(), key=lambda theta: self._process(smoothest, theta).log_likelihood)
            self._climb(summits, smoothest, theta)

    def _trend_guess(self, kernel: str) -> Floats:
        """Return θ with a strong trend: as strong as a regression finds it, if that explains nearly everything.

        On a tight cluster of runs the trend exceeds the rest by many orders of magnitude, too far to climb.
        """
        theta, kinds, n = self._guess(stretch=0, noise=-4, trend=2), self.trend.kinds, len(self.runs.u)
        settled = [kind for kind in np.unique(kinds[1:]) if np.count_nonzero(kinds <= kind) < n - 2]
        if self.trend.shrunk and settled:
            flat = theta.copy()
            flat[TREND][: settled[-1]] = np.inf
            process = self._process(kernel, flat)
            rest = process.misfit / (n - np.count_nonzero(kinds <= settled[-1]))
            if rest < _WELL_EXPLAINED * process.z.var():
                for kind in settled:
                    theta[TREND][kind - 1] = np.log(1 + np.mean(process.beta[kinds == kind] ** 2) / max(rest, 1e-32))
        return theta

    def _wavy_guesses(self) -> Iterator[Floats]:
        """Yield short length scales for all inputs, then for each alone: fast waves look like noise from afar."""
        yield self._guess(stretch=-1.5, noise=-4)
        for position in self.prior.pooled:
            theta = self._guess(stretch=1, noise=-4)
            theta[position] = -2
            yield theta

    def _try_other_kernels(self, summits: list[Summit]) -> None:
        """Start each kernel from the highest summit, until rougher ones only do worse."""
        for position, kernel in enumerate(self.kernels):
            best = summits[0]
            contenders = [each for each in summits if each.height > best.height - _OUT_OF_CONTENTION]
            if position > 1 and all(self.kernels.index(each.process.kernel) < position - 1 for each in contenders):
                return
            if not any(each.process.kernel == kernel and each.height > best.height - 1 for each in summits):
                theta = best.process.theta.copy()
                split(theta)[0][:] += KERNELS[kernel].stretch - KERNELS[best.process.kernel].stretch
                self._climb(summits, kernel, theta)

    def _guess(self, stretch: float, noise: float, trend: float = -4) -> Floats:
        """Return θ from the logs of a factor on the usual length scales, the noise ratio and the trend's variance."""
        theta = self.prior.centre.copy()
        theta[TREND] = trend
        split(theta)[0][:] += stretch
        if not self.runs.known:
            theta[NOISE] = noise
        return theta

    def _process(self, kernel: str, theta: Floats) -> Process:
        return Process(self.runs, self.trend, kernel, theta.clip(self.prior.lower, self.prior.upper))

    def _climb(self, summits: list[Summit], kernel: str, theta: Floats) -> None:
        """Add a summit to `summits`, which stay in order and keep only those in contention."""
        rival = summits[0].height - _OUT_OF_CONTENTION if summits else -np.inf
        summits.append(climb(self._process(kernel, theta), self.prior, self.steps, rival))
        summits.sort(key=lambda summit: -summit.height)
        summits[1:] = [each for each in summits[1:] if each.height > summits[0].height - _OUT_OF_CONTENTION]


def _unexplained(summit: Summit) -> float:
    process = summit.process
    return float(np.mean(process.left_out[0] ** 2) / max(process.z.var(), 1e-100))


def _distinct(summits: list[Summit]) -> list[Summit]:
    """Drop each summit that has a higher one of the same kernel with much the same length scales."""
    kept: list[Summit] = []
    for summit in summits:
        rivals = (each.process.theta for each in kept if each.process.kernel == summit.process.kernel)
        if all(np.abs(split(theta - summit.process.theta)[0]).max() > 0.7 for theta in rivals):
            kept.append(summit)
    return kept
