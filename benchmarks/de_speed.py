"""The time that DE/rand/1/bin takes on vectorized 30-D Rastrigin, beside SciPy, pymoo and a bare NumPy loop.

Usage: python -m benchmarks.de_speed
"""

import time
from collections.abc import Callable

import numpy as np
from pymoo import optimize as pymoo_optimize
from pymoo.algorithms.soo.nonconvex.de import DE as PymooDE
from pymoo.core.problem import Problem as PymooProblem
from scipy.optimize import differential_evolution

from benchmarks._common import print_table
from crumple import Problem
from crumple._typing import Floats
from optimizers import DE, minimize

DIM, SIZE, BOUND, F, CR = 30, 150, 5.12, 0.5, 0.9


def rastrigin(X: Floats) -> Floats:
    return (X**2 - 10 * np.cos(2 * np.pi * X) + 10).sum(axis=1)


def crumple_de(budget: int) -> float:
    problem = Problem([(-BOUND, BOUND)] * DIM, rastrigin, vectorized=True)
    return minimize(problem, DE(population=SIZE, F=F, CR=CR), budget=budget, rng=0).fun


def scipy_de(budget: int) -> float:
    settings = {"strategy": "rand1bin", "popsize": SIZE // DIM, "mutation": F, "recombination": CR, "tol": 0}
    settings |= {"maxiter": budget // SIZE - 1, "polish": False, "vectorized": True, "updating": "deferred"}
    return differential_evolution(lambda X: rastrigin(X.T), [(-BOUND, BOUND)] * DIM, rng=0, **settings).fun


def pymoo_de(budget: int) -> float:
    class Rastrigin(PymooProblem):
        def _evaluate(self, X: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
            out["F"] = rastrigin(X)

    method = PymooDE(pop_size=SIZE, variant="DE/rand/1/bin", F=F, CR=CR)
    return pymoo_optimize.minimize(Rastrigin(n_var=DIM, xl=-BOUND, xu=BOUND), method, ("n_eval", budget), seed=0).F[0]


def bare_loop(budget: int) -> float:
    """No history, no checks, and partners that may coincide."""
    rng = np.random.default_rng(0)
    P = rng.uniform(-BOUND, BOUND, (SIZE, DIM))
    f = rastrigin(P)
    for _ in range(budget // SIZE - 1):
        a, b, c = P[rng.integers(SIZE, size=(3, SIZE))]
        U = np.where(rng.random(P.shape) < CR, a + F * (b - c), P).clip(-BOUND, BOUND)
        won = (trial := rastrigin(U)) <= f
        P[won], f[won] = U[won], trial[won]
    return f.min()


def timed(optimizer: Callable[[int], float], budget: int, repeats: int) -> tuple[float, float]:
    """Return the least processor time of some runs, and the value found."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        value = optimizer(budget)
        seconds.append(time.process_time() - started)
    return min(seconds), float(value)


if __name__ == "__main__":
    runs = [("Crumple", crumple_de, 60_000, 5), ("SciPy", scipy_de, 60_000, 3), ("pymoo", pymoo_de, 60_000, 1)]
    runs += [("Bare loop", bare_loop, 60_000, 5), ("Crumple", crumple_de, 600_000, 2)]
    rows = [(name, f"{budget:,}", *timed(optimizer, budget, repeats)) for name, optimizer, budget, repeats in runs]
    header = ["Optimizer", "Evaluations", "Seconds", "Best value", "Time over the first row's"]
    print_table(header, [(*row, row[2] / rows[0][2]) for row in rows])
