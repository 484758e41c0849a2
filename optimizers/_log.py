"""The runs of one call of `minimize`, gathered into its result."""

from typing import Any

import numpy as np

from crumple import Problem, Search, Space
from crumple._typing import Bools, Floats, Ints
from optimizers._answer import best_rows, find_answer
from optimizers._result import History, Result
from optimizers._simulation import Columns, joined

_KEPT_WHOLE = 100_000


class RunLog:
    """Collects batches of runs at little cost for each."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.nfev = 0
        self._problem, self._search = problem, search
        self._X = [np.empty((0, problem.space.dim))]
        self._numbers: list[Ints] = [np.empty(0, dtype=np.intp)]
        self._columns: list[Columns] = []

    def add(self, X: Floats, columns: Columns) -> None:
        """Keep ``(n, d)`` runs with their responses by name."""
        numbers = np.arange(self.nfev + 1, self.nfev + 1 + len(X))
        thin = self.nfev >= _KEPT_WHOLE
        self.nfev += len(X)
        if thin:
            rows = self._worth_keeping(X, columns)
            X, numbers, columns = X[rows], numbers[rows], {name: values[rows] for name, values in columns.items()}
        self._X.append(X)
        self._numbers.append(numbers)
        self._columns.append(columns)

    def result(self, method: str, reason: str) -> Result:
        """Return the result of `method`, which stopped for `reason`."""
        problem = self._problem
        recommended = self._search.recommended() if hasattr(self._search, "recommended") else None
        history = self._history()
        rows, feasible, outcome = find_answer(problem, history.X, history.Y, recommended)
        if feasible and not getattr(self._search, "feasible", True):
            feasible, outcome = False, "No design is shown to meet every limit; this is the nearest."
        variables: Any = [problem.space.decode(x) for x in history.X[rows]]
        x, fun = history.X[rows], history.fun[rows]
        responses: dict[str, Any] = {name: values[rows] for name, values in history.responses.items()}
        if len(problem.objectives) == 1:
            x, variables = (x[0], variables[0]) if len(rows) else (np.full(problem.space.dim, np.nan), {})
            fun, responses = _only(fun), {name: _only(values) for name, values in responses.items()}
        message = f"{method} stopped after {self.nfev:,} run{'s' * (self.nfev != 1)}: {reason}. {outcome}"
        return Result(x, variables, fun, responses, feasible, self.nfev, method, message, history)

    def _worth_keeping(self, X: Floats, columns: Columns) -> Ints:
        """Return the rows of a batch that may turn out to be the answer."""
        if getattr(self._search, "perturbed", False):  # a reliability analysis
            return np.arange(0)
        if hasattr(self._search, "recommended"):
            return np.arange(len(X))
        return best_rows(self._problem, X, self._problem.assess(X, self._problem._matrix(columns)))

    def _history(self) -> History:
        problem, X = self._problem, np.concatenate(self._X)
        responses = joined(problem, self._columns)
        Y = problem._matrix(responses)
        runs = problem.assess(X, Y)
        feasible = (runs.violation == 0) & _inside(problem.space, X)
        fun = np.where(runs.failed[:, None], np.nan, runs.F) * problem.signs
        best = np.fmin.accumulate(np.where(feasible[:, None], runs.F, np.nan)) * problem.signs
        if len(problem.objectives) == 1:
            fun, best = fun[:, 0], best[:, 0]
        details = dict(getattr(self._search, "details", None) or {})
        return History(X, Y, responses, fun, feasible, runs.failed, np.concatenate(self._numbers), best, details)


def _inside(space: Space, X: Floats) -> Bools:
    """Return `Space.contains`, with less work for the long histories of a plain box."""
    if space.constraints or any(variable.count > 1 for variable in space.variables.values()):
        return space.contains(X)
    outside = (space.lower > X) | (space.upper < X)
    return ~np.asarray(outside.any(axis=1)) if outside.any() else np.ones(len(X), dtype=bool)


def _only(values: Floats) -> Any:
    return float(values[0]) if len(values) else np.nan
