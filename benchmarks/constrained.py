"""ATMDE and the default method on CEC2006 and four mechanical designs, beside the paper, SciPy and pymoo.

Usage: python -m benchmarks.constrained [atmde | default | scipy | pymoo ...]. A name only fills the cache.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks._common import cached, print_table
from crumple import problems
from crumple._typing import Floats
from optimizers import ATMDE, minimize

FULL, THIRD, SOLVED = 90_050, 30_016, 1e-4
CEC2006 = [f"g{number:02}" for number in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 16, 18, 19, 24)]
MECHANICAL = ["welded_beam", "spring", "speed_reducer", "three_bar_truss"]
SEEDS = {"atmde": 30, "default": 5, "scipy": 1, "pymoo": 1}
# The paper's median less its optimum (Table 2), where they differ; for the speed reducer, its mean (Table 6).
PUBLISHED = {"g02": 2e-6, "g19": 2.7e-4, "speed_reducer": 3.3e-3}


def reference(name: str) -> problems.ReferenceProblem:
    return problems.cec2006(name) if name in CEC2006 else getattr(problems, name)()


def ours(method: ATMDE | None, budgets: tuple[int, ...], name: str, seed: int) -> list[float]:
    problem = reference(name)
    results = [minimize(problem, method, budget=budget, rng=seed) for budget in budgets]
    return [result.fun - problem.optimum if result.feasible else np.inf for result in results]


class Tally:
    """A problem for a peer: the objective, every limit as ``g <= 0``, and the error of each point that it tries."""

    def __init__(self, name: str) -> None:
        self.problem, self.errors = reference(name), []

    def __call__(self, X: Floats, count: bool = True) -> tuple[Floats, Floats]:
        runs = self.problem.assess(X, self.problem.evaluate(X))
        if count:
            self.errors.extend(np.where(runs.violation == 0, runs.F[:, 0] - self.problem.optimum, np.inf))
        return runs.F[:, 0], np.hstack([runs.G, np.abs(runs.H) - self.problem.space.tolerance])

    def best(self) -> list[float]:
        return [min(self.errors[:budget]) for budget in (FULL, THIRD)]


def scipy_de(name: str, seed: int) -> list[float]:
    from scipy.optimize import NonlinearConstraint, differential_evolution

    tally = Tally(name)
    space = tally.problem.space
    with warnings.catch_warnings(action="ignore"):
        differential_evolution(
            lambda X: tally(np.atleast_2d(X.T), count=False)[0],
            np.column_stack([space.lower, space.upper]),
            constraints=NonlinearConstraint(lambda X: tally(np.atleast_2d(X.T))[1].T, -np.inf, 0),
            maxiter=FULL // (15 * space.dim),
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=seed,
        )
    return tally.best()


def pymoo_de(name: str, seed: int) -> list[float]:
    from pymoo import optimize
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem

    tally = Tally(name)
    space = tally.problem.space

    class Wrapped(Problem):
        def _evaluate(self, X: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
            out["F"], out["G"] = tally(X)

    limits = len(tally.problem.limits)
    wrapped = Wrapped(n_var=space.dim, n_ieq_constr=limits, xl=space.lower.copy(), xu=space.upper.copy())
    with warnings.catch_warnings(action="ignore"):
        optimize.minimize(wrapped, DE(), ("n_eval", FULL), seed=seed)
    return tally.best()


RUNNERS: dict[str, Callable[[str, int], list[float]]] = {
    "atmde": partial(ours, ATMDE(), (FULL,)),
    "default": partial(ours, None, (FULL, THIRD)),
    "scipy": scipy_de,
    "pymoo": pymoo_de,
}


def errors(label: str) -> dict[str, Floats]:
    """Return each problem's errors, ``(seeds, budgets)``; inf where a run found no feasible point."""
    return {
        name: np.array(
            [cached(("constrained", label, name, s), partial(RUNNERS[label], name, s)) for s in range(SEEDS[label])]
        )
        for name in CEC2006 + MECHANICAL * (label == "atmde")
    }


def shown(error: float) -> str:
    return "infeasible" if error == np.inf else "0" if error < 1e-8 else f"{error:.2g}"


def report() -> None:
    atmde = errors("atmde")
    rows = [
        [name, shown(PUBLISHED.get(name, 0)), *map(shown, (e.min(), np.median(e), e.max())), np.sum(e <= SOLVED)]
        for name, e in atmde.items()
    ]
    print_table(["ATMDE", "Paper's median", "Best", "Median", "Worst", f"Solved of {SEEDS['atmde']}"], rows)
    print(f"Medians within {SOLVED:g}: {sum(np.median(atmde[name]) <= SOLVED for name in CEC2006)} of 18\n")

    labels = ("default", "scipy", "pymoo")
    medians = np.array([[np.median(e, axis=0) for e in errors(label).values()] for label in labels])
    table = medians.transpose(1, 2, 0).reshape(len(CEC2006), -1)
    rows = [[name, *map(shown, row)] for name, row in zip(CEC2006, table, strict=True)]
    header = [f"{peer}, {budget:,}" for budget in (FULL, THIRD) for peer in ("LSHADE", "SciPy", "pymoo")]
    print_table(["Median error", *header], [*rows, [f"Within {SOLVED:g}", *np.sum(table <= SOLVED, axis=0)]])


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(RUNNERS):
        sys.exit(__doc__)
    for chosen in sys.argv[1:]:
        errors(chosen)
    if not sys.argv[1:]:
        report()
