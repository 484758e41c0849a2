"""The kinds of step, each of which turns the models into one new point."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from crumple._projection import project
from crumple._typing import Bools, Floats, Ints
from designs._internal import gaps, scaled
from optimizers._surrogate_de._acquisition import Acquisition
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._descent import descend
from optimizers._surrogate_de._infill import Box, box_around, evolve, scattered
from optimizers._surrogate_de._margins import CONFIDENCE_SIGMAS
from optimizers._surrogate_de._modeller import TWIN_DISTANCE, Modeller
from optimizers._surrogate_de._trust_region import TrustRegion

_SAME_POINT = 1e-6  # distances in the cube
_SAME_PLACE = 1e-3
APART_IN_A_BATCH = 0.03  # runs that are under way together differ by this share of some variable's range
_REPAIR_CHANCE = 0.7  # of meeting every limit, after a descent that did not
_OTHER_VALLEY = 0.05
_FAR_BEHIND = 6.0  # in log expected improvement
_AXIS_POINTS = 24
_FAILURE_SIGMAS = 0.5
# Where a response spans decades, a long tail inflates the expected gain, so a step with less than this chance
# promises nothing. Under scatter, the models' chances are too rough to end a search on.
_LONG_SHOT = 0.05


class Kind(Enum):
    """Why a run was made."""

    DESIGN = "design"
    GLOBAL = "global"
    AXIAL = "axial"
    LOCAL = "local"
    DESCENT = "descent"
    TWIN = "twin"
    PROBE = "probe"


class Step(NamedTuple):
    """A point of the cube to run, the region that chose it, if one did, and what a global step expects to gain."""

    u: Floats
    kind: Kind
    region: TrustRegion | None = None
    gain: float = 0.0


def is_new(runs: Archive, pending: Floats, U: Floats, apart: float = _SAME_POINT) -> Bools:
    """Return which points lie `apart` from every run, and are no near-twin of a `pending` one."""
    Z = scaled(runs.cube, runs.cube.decode(U))
    to_pending = cdist(Z, scaled(runs.cube, pending), "chebyshev").min(axis=1, initial=np.inf)
    return np.asarray((gaps(Z, runs.taken) > apart**2) & (to_pending >= max(apart, APART_IN_A_BATCH)))


class Stepper:
    """Makes steps from the modeller's present runs and the `pending` points. A step is None if it finds nothing."""

    def __init__(self, modeller: Modeller, pending: Floats, rng: np.random.Generator) -> None:
        self._modeller, self._pending, self._rng = modeller, pending, rng
        self._runs = runs = modeller.runs
        self._cube = runs.cube
        self._whole = Box(np.zeros(runs.cube.dim), np.ones(runs.cube.dim))

    def twin(self) -> Step | None:
        """Return a design that is almost the best run's."""
        steps = self._rng.standard_normal((8, self._cube.dim)) * (self._cube.counts == 0)
        steps *= TWIN_DISTANCE / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9)
        U, inside = project(self._cube, self._runs.U[self._runs.order[0]] + steps)
        U = U[inside & self._is_new(U)]
        return Step(U[0], Kind.TWIN) if len(U) else None

    def anywhere(self) -> Step | None:
        """Return the point of the whole space with the highest expected improvement."""
        runs = self._runs
        acquisition = self._acquisition(runs.order[:1])
        u, value = self._evolve(acquisition, self._whole, runs.order[:5])
        if u is None:
            return None
        polished = self._descend(acquisition, self._whole, u, np.ones(runs.G.shape[1]), _SAME_PLACE)
        gain = np.exp(value) / acquisition.forecast.objective_slope(runs.Y[runs.order[0]]) * len(acquisition.best[:1])
        u = polished if polished is not None and acquisition(polished[None])[0] > value else u
        return Step(u, Kind.GLOBAL, gain=float(gain))

    def along_axes(self) -> Step | None:
        """Return the most promising change of one variable of the best run, unless it is far behind `anywhere`.

        Expected improvement alone spends its runs in the corners of the space, and is slow to try
        the other valleys of a single variable.
        """
        best, dim, rival = self._runs.order[:1], self._cube.dim, self.anywhere()
        U = np.tile(self._runs.U[best].clip(0, 1), (_AXIS_POINTS * dim, 1))
        U[np.arange(len(U)), np.arange(len(U)) % dim] = self._rng.random(len(U))
        U = self._cube.snap(U)
        U = U[(self._cube.violation(U) == 0) & self._is_new(U, _OTHER_VALLEY)]
        if rival is None or not len(U):
            return rival
        values = self._acquisition(best)(np.vstack([U, rival.u]))
        axial = rival._replace(u=U[values[:-1].argmax()], kind=Kind.AXIAL)
        return axial if values[:-1].max() > values[-1] - _FAR_BEHIND else rival

    def promises(self, gain: float) -> bool:
        """Return whether a descent from the best run, or a global step, promises this gain in the objective."""
        runs, acquisition = self._runs, self._acquisition(self._runs.order[:1])
        best, forecast = runs.order[0], acquisition.forecast
        gain *= forecast.objective_slope(runs.Y[best])
        # It keeps no margin: where the models are unsure, a margin would hide the gain that they have yet to earn.
        u = self._descend(
            acquisition, box_around(self._cube, runs.U[best], 0.1), runs.U[best], np.zeros(runs.G.shape[1])
        )
        if u is not None and acquisition.best.min() - forecast.mean(u[None])[0, 0] > gain:
            return True
        u, value = self._evolve(acquisition, self._whole, runs.order[:5])
        if u is None or np.exp(value) <= gain:
            return False
        return bool(self._modeller.noisy) or acquisition.chance(u, gain) > _LONG_SHOT

    def pareto(self, front: Ints, margin_sigmas: Floats) -> Step | None:
        """Return the point that adds most to the `front`, moved on until no objective can improve at no cost."""
        acquisition = self._acquisition(front)
        u, value = self._evolve(acquisition, self._whole, front)
        if u is None:
            return None
        polished = self._descend(acquisition, self._whole, u, margin_sigmas)
        if polished is not None and acquisition(polished[None])[0] > value - np.log(2):
            return Step(polished, Kind.DESCENT)
        return Step(u, Kind.GLOBAL)

    def within(self, region: TrustRegion, kind: Kind, least_gain: float) -> Step | None:
        """Return a step of this kind in the region, else of the other; None if neither promises `least_gain`."""
        runs, centre = self._runs, region.centre
        acquisition = self._acquisition([centre], centre)
        box = box_around(self._cube, runs.U[centre], region.radius)
        least_gain *= acquisition.forecast.objective_slope(runs.Y[centre])
        for attempt in (kind, Kind.LOCAL if kind is Kind.DESCENT else Kind.DESCENT):
            u, gain = (self._downhill if attempt is Kind.DESCENT else self._most_promising)(acquisition, box, region)
            if u is not None and (gain > least_gain or not len(acquisition.best)):
                return Step(u, attempt, region)
        return None

    def _downhill(self, acquisition: Acquisition, box: Box, region: TrustRegion) -> tuple[Floats | None, float]:
        """Return the best point by the models' means, and its predicted gain."""
        u = self._descend(
            acquisition,
            box,
            self._runs.U[region.centre],
            region.margin_sigmas,
            chance=_REPAIR_CHANCE * region.missed_a_limit,
        )
        if u is None:
            return None, 0.0
        return u, acquisition.best.min(initial=np.inf) - acquisition.forecast.mean(u[None])[0, 0]

    def _most_promising(self, acquisition: Acquisition, box: Box, region: TrustRegion) -> tuple[Floats | None, float]:
        """Return the point with the highest expected improvement, and that improvement."""
        u, value = self._evolve(acquisition, box, [region.centre])
        if u is not None and self._cube.counts.any():  # a descent from the centre never changes a category
            polished = self._descend(acquisition, box, u, region.margin_sigmas)
            if polished is not None and (higher := acquisition(polished[None])[0]) > value:
                u, value = polished, higher
        return u, float(np.exp(value))

    def _acquisition(self, rows: Sequence[int] | Ints, centre: int | None = None) -> Acquisition:
        """Return the acquisition that must improve on the feasible ones of `rows`, and on what is pending."""
        runs, forecast = self._runs, self._modeller.forecast(self._pending, centre)
        objectives, inequalities, equalities = forecast.columns
        F = forecast.observed(runs.X, runs.Y)[:, objectives]
        best = F[rows][runs.violation[rows] == 0]
        if len(self._pending):
            promised = forecast.mean(self._cube.encode(self._pending))
            feasible = (promised[:, inequalities] <= 0).all(axis=1)
            feasible &= (np.abs(promised[:, equalities]) <= runs.problem.space.tolerance).all(axis=1)
            if centre is not None and centre != runs.order[0]:  # another basin's promise says nothing of this one
                feasible &= promised[:, 0] > F[runs.order[0], 0]
            best = np.vstack([best, promised[feasible, objectives]])
        return Acquisition(forecast, best, np.ptp(F, axis=0))

    def _evolve(self, acquisition: Acquisition, box: Box, good: Sequence[int] | Ints) -> tuple[Floats | None, float]:
        def value(U: Floats) -> Floats:
            return np.where(self._is_new(U), acquisition(U), -np.inf)

        return evolve(value, self._cube, box, scattered(box, self._runs.U[good], self._rng), self._rng)

    def _descend(
        self,
        acquisition: Acquisition,
        box: Box,
        start: Floats,
        margin_sigmas: Floats,
        apart: float = _SAME_POINT,
        chance: float = 0.0,
    ) -> Floats | None:
        if len(self._runs.failures):
            margin_sigmas = np.append(margin_sigmas, _FAILURE_SIGMAS)
        if self._runs.problem.beta is not None:  # a run that keeps less than this can never be the answer
            margin_sigmas, chance = np.full(len(margin_sigmas), 1.1 * CONFIDENCE_SIGMAS), 0.0
        taken = np.vstack([self._runs.U, self._cube.encode(np.vstack([self._runs.failures, self._pending]))])
        u = descend(acquisition.forecast, box, start, margin_sigmas, acquisition.spans, chance, taken)
        return u if u is not None and self._is_new(u[None], apart)[0] else None

    def _is_new(self, U: Floats, apart: float = _SAME_POINT) -> Bools:
        return is_new(self._runs, self._pending, U, apart)
