"""The schedule while variables are many and runs few: probe around the models' optimum, and land inside the limits.

The constants were picked by trial on the tuning problems of the vehicle benchmark.
"""

from typing import NamedTuple

import numpy as np

from crumple._projection import project
from crumple._typing import Floats
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._cone_program import best_step
from optimizers._surrogate_de._exchanges import exchanged
from optimizers._surrogate_de._expansion import QuadraticModel, expand, with_covariances
from optimizers._surrogate_de._infill import whole_box
from optimizers._surrogate_de._margins import CONFIDENCE_SIGMAS, joint_sigmas, widened
from optimizers._surrogate_de._modeller import Modeller
from optimizers._surrogate_de._probes import FIRST_RADIUS, Doubt, probe
from optimizers._surrogate_de._rounding import round_together
from optimizers._surrogate_de._steps import Kind, Step, is_new

_VARIABLES_A_PROBE = 8  # a round has one probe for this many variables
_HALF_LIFE = 2.0  # runs for each variable, in which the probes' radius halves
_SMALLEST_RADIUS = 1e-3
_ABOVE_NOISE = 4.0  # a probe is to change an active response by this many times its noise
_MOVE_LIMIT = 0.55  # times the root of the probes' radius
_CENTRE_SIGMAS = 0.5  # the centre keeps little margin, so that it runs ahead of the descents
_CHANCE, _LAST_CHANCE = 0.6, 0.9  # of meeting every limit: for a descent, and for those that end the budget
_SAFER = 1.5  # each repair takes this many times less risk
_REPAIRS, _NEAR_MISS = 3, 3.0  # a miss is near up to this many times the change that a usual probe makes
_LEASH = 0.5  # of the move limit: the length of step that the objective may ask of a later repair
_EQUALITY_REPAIRS = 3  # more of them, ever shorter, since no margin helps to meet an equality
_MOST_PASSES = 4  # of the cone program for one descent
_FAILURES_IN_A_ROW = 3  # of probes, which put the centre where the solver fails
_DRAWS = 4  # once a run has failed, a probe is the safest of this many
_LEAST_TRUST = 0.1
_RISKIER = 0.4  # the share of its margins that a descent keeps, if with all of them it would gain nothing


class _Optimum(NamedTuple):
    """A solution of the cone program, with the expansion that it was found on."""

    u: Floats
    objective: float
    model: QuadraticModel
    active: int
    prices: Floats


class LocalStrategy:
    """Moves a centre to the models' optimum, round after round.

    Each round probes around the centre, which teaches the models their slopes there. Then a descent
    keeps enough margin to meet all limits at once. One that misses is repaired from where it landed,
    since the models are surest next to a run. One that misses by far sends the centre back to the best run,
    with a smaller trust region. The last runs of the budget are all descents.
    """

    def __init__(self, modeller: Modeller, rng: np.random.Generator) -> None:
        self.modeller, self._rng = modeller, rng
        self._centre: _Optimum | None = None
        self._doubt: Doubt | None = None  # about the slopes at the centre, less what this round's probes will show
        self._landed: Floats | None = None  # the last descent, while the next is to go on from it
        self._turn = self._misses = self._failed_probes = 0  # earlier runs; descents and probes lost in a row
        self._probes = 0  # in this round; -1 if the centre must move first
        self._workers = 1  # the most steps seen under way at once
        self._restart = False  # whether the centre is to go back to the best run
        self._trust = 1.0  # the share of the usual radius and move limit that is in use
        self._near_miss = np.empty(0)  # for each criterion: the most by which the last descent may miss and be repaired
        self._widening = np.ones(0)  # of each inequality's standard deviation, learned from the descents' misses

    def skip(self, count: int) -> None:
        """Move the schedule on by earlier runs, so that a search restarted for every point still takes each step."""
        self._turn += count

    def learn(self, runs: Archive, step: Step, row: int | None) -> None:
        """Take the outcome of a step: its row among the runs, or None if it failed."""
        if step.kind is Kind.PROBE:
            self._failed_probes = self._failed_probes + 1 if row is None else 0
            if self._failed_probes == _FAILURES_IN_A_ROW:
                self._retreat()
                self._failed_probes, self._probes = 0, -1
        if step.kind is not Kind.DESCENT or self._centre is None:
            return
        missed = row is None or bool(runs.violation[row])
        if row is not None:
            self._widening = widened(self._widening, runs.G[row] > 0)
        self._misses = self._misses + 1 if missed else 0
        if row is None:  # one failure may be chance
            self._landed = None
            if self._misses > 1:
                self._retreat()
        elif self._missed_by_far(runs, row):
            self._retreat()
        else:
            self._landed, self._trust = runs.U[row], self._trust if missed else min(1.3 * self._trust, 1)

    def plan(self, told: Archive, pending: Floats, running: list[Kind], left: int, budget: int) -> Step | None:
        """Return the next step, given the pending points, their kinds and the runs `left`; None if none was found."""
        probes = max(told.cube.dim // _VARIABLES_A_PROBE, 2)
        if self._centre is None:
            self._widening = np.ones(told.G.shape[1])
            if self._turn > told.cube.dim // 4:  # a search that is restarted for every batch must still descend
                self._probes = max(probes - (3 - self._turn % 4), 0)
            self._recentre(told)
        self._workers = max(self._workers, len(running) + 1) if Kind.DESIGN not in running else self._workers
        turns_left = left / self._workers
        further = _EQUALITY_REPAIRS * bool(told.H.shape[1])
        ending = turns_left <= 2 + probes // 4 + further
        repair = self._landed is not None and 0 < self._misses <= _REPAIRS + further
        if Kind.DESCENT not in running and (ending or repair or self._probes >= probes):
            self.modeller.update(told)
            if self._restart:
                self._recentre(told)
            risk = (1 - _CHANCE) / _SAFER ** min(self._misses, 3)
            u = self._descent(pending, _LAST_CHANCE if turns_left <= 2 else 1 - risk)
            self._probes, self._landed = -1, None
            if u is not None:
                return Step(u, Kind.DESCENT)
        if self._probes < 0 or self._probes >= 2 * probes:
            self._recentre(told)
            self._probes, self._misses = 0, 0
        self._probes, self._landed = self._probes + 1, None
        return self._probe(told, pending)

    def promises(self, gain: float, rng: np.random.Generator) -> bool:
        """Return whether the models' optimum promises this gain, with no margin and however far trust has shrunk."""
        runs, best = self.modeller.runs, self.modeller.runs.order[0]
        start = runs.U[best].clip(*whole_box(runs.cube)) if self._centre is None else self._centre.u
        forecast = self.modeller.forecast()
        promised = self._optimum(start, 0.0, self._move_limit / self._trust).objective
        return bool(self._best_objective() - promised > gain * forecast.objective_slope(runs.Y[best]))

    @property
    def _radius(self) -> float:
        runs = self.modeller.runs
        usual = FIRST_RADIUS * 0.5 ** (len(runs) / (_HALF_LIFE * runs.cube.dim))
        return float(max(self._trust * usual, _SMALLEST_RADIUS))

    @property
    def _move_limit(self) -> float:
        return float(_MOVE_LIMIT * np.sqrt(self._trust * self._radius))

    def _missed_by_far(self, runs: Archive, row: int) -> bool:
        """Return whether a run broke a limit, or lost to the best run, by more than a near miss."""
        rows = [row, runs.order[0]]
        own, best = self.modeller.forecast().observed(runs.X[rows], runs.Y[rows])[:, : 1 + runs.G.shape[1]]
        allowed = np.r_[np.inf if runs.violation[rows[1]] else best[0], np.maximum(best[1:], 0)]
        return bool((own - allowed > self._near_miss[: len(own)]).any()) and row != rows[1]

    def _retreat(self) -> None:
        self._trust, self._landed, self._restart = max(self._trust / 2, _LEAST_TRUST), None, True

    def _recentre(self, told: Archive) -> None:
        self.modeller.update(told)
        runs, self._doubt = self.modeller.runs, None
        if self._centre is None or self._restart:
            start = runs.U[runs.order[0]].clip(*whole_box(runs.cube))
            self._centre, self._restart = self._optimum(start, _CENTRE_SIGMAS, self._move_limit), False
            if not runs.cube.categorical.any():
                return
        self._centre = self._optimum(self._relabelled(self._centre), _CENTRE_SIGMAS, self._move_limit)

    def _relabelled(self, centre: _Optimum) -> Floats:
        """Return the centre with the one change of a category, if any, that lowers the Lagrangian most."""
        cube = self.modeller.runs.cube
        changes = [(axis, cell) for axis in np.flatnonzero(cube.categorical) for cell in range(cube.counts[axis])]
        if not changes:
            return centre.u
        U = np.tile(centre.u, (len(changes) + 1, 1))
        for u, (axis, cell) in zip(U[1:], changes, strict=True):
            u[axis] = (cell + 0.5) / cube.counts[axis]
        # A label may need other values of the rest, which the projection finds.
        if cube.space.constraints:
            moved, inside = project(cube, U[1:])
            U = np.vstack([U[:1], moved[inside]])
        rows = self.modeller.forecast().residuals(U)[:, centre.model.rows]
        return np.asarray(U[np.argmin(rows @ centre.prices)])

    def _probe(self, told: Archive, pending: Floats) -> Step | None:
        assert self._centre is not None
        model, radius = self._centre.model, self._radius
        if self.modeller.noisy:
            rows = slice(len(model.covariance))
            scatter = self.modeller.forecast().about(model.point).scatter(model.point[None])[0, model.rows[rows]]
            blur = scatter / np.linalg.norm(model.slope[rows], axis=1).clip(1e-100)
            radius = max(radius, min(_ABOVE_NOISE * np.median(blur[blur > 0]) if blur.any() else 0, FIRST_RADIUS))
        doubt = self._doubt = self._doubt or Doubt(model, self._centre.prices)
        for widening in 1.5 ** np.arange(12):
            draws, valid = range(_DRAWS if len(told.failures) else 1), told.U[told.order[0]]
            found = [probe(told.cube, self._centre.u, widening * radius, valid, self._rng, doubt) for _ in draws]
            u = max((u for u in found if u is not None), key=self.modeller.success, default=None)
            if u is not None and is_new(told, pending, u[None])[0]:
                doubt.remove(u - self._centre.u)
                return Step(u, Kind.PROBE)
        return None

    def _descent(self, pending: Floats, chance: float) -> Floats | None:
        """Return a new point that is better than the best run, if any. It meets all limits with this chance.

        Where no such point is left, a riskier one is still worth more than another probe.
        """
        assert self._centre is not None
        runs, best = self.modeller.runs, self._best_objective()
        sigmas = np.maximum(self._widening * joint_sigmas(chance, self._centre.active), _CENTRE_SIGMAS)
        tries = [sigmas, _RISKIER * sigmas]
        if runs.problem.beta is not None:
            tries = [np.full_like(sigmas, 1.3 * CONFIDENCE_SIGMAS)]
        for margins in tries:
            U, inside = project(runs.cube, self._landing(pending, margins)[None])
            forecast = self.modeller.forecast().about(U[0])
            model = expand(forecast, U[0])
            self._near_miss = _NEAR_MISS * self._radius / self._trust * np.linalg.norm(model.slope, axis=1)
            no_way_back = (model.value > self._near_miss / _NEAR_MISS)[forecast.columns.inequalities].any()
            if best < np.inf and no_way_back:
                self._retreat()
                return None
            if inside[0] and model.value[0] < best and is_new(runs, pending, U)[0]:
                return np.asarray(U[0])
        return None

    def _landing(self, pending: Floats, sigmas: Floats) -> Floats:
        """Return the best valid point that keeps `sigmas` from each inequality."""
        assert self._centre is not None
        runs, cube, limit = self.modeller.runs, self.modeller.runs.cube, self._move_limit
        start, limit = (self._centre.u, limit) if self._landed is None else (self._landed, limit / 2)
        limit /= 3 ** min(self._misses, 4) if runs.H.shape[1] else 1
        # A first repair may still gain. Later ones only seek to land, or each would bring new misses of its own.
        leash = _LEASH * limit if self._landed is not None and self._misses > 1 else np.inf
        u = self._optimum(start, sigmas, limit, leash).u
        for shrinking in range(2, _MOST_PASSES + 1):  # until the expansion about the last solution bears it out
            u, _, model, *_ = self._optimum(u, sigmas, limit / shrinking, leash)
            if (model.value[1 : len(model.covariance)] <= model.std(np.zeros(len(model.axes)))[1:]).all():
                break
        if not cube.ordered.any():
            return u
        model = self._expansion(u, limit / 2)
        rounded = round_together(cube, model, margins := _margins(model, sigmas), runs.U)
        better = exchanged(cube, model, margins, rounded)
        return better if is_new(runs, pending, better[None])[0] else rounded

    def _best_objective(self) -> float:
        """Return the best feasible run's objective in the forecast's units; inf if there is none."""
        runs, best = self.modeller.runs, self.modeller.runs.order[:1]
        return (
            np.inf if runs.violation[best[0]] else self.modeller.forecast().observed(runs.X[best], runs.Y[best])[0, 0]
        )

    def _optimum(self, u: Floats, sigmas: Floats | float, limit: float, leash: float = np.inf) -> _Optimum:
        model, (lower, upper) = self._expansion(u, limit), whole_box(self.modeller.runs.cube)
        lower, upper = np.maximum(lower - u, -limit)[model.axes], np.minimum(upper - u, limit)[model.axes]
        margins = _margins(model, np.broadcast_to(sigmas, self.modeller.runs.G.shape[1]))
        step, prices = best_step(model.on_leash(leash), margins, lower, upper)
        values = model.at(step)
        active = np.sum(values[1 : len(margins)] > -(margins[1:] + 1) * model.std(step)[1:])
        return _Optimum(model.moved(step), values[0], model, int(active), prices)

    def _expansion(self, u: Floats, limit: float) -> QuadraticModel:
        forecast = self.modeller.forecast().about(u)
        model = expand(forecast, u).within_reach(2 * limit)
        return with_covariances(model, forecast, include_noise=forecast.problem.beta is None)


def _margins(model: QuadraticModel, sigmas: Floats) -> Floats:
    """Return the standard deviations to add to each uncertain row; the objective's doubt only tempers a step."""
    by_row = np.r_[_CENTRE_SIGMAS, sigmas, _CENTRE_SIGMAS]  # the last is that of the solver's success
    return np.asarray(by_row[model.rows[: len(model.covariance)]])
