"""The problems and their reference optima. The held-out third was not used in tuning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.optimize import minimize

from benchmarks._common import cached
from benchmarks.vehicle._structures import Structure, body, frame, tapered_beam, truss
from crumple import Problem, Real
from crumple._typing import Floats


@dataclass(frozen=True)
class Case:
    name: str
    build: Callable[[], Structure]
    formula: bool = True  # whether the optimizer is given the mass as a formula, which must be linear
    steps: int = 0  # between each variable's bounds
    scatter: float = 0.0  # of each limit
    load_cases: bool = False  # whether the optimizer is told each limit's variables
    held_out: bool = False

    @cached_property
    def structure(self) -> Structure:
        return self.build()

    @property
    def dim(self) -> int:
        return len(self.structure.baseline)

    @cached_property
    def baseline(self) -> Floats:
        return self.repaired(self.structure.baseline) if self.steps else self.structure.baseline

    def rounded(self, X: Floats) -> Floats:
        return np.round(X * self.steps) / self.steps if self.steps else X

    def simulator(self, seed: int) -> Callable[[Floats], Floats]:
        """Return the function that gives the mass and then the limits, as an optimizer sees them."""
        rng, structure = np.random.default_rng([seed, 1]), self.structure

        def simulate(X: Floats) -> Floats:
            limits = structure.limits(X)
            return np.column_stack([structure.mass(X), limits + self.scatter * rng.standard_normal(limits.shape)])

        return simulate

    def problem(self, simulate: Callable[[Floats], Floats]) -> Problem:
        names = [f"t{i}" for i in range(self.dim)]
        limits = [f"g{j}" for j in range(self.structure.limits(self.baseline[None]).shape[1])]
        constant = self.structure.mass(np.zeros((1, self.dim)))[0]
        terms = [
            f"{w:.17g} * {t}" for w, t in zip(self.structure.mass(np.eye(self.dim)) - constant, names, strict=True)
        ]
        uses = zip(limits, self.structure.uses, strict=True) if self.load_cases else ()
        return Problem(
            dict.fromkeys(names, Real(0, 1, step=1 / self.steps if self.steps else None)),
            simulate,
            responses=["mass", *limits],
            minimize=" + ".join([f"{constant:.17g}", *terms]) if self.formula else "mass",
            constraints=[f"{name} <= 1" for name in limits],
            vectorized=True,
            baseline=dict(zip(names, self.baseline, strict=True)),
            depends_on={name: np.array(names)[used].tolist() for name, used in uses},
        )

    @cached_property
    def optimum(self) -> Floats:
        """The reference design: for a stepped problem, the relaxed optimum rounded and repaired."""
        return self.repaired(self.relaxed_optimum) if self.steps else self.relaxed_optimum

    @cached_property
    def relaxed_optimum(self) -> Floats:
        """The design that SLSQP reaches with gradients, first without the roughness and then with it."""

        def solve() -> Floats:
            x = self.structure.baseline
            for limits in filter(None, (self.structure.smooth_limits, self.structure.limits)):
                x = _slsqp(self.structure.mass, limits, x)
            return x

        return np.array(cached(("vehicle", "optimum", self.name), solve))

    def repaired(self, x: Floats) -> Floats:
        """Round a design, then take the single steps that remove most violation for their mass until none is left."""
        x, structure = self.rounded(x), self.structure
        for _ in range(10 * self.dim):
            X = np.vstack([x, x + np.eye(self.dim) / self.steps, x - np.eye(self.dim) / self.steps]).clip(0, 1)
            violation, mass = np.maximum(structure.limits(X) - 1, 0).sum(axis=1), structure.mass(X)
            if not violation[0]:
                return self.rounded(x)
            x = X[np.argmax((violation[0] - violation) / np.maximum(mass - mass[0], 1e-9))]
        raise RuntimeError(f"{self.name} could not be repaired.")

    def shares(self, X: Floats, Y: Floats) -> Floats:
        """Return the share of the possible gain after each run. A run must meet its limits with and without scatter."""
        start, best = self.structure.mass(np.array([self.baseline, self.optimum]))
        feasible = (Y[:, 1:] <= 1).all(axis=1) & (self.structure.limits(X) <= 1).all(axis=1)
        return np.maximum.accumulate(np.where(feasible, (start - Y[:, 0]) / (start - best), 0))


def _slsqp(mass: Callable, limits: Callable, x: Floats) -> Floats:
    def jacobian(function: Callable, x: Floats) -> Floats:
        values = function(np.vstack([x, x + 1e-7 * np.eye(len(x))]))
        return (values[1:] - values[0]).T / 1e-7

    scale = np.linalg.norm(jacobian(mass, x))
    return minimize(
        lambda x: mass(x[None])[0] / scale,
        x,
        jac=lambda x: jacobian(mass, x) / scale,
        method="SLSQP",
        bounds=[(0, 1)] * len(x),
        constraints={"type": "ineq", "fun": lambda x: 1 - limits(x[None])[0], "jac": lambda x: -jacobian(limits, x)},
        options={"maxiter": 150, "ftol": 1e-6},
    ).x


CASES = {
    case.name: case
    for case in (
        Case("beam-40", partial(tapered_beam, 20), formula=False),
        Case("truss-50", partial(truss, 10, 0)),
        Case("body-60-scatter", partial(body, 60, 35, 0), scatter=0.002),
        Case("body-124", partial(body, 124, 68, 0)),
        Case("body-124-mass", partial(body, 124, 68, 1), formula=False),
        Case("frame-56", partial(frame, 8, 4, 0), formula=False),
        Case("truss-80-stepped", partial(truss, 16, 1), steps=32),
        Case("body-250", partial(body, 250, 100, 0), load_cases=True),
        Case("frame-45", partial(frame, 9, 3, 7), formula=False, held_out=True),
        Case("beam-60", partial(tapered_beam, 30), formula=False, held_out=True),
        Case("body-72-stepped-scatter", partial(body, 72, 42, 7), steps=30, scatter=0.001, held_out=True),
        Case("truss-100-stepped", partial(truss, 20, 7), steps=32, held_out=True),
    )
}
