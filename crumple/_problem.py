"""An optimization problem: a space, a simulation, and what is asked of its responses."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crumple._checks import check_points
from crumple._constraints import Clause, Constraint, as_constraints, clauses_of, excess
from crumple._errors import InputError
from crumple._expressions import Expression, check_names, quoted
from crumple._messages import listed, shown
from crumple._outputs import OutputReader
from crumple._scatter import check_beta, check_scatter
from crumple._space import Space, SpaceLike, as_space
from crumple._typing import Bools, Floats
from crumple._variables import Category


class Assessment(NamedTuple):
    """How good n runs are. A failed run has inf in `F`, `G`, `H` and `violation`, so it never wins.

    Attributes
    ----------
    F : ndarray, shape (n, k)
        The objectives, all signed to be minimized.
    G : ndarray, shape (n, p)
        The residuals of the inequality limits; a limit holds where its residual is at most 0.
    H : ndarray, shape (n, q)
        The residuals of the equality limits, which hold to the space's tolerance.
    violation : ndarray, shape (n,)
        The summed amount by which the limits are broken; 0 for a feasible run.
    failed : ndarray of bool, shape (n,)
        Where a response or an objective is NaN or inf.
    """

    F: Floats
    G: Floats
    H: Floats
    violation: Floats
    failed: Bools


class Problem:
    """What to optimize, under which limits, and the simulation that gives the responses.

    Parameters
    ----------
    space : Space or list of (lower, upper)
        The variables and their cheap constraints.
    simulate : callable
        Takes one ``(d,)`` point and returns a number, a sequence named by `responses`, or a
        mapping. NaN or inf marks a failed run.
    responses : list of str, optional
        The names of the responses. By default, the names in the objectives and constraints that
        are not variables.
    minimize, maximize : str or list of str, optional
        Expressions of responses and variables. With one response neither is needed: it is
        minimized. With both, the objectives to minimize come first in every result.
    constraints : list, optional
        Limits on responses, as text. A constraint that names only variables moves to the space.
    vectorized : bool, default False
        Whether `simulate` takes ``(n, d)`` points and returns ``(n,)``, ``(n, m)`` or a mapping of columns.
    scatter : mapping, optional
        A variable's standard deviation, or its distribution. A noise parameter is a fixed variable with scatter.
    beta : float, optional
        The reliability index that each limit must reach under that scatter.

    Attributes
    ----------
    responses : tuple of str
        The columns of ``Y`` in `evaluate`, `assess` and a search's ``tell``.
    objectives : tuple of Expression
        The objectives, as the user wrote them.
    signs : ndarray, shape (k,)
        1 for an objective that is minimized and -1 for one that is maximized.
    limits : tuple of str
        The limits on responses, one for each column of ``G`` and then of ``H``.
    """

    def __init__(
        self,
        space: SpaceLike,
        simulate: Callable[[Floats], Any],
        *,
        responses: Sequence[str] | None = None,
        minimize: str | Sequence[str] | None = None,
        maximize: str | Sequence[str] | None = None,
        constraints: Constraint | Iterable[Constraint] = (),
        vectorized: bool = False,
        scatter: Mapping[str, Any] | None = None,
        beta: Any = None,
    ) -> None:
        if not callable(simulate):
            raise InputError(f"simulate must be a function of a point, got {shown(simulate)}.")
        self.simulate = simulate
        self.vectorized = vectorized
        self.space, clauses = _split(as_space(space), as_constraints(constraints))
        self._clauses = sorted(clauses, key=lambda clause: clause.is_equality)
        self._inequalities = sum(not clause.is_equality for clause in clauses)
        self.limits = tuple(clause.text for clause in self._clauses)

        lowered, raised = _objectives("minimize", minimize), _objectives("maximize", maximize)
        uses = [(objective.text, objective.names) for objective in lowered + raised]
        uses += [(clause.whole, clause.names) for clause in clauses]
        names = _response_names(responses, uses, self.space)
        self._reader = OutputReader(names, self.space.names, declared=responses is not None)
        self.responses = self._reader.names
        if not lowered and not raised:
            if len(self.responses) > 1:
                raise InputError(
                    f"The problem has the responses {listed(self.responses)}. "
                    "Say what to optimize with minimize= or maximize=."
                )
            lowered = [Expression(quoted(self.responses[0]))]
        self.objectives = (*lowered, *raised)
        self.signs = np.array([1.0] * len(lowered) + [-1.0] * len(raised))
        used = {name for _, names in uses for name in names}
        self._uses_variables = not used.isdisjoint(self.space.names)
        self.scatter = check_scatter(scatter, self.space)
        self.beta = check_beta(beta, self.scatter, self._clauses)
        self.assess(self.space.upper[None], np.ones((1, len(self.responses))))  # text used as a number fails here

    def evaluate(self, X: ArrayLike) -> Floats:
        """Simulate ``(n, d)`` points, as they are, and return their responses, ``(n, m)``."""
        points = check_points("X", X, self.space.dim).copy()
        if self.vectorized:
            return self._matrix(self._reader.batch(self.simulate(points), len(points)))
        return self._matrix(self._reader.points([self.simulate(point) for point in points]))

    def assess(self, X: Floats, Y: Any) -> Assessment:
        """Return the objectives and limits of ``(n, d)`` points with responses `Y`, simulated or predicted."""
        n = len(X)
        Y = self._as_matrix(Y, n)
        columns = self.space.columns(X) if self._uses_variables else {}
        columns.update(zip(self.responses, Y.T, strict=True))
        F, R = np.empty((n, len(self.objectives))), np.empty((n, len(self._clauses)))
        for j, objective in enumerate(self.objectives):
            values = objective(columns)
            if values.dtype.kind not in "fi":
                raise InputError(f"The objective {objective.text!r} must be a number. A condition is a constraint.")
            F[:, j] = self.signs[j] * values
        for j, clause in enumerate(self._clauses):
            R[:, j] = clause.residual(columns, self.space.tolerance)
        failed = ~(np.isfinite(Y).all(axis=1) & np.isfinite(F).all(axis=1))
        R[np.isnan(R)] = np.inf
        G, H = R[:, : self._inequalities], R[:, self._inequalities :]
        violation = excess(G, H, self.space.tolerance).sum(axis=1) if self._clauses else np.zeros(n)
        if failed.any():
            F[failed] = R[failed] = violation[failed] = np.inf
        return Assessment(F, G, H, violation, failed)

    def violated(self, x: ArrayLike, y: Any) -> list[str]:
        """Return the limits that one run breaks, as the user wrote them."""
        run = self.assess(check_points("x", x, self.space.dim), y)
        (amounts,) = excess(run.G, run.H, self.space.tolerance)
        return list(dict.fromkeys(c.whole for c, amount in zip(self._clauses, amounts, strict=True) if amount > 0))

    def __repr__(self) -> str:
        goals = ", ".join(
            f"{'minimize' if sign > 0 else 'maximize'} {objective.text}"
            for sign, objective in zip(self.signs, self.objectives, strict=True)
        )
        return f"<Problem: {goals}; {self.space.dim} variables, {len(self.limits)} limits>"

    def _as_matrix(self, Y: Any, n: int) -> Floats:
        """Return responses in any form that ``tell`` takes as ``(n, m)``; an array is in the order of `responses`."""
        if isinstance(Y, np.ndarray) and Y.size == n * len(self.responses) and (n == 1 or len(Y) == n):
            return Y.astype(float, copy=False).reshape(n, len(self.responses))
        return self._matrix(self._reader.batch(Y, n))

    def _matrix(self, columns: Mapping[str, Floats]) -> Floats:
        return np.column_stack([columns[name] for name in self.responses])


def _split(space: Space, constraints: tuple[Constraint, ...]) -> tuple[Space, list[Clause]]:
    """Return the space with the cheap constraints added, and the clauses that need a simulation."""
    labels = {name: variable.values for name, variable in space.variables.items() if isinstance(variable, Category)}
    cheap, limits = [], []
    for constraint in constraints:
        clauses = clauses_of(constraint) if isinstance(constraint, str) else ()
        costly = [clause for clause in clauses if not set(clause.names) <= set(space.names)]
        cheap += [clause.text for clause in clauses if clause not in costly] if costly else [constraint]
        limits += costly
    for clause in limits:
        clause.check_labels(labels)
    if cheap:
        space = Space(space.variables, (*space.constraints, *cheap), tolerance=space.tolerance)
    return space, limits


def _objectives(argument: str, texts: str | Sequence[str] | None) -> list[Expression]:
    if texts is None:
        return []
    if not isinstance(texts, str | list | tuple):
        raise InputError(f"{argument} must be an expression such as 'mass', or a list of them, got {shown(texts)}.")
    return [Expression(text) for text in ([texts] if isinstance(texts, str) else texts)]


def _response_names(
    responses: Sequence[str] | None, uses: list[tuple[str, tuple[str, ...]]], space: Space
) -> tuple[str, ...]:
    if responses is None:
        return tuple(dict.fromkeys(name for _, names in uses for name in names if name not in space.names))
    given = (responses,) if isinstance(responses, str) else tuple(responses)
    if not given or not all(isinstance(name, str) and name for name in given) or len(set(given)) < len(given):
        raise InputError(f"responses must be one or more different names, got {shown(responses)}.")
    if shared := [name for name in given if name in space.names]:
        raise InputError(f"{listed(shared)} names both a variable and a response. Rename one of them.")
    for text, names in uses:
        check_names(text, names, (*space.names, *given))
    return given
