"""All that follows from a design, as terms: what the page and the workbook both show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from crumple import Problem, Space
from crumple._constraints import Clause
from crumple._expressions import limit_side
from crumple._parser import Node
from crumple._typing import Floats
from studies._fitting import Fit, Reach
from studies._whatif._expressions import Scope
from studies._whatif._graph import Term, apply, as_term, distances, dot, given, least, stack
from studies._whatif._models import model_terms
from surrogates._internal import SpaceModel


class Setting(NamedTuple):
    """A variable: its coordinate, and 1 or 0 for whether it exists and whether it is outside the runs' range."""

    value: Term
    active: Term
    outside: Term


class Estimate(NamedTuple):
    """A predicted number or curve."""

    mean: Term
    std: Term


class Margin(NamedTuple):
    """By how much a limit holds, its standard deviation, and the size of the limit."""

    value: Term
    std: Term
    size: Term


class Calculator:
    """The predictions at a design whose coordinates the user sets.

    Attributes
    ----------
    space : Space
    reach : Reach
    settings : dict of Setting
    remote : Term
        1 if no run is near.
    responses : dict of Estimate
        The objectives, then the other responses.
    margins : dict of Margin
        Of the limits and the constraints between variables. Those that need a response with no model are left out.
    """

    def __init__(self, X: Floats, fits: Mapping[str, Fit], problem: Problem | None) -> None:
        self.space: Space = next(iter(fits.values())).region.space
        self.reach, self._scope = Reach(self.space, X), Scope()
        variables, order = self.space.variables, self.space._dependencies._order
        settings = {name: self._setting(name) for name in [*(name for name in variables if name not in order), *order]}
        self._point = stack([settings[name][0] for name in variables]).named("the design")
        inputs = [
            _model_input(variables[name], settings[name][0]) for name in np.take(self.space.names, self.space.inputs)
        ]
        self._inputs = stack(inputs).named("the models' inputs")
        outside = dict(zip(self.space.inputs.tolist(), map(self._outside, range(len(inputs)), inputs), strict=True))
        self.settings = {
            name: Setting(*settings[name], settings[name][1] * outside.get(j, 0)) for j, name in enumerate(variables)
        }
        apart = distances(as_term(self.reach.runs).named("the runs' inputs"), self._inputs, self.reach.weights)
        self.remote = apply("less", self.reach.radius**2, least(apart.named("squared distance from each run")))

        self._predicted = {name: self.estimate(fit.model) for name, fit in fits.items()}
        self._scope.names |= {name: each.mean.named(name) for name, each in self._predicted.items()}
        goals = [each for each in (problem.objectives if problem else ()) if self._knows(each.tree)]
        self.responses = {_title(each.tree, each.text): self._objective(each.tree) for each in goals} | self._predicted
        clauses = [*(problem._clauses if problem else ()), *self.space._parts]
        self.margins = {
            each.text: self._margin(each.tree)
            for each in clauses
            if isinstance(each, Clause) and self._knows(each.tree)
        }

    def estimate(self, model: Any) -> Estimate:
        """Return the prediction of a model that takes the space's points."""
        if isinstance(model, SpaceModel):
            return Estimate(*model_terms(model.model, self._inputs[np.array(model.used)]))
        return Estimate(*model_terms(model, self._point))

    def _setting(self, name: str) -> tuple[Term, Term]:
        variable: Any = self.space.variables[name]
        value = self._scope.value(variable.formula.tree) if variable.formula else given(self.space.names.index(name))
        active = self._scope.value(variable.condition.tree) if variable.condition else as_term(1)
        if variable.condition:
            value = apply("where", active, value, variable.inactive)
        self._scope.names[name] = self._scope.label(value, variable.labels) if variable.labels else value
        return value.named(name), active

    def _outside(self, position: int, value: Term) -> Term:
        column = int(self.space.inputs[position])
        if self.space.variables[self.space.names[column]].labels:
            levels = self.reach.levels(column)
            return 1 - dot(apply("equal", value, levels), np.ones(len(levels)))
        return apply("less", value, self.reach.lower[position]) + apply("less", self.reach.upper[position], value)

    def _knows(self, node: Node) -> bool:
        return all(part.value in self._scope.names for part in node.walk() if part.kind == "name")

    def _shifts(self, node: Node) -> list[dict[str, Term]]:
        """Return each response that an expression uses, moved by its standard deviation."""
        names = dict.fromkeys(part.value for part in node.walk() if part.kind == "name")
        return [{name: each.mean + each.std} for name, each in self._predicted.items() if name in names]

    def _objective(self, node: Node) -> Estimate:
        mean = self._scope.value(node)
        return Estimate(mean, _length([self._scope.value(node, shift) - mean for shift in self._shifts(node)]))

    def _margin(self, node: Node) -> Margin:
        value = self._scope.margin(node, self.space.tolerance)
        changes = [self._scope.margin(node, self.space.tolerance, shift) - value for shift in self._shifts(node)]
        if node.kind != "compare":
            return Margin(value, _length(changes), as_term(0))
        return Margin(value, _length(changes), apply("abs", self._scope.value(node.operands[limit_side(node)])))


def _title(node: Node, text: str) -> str:
    return str(node.value) if node.kind == "name" else text


def _length(changes: list[Term]) -> Term:
    return apply("sqrt", dot(stack(changes), stack(changes))) if changes else as_term(0)


def _model_input(variable: Any, value: Term) -> Term:
    """Return what `Variable.model_input` does."""
    if variable.condition and not variable.labels:
        inner = variable.variable
        nearest = np.clip(variable.inactive, inner.lower, inner.upper)
        return _model_input(inner, apply("where", apply("equal", value, variable.inactive), nearest, value))
    if not variable.log:
        return value
    return apply("log", apply("where", apply("less", 0, value), value, variable.lower / 10)) / np.log(10)
