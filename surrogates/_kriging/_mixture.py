"""The model of one response, in the user's units: processes with different kernels, averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from crumple._errors import InputError
from crumple._typing import Bools, Floats, Ints
from surrogates._kriging._process import Process, split
from surrogates._kriging._training import Scaling, TrainingSet
from surrogates._kriging._trend import MOST_TERMS, Trend
from surrogates._kriging._warps import unwarped

WIDEST_RANGE = (-10.0, 10.0)  # of the logarithm of the noise variance, which must not overflow far from the runs


def most_processes(rows: int) -> int:
    """Return how many processes a mixture may hold: with many runs, each is costly and they differ little."""
    return 4 if rows <= 200 else 2 if rows <= 1000 else 1


@dataclass(frozen=True)
class Mixture:
    """Processes on the same runs, the heaviest first. Nothing here checks its arguments.

    Attributes
    ----------
    weights : ndarray
        The share of each process; they sum to 1.
    inflation : float
        The factor on the variance that allows for the hyperparameters having been fitted to these same runs.
    exact : bool
        The response is a polynomial to rounding, so that no hyperparameter was fitted.
    noise_model : Mixture, optional
        Where the noise is uneven: its mean is the logarithm of a factor on the noise variance.
    noise_range : tuple of float
        Where that logarithm is cut off.
    """

    processes: tuple[Process, ...]
    weights: Floats
    inflation: float = 1.0
    exact: bool = False
    noise_model: "Mixture | None" = None
    noise_range: tuple[float, float] = WIDEST_RANGE

    @property
    def runs(self) -> TrainingSet:
        """The scaled runs."""
        return self.processes[0].runs

    @property
    def log_evidence(self) -> float:
        """The log density of the distinct responses under the heaviest process."""
        best = self.processes[0]
        return best.log_likelihood - best.freedom * float(np.log(self.runs.scaling.y_scale))

    @property
    def noise(self) -> float:
        """The standard deviation of a run's noise; under a warp, its root mean square over the runs."""
        ordinary = ~self.runs.discounted
        levels = 1 if self.noise_model is None else self.runs.noise[ordinary]
        variances = [
            each.noise * np.mean(levels * unwarped(each.z[ordinary], each.skew)[1] ** 2) for each in self.processes
        ]
        return (
            float(np.sqrt(self.weights @ variances * self.inflation * self._noise_share(True)))
            * self.runs.scaling.y_scale
        )

    @property
    def length_scale(self) -> Floats:
        """The ``(d,)`` length scales of the heaviest process."""
        return np.exp(split(self.processes[0].theta)[0]) * self.runs.scaling.spans

    @property
    def kernel_weights(self) -> dict[str, float]:
        """The share of each kernel."""
        weights = dict.fromkeys((each.kernel for each in self.processes), 0.0)
        for each, weight in zip(self.processes, self.weights.tolist(), strict=True):
            weights[each.kernel] += weight
        return weights

    @property
    def outliers(self) -> Bools:
        """Which rows were discounted as outliers."""
        return self.runs.discounted[self.runs.rows]

    @property
    def log_inputs(self) -> tuple[int, ...]:
        """The inputs whose logarithms the model sees."""
        floor = self.runs.scaling.floor
        return () if floor is None else tuple(np.flatnonzero(floor).tolist())

    @property
    def experts(self) -> tuple["Mixture", ...]:
        """The model of each mode, of which there is one."""
        return (self,)

    @property
    def modes(self) -> Ints:
        """The mode of each row."""
        return np.zeros(len(self.runs.rows), dtype=np.intp)

    def probabilities(self, X: Floats) -> Floats:
        """Return the ``(k, 1)`` probabilities of the one mode."""
        return np.ones((len(X), 1))

    def noise_levels(self, X: Floats) -> Floats | float:
        """Return the factor on the noise variance at each point."""
        return 1.0 if self.noise_model is None else np.exp(self.noise_model.mean(X).clip(*self.noise_range))

    def shifted(self, offset: float) -> Self:
        """Return the model of the response plus a constant."""
        scaling = replace(self.runs.scaling, y_centre=self.runs.scaling.y_centre + offset)
        return self.extended(replace(self.runs, scaling=scaling))

    def _noise_share(self, include_noise: bool) -> float:
        """Return the factor on the noise variance before inflation, from which known noise is exempt."""
        return include_noise / (self.inflation if self.runs.known else 1)

    def mean(self, X: Floats) -> Floats:
        """Return the ``(k,)`` means."""
        scaling = self.runs.scaling
        U = scaling.points(X)
        u = self.processes[0].trend_at(U) if self.exact else self.weights @ [each.mean(U) for each in self.processes]
        return scaling.y_centre + scaling.y_scale * u

    def predict(self, X: Floats, include_noise: bool = True) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` means and standard deviations."""
        U, share = self.runs.scaling.points(X), self._noise_share(include_noise) * self.noise_levels(X)
        return self._unscaled(*self._pooled([each.predict(U, share) for each in self.processes]))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation with which the other runs predict each row."""
        mean, std = self._unscaled(*self._pooled([each.leave_one_out() for each in self.processes]))
        return mean[self.runs.rows], std[self.runs.rows]

    def left_out_scores(self) -> Floats:
        """Return each distinct run's leave-one-out error over its standard deviation."""
        mean, variance = self._pooled([each.leave_one_out() for each in self.processes])
        return (self.runs.u - mean) / np.sqrt(variance)

    def _pooled(self, predictions: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        means, variances = np.array(predictions).swapaxes(0, 1)
        mean = self.weights @ means
        return mean, self.weights @ (self.inflation * variances + (means - mean) ** 2)

    def _unscaled(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        scaling = self.runs.scaling
        return scaling.y_centre + scaling.y_scale * mean, scaling.y_scale * np.sqrt(variance)

    def gradient(self, X: Floats) -> Floats:
        """Return the ``(k, d)`` gradients of the mean; zero along a category."""
        U = self.runs.scaling.points(X)
        return self.runs.scaling.y_scale * self._by_input(X, [each.gradient(U) for each in self.processes])

    def variance_gradient(self, X: Floats, include_noise: bool = True) -> Floats:
        """Return the ``(k, d)`` gradients of the variance; zero along a category."""
        U, share = self.runs.scaling.points(X), self._noise_share(include_noise) * self.noise_levels(X)
        gradients = [self.inflation * each.variance_gradient(U, share) for each in self.processes]
        if len(gradients) > 1:
            means = np.array([each.mean(U) for each in self.processes])
            for gradient, each, offset in zip(gradients, self.processes, means - self.weights @ means, strict=True):
                gradient += 2 * offset[:, None] * each.gradient(U)
        total = self.runs.scaling.y_scale**2 * self._by_input(X, gradients)
        if include_noise and self.noise_model is not None:
            noise = self.predict(X)[1] ** 2 - self.predict(X, include_noise=False)[1] ** 2
            logs = self.noise_model.mean(X)
            total += (noise * (logs == logs.clip(*self.noise_range)))[:, None] * self.noise_model.gradient(X)
        return total

    def _by_input(self, X: Floats, gradients: Sequence[Floats]) -> Floats:
        scaling = self.runs.scaling
        return (
            (np.einsum("i,ijk->jk", self.weights, gradients) * scaling.gain * scaling.numeric)
            @ scaling.inputs
            * scaling.log_slopes(X)
        )

    def conditioned(self, X: Floats, y: Floats, noise: Floats | float | None = None) -> Self:
        """Return the model with more runs and the same hyperparameters, in O(n²) for each new run."""
        variance = (
            self.runs.typical_noise * self.noise_levels(X)
            if noise is None
            else (noise / self.runs.scaling.y_scale) ** 2
        )
        return self.extended(self.runs.joined(X, y, variance))

    def extended(self, runs: TrainingSet) -> Self:
        """Return the same model on `runs`, which begin with its own."""
        if self.exact:  # σ² is estimated again, so that it shows if the new runs have left the polynomial.
            (old,) = self.processes
            new = Process(runs, old.trend, old.kernel, old.theta)
            return replace(self, processes=(new,), exact=bool(new.variance <= (10 * runs.rounding) ** 2))
        return replace(self, processes=tuple(each.conditioned(runs) for each in self.processes))

    def state(self) -> dict[str, Any]:
        """Return the runs and hyperparameters as JSON values and arrays."""
        runs = _as_dict(self.runs)
        runs["frame"] = _as_dict(runs.pop("scaling"))
        return {
            "runs": runs,
            "trend": _as_dict(self.processes[0].trend),
            "processes": [
                {"kernel": each.kernel, "theta": each.theta, "variance": each.variance, "jitter": each.jitter}
                for each in self.processes
            ],
            "weights": self.weights,
            "inflation": self.inflation,
            "exact": self.exact,
            "noise_model": self.noise_model and self.noise_model.state(),
            "noise_range": list(self.noise_range),
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Return the model whose `state` this is."""
        saved = dict(state["runs"])
        saved.setdefault("excess", (saved["noise"] - 1) * (not saved["known"]))  # version 1 has none
        runs = TrainingSet(Scaling(**saved.pop("frame")), **saved)
        trend = Trend(**state["trend"])
        if len(state["processes"]) > most_processes(0) or len(trend.first) > MOST_TERMS:
            raise InputError("This Kriging model has more kernels or trend terms than a fit can give.")
        noise_model = state.get("noise_model") and cls.restored(state["noise_model"] | {"noise_model": None})
        processes = tuple(Process(runs, trend, **each) for each in state["processes"])
        low, high = state.get("noise_range", WIDEST_RANGE)
        return cls(processes, state["weights"], state["inflation"], state["exact"], noise_model, (low, high))


def _as_dict(instance: Scaling | TrainingSet | Trend) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
