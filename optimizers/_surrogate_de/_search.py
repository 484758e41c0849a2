"""Ask and tell for `SurrogateDE`: the starting design, the pending runs, the end and the answer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crumple import Problem, Sampler, Surrogate
from crumple._checks import as_generator, check_count
from crumple._cube import UnitCube
from crumple._feasible import feasible_cloud, fresh
from crumple._typing import Floats, Seed
from designs._internal import default_sampler, farthest_first, scaled
from optimizers._pareto import front
from optimizers._pending import Pending
from optimizers._search import BaseSearch
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._global_strategy import GlobalStrategy
from optimizers._surrogate_de._local_strategy import LocalStrategy
from optimizers._surrogate_de._modeller import Modeller
from optimizers._surrogate_de._probes import FIRST_RADIUS, probe
from optimizers._surrogate_de._steps import Kind, Step, Stepper
from optimizers._surrogate_de._stopping import long_patience, proven, runs_without_gain
from surrogates._internal import small_problem

_FEWEST_TO_MODEL = 3
_CLOUD = 2000
# Up to the first number of variables, a design over the whole space is cheap. Above the second, Kriging is too
# slow and too hungry for runs. In between, it takes over from a local start at this many runs for each variable.
_FEW_VARIABLES, _MANY_VARIABLES, _KRIGING_FROM = 10, 30, 2
_MOST_LENGTH_SCALES = 300  # variables times responses: with more, Kriging does not take over


class SurrogateSearch(BaseSearch):
    """One run of `SurrogateDE`. All that it knows follows from the runs it is told, so it can resume from them.

    A search with other models overrides `_starting_design`, `_propose`, `_stalled`, `_promises` and `recommended`.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        rng: Seed,
        *,
        sampler: Sampler | None,
        surrogate: Surrogate | None,
        initial: int | None,
        batch: int,
        noisy: bool | None,
        precision: float | None,
    ) -> None:
        super().__init__(problem)
        self._budget, self._sampler, self._initial, self._batch = budget, sampler, initial, batch
        self._precision, self._cube, self._rng = precision, UnitCube(problem.space), as_generator(rng)
        self._X, self._Y = np.empty((0, problem.space.dim)), np.empty((0, len(problem.responses)))
        self._incomplete = np.empty(0, dtype=bool)
        self._runs = runs = Archive(problem, self._cube, self._X, self._Y)
        self._pending = Pending(problem.space)
        self._steps: dict[int, Step] = {}
        self._surrogate = surrogate
        self._many = surrogate is None and self._cube.dim > _MANY_VARIABLES
        self._global = GlobalStrategy(Modeller(runs, surrogate, noisy, sparse=self._many), self._rng)
        self._local: LocalStrategy | None = None
        if surrogate is None and len(problem.objectives) == 1 and np.sum(~self._cube.categorical) > _FEW_VARIABLES:
            self._local = LocalStrategy(Modeller(runs, None, noisy, sparse=True), self._rng)
        self._origin: Floats | None = None  # of a local start
        self._design: list[Floats] | None = None
        self._cloud: Floats | None = None
        self._twinned = False
        self.details["step"] = []

    def ask(self, n: int | None = None) -> Floats:
        """Return at most `n` points to simulate, ``(n, d)``: by default the starting design, and then a batch."""
        if self._design is None:
            self._origin = self._local_origin()
            if self._origin is not None:  # a search restarted with the same seed must not probe the same way again
                self._rng.random(len(self._taken()))
            self._design = list(self._starting_design())
            self.starting_size = len(self._taken()) + len(self._design)
        wanted = (len(self._design) or self._batch) if n is None else check_count("n", n, 0)
        first = len(self._pending)
        with small_problem(0):
            for _ in range(min(wanted, self._budget - len(self._taken()))):
                if (step := self._next()) is None:
                    break
                self._hand_out(self._cube.decode(step.u[None]), step)
        return self._pending.X[first:].copy()

    def expect(self, X: ArrayLike) -> None:
        """Take note of ``(n, d)`` points that are already running; they are told like any other."""
        for x in self.problem.space.points(X):
            self._hand_out(x[None], Step(self._cube.encode(x[None])[0], Kind.DESIGN))

    def tell(self, X: ArrayLike, Y: Any) -> None:
        """Take the responses of ``(n, d)`` points, whether or not they were asked for."""
        before, points = len(self._X), self._record(X, Y, incomplete=False)
        tickets, rows = self._pending.settle(points), {told: row for row, told in enumerate(self._runs.rows.tolist())}
        self._global.skip(earlier := int(np.sum(tickets < 0)))
        if self._local:
            self._local.skip(earlier)
        for told, ticket in enumerate(tickets, before):
            step = self._steps.pop(ticket, None)
            self.details["step"].append(step.kind.value if step else "earlier")
            if step is not None:
                self._strategy.learn(self._runs, step, rows.get(told))

    def tell_incomplete(self, X: ArrayLike, Y: Any) -> None:
        """Take earlier runs in which NaN marks a response that was not simulated; the others train their models."""
        self._record(X, Y, incomplete=True)

    def recommended(self) -> Floats | None:
        """Return the runs that the models think best if responses scatter, else None: the best run will do."""
        runs, modeller, beta = self._runs, self._strategy.modeller, self.problem.beta
        self.details.pop("rerun_probability", None)
        self.feasible, self.finding = True, ""
        if len(runs) < _FEWEST_TO_MODEL or not self._cube.dim or not (runs.violation == 0).any():
            return None
        with small_problem(0):
            modeller.update(runs)
            if not modeller.noisy:
                return None
            rows = front(modeller.runs.F, np.where(runs.violation == 0, modeller.runs.violation, np.inf))
            if runs.G.shape[1] and self._surrogate is None:
                self.details["rerun_probability"] = min(modeller.rerun_probability(row) for row in rows)
        if beta is not None:
            self.feasible = not modeller.runs.violation[rows].any()
            verdict = "the answer reaches" if self.feasible else "no run is shown to reach"
            self.finding = f"{verdict} beta = {beta} against the solver's own scatter"
        return runs.X[rows]

    @property
    def _strategy(self) -> GlobalStrategy | LocalStrategy:
        dim, started_locally = self._cube.dim, self._origin is not None
        too_soon = len(self._runs) < _KRIGING_FROM * dim or dim * self._Y.shape[1] > _MOST_LENGTH_SCALES
        return self._local if self._local and (self._many or (started_locally and too_soon)) else self._global

    def _record(self, X: ArrayLike, Y: Any, incomplete: bool) -> Floats:
        points = self.problem.space.points(X)
        self._X = np.vstack([self._X, points])
        self._Y = np.vstack([self._Y, self.problem._as_matrix(Y, len(points))])
        self._incomplete = np.r_[self._incomplete, np.full(len(points), incomplete)]
        self._runs = Archive(self.problem, self._cube, self._X, self._Y, self._incomplete)
        return points

    def _taken(self) -> Floats:
        return np.vstack([self._X[~self._incomplete], self._pending.X])

    def _hand_out(self, X: Floats, step: Step) -> None:
        self._steps[self._pending.issued] = step
        self._pending.add(X)
        if self.details.pop("runs_saved", None):  # a late result has opened the search again
            self.message = ""

    def _local_origin(self) -> Floats | None:
        """Return where a local start lies: at the best feasible run, the baseline or, for want of both, the middle."""
        runs, cube, baseline = self._runs, self._cube, self.problem.baseline
        if self._local is None:
            return None
        if len(runs) and (runs.violation[runs.order[0]] == 0 or (self._many and baseline is None)):
            return np.asarray(runs.U[runs.order[0]].clip(0, 1))
        if baseline is not None:
            return np.asarray(cube.encode(baseline[None])[0].clip(0, 1))
        return cube.snap(np.full((1, cube.dim), 0.5))[0] if self._many else None

    def _starting_design(self) -> Floats:
        """Return probes around a local start; or the middle of the space, often near nominal, and a sample of it."""
        cube, space, taken = self._cube, self.problem.space, self._taken()
        local = self._origin is not None and self._sampler is None
        size = max(cube.dim // 7, 6) + 1 if local else max(cube.dim + min(self._budget, 200) // 10, 5)
        size = min(self._initial or size, self._budget if self._initial else max(self._budget // 2, _FEWEST_TO_MODEL))
        if cube.size < np.inf and not local:
            size = min(size, len(self._feasible_points()))
        X = taken[:0]
        middle = cube.decode(np.full((1, cube.dim), 0.5) if self._origin is None else self._origin[None])
        if self._sampler is None and not len(taken) and space.contains(middle)[0]:
            X = middle
        existing = np.vstack([taken, X])
        if (count := size - len(existing)) > 0 and local:
            return np.vstack([cube.encode(X), *(self._first_probe() for _ in range(count))])
        if count > 0:
            sampler = self._sampler or default_sampler(space)
            design = sampler.sample(space, count, rng=self._rng, existing=existing if len(existing) else None)
            design = space.points(design, "The sampler's design")
            X = np.vstack([X, design[space.contains(design)]])
        return cube.encode(X)

    def _first_probe(self) -> Floats:
        assert self._origin is not None
        u = probe(self._cube, self._origin, FIRST_RADIUS, self._origin, self._rng)
        return self._rng.choice(self._feasible_points()) if u is None else u

    def _next(self) -> Step | None:
        while self._design:
            u = self._design.pop(0)
            if self._is_fresh(u):
                return Step(u, Kind.DESIGN)
        if len(self._runs) >= _FEWEST_TO_MODEL and self._cube.dim:
            if self._converged():
                self.details["runs_saved"] = saved = self._budget - len(self._taken())
                share = f"{100 * (self._precision or 0):g} %"
                self.message = f"no run promises {share} of the objective, which saves {saved:,} run{'s' * (saved > 1)}"
                return None
            if step := self._propose():
                return step
        elif self._origin is not None and not len(self._runs.failures) and self._is_fresh(u := self._first_probe()):
            return Step(u, Kind.DESIGN)
        return self._gap_filler()

    def _is_fresh(self, u: Floats) -> bool:
        return bool(len(fresh(self._cube.decode(u[None]), self._taken())))

    def _propose(self) -> Step | None:
        """Return the next step by the models; None if they give no new point."""
        strategy, runs, pending = self._strategy, self._runs, self._pending.X
        # With few runs, any function looks noisy.
        if not self._twinned and len(runs) >= (self._cube.dim if self._many else 2 * self._cube.dim + 12):
            if strategy is self._global:
                strategy.modeller.update(runs)
            if strategy.modeller.wants_twin and (twin := Stepper(strategy.modeller, pending, self._rng).twin()):
                self._twinned = True
                return twin
        kinds = [step.kind for step in self._steps.values()]
        return strategy.plan(runs, pending, kinds, self._budget - len(self._taken()), self._budget)

    def _converged(self) -> bool:
        """Return whether the latest runs have gained less than `precision`, and no step promises as much."""
        dim = self._cube.dim
        if self._precision is None or len(self._runs) < dim + 2 * (2 + dim // 3):
            return False
        f = np.where(self._runs.violation == 0, self._runs.F[:, 0], np.inf)
        if np.isinf(best := f.min()):
            return False
        # An objective that tends to zero would never be met to a share of itself.
        gain = self._precision * max(abs(best), 1e-3 * np.median(np.abs(self._runs.F[:, 0] - best)))
        if not self._stalled(runs_without_gain(f, gain), gain) or self._promises(gain):
            return False
        # Detail that a model takes for noise may hold a gain that it cannot promise.
        return bool(self._strategy.modeller.noisy or not self._strategy.modeller.rough)

    def _stalled(self, count: int, gain: float) -> bool:
        """Return whether this many runs without a gain are enough: one is, if the global models are proven."""
        if count >= long_patience(self._cube.dim):
            return True
        if not count or self._strategy is not self._global:
            return False
        self._global.modeller.update(self._runs)
        return proven(self._global.modeller, gain)

    def _promises(self, gain: float) -> bool:
        """Return whether any step promises this gain. It draws on its own seed, so that asking changes no run."""
        strategy = self._strategy
        strategy.modeller.update(self._runs)
        runs = strategy.modeller.runs
        if runs.violation[runs.order[0]] or (
            strategy.modeller.wants_twin and not self._twinned and runs.cube.size == np.inf
        ):
            return True
        return strategy.promises(gain, np.random.default_rng(len(runs)))

    def _gap_filler(self) -> Step | None:
        """Return the feasible point farthest from all runs, or None if every one has been run."""
        cube, taken, U = self._cube, self._taken(), self._feasible_points()
        U = U[fresh(cube.decode(U), taken)]
        if not len(U):
            self.message = "the space is exhausted"
            return None
        best = farthest_first(scaled(cube, cube.decode(U)), 1, scaled(cube, taken))[0] if cube.dim else 0
        return Step(U[best], Kind.DESIGN)

    def _feasible_points(self) -> Floats:
        """Return more feasible points than the budget could run, or all that the space has."""
        if self._cloud is None:
            self._cloud = feasible_cloud(self._cube, max(_CLOUD, self._budget + 1), self._rng)
        return self._cloud
