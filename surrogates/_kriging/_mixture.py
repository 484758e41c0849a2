"""The model of one response, in the user's units: processes with different kernels, averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from crumple._typing import Floats
from surrogates._kriging._process import Process, split
from surrogates._kriging._runs import Frame, Runs
from surrogates._kriging._trend import Trend
from surrogates._kriging._warps import unwarped


@dataclass(frozen=True)
class Mixture:
    """Processes on the same runs, the heaviest first. Nothing here checks its arguments.

    Attributes
    ----------
    weights : ndarray
        The share of each process; they sum to 1.
    inflation : float
        The factor on the variance that allows for the hyperparameters having been fitted to these same runs.
    """

    processes: tuple[Process, ...]
    weights: Floats
    inflation: float

    @property
    def runs(self) -> Runs:
        """The scaled runs."""
        return self.processes[0].runs

    @property
    def log_evidence(self) -> float:
        """The log density of the distinct responses under the heaviest process."""
        best = self.processes[0]
        return best.log_likelihood - best.freedom * float(np.log(self.runs.frame.y_scale))

    @property
    def noise(self) -> float:
        """The standard deviation of a run's noise; under a warp, its root mean square over the runs."""
        variances = [each.noise * np.mean(unwarped(each.z, each.skew)[1] ** 2) for each in self.processes]
        return float(np.sqrt(self.weights @ variances)) * self.runs.frame.y_scale

    @property
    def length_scale(self) -> Floats:
        """The ``(d,)`` length scales of the heaviest process."""
        return np.exp(split(self.processes[0].theta)[0]) * self.runs.frame.spans

    def mean(self, X: Floats) -> Floats:
        """Return the ``(k,)`` means."""
        frame = self.runs.frame
        U = frame.points(X)
        return frame.y_centre + frame.y_scale * (self.weights @ [each.mean(U) for each in self.processes])

    def predict(self, X: Floats, include_noise: bool = True) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` means and standard deviations."""
        U = self.runs.frame.points(X)
        return self._pooled([each.predict(U, include_noise) for each in self.processes])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation with which the other runs predict each row."""
        mean, std = self._pooled([each.leave_one_out() for each in self.processes])
        return mean[self.runs.rows], std[self.runs.rows]

    def _pooled(self, predictions: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        frame = self.runs.frame
        means, variances = np.array(predictions).swapaxes(0, 1)
        mean = self.weights @ means
        variance = self.weights @ (self.inflation * variances + (means - mean) ** 2)
        return frame.y_centre + frame.y_scale * mean, frame.y_scale * np.sqrt(variance)

    def gradient(self, X: Floats) -> Floats:
        """Return the ``(k, d)`` gradients of the mean; zero along a category."""
        U = self.runs.frame.points(X)
        return self.runs.frame.y_scale * self._by_input([each.gradient(U) for each in self.processes])

    def variance_gradient(self, X: Floats, include_noise: bool = True) -> Floats:
        """Return the ``(k, d)`` gradients of the variance; zero along a category."""
        U = self.runs.frame.points(X)
        gradients = [self.inflation * each.variance_gradient(U, include_noise) for each in self.processes]
        if len(gradients) > 1:
            means = np.array([each.mean(U) for each in self.processes])
            for gradient, each, offset in zip(gradients, self.processes, means - self.weights @ means, strict=True):
                gradient += 2 * offset[:, None] * each.gradient(U)
        return self.runs.frame.y_scale**2 * self._by_input(gradients)

    def _by_input(self, gradients: Sequence[Floats]) -> Floats:
        frame = self.runs.frame
        return (np.einsum("i,ijk->jk", self.weights, gradients) * frame.gain * frame.numeric) @ frame.inputs

    def conditioned(self, X: Floats, y: Floats, noise: Floats | float | None = None) -> Self:
        """Return the model with more runs and the same hyperparameters, in O(n²) for each new run."""
        runs = self.runs.joined(X, y, noise)
        return replace(self, processes=tuple(each.conditioned(runs) for each in self.processes))

    def state(self) -> dict[str, Any]:
        """Return the runs and hyperparameters as JSON values and arrays."""
        return {
            "runs": _as_dict(self.runs) | {"frame": _as_dict(self.runs.frame)},
            "trend": _as_dict(self.processes[0].trend),
            "processes": [
                {"kernel": each.kernel, "theta": each.theta, "variance": each.variance, "jitter": each.jitter}
                for each in self.processes
            ],
            "weights": self.weights,
            "inflation": self.inflation,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Return the model whose `state` this is."""
        runs = Runs(**state["runs"] | {"frame": Frame(**state["runs"]["frame"])})
        trend = Trend(**state["trend"])
        processes = tuple(Process(runs, trend, **each) for each in state["processes"])
        return cls(processes, state["weights"], state["inflation"])


def _as_dict(instance: Frame | Runs | Trend) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
