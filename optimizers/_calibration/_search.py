"""`SurrogateDE` for a problem with targets: the same ask and tell, on a model of the residuals."""

from typing import Any

import numpy as np

from crumple._projection import project
from crumple._typing import Floats
from optimizers._calibration._misfits import Misfits
from optimizers._calibration._valley import Proposal, Valley
from optimizers._refitting import fit_success
from optimizers._surrogate_de._search import SurrogateSearch
from optimizers._surrogate_de._steps import Kind, Step

_FIRST_STEP = 0.15  # of each range; 0.1 and 0.2 did equally well in trials
_APART = 0.12  # of each range, in root mean square: runs so far apart may lie in different valleys
_SETTLED = 1e-3  # a valley whose next step promises less than this share of its mismatch has been descended
_ROUGHLY_SETTLED = 0.03  # the same while the misfit is more than noise, so that another valley may be deeper
_WITHIN_SCATTER = 0.2  # and the same, for two runs in three, if the solver scatters
_CROWDED = 0.02  # a run so near to a better one adds nothing to the model of the whole space
_ENDGAME = 0.85  # of the budget
_MOST_VALLEYS = 3  # looked into for one proposal
_MOST_GLOBAL = 150  # runs in the model of the whole space
_GLOBAL_CANDIDATES = 300


class CalibrationSearch(SurrogateSearch):
    """Descends the best run's valley. Once that promises little, it tries others and surveys the best one's floor."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._local, self._told = None, -1
        self._descended: set[bytes] = set()

    def recommended(self) -> None:
        """Return None: the run with the least mismatch is the answer."""

    def _starting_design(self) -> Floats:
        """Return the best run, the baseline or the middle of the space, and a step from it along each axis."""
        cube, taken = self._cube, self._taken()
        if self._sampler is not None or self._initial is not None or not cube.dim:
            return super()._starting_design()
        if len(taken) > cube.dim:
            return np.empty((0, cube.dim))
        self._update()
        known = np.vstack([self._misfits.X[:1], self._pending.X[self.problem.is_baseline(self._pending.X)]])
        centre = cube.snap(cube.encode(known[:1]) if len(known) else np.full((1, cube.dim), 0.5))
        inwards = np.where(
            np.abs(centre[0] - 0.5) > 0.25, np.sign(0.5 - centre[0]), self._rng.choice([-1, 1], cube.dim)
        )
        steps = inwards * np.maximum(_FIRST_STEP, 1 / np.where(cube.counts, cube.counts, np.inf))
        U = centre + np.diag(np.where(np.abs(centre[0] + steps - 0.5) < 0.5, steps, -steps))
        U, inside = project(cube, np.vstack([centre, U]))
        return np.asarray(U[inside][[self._is_fresh(u) for u in U[inside]]])

    def _propose(self) -> Step | None:
        runs, pending, count = self._update(), self._pending.X, len(self._taken())
        if len(runs) < 2 or not len(runs.columns):  # there is nothing to model yet
            return None
        best = self._valley(0)
        local = best.refining(pending, self._rng)
        polishing = runs.at_noise or count >= _ENDGAME * self._budget
        least = _SETTLED if polishing else _ROUGHLY_SETTLED
        if best.scatters and runs.at_noise and count % 3:  # small steps would measure only the scatter
            least = _WITHIN_SCATTER
        if local and local.gain >= least:
            return Step(local.u, Kind.DESCENT)
        if (count % 4 == 0) != polishing and (survey := best.surveying(pending, self._rng)):
            return Step(survey.u, Kind.LOCAL)
        if (found := self._anywhere(self._rng)) and found.gain >= _SETTLED:
            return Step(found.u, Kind.GLOBAL)
        return Step(found.u, Kind.DESCENT) if (found := self._in_another_valley()) else None

    def _converged(self) -> bool:
        """Return whether the fit is as good as `precision` asks, with enough runs about it for the intervals."""
        if self._precision is None or len(runs := self._update()) < 3 * self._cube.dim + 3 or not runs.feasible[0]:
            return False
        exact = np.square(runs.R[0]).sum() < self._precision**4  # a perfect fit always promises a share of what is left
        return bool(exact) or (len(runs.columns) > 0 and super()._converged())

    def _stalled(self, count: int, gain: float) -> bool:
        return count >= 2 + self._cube.dim // 3

    def _promises(self, gain: float) -> bool:
        runs, rng = self._update(), np.random.default_rng(len(self._X))
        if not runs.at_noise and len(runs) < 8 * self._cube.dim:  # another valley may be deeper
            return True
        proposals = self._valley(0).refining(self._X[:0], rng), self._anywhere(rng)
        return any(found and found.gain > (self._precision or 0) for found in proposals)

    def _update(self) -> Misfits:
        """Return the runs; if there are new ones, the models are dropped."""
        if self._told != len(self._X):
            complete = ~self._incomplete
            self._told, self._valleys = len(self._X), dict[int | None, Valley]()
            self._misfits = runs = Misfits(self.problem, self._cube, self._X[complete], self._Y[complete])
            self._success = None
            if len(runs) and len(runs.failures):
                Z = np.vstack([runs.Z[:_MOST_GLOBAL], runs.failures])
                failed = np.arange(len(Z)) >= len(Z) - len(runs.failures)
                self._success = fit_success(Z, failed, trend="constant", robust=False, room=0.2)
        return self._misfits

    def _valley(self, row: int | None) -> Valley:
        """Return the models about a run or, for None, those of the whole space."""
        if row not in self._valleys:
            runs = self._misfits
            if row is None and len(rows := runs.apart(_CROWDED)[:_MOST_GLOBAL]) > self._cube.dim:
                self._valleys[row] = Valley(runs, rows, runs.model(rows), self._success)
            else:
                self._valleys[row] = Valley(runs, *runs.local_model(row or 0), self._success)
        return self._valleys[row]

    def _anywhere(self, rng: np.random.Generator) -> Proposal | None:
        U = rng.permutation(self._feasible_points())[:_GLOBAL_CANDIDATES]
        return self._valley(None).exploring(U, self._pending.X, rng)

    def _in_another_valley(self) -> Proposal | None:
        """Return a step down from the best run that is far from all better ones, and whose valley leads to none."""
        runs, distance = self._misfits, _APART * np.sqrt(self._cube.dim)
        rows = [row for row in runs.apart(distance)[1:] if runs.X[row].tobytes() not in self._descended]
        for row in rows[:_MOST_VALLEYS]:
            valley = self._valley(row)
            if np.linalg.norm(runs.Z[:row] - valley.minima[-1], axis=1).min() > distance:
                found = valley.refining(self._pending.X, self._rng)
                if found and found.gain >= _ROUGHLY_SETTLED:
                    return found
            if not len(self._pending):
                self._descended.add(runs.X[row].tobytes())
        return None
