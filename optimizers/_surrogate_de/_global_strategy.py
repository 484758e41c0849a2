"""The schedule: which kind of step comes next, and where the trust region lies."""

import numpy as np

from crumple._typing import Bools, Floats, Ints
from optimizers._pareto import front
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._margins import adjusted
from optimizers._surrogate_de._modeller import Modeller
from optimizers._surrogate_de._steps import APART_IN_A_BATCH, Kind, Step, Stepper
from optimizers._surrogate_de._trust_region import TrustRegion

_CYCLE = (Kind.DESCENT, Kind.LOCAL, Kind.DESCENT, Kind.GLOBAL)  # starts again after each descent that improves
_LONGEST_LOCAL_STREAK = 5
_ENDGAME_FROM = 0.8  # of the budget
_ROUGH, _FINE = 1e-4, 1e-8  # the relative gain at which a region has converged: before the endgame, and in it
_RIVAL_SHARE, _ROUGHEST = 0.3, 0.03  # it is left sooner, up to this relative gain, if a global step promises more
_NOISY_RADIUS = 0.1


class GlobalStrategy:
    """Alternates global steps with steps in a trust region.

    A region that has roughly converged moves on to the best run of another basin. In the endgame it
    returns to the best run of all and refines it.
    """

    def __init__(self, modeller: Modeller, rng: np.random.Generator) -> None:
        self.modeller, self._rng = modeller, rng
        self._region: TrustRegion | None = None
        self._local_minima: list[int] = []  # the runs at which a region has converged
        self._best = self._refined = -1  # the best run as last seen; the run at which the endgame converged
        self._global_gain = 0.0  # that the last global step expected
        self._turn = self._streak = self._global_steps = 0
        self._margin_sigmas: Floats | None = None  # with several objectives, where there is no region

    def skip(self, count: int) -> None:
        """Move the schedule on by earlier runs, so that a search restarted for every point still takes each step."""
        self._turn += count
        self._global_steps += count // len(_CYCLE)

    def learn(self, runs: Archive, step: Step, row: int | None) -> None:
        """Take the outcome of a step: its row among the runs, or None if it failed."""
        if step.region is not None:
            step.region.learn(runs, row, step.kind is Kind.DESCENT)
            # A descent that would have been better but for a limit is repaired at once.
            gains = row is not None and (row == step.region.centre or runs.F[row, 0] < runs.F[step.region.centre, 0])
            if step.kind is Kind.DESCENT and gains:
                self._turn = 0
        elif step.kind is Kind.DESCENT and row is not None and self._margin_sigmas is not None:
            self._margin_sigmas = adjusted(self._margin_sigmas, runs.G[row])

    def plan(self, told: Archive, pending: Floats, running: list[Kind], left: int, budget: int) -> Step | None:
        """Return the next step, given the pending points, their kinds and the runs `left`; None if none was found."""
        self.modeller.update(told)
        runs, stepper = self.modeller.runs, Stepper(self.modeller, pending, self._rng)
        if runs.F.shape[1] > 1:
            self._margin_sigmas = np.ones(runs.G.shape[1]) if self._margin_sigmas is None else self._margin_sigmas
            return stepper.pareto(front(runs.F, runs.violation), self._margin_sigmas)
        endgame = budget - left >= _ENDGAME_FROM * budget
        kind = self._next_kind(running, endgame)
        if kind is not Kind.GLOBAL and (region := self._place_region(endgame)):
            if not region.collapsed and (step := stepper.within(region, kind, self._least_gain(region, endgame))):
                return step
            to_pending = np.abs(runs.cube.encode(pending) - runs.U[region.centre]).max(axis=1)
            in_the_way = (to_pending < 2 * APART_IN_A_BATCH).any()
            if Kind.DESCENT not in running and Kind.LOCAL not in running and not in_the_way:
                self._local_minima.append(region.centre)
                self._region, self._refined = None, region.centre if endgame else -1
        self._streak = 0
        self._global_steps += 1
        step = stepper.along_axes() if self._global_steps % 2 == 0 else stepper.anywhere()
        self._global_gain = step.gain if step else 0.0
        return step

    def promises(self, gain: float, rng: np.random.Generator) -> bool:
        """Return whether a local or a global step promises this gain in the objective."""
        return Stepper(self.modeller, self.modeller.runs.X[:0], rng).promises(gain)

    def _next_kind(self, running: list[Kind], endgame: bool) -> Kind:
        kind = Kind.GLOBAL if self._streak >= _LONGEST_LOCAL_STREAK else _CYCLE[self._turn % len(_CYCLE)]
        self._turn += 1
        self._streak += 1
        if self.modeller.noisy:  # a descent would rerun almost the same design; only limits make that worthwhile
            if kind is Kind.DESCENT and (self._turn % 2 or self._streak > 1 or not self.modeller.runs.problem.limits):
                return Kind.GLOBAL
        elif endgame and kind is Kind.GLOBAL:
            kind = Kind.DESCENT
        return Kind.LOCAL if kind is Kind.DESCENT and kind in running else kind

    def _place_region(self, endgame: bool) -> TrustRegion | None:
        runs, region = self.modeller.runs, self._region
        best, last_best = int(runs.order[0]), self._best
        self._best = best
        if self.modeller.noisy:
            region = region or TrustRegion(runs, best)
            region.centre, region.radius = best, max(region.radius, _NOISY_RADIUS)
        elif endgame and best == self._refined:
            region = None
        elif endgame or (best != last_best and not self._near_a_minimum(np.array([best]), 1e-3)[0]):
            if region is None or np.abs(runs.U[best] - runs.U[region.centre]).max() > 2 * region.radius:
                region = TrustRegion(runs, best)
            region.centre = best
        elif region is None:
            rows = runs.order[: len(runs) * 3 // 4]
            rows = rows[(runs.violation[rows] == 0) & ~self._near_a_minimum(rows, 0.05) & ~self._in_known_basin(rows)]
            region = TrustRegion(runs, int(rows[0])) if len(rows) else None
        self._region = region
        return region

    def _near_a_minimum(self, rows: Ints, distance: float) -> Bools:
        U = self.modeller.runs.U
        return np.asarray((np.abs(U[rows, None] - U[self._local_minima]).max(axis=2) < distance).any(axis=1))

    def _in_known_basin(self, rows: Ints) -> Bools:
        """Return from which runs the models see no ridge on the straight way to a local minimum."""
        runs = self.modeller.runs
        forecast = self.modeller.forecast()
        own, inside = forecast.observed(runs.X[rows], runs.Y[rows])[:, 0], np.zeros(len(rows), dtype=bool)
        shares = np.linspace(0.1, 0.8, 5)[:, None, None]
        for minimum in (
            self._local_minima[:5] + self._local_minima[5:][-5:]
        ):  # the first are the deepest; the rest bound the cost
            path = runs.U[rows] + shares * (runs.U[minimum] - runs.U[rows])
            inside |= forecast.mean(np.concatenate(path))[:, 0].reshape(len(shares), -1).max(axis=0) <= own
        return inside

    def _least_gain(self, region: TrustRegion, endgame: bool) -> float:
        """Return the gain in the objective below which the region has converged."""
        runs = self.modeller.runs
        f, best = runs.F[:, 0], runs.F[runs.order[0], 0]
        spread = np.quantile(np.abs(f - best), 0.9)
        size = min(spread, max(abs(best), 1e-3 * spread))
        rough = np.clip(_RIVAL_SHARE * self._global_gain, _ROUGH * size, _ROUGHEST * size)
        return float(max(_FINE * size if endgame else rough, 0.01 * (f[region.centre] - best)))
