"""The design space: named variables and the cheap constraints between them."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crumple._checks import check_number, check_points
from crumple._constraints import (
    Clause,
    Constraint,
    Equality,
    Inequality,
    as_constraints,
    clauses_of,
    excess,
    functions_of,
)
from crumple._errors import InputError
from crumple._expressions import check_names
from crumple._messages import listed, shown, suggestion
from crumple._typing import Bools, Floats
from crumple._variables import Category, Integer, Levels, Variable, as_variable


class Space:
    """The variables of a design and the constraints that can be checked without a simulation.

    Parameters
    ----------
    variables : mapping or list
        Maps a name to ``(lower, upper)``, `Integer`, `Levels` or `Category`. A list is named
        ``x1, x2, ...``. Equal bounds fix a variable.
    constraints : list, optional
        Text such as ``"0.6 <= t1 / t2 <= 1.5"``, `Inequality`, `Equality`, or SciPy's
        ``LinearConstraint`` or ``NonlinearConstraint``. A design that breaks one is never simulated.
    tolerance : float, default 1e-4
        How closely equalities must hold. Inequalities hold exactly.

    Attributes
    ----------
    names : tuple of str
        The variables, in the order of a point's columns.
    dim : int
        Their number, fixed ones included.
    lower, upper : ndarray, shape (d,)
        The bounds of a point; for a category, those of its index.

    Examples
    --------
    >>> space = Space({"t": (0.8, 2.5), "alloy": Category(["5754", "6061"])}, ["t <= 2 or alloy == '5754'"])
    >>> space.contains([[2.4, 0], [2.4, 1]])
    array([ True, False])
    >>> space.decode([2.4, 0])
    {'t': 2.4, 'alloy': '5754'}
    """

    def __init__(
        self,
        variables: Mapping[str, Any] | Iterable[Any],
        constraints: Constraint | Iterable[Constraint] = (),
        *,
        tolerance: float = 1e-4,
    ) -> None:
        self._variables = _named(variables)
        self.names = tuple(self._variables)
        self.dim = len(self.names)
        self.lower = np.array([variable.lower for variable in self._variables.values()], dtype=float)
        self.upper = np.array([variable.upper for variable in self._variables.values()], dtype=float)
        self.lower.flags.writeable = self.upper.flags.writeable = False
        self.tolerance = check_number("tolerance", tolerance, 0)
        self.constraints = as_constraints(constraints)
        self._labels = {name: np.array(v.values) for name, v in self._variables.items() if isinstance(v, Category)}
        self._parts: list[Clause | Inequality | Equality] = []
        for constraint in self.constraints:
            if isinstance(constraint, str):
                self._parts.extend(self._checked(clause) for clause in clauses_of(constraint))
            else:
                self._parts.extend(functions_of(constraint, self._probe()))

    @property
    def variables(self) -> Mapping[str, Variable]:
        """Each variable by name; every kind has `lower` and `upper`."""
        return MappingProxyType(self._variables)

    def contains(self, X: ArrayLike) -> Bools:
        """Return which of ``(n, d)`` points have valid values and satisfy every constraint, ``(n,)``."""
        points = check_points("X", X, self.dim)
        inside = np.asarray(self._valid(points).all(axis=1))
        inside[inside] = self.violation(points[inside]) == 0
        return inside

    def violation(self, X: ArrayLike) -> Floats:
        """Return the summed amount by which ``(n, d)`` points break the constraints, ``(n,)``."""
        return np.asarray(excess(*self.residuals(X), self.tolerance).sum(axis=1))

    def violated(self, x: ArrayLike) -> list[str]:
        """Return the constraints that one point breaks, as the user wrote them."""
        point = check_points("x", x, self.dim)
        broken = [
            part.whole if isinstance(part, Clause) else str(part)
            for part in self._parts
            if excess(*self._residuals([part], point), self.tolerance).any()
        ]
        return list(dict.fromkeys(broken))

    def residuals(self, X: ArrayLike) -> tuple[Floats, Floats]:
        """Return ``G (n, p)`` and ``H (n, q)``: a point is feasible if ``G <= 0`` and ``|H| <= tolerance``."""
        points = check_points("X", X, self.dim)
        if not len(points):  # users' functions are spared the empty batch
            G, H = self._residuals(self._parts, self._probe())
            return G[:0], H[:0]
        return self._residuals(self._parts, points)

    def columns(self, X: Floats) -> dict[str, NDArray[Any]]:
        """Return ``(n, d)`` points as a column for each variable, with a category's labels for its indices."""
        columns: dict[str, NDArray[Any]] = dict(zip(self.names, np.asarray(X, dtype=float).T, strict=True))
        for name, labels in self._labels.items():
            columns[name] = labels[np.rint(columns[name]).astype(np.intp)]
        return columns

    def decode(self, x: ArrayLike) -> dict[str, Any]:
        """Return one point as Python values by name: floats, ints and category labels."""
        (point,) = check_points("x", x, self.dim)
        return {name: v.value(value) for (name, v), value in zip(self._variables.items(), point, strict=True)}

    def encode(self, values: Mapping[str, Any]) -> Floats:
        """Return the ``(d,)`` point for values by name; fixed variables may be left out. Bounds are not checked."""
        for name in values:
            if name not in self._variables:
                raise InputError(f"Unknown variable {shown(name)}. {suggestion(name, self.names)}")
        if missing := [name for name, v in self._variables.items() if name not in values and v.count != 1]:
            raise InputError(f"No value for {listed(missing)}. Give one for every variable that is not fixed.")
        point = self.lower.copy()
        for j, (name, variable) in enumerate(self._variables.items()):
            if name in values:
                point[j] = _coordinate(name, variable, values[name])
        return point

    def __repr__(self) -> str:
        constraints = f", constraints={list(self.constraints)!r}" if self.constraints else ""
        return f"Space({self._variables!r}{constraints})"

    def _checked(self, clause: Clause) -> Clause:
        check_names(clause.whole, clause.names, self.names)
        clause.check_labels({name: labels.tolist() for name, labels in self._labels.items()})
        clause.residual(self.columns(self._probe()), self.tolerance)
        return clause

    def _probe(self) -> Floats:
        """Return one point with valid values, ``(1, d)``."""
        discrete = np.array([variable.count > 0 for variable in self._variables.values()])
        return np.where(discrete, self.upper, self.lower + (self.upper - self.lower) / 2)[None]

    def _valid(self, X: Floats) -> Bools:
        valid = (self.lower <= X) & (self.upper >= X)
        for j, variable in enumerate(self._variables.values()):
            if isinstance(variable, Levels):
                valid[:, j] &= np.isin(X[:, j], variable.values)
            elif isinstance(variable, Integer | Category):
                valid[:, j] &= X[:, j] == np.rint(X[:, j])
        return valid

    def _residuals(self, parts: list[Clause | Inequality | Equality], X: Floats) -> tuple[Floats, Floats]:
        columns = self.columns(X) if parts else {}
        G, H = [np.empty((len(X), 0))], [np.empty((len(X), 0))]
        for part in parts:
            if isinstance(part, Clause):
                (H if part.is_equality else G).append(np.broadcast_to(part.residual(columns, self.tolerance), len(X)))
            else:
                with np.errstate(all="ignore"):
                    (H if isinstance(part, Equality) else G).append(part(X))
        return np.column_stack(G), np.column_stack(H)


SpaceLike: TypeAlias = Space | Mapping[str, Any] | Iterable[Any]


def as_space(space: SpaceLike) -> Space:
    """Return `space` itself, or the space of a plain list or mapping of bounds."""
    return space if isinstance(space, Space) else Space(space)


def _named(variables: Mapping[str, Any] | Iterable[Any]) -> dict[str, Variable]:
    if isinstance(variables, Iterable) and not isinstance(variables, Mapping | str):
        variables = {f"x{number}": definition for number, definition in enumerate(variables, 1)}
    if not isinstance(variables, Mapping) or not variables:
        raise InputError(
            f"variables must hold at least one variable, as in {{'t': (0.8, 2.5)}} or [(0.8, 2.5)], "
            f"got {shown(variables)}."
        )
    for name in variables:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A variable's name must be text that is not empty, got {shown(name)}.")
    return {name: as_variable(name, definition) for name, definition in variables.items()}


def _coordinate(name: str, variable: Variable, value: Any) -> float:
    if not isinstance(variable, Category):
        return check_number(f"The value of {name!r}", value)
    for candidates, wanted in ((variable.values, value), ([str(label) for label in variable.values], str(value))):
        if wanted in candidates:
            return candidates.index(wanted)
    raise InputError(f"{shown(value)} is not a value of {name!r}. {suggestion(value, variable.values)}")
