"""The best step on an expansion, when each row must keep some standard deviations in hand.

With each row's value v, slope g, curvature h, covariance C and margin k, it solves

    minimize r_0(s) + penalty Σ t_i   subject to   r_i(s) <= t_i,   t_i >= 0,   s in a box,
    where r(s) = v + g·s + h·s² / 2 + k sqrt([1, s] C [1, s])

The square root makes a step bold in directions that the runs have explored and careful in the others. It is
a second-order cone, which neither HiGHS nor SLSQP handles at speed, so this is a primal-dual interior-point
method (Nocedal and Wright, Numerical Optimization, 2006, chapter 19). Where the box holds no feasible point,
t makes the problem one of least violation.
"""

import numpy as np
from scipy.linalg import lapack

from crumple._typing import Floats
from optimizers._surrogate_de._expansion import PENALTY, QuadraticModel

_ITERATIONS = 16
_CENTRING, _TO_BOUNDARY = 0.25, 0.98


def best_step(model: QuadraticModel, sigmas: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the step and the multiplier of each row; the first rows, which have covariances, keep `sigmas`."""
    scale = np.maximum(np.linalg.norm(model.slope, axis=1), 1e-9 * np.abs(model.value) + 1e-100)
    v, g, h = model.value / scale, model.slope / scale[:, None], model.curvature / scale[:, None]
    C, unsure, d = model.covariance, slice(len(sigmas)), len(lower)
    k = sigmas / scale[unsure]
    s = np.clip(0, lower + 0.05 * (upper - lower), upper - 0.05 * (upper - lower))
    # The slacks of the lower bounds, upper bounds, rows and of t >= 0, and their duals.
    parts, barrier = np.cumsum([d, d, len(v) - 1]), 0.3 * np.mean(upper - lower) / np.sqrt(d)
    dual = np.r_[barrier / (s - lower), barrier / (upper - s), np.repeat([0.3, PENALTY - 0.3], len(v) - 1)]
    slack = barrier / dual
    for _ in range(_ITERATIONS):
        point = np.r_[1, s]
        spread = (C.reshape(-1, d + 1) @ point).reshape(-1, d + 1)
        std = np.sqrt(np.maximum(spread @ point, 1e-24 * scale[unsure] ** 2))
        r, J = v + (g + h * s / 2) @ s, g + h * s
        r[unsure] += k * std
        J[unsure] += (k / std)[:, None] * spread[:, 1:]
        barrier = _CENTRING * (dual @ slack) / len(dual)
        (below, above, y, t), (pull_up, pull_down, price, rest) = np.split(slack, parts), np.split(dual, parts)
        stiffness, excess = 1 / (y / price + t / rest), r[1:] + barrier / price - barrier / rest
        weights = np.r_[1, price]
        # The Hessian is made to lie above the true one, so that no line search is needed.
        H = np.tensordot(weights[unsure] * k / std, C, 1)[1:, 1:] + (J[1:].T * stiffness) @ J[1:]
        H.flat[:: d + 1] += np.abs(weights @ h) + pull_up / below + pull_down / above
        gradient = J[0] + (price + stiffness * excess) @ J[1:] - barrier / below + barrier / above
        _, move, failed = lapack.dposv(H, -gradient)
        if failed or not np.isfinite(move).all():
            break
        rise = stiffness * (J[1:] @ move + excess)
        to_slack = np.r_[move, -move, (barrier - y * rise) / price - y, (barrier + t * rise) / rest - t]
        to_dual = (barrier - dual * to_slack) / slack - dual
        length = _TO_BOUNDARY / max(_TO_BOUNDARY, (-to_slack / slack).max())
        s, slack = s + length * move, slack + length * to_slack
        dual = dual + to_dual * _TO_BOUNDARY / max(_TO_BOUNDARY, (-to_dual / dual).max())
    return s, np.r_[1, np.split(dual, parts)[2]] * scale[0] / scale
