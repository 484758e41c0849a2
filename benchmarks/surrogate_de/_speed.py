"""The cost of one proposal late in a large study, beside one fit of its models from scratch."""

import time

import numpy as np

from benchmarks._common import print_table
from crumple import Problem
from designs import LatinHypercube
from optimizers import SurrogateDE
from surrogates import Kriging

RUNS, VARIABLES, RESPONSES, PROPOSALS = 500, 30, 10, 15


def speed() -> None:
    rng = np.random.default_rng(0)
    ridges = rng.normal(0, 0.3, (2, VARIABLES, RESPONSES))
    centres = rng.random((RESPONSES, VARIABLES))
    names = [f"r{j}" for j in range(RESPONSES)]

    def simulate(X: np.ndarray) -> np.ndarray:
        return np.sin(X @ ridges[0]) + np.exp(X @ ridges[1] / 2) + (np.abs(X[:, None] - centres) ** 3).sum(axis=2)

    X = LatinHypercube().sample([(0, 1)] * VARIABLES, RUNS, rng=0)
    Y = simulate(X)
    limits = [f"{name} <= {np.quantile(Y[:, j], 0.6)}" for j, name in enumerate(names) if j]
    problem = Problem(
        [(0, 1)] * VARIABLES, simulate, responses=names, minimize="r0", constraints=limits, vectorized=True
    )

    start = time.process_time()
    Kriging().fit(X, Y)
    cold = time.process_time() - start
    search, seconds = SurrogateDE().start(problem, 1000, 0), []
    search.tell(X, Y)
    for _ in range(PROPOSALS + 1):
        start = time.process_time()
        x = search.ask(1)
        seconds.append(time.process_time() - start)
        search.tell(x, simulate(x))
    later = seconds[1:]
    print_table(
        ["CPU seconds", "One cold fit", "Median proposal", "Slowest proposal", "First proposal after resuming"],
        [
            [
                f"{RUNS} runs, {VARIABLES} variables, {RESPONSES} responses",
                cold,
                np.median(later),
                max(later),
                seconds[0],
            ]
        ],
    )
