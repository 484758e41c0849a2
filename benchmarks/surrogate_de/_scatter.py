"""The side impact with scatter on every response: how reliable the answer is, and how well that is stated."""

import sys
from functools import partial

import numpy as np
from scipy.special import ndtr

from benchmarks._common import cached, print_table
from crumple import Problem, problems
from optimizers import minimize

# Each study: scatter, beta, budget and seeds.
STUDIES = ((0.01, 2, 100, range(10)), (0.01, None, 60, range(5)), (0.03, None, 60, range(5)))


def _run(share: float, beta: float | None, budget: int, seed: int) -> dict[str, float]:
    truth, rng = problems.side_impact(), np.random.default_rng([seed, 1])
    problem = Problem(
        truth.space,
        lambda X: truth.evaluate(X) * rng.normal(1, share, (len(X), len(truth.responses))),
        responses=truth.responses,
        minimize="weight",
        constraints=truth.limits,
        vectorized=True,
        beta=beta,
    )
    result = minimize(problem, budget=budget, rng=seed)
    Y = truth.evaluate(result.x[None])
    betas = -truth.assess(result.x[None], Y).G[0] / (share * np.abs(Y[0, 1:]))
    stated = result.details.get("rerun_probability", 1.0)
    return {"weight": Y[0, 0], "beta": betas.min(), "chance": ndtr(betas).prod(), "stated": stated}


def scatter_run(*study: object) -> dict[str, float]:
    return cached(("surrogate_de", "scatter", *study), partial(_run, *study), fresh="--fresh" in sys.argv)


def scatter() -> None:
    rows = []
    for share, beta, budget, seeds in STUDIES:
        runs = [scatter_run(share, beta, budget, seed) for seed in seeds]
        weight, betas, chance, stated = (np.array([run[key] for run in runs]) for key in runs[0])
        figures = f"{np.median(weight):.2f}", f"{betas.min():.2f} to {betas.max():.2f}", f"{chance.mean():.2f}"
        rows.append(
            [f"{share:.0%}", beta or "none", budget, len(seeds), *figures, f"{np.abs(stated - chance).mean():.2f}"]
        )
    header = [
        "Scatter",
        "`beta`",
        "Runs",
        "Seeds",
        "Median weight",
        "True β",
        "True chance",
        "Error of the stated chance",
    ]
    print_table(header, rows)
