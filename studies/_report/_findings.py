"""A study's stored runs as the arrays that a report draws."""

from functools import cached_property

import numpy as np

from crumple._typing import Floats, Ints
from optimizers._internal import best_rows
from studies._report._margins import LimitMargin, margins
from studies._results._answer import seeks_optimum
from studies._results._runs import point_of, response_row
from studies._results._summary import Summary
from studies.figures._search import knee, outcomes


class Findings:
    """One consistent view of a study.

    Attributes
    ----------
    runs : list of Run
        The n fine runs that are ok or failed and that the study's variables can express.
    X, Y, ids, groups : ndarray
        Their points, the problem's responses, their numbers, and their outcomes such as "infeasible".
    problem : Problem or None
        None for a study that only samples, or whose limits still wait for the baseline's run.
    best : ndarray of int
        The rows of the answer.
    baseline : int or None
        The row of the baseline, if its run is ok.
    """

    def __init__(self, summary: Summary) -> None:
        study = self.study = summary.study
        self.summary, self.space, self.answer = summary, study.space, summary.answer
        ended = [run for run in summary.runs if run.status in ("ok", "failed") and not run.coarse]
        points = {run.id: point for run in ended if (point := point_of(self.space, run.variables)) is not None}
        self.runs = [run for run in ended if run.id in points]
        self.ids = np.array(list(points), dtype=np.intp)
        self.X = np.array(list(points.values())).reshape(-1, self.space.dim)
        self.best = np.searchsorted(self.ids, [run.id for run in self.answer.runs] if self.answer else [])
        today = summary.baseline
        self.baseline = list(points).index(today.id) if today and today.status == "ok" else None
        self.problem = study.problem if seeks_optimum(study, self.runs) else None
        self.Y = np.empty((len(self.runs), 0))
        self.groups = np.array([run.status for run in self.runs], dtype=object)
        if self.problem and self.runs:
            self.Y = np.array([response_row(study, run) for run in self.runs])
            self.problem = self.problem.with_runs(self.X, self.Y)
        if self.problem and self.problem.awaited:
            self.problem = None
        if self.problem and self.runs:
            self.groups = outcomes(self.problem, self.X, self.Y, self.best)

    @cached_property
    def focus(self) -> int | None:
        """The row that the report looks at: the answer, a front's knee, the baseline, or else the most central run."""
        if self.problem and len(self.best):
            return int(self.best[knee(self.problem.assess(self.X[self.best], self.Y[self.best]).F)])
        if self.baseline is not None:
            return self.baseline
        space, rows = self.space, np.flatnonzero(self.groups != "failed")
        span = np.where(space.upper > space.lower, space.upper - space.lower, 1)
        distance = np.linalg.norm((self.X[rows] - (space.lower + space.upper) / 2) / span, axis=1)
        return int(rows[distance.argmin()]) if len(rows) else None

    @cached_property
    def margins(self) -> list[LimitMargin]:
        """The margins of the answer, or of a front's knee: broken and active limits first."""
        if self.problem is None or self.focus is None or not len(self.best):
            return []
        return margins(self.problem, self.X, self.Y, self.focus)

    @cached_property
    def objectives(self) -> dict[str, Floats]:
        """Each objective in the user's sign, by its name; NaN for a failed run."""
        if self.problem is None or not self.runs or not self.study.has_objective:
            return {}
        values = self.problem.assess(self.X, self.Y).F * self.problem.signs
        values[~np.isfinite(values)] = np.nan
        names = [each.names[0] if each.text.strip("`") in each.names else each.text for each in self.problem.objectives]
        return dict(zip(names, values.T, strict=True))

    @cached_property
    def response_names(self) -> list[str]:
        """Those of the objectives, those of the limits from the tightest on, and then all others, each spelt once."""
        study = self.study
        objectives = self.problem.objectives if self.problem else ()
        first = [name for each in objectives for name in each.names]
        first += [name for each in self.margins for name in each.clause.names]
        given = dict.fromkeys(name for run in self.summary.runs for name in run.responses)
        names = dict.fromkeys([*first, *study.needed, *(name for name in given if name not in study.second_spellings)])
        return [name for name in names if name in given]

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """The objectives and then the responses; NaN where a run lacks one."""
        results = [run.results for run in self.runs]
        columns = {name: np.array([each.get(name, np.nan) for each in results]) for name in self.response_names}
        merged = {**self.objectives, **columns}
        return {name: y for name, y in merged.items() if np.isfinite(y).any() and name not in self.space.names}

    @property
    def simulated(self) -> dict[str, Floats]:
        """The quantities but for an objective that is a formula of the variables alone, which needs no model."""
        objectives = self.problem.objectives if self.problem else ()
        known = [each.text for each in objectives if set(each.names) <= set(self.space.names)]
        return {name: y for name, y in self.quantities.items() if name not in known}

    @cached_property
    def starting(self) -> Ints:
        """The rows of the runs that the search started from; none if no search followed them."""
        given = np.array([run.origin != "search" for run in self.runs], dtype=bool)
        return np.flatnonzero(given & ~given.all())

    @cached_property
    def references(self) -> Ints:
        """The rows that gains are stated against: the baseline, or else the best feasible starting runs.

        Under scatter there is no telling which starting runs are feasible.
        """
        if self.baseline is not None:
            return np.array([self.baseline])
        rows = self.starting
        if self.problem is None or self.problem.beta is not None or not len(rows):
            return rows[:0]
        runs = self.problem.assess(self.X[rows], self.Y[rows])
        best = best_rows(self.problem, self.X[rows], runs)
        return rows[best[runs.violation[best] == 0]]

    @property
    def reference_name(self) -> str:
        """What the `references` are called."""
        return "the best starting run" if self.baseline is None else "the baseline"
