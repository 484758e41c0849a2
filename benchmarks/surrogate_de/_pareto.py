"""Two objectives: 100 runs of ours against 1,000 of pymoo's NSGA-II."""

from functools import partial

import moocore
import numpy as np

from benchmarks._common import cached, print_table
from benchmarks.surrogate_de._runners import own_run
from crumple import Problem, problems
from crumple._typing import Floats

SEEDS = range(5)


def _from_pymoo(name: str, **options: int) -> Problem:
    from pymoo.problems import get_problem

    theirs = get_problem(name, **options)
    limits = [f"g{i}" for i in range(theirs.n_ieq_constr)]
    return Problem(
        np.column_stack([theirs.xl, theirs.xu]),
        lambda X: np.hstack(theirs.evaluate(X, return_values_of=["F", "G"])),
        responses=["f1", "f2", *limits],
        minimize=["f1", "f2"],
        constraints=[f"{limit} <= 0" for limit in limits],
        vectorized=True,
    )


def _nsga2(problem: Problem, budget: int, population: int, seed: int) -> Floats:
    """Return every point that NSGA-II ran."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as TheirProblem
    from pymoo.optimize import minimize

    points = []

    class Wrapped(TheirProblem):
        def _evaluate(self, X: Floats, out: dict, *_: object, **__: object) -> None:
            points.append(X.copy())
            out["F"], out["G"], *_rest = problem.assess(X, problem.evaluate(X))

    space = problem.space
    wrapped = Wrapped(n_var=space.dim, n_obj=2, n_ieq_constr=len(problem.limits), xl=space.lower, xu=space.upper)
    minimize(wrapped, NSGA2(pop_size=population), ("n_eval", budget), seed=seed)
    return np.vstack(points)[:budget]


def _front(problem: Problem, X: Floats) -> Floats:
    runs = problem.assess(np.array(X), problem.evaluate(X))
    return moocore.filter_dominated(runs.F[runs.violation == 0])


def pareto() -> None:
    cases = {
        "side impact": problems.side_impact(2),
        "ZDT1, 10 variables": _from_pymoo("zdt1", n_var=10),
        "OSY": _from_pymoo("osy"),
    }
    rows = []
    for name, problem in cases.items():
        groups = [[own_run(f"pareto {name}", problem, 100, seed)["X"] for seed in SEEDS]]
        for population in (100, 25):
            run = partial(_nsga2, problem, 1000, population)
            groups.append([cached(("surrogate_de", "nsga2", name, population, s), partial(run, s)) for s in SEEDS])
        fronts = [[_front(problem, X) for X in group] for group in groups]
        joint = moocore.filter_dominated(np.vstack([front for group in fronts for front in group]))
        ideal, span = joint.min(axis=0), np.ptp(joint, axis=0)
        volumes = [[moocore.hypervolume((front - ideal) / span, ref=[1.1, 1.1]) for front in group] for group in fronts]
        rows.append([name, *(f"{np.median(each):.3f} ({min(each):.3f}–{max(each):.3f})" for each in volumes)])
    print_table(["Problem", "SurrogateDE, 100 runs", "NSGA-II, 1,000 runs", "The same, population 25"], rows)
