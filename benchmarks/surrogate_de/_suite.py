"""The problems. The held-out third was fixed before any tuning and is not run while tuning."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crumple import Problem, problems
from crumple._typing import Floats
from crumple.problems import ReferenceProblem

TOLERANCE = 1e-4  # on each limit, for every optimizer


@dataclass(frozen=True)
class Case:
    truth: ReferenceProblem
    budget: int
    noise: float = 0.0  # as a share of the objective's standard deviation over the space
    held_out: bool = False

    @property
    def noise_std(self) -> float:
        space = self.truth.space
        probes = np.random.default_rng(0).uniform(space.lower, space.upper, (10_000, space.dim))
        return self.noise * self.truth.evaluate(probes).std()

    def problem(self, seed: int) -> Problem:
        """Return the problem as an optimizer sees it."""
        if not self.noise:
            return self.truth
        space, std, rng = self.truth.space, self.noise_std, np.random.default_rng([seed, 1])
        return Problem(space, lambda X: self.truth.evaluate(X) + rng.normal(0, std, (len(X), 1)), vectorized=True)

    def gaps(self, X: Floats, tolerance: float = TOLERANCE) -> Floats:
        """Return each point's true gap to the optimum; inf if it is infeasible."""
        runs = self.truth.assess(X, self.truth.evaluate(X))
        feasible = (tolerance >= runs.G).all(axis=1) & ~runs.failed
        return np.where(feasible, np.maximum(runs.F[:, 0] - self.truth.optimum, 0), np.inf)


def unconstrained(function: Callable[[Floats], Floats], bounds: list, optimum: float = 0.0) -> ReferenceProblem:
    return ReferenceProblem(bounds, function, optimum=optimum)


def _off_centre(d: int, reach: float) -> Floats:
    """Return a fixed shift, so that no optimum lies at the centre of its box."""
    return np.random.default_rng(d).uniform(-reach, reach, d)


def rosenbrock(X: Floats) -> Floats:
    return (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(1)


def ackley(X: Floats) -> Floats:
    Z = X - _off_centre(X.shape[1], 5)
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((Z**2).mean(1))) - np.exp(np.cos(2 * np.pi * Z).mean(1))


def levy(X: Floats) -> Floats:
    W = 1 + (X - _off_centre(X.shape[1], 4)) / 4
    middle = ((W[:, :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * W[:, :-1] + 1) ** 2)).sum(1)
    return np.sin(np.pi * W[:, 0]) ** 2 + middle + (W[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * W[:, -1]) ** 2)


def branin(X: Floats) -> Floats:
    a, b = X.T
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _hartmann(X: Floats, A: list, P: list) -> Floats:
    return -np.exp(-(np.array(A) * (X[:, None] - 1e-4 * np.array(P)) ** 2).sum(2)) @ [1, 1.2, 3, 3.2]


def hartmann3(X: Floats) -> Floats:
    A = [[3, 10, 30], [0.1, 10, 35]] * 2
    return _hartmann(X, A, [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])


def hartmann6(X: Floats) -> Floats:
    A = [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
    P = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return _hartmann(X, A, P)


def dixon_price(X: Floats) -> Floats:
    return (X[:, 0] - 1) ** 2 + (2 * X[:, 1:] ** 2 - X[:, :-1]) ** 2 @ np.arange(2, X.shape[1] + 1)


def stepped_beam(d: int) -> ReferenceProblem:
    """Return Svanberg's cantilever with d segments: least mass under a limit on the tip's deflection."""
    weights = np.diff(np.arange(d + 1.0) ** 3)[::-1] * 125 / d**3
    return ReferenceProblem(
        [(0.5, 10)] * d,
        lambda X: np.column_stack([X.mean(1), X**-3.0 @ weights - 1]),
        responses=["mass", "deflection"],
        minimize="mass",
        constraints=["deflection <= 0"],
        optimum=(weights**0.25).sum() ** (4 / 3) / d,  # from the Lagrange conditions
    )


CASES = {
    "g04": Case(problems.cec2006("g04"), 60),
    "g07": Case(problems.cec2006("g07"), 100),
    "g09": Case(problems.cec2006("g09"), 100),
    "g10": Case(problems.cec2006("g10"), 100),
    "rosenbrock-10": Case(unconstrained(rosenbrock, [(-2, 2)] * 10), 100),
    "side-impact": Case(problems.side_impact(), 60),
    "hartmann-6": Case(unconstrained(hartmann6, [(0, 1)] * 6, -3.32236801), 80),
    "ackley-5": Case(unconstrained(ackley, [(-15, 15)] * 5), 80),
    "noisy-branin": Case(unconstrained(branin, [(-5, 10), (0, 15)], 0.39788736), 60, noise=0.05),
    "stepped-beam-20": Case(stepped_beam(20), 120),
    "welded-beam": Case(problems.welded_beam(), 80, held_out=True),
    "spring": Case(problems.spring(), 60, held_out=True),
    "levy-4": Case(unconstrained(levy, [(-10, 10)] * 4), 80, held_out=True),
    "noisy-hartmann-3": Case(unconstrained(hartmann3, [(0, 1)] * 3, -3.86277979), 60, noise=0.05, held_out=True),
    "dixon-price-24": Case(unconstrained(dixon_price, [(-3, 5)] * 24), 150, held_out=True),
}
