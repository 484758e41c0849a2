"""Classic differential evolution (Storn and Price, 1997)."""

from dataclasses import dataclass

import numpy as np

from crumple import operators
from crumple._checks import check_choice, check_count, check_number
from crumple._typing import Floats
from optimizers._search import Population, PopulationMethod, PopulationSearch, Steps

_PARTNERS = {"rand/1": 3, "best/1": 2, "rand/2": 5, "current-to-rand/1": 3, "current-to-best/1": 2}
_CROSSOVERS = {"binomial": operators.binomial, "exponential": operators.exponential}


@dataclass(frozen=True, kw_only=True)
class DE(PopulationMethod):
    """Differential evolution with fixed settings.

    A feasible point beats an infeasible one, and of two infeasible points the less violating wins.

    Parameters
    ----------
    population : int, optional
        NP. By default 10 for each variable, from 20 to 150, and fewer on a small budget.
    sampler : Sampler, optional
        Draws the first population, which by default is uniform.
    strategy : {"rand/1", "best/1", "rand/2", "current-to-rand/1", "current-to-best/1"}
        The mutation.
    crossover : {"binomial", "exponential"}
        How a mutant is mixed with its parent.
    F : float, default 0.6
        The scale factor.
    CR : float, default 0.9
        The crossover rate.
    """

    strategy: str = "rand/1"
    crossover: str = "binomial"
    F: float = 0.6
    CR: float = 0.9

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, _PARTNERS)
        check_choice("crossover", self.crossover, _CROSSOVERS)
        check_number("F", self.F, 0, 2)
        check_number("CR", self.CR, 0, 1)
        super().__post_init__()
        if self.population is not None:
            check_count(f"The population of {self.strategy}", self.population, _PARTNERS[self.strategy] + 1)

    def _evolve(self, search: PopulationSearch) -> Steps[None]:
        parents = yield from search.populate(self._size(search), self.sampler)
        rng, cross = search.rng, _CROSSOVERS[self.crossover]
        while True:
            V = mutate(self.strategy, parents, self.F, rng)
            trials = yield from search.evaluate(operators.reflect(cross(parents.U, V, self.CR, rng)))
            parents = parents.replaced(trials.no_worse_than(parents), trials)


def mutate(strategy: str, parents: Population, F: float | Floats, rng: np.random.Generator) -> Floats:
    """Return a mutant for each parent by one of the five classic strategies."""
    P, r = parents.U, operators.partners(len(parents), _PARTNERS[strategy], rng)
    match strategy:
        case "rand/1":
            return operators.rand_1(P, r, F)
        case "rand/2":
            return operators.rand_2(P, r, F)
        case "current-to-rand/1":
            return operators.current_to_rand_1(P, r, F)
        case "best/1":
            return operators.best_1(P, r, F, P[parents.order()[0]])
    return operators.current_to_best_1(P, r, F, P[parents.order()[0]])
