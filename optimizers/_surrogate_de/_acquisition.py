"""What a run at a point would be worth, on a logarithmic scale."""

import moocore
import numpy as np
from scipy.special import log_ndtr, ndtr

from crumple._typing import Floats
from optimizers._surrogate_de._forecast import Forecast
from surrogates._internal import log_expected_improvement

_NO_GAIN = -50.0  # below the log of any gain in hypervolume that matters
_REFERENCE = 1.5  # where the front spans 0 to 1: far enough out for a run to be worth extending its ends
_OPTIMISM = 0.5  # standard deviations


class Acquisition:
    """The gain over the best runs, times the probability that a run is feasible.

    Parameters
    ----------
    forecast : Forecast
        The criteria at any point.
    best : ndarray, shape (r, objectives)
        The objectives to improve on. With no row, only feasibility counts.
    spread : ndarray, shape (objectives,)
        How much each objective varies over all runs.
    """

    def __init__(self, forecast: Forecast, best: Floats, spread: Floats) -> None:
        self.forecast, self.best = forecast, best
        self.spans = np.maximum(np.ptp(best, axis=0) if len(best) else 0, 0.1 * spread).clip(1e-100)

    def __call__(self, U: Floats) -> Floats:
        """Return the ``(n,)`` log values."""
        mean, std, signal = self.forecast.predict(U)
        objectives, inequalities, equalities = self.forecast.columns
        doubt = _doubt(mean, std)
        value = log_ndtr(-mean[:, inequalities] / doubt[:, inequalities]).sum(axis=1)
        # The chance of landing within the tolerance itself would only favour places that are already known.
        slack = np.maximum(doubt[:, equalities], self.forecast.problem.space.tolerance)
        value -= 0.5 * ((mean[:, equalities] / slack) ** 2).sum(axis=1)
        value += np.log(signal.clip(1e-100))  # a run that would mostly measure noise teaches little
        if not len(self.best):
            return value
        if self.best.shape[1] == 1:
            return value + log_expected_improvement(mean[:, 0], doubt[:, 0], self.best.min()).clip(-1e100)
        return value + self._log_hypervolume_gain(mean[:, objectives] - _OPTIMISM * std[:, objectives])

    def chance(self, u: Floats, gain: float) -> float:
        """Return the probability that a point meets every inequality and improves one objective by `gain`."""
        (mean,), (std,), _ = self.forecast.predict(u[None])
        room = np.r_[self.best.min() - gain - mean[0], -mean[self.forecast.columns.inequalities]]
        return float(ndtr(room / _doubt(mean, std)[: len(room)]).prod())

    def _log_hypervolume_gain(self, F: Floats) -> Floats:
        """Return the log of what each row adds; a row that adds nothing is ranked by how far behind it lies."""
        nadir = self.best.max(axis=0)
        front, F = 1 + (self.best - nadir) / self.spans, 1 + (F - nadir) / self.spans
        reference = np.full(F.shape[1], _REFERENCE)
        behind = np.maximum((F[:, None] - front).min(axis=2).max(axis=1), F.max(axis=1) - _REFERENCE)
        value = _NO_GAIN - 100 * np.maximum(behind, 0)
        for row in np.flatnonzero(behind < 0):
            gain = np.prod(reference - F[row]) - moocore.hypervolume(np.maximum(front, F[row]), ref=reference)
            value[row] = np.log(max(gain, np.exp(_NO_GAIN)))
        return value


def _doubt(mean: Floats, std: Floats) -> Floats:
    """Return the standard deviations, but none below the means' rounding."""
    return np.maximum(std, 1e-12 * np.abs(mean) + 1e-200)
