"""A study's answer so far: its best run, or its Pareto set."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from crumple._typing import Floats
from optimizers._answer import find_answer
from studies._runs import Run, finished
from studies._study import Study


@dataclass(frozen=True, eq=False)
class Answer:
    """The runs that answer a study.

    Attributes
    ----------
    runs : list of Run
        The best run or the Pareto set; if no run is feasible, the least-violating one.
    values : ndarray, shape (r, k)
        Their objectives, in the user's sign.
    feasible : bool
        Whether they meet every limit, and `beta` if the study has one.
    message : str
        The outcome in a sentence.
    reliability : Reliability or None
        What the runs show of the answer's reliability, if the study has `beta`.
    """

    runs: list[Run]
    values: Floats
    feasible: bool
    message: str
    reliability: Any = None


def answer(study: Study, runs: Iterable[Run]) -> Answer | None:
    """Return the answer among a study's runs, or None if no run in its space has succeeded or nothing is sought."""
    runs = list(runs)
    if not seeks_optimum(study, runs):
        return None
    problem, done = study.problem, finished(study, runs)
    if not np.isfinite(done.Y).all(axis=1).any():
        return None
    reliability = None
    if problem.beta is None:
        rows, feasible, message = find_answer(problem, done.X, done.Y)
    else:
        from optimizers._reliable import recommend

        verdict = recommend(problem, done.X, done.Y, rng=0)
        rows, feasible, message, reliability = verdict.rows, verdict.feasible, verdict.message, verdict.reliability
    if not len(rows):
        return None
    values = problem.assess(done.X[rows], done.Y[rows]).F * problem.signs
    return Answer([done.runs[row] for row in rows], values, bool(feasible), message, reliability)


def seeks_optimum(study: Study, runs: Iterable[Run]) -> bool:
    """Return whether the study has an objective: its own, or else the only response there is."""
    if study.has_objective:
        return True
    names = study.responses.names or study.needed or {name for run in runs for name in run.responses}
    return len(names) <= 1
