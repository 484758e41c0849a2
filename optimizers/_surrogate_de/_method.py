"""The settings of `SurrogateDE`."""

from dataclasses import dataclass

from crumple import InputError, Problem, Sampler, Search, Surrogate
from crumple._checks import check_count, check_flag
from crumple._typing import Seed
from optimizers._arguments import check_no_beta, check_parts, check_precision, check_problem, warn_of_ignored_precision
from optimizers._search import awaits_baseline, start_search

_MOST_OBJECTIVES = 4


@dataclass(frozen=True, kw_only=True)
class SurrogateDE:
    """Optimization on metamodels: the default when each run is expensive.

    After a small starting design, every run is chosen on a model of each response, with the
    objectives and limits applied on top.

    With few variables the models are Kriging. Global steps, found by differential evolution, maximize the
    expected improvement times the probability that the limits hold and the solver succeeds. Steps in a
    trust region refine the best design. With two to four objectives, the improvement is the hypervolume's.

    With many variables the search starts from the baseline or the best earlier run. It probes around
    the models' optimum, learns which few variables matter to each response, and takes steps with enough
    margin to meet all limits at once. Stepped variables are relaxed and then rounded together.

    Parameters
    ----------
    sampler : Sampler or str, optional
        Plans the starting design. By default `Minimax` if the space has constraints, else `LatinHypercube`;
        with many variables, small changes of the baseline.
    surrogate : Surrogate or str, optional
        A copy of it is fitted to each response, on inputs scaled from 0 to 1. It may be any
        scikit-learn regressor or SMT model; one that gives no standard deviation is taken to be
        less sure the farther it is from a run. The search then always starts over the whole space.
    initial : int, optional
        The size of the starting design, earlier runs included. By default the number of variables plus
        a tenth of the budget, or plus 20 if that is less; around a baseline, one run for seven variables.
    batch : int, default 1
        How many points ``ask()`` proposes at once.
    noisy : bool, optional
        Whether responses scatter between nearly equal designs. If so, the answer is the run that the
        models think best rather than the luckiest one, and ``details["rerun_probability"]`` is its chance
        of meeting every limit again. By default the runs decide. A problem with `beta` is taken to be noisy.
    precision : float, optional
        End the search once neither a local nor a global step promises this share of the objective.
        ``details["runs_saved"]`` is then what is left of the budget. It is for one objective.

    References
    ----------
    Jones, Schonlau and Welch (1998), Efficient global optimization of expensive black-box functions,
    Journal of Global Optimization 13, 455-492.

    Tipping (2001), Sparse Bayesian learning and the relevance vector machine, JMLR 1, 211-244.

    Examples
    --------
    >>> from optimizers import minimize
    >>> problem = Problem([(-2, 2), (-2, 2)], lambda x: (x[0] - 1) ** 2 + x[1] ** 2 + 3)
    >>> result = minimize(problem, SurrogateDE(precision=0.001), budget=40, rng=0)
    >>> round(result.fun, 3), result.nfev < 20
    (3.0, True)
    """

    sampler: Sampler | None = None
    surrogate: Surrogate | None = None
    initial: int | None = None
    batch: int = 1
    noisy: bool | None = None
    precision: float | None = None

    def __post_init__(self) -> None:
        check_parts(self)
        check_precision(self.precision)
        if self.initial is not None:
            object.__setattr__(self, "initial", check_count("initial", self.initial, 2))
        object.__setattr__(self, "batch", check_count("batch", self.batch))
        if self.noisy is not None:
            check_flag("noisy", self.noisy)

    def start(self, problem: Problem, budget: int, rng: Seed = None) -> Search:
        """Return a search that asks for at most `budget` points."""
        from optimizers._calibration import calibrates
        from optimizers._calibration._search import CalibrationSearch
        from optimizers._surrogate_de._search import SurrogateSearch
        from optimizers._two_fidelities import TwoFidelitySearch, suits

        check_problem(problem)
        if problem.scatter:
            check_no_beta(self, problem)
        if problem.beta is not None and self.surrogate is not None:
            raise InputError(
                "beta needs the solver's scatter, which SurrogateDE estimates only with its own models. "
                "Leave surrogate out, or remove beta."
            )
        if awaits_baseline(problem):
            return start_search(self, problem, budget, rng)
        if len(problem.objectives) > _MOST_OBJECTIVES:
            raise InputError(
                f"SurrogateDE takes up to {_MOST_OBJECTIVES} objectives, and the problem has "
                f"{len(problem.objectives)}. Turn some into limits, or use MODE."
            )
        settings, kind = dict(vars(self)), SurrogateSearch
        if self.precision is not None and len(problem.objectives) > 1:
            warn_of_ignored_precision("a search for a Pareto set")
            settings["precision"] = None
        if self.surrogate is None and calibrates(problem):
            kind = CalibrationSearch
        elif problem.coarse is not None and suits(problem, self.surrogate):
            kind = TwoFidelitySearch
        return kind(problem, check_count("budget", budget), rng, **settings)
