"""From a table of runs to the answer: the best run, the Pareto set or the least-violating run."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crumple import Assessment, Problem
from crumple._messages import brief, listed
from crumple._typing import Floats, Ints
from optimizers._pareto import front

if TYPE_CHECKING:
    from optimizers.reliability import Reliability

_SAFE_ENOUGH = 0.95  # the chance of passing a rerun above which no advice is given


class Solution(NamedTuple):
    """The runs that answer a problem.

    Attributes
    ----------
    rows : ndarray of int
        One run, or the Pareto set in order of the first objective; if no run is feasible, the one that
        comes nearest; none if nothing can be said.
    feasible : bool
        Whether they meet every limit, and the target reliability if the problem has one.
    message : str
        The outcome in a sentence.
    reliability : Reliability or None
        What they achieve under scatter, if that was measured.
    """

    rows: Ints
    feasible: bool
    message: str
    reliability: "Reliability | None" = None


def sentence(clause: str) -> str:
    """Return a part of a sentence as a whole one."""
    return f"{clause[:1].upper()}{clause[1:]}."


def rerun_sentence(problem: Problem, probability: float) -> str:
    """Return the answer's chance of passing a rerun under the solver's own scatter, and how to raise it."""
    advice = " Set beta, such as 2, to raise it." if problem.beta is None and probability < _SAFE_ENOUGH else ""
    percent = min(round(100 * probability), 99)
    return f"The responses scatter: a rerun of the answer has a chance of {percent} % of meeting every limit.{advice}"


def find_solution(problem: Problem, X: Floats, Y: Floats, recommended: Floats | None = None) -> Solution:
    """Return the answer among ``(n, d)`` runs with ``(n, m)`` responses.

    Failed runs and runs outside the space are never the answer. If a search has `recommended` some
    of the points, ``(r, d)``, they are the answer. A problem with `beta` is feasible only then,
    because a run alone does not show how reliable its design is.
    """
    if problem.awaited and (problem := problem.with_runs(X, Y)).awaited:
        needed = listed(f"baseline.{name}" for name in problem.awaited)
        return Solution(np.empty(0, dtype=np.intp), False, f"No run can be judged until the baseline gives {needed}.")
    runs = problem.assess(X, Y)
    rows = _rows_of(recommended, X, runs) if recommended is not None else np.empty(0, dtype=np.intp)
    vouched_for = len(rows) > 0
    if not vouched_for:
        rows = best_rows(problem, X, runs)
    if not len(rows):
        if len(X) and runs.failed.all():
            return Solution(rows, False, f"All {len(X):,} runs failed: a response or the objective was NaN or inf.")
        return Solution(rows, False, "No run in the space has succeeded.")
    rows = rows[np.argsort(runs.F[rows, 0], kind="stable")]
    if runs.violation[rows].any():
        rows = rows[[runs.violation[rows].argmin()]]
        if broken := problem.violated(X[rows[0]], Y[rows]):
            return Solution(rows, False, f"No run is feasible; the least-violating one breaks {listed(broken)}.")
    if problem.beta is not None and not vouched_for:
        return Solution(rows, False, f"No design is shown to reach beta = {problem.beta}; this is the nominal best.")
    if len(problem.objectives) > 1:
        return Solution(rows, True, f"The Pareto set has {len(rows):,} feasible design{'s' * (len(rows) > 1)}.")
    value = problem.signs[0] * runs.F[rows[0], 0]
    return Solution(rows, True, f"The best feasible run has {brief(problem.objectives[0].text)} = {value:.6g}.")


def best_rows(problem: Problem, X: Floats, runs: Assessment) -> Ints:
    """Return the best run or the Pareto set among the runs in the space; of equal runs, the first."""
    rows = _leaders(runs, np.flatnonzero(~runs.failed))
    if problem.space.contains(X[rows]).all():
        return rows
    return _leaders(runs, np.flatnonzero(~runs.failed & problem.space.contains(X)))


def _leaders(runs: Assessment, rows: Ints) -> Ints:
    return np.sort(rows[front(runs.F[rows], runs.violation[rows])])


def _rows_of(points: Floats, X: Floats, runs: Assessment) -> Ints:
    """Return the successful run nearest to each point, which may have been through the unit cube and back."""
    rows = np.flatnonzero(~runs.failed)
    if not len(points) or not len(rows):
        return rows[:0]
    from scipy.spatial import KDTree

    scale = np.ptp(X[rows], axis=0)
    scale[scale == 0] = 1.0
    _, nearest = KDTree(X[rows] / scale, balanced_tree=False).query(np.atleast_2d(points) / scale)
    return rows[list(dict.fromkeys(nearest))]
