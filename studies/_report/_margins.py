"""A design's margin on each limit, and what relaxing an active limit would gain."""

from collections.abc import Callable
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linprog

from crumple import Assessment, Problem
from crumple._constraints import Clause
from crumple._cube import UnitCube
from crumple._expressions import compared, is_text, limit_side
from crumple._typing import Floats

ACTIVE = 0.01  # a margin below this share of its limit shapes the design

_ACTIVE_SPREAD = 0.1  # the same for a limit of 0, as a share of the margin's standard deviation over the runs
_STEP = 1e-3  # of a variable's range, for the models' slopes
_MOVE_LIMIT = 0.2  # of a variable's range, over which those slopes are believed
_UNCONVERGED = 0.25  # of what the same moves would gain with no limit in the way


class LimitMargin(NamedTuple):
    """How one design stands to a limit or a constraint. A comparison of labels has NaN for `value` and `limit`."""

    clause: Clause
    state: Literal["broken", "active", "met"]
    value: float
    limit: float
    margin: float
    size: float  # what counts as large for this margin

    @property
    def room(self) -> float:
        """The amount by which the limit is relaxed, to tell what that would gain."""
        return ACTIVE * self.size if self.limit else float(f"{ACTIVE * self.size:.1g}")

    @property
    def share(self) -> float:
        """The margin as a share of the limit, where that has a meaning."""
        return self.margin / abs(self.limit) if self.limit and not self.clause.is_equality else np.nan


def margins(problem: Problem, X: Floats, Y: Floats, row: int) -> list[LimitMargin]:
    """Return the margins of one of the runs on the limits and constraints, from the tightest on."""
    space = problem.space
    columns = space.columns(X) | dict(zip(problem.responses, Y.T, strict=True))
    clauses = [*problem._clauses, *(part for part in space._parts if isinstance(part, Clause))]
    found = [_margin(clause, columns, row, len(X), space.tolerance) for clause in clauses]
    order = {"broken": 0, "active": 1, "met": 2}
    return sorted(found, key=lambda each: (order[each.state], np.nan_to_num(each.margin / each.size, nan=np.inf)))


def relaxation_gains(
    problem: Problem, x: Floats, found: list[LimitMargin], predict: Callable[[Floats], Assessment]
) -> dict[Clause, float]:
    """Return the gain in the objective if each active limit alone were given its `room`.

    The problem is linearized at the design with the metamodels' slopes, and solved within move limits with and
    without that room. The result is empty if the linear problem gains much as it stands: the search has not converged.
    """
    space, cube = problem.space, UnitCube(problem.space)
    axes = np.flatnonzero(~cube.categorical & space.active(x[None])[0, cube.free])
    found = [each for each in found if np.isfinite(each.margin)]
    if not len(axes) or not any(each.state == "active" for each in found):
        return {}
    (u,), unit = cube.encode(x[None]), np.eye(cube.dim)[axes]
    low, high = cube.snap(np.outer([0.0, 1.0], np.ones(cube.dim)))
    ahead, behind = np.minimum(u + _STEP * unit, high), np.maximum(u - _STEP * unit, low)
    points = cube.decode(np.vstack([ahead, behind]), relaxed=True)
    runs, columns = predict(points), space.columns(points)
    known = dict(zip(problem._clauses, np.hstack([runs.G, runs.H]).T, strict=True))
    residuals = [known[c] if c in known else c.residual(columns, space.tolerance) for c, *_ in found]
    values = np.array(np.broadcast_arrays(runs.F[:, 0], *residuals))
    slopes = (values[:, : len(axes)] - values[:, len(axes) :]) / ((ahead - behind) * unit).sum(axis=1)
    if not np.isfinite(slopes).all() or not (steepness := np.abs(slopes[0]).sum()):
        return {}
    equal = np.array([each.clause.is_equality for each in found])
    sizes, slack = np.array([(each.size, each.margin) for each in found])[~equal].T
    moves = np.column_stack([low - u, high - u])[axes].clip(-_MOVE_LIMIT, _MOVE_LIMIT)
    inequalities, equalities = slopes[1:][~equal] / sizes[:, None], slopes[1:][equal]

    def gain(room: Floats) -> float:
        best = linprog(
            slopes[0] / steepness, inequalities, (slack + room) / sizes, equalities, 0 * equalities[:, 0], moves
        )
        return float(-best.fun * steepness) if best.success else np.nan

    if not (as_it_stands := gain(0 * slack)) <= _UNCONVERGED * steepness * _MOVE_LIMIT:
        return {}
    limits = zip(compress(found, ~equal), np.eye(len(slack)), strict=True)
    return {each.clause: gain(each.room * alone) - as_it_stands for each, alone in limits if each.state == "active"}


def _margin(clause: Clause, columns: dict[str, Floats], row: int, n: int, tolerance: float) -> LimitMargin:
    residuals = np.broadcast_to(clause.residual(columns, tolerance), n)
    margin = float(tolerance - abs(residuals[row]) if clause.is_equality else -residuals[row])
    with np.errstate(all="ignore"):
        sides = compared(clause.tree, columns) if clause.tree.kind == "compare" else None
    if sides is None or is_text(sides[0]) or clause.tree.value == "!=":
        return LimitMargin(clause, "met" if margin >= 0 else "broken", *[np.nan] * 4)
    value, limit = (float(np.broadcast_to(side, n)[row]) for side in sides)
    if limit_side(clause.tree) == 0:
        value, limit = limit, value
    size = abs(limit) or float(residuals[np.isfinite(residuals)].std()) * _ACTIVE_SPREAD / ACTIVE or 1.0
    active = margin < ACTIVE * size and not clause.is_equality
    return LimitMargin(
        clause, "broken" if not margin >= 0 else "active" if active else "met", value, limit, margin, size
    )
