"""What is believed of the hyperparameters before any run is seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from crumple._typing import Bools, Floats
from surrogates._kriging._process import LENGTHS, NOISE, SKEW, SMALLEST_JITTER, TREND, split
from surrogates._kriging._runs import Runs
from surrogates._kriging._settings import Settings
from surrogates._kriging._trend import Trend

T = dict(len0=0.5, common=1.5, own=1.0, noise0=-6.0, noise=8.0, skew=0.5, bend=0.5, t0=0.0, t1=-2.0, trend=4.0)


@dataclass(frozen=True)
class Prior:
    """A normal distribution of θ within bounds. A hyperparameter whose bounds meet is fixed."""

    centre: Floats
    precision: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, runs: Runs, trend: Trend, settings: Settings) -> Self:
        """Return the prior for a model of these runs."""
        spans = runs.frame.spans
        d, varied = len(spans), np.isfinite(spans)
        table = np.zeros((LENGTHS + 2 * d, 4))  # centre, standard deviation, lower and upper bound
        table[:, 1] = 1
        lengths, bends = split(table)
        if not runs.known:
            table[NOISE] = T["noise0"], T["noise"], np.log(SMALLEST_JITTER), 9
        elif runs.noise.any():
            table[NOISE] = 0, 8, -25, 50
        if trend.shrunk:
            table[TREND] = [(centre, T["trend"], -15, 50) for centre in (T["t0"], T["t1"], T["t1"])]
        if settings.length_scale is None:
            lengths[varied] = np.log(T["len0"] * np.sqrt(max(varied.sum(), 1))), T["own"], -6, 9
        else:
            given = np.log(np.array(settings.length_scale)[varied] / spans[varied])
            lengths[varied] = np.column_stack([given, np.ones_like(given), given, given])
        if settings.warp and settings.length_scale is None:
            if T["bend"]:
                bends[varied & (runs.frame.numeric @ runs.frame.inputs > 0)] = 0, T["bend"], -4, 4
            if T["skew"] and not (runs.known and runs.noise.any()):
                table[SKEW] = 0, T["skew"], -3, 3
        centre, deviation, lower, upper = table.T
        precision = np.diag(deviation**-2)
        pooled = LENGTHS + np.flatnonzero(varied)
        precision[np.ix_(pooled, pooled)] -= 1 / (T["own"] ** 2 * (len(pooled) + (T["own"] / T["common"]) ** 2))
        return cls(centre, precision, lower, upper)

    @property
    def free(self) -> Bools:
        """Which hyperparameters are fitted."""
        return self.lower < self.upper

    def penalty(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return minus the log density, but for a constant, with its gradient and curvature."""
        gradient = self.precision @ (theta - self.centre)
        return 0.5 * float(gradient @ (theta - self.centre)), gradient, self.precision
