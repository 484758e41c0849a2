"""Uniform points of the ToPDE paper's domains, drawn without any of the samplers' code.

Each is drawn by rejection: from the box, from a smaller region that is known to hold the domain, or
along a parametrisation. Curves and surfaces are uniform in length and area of the scaled box.
"""

from collections.abc import Callable

import numpy as np

from benchmarks._common import cached
from crumple import Space
from crumple._typing import Floats
from crumple.problems import domain

_BATCH = 100_000


def uniform_points(name: str, n: int) -> Floats:
    """Return `n` independent uniform points of a domain, always the same."""
    return np.array(cached(("designs", "points", name, n), lambda: draw(name, n, np.random.default_rng(2017))))


def draw(name: str, n: int, rng: np.random.Generator) -> Floats:
    space, propose = domain(name), _PROPOSALS.get(name, _box)
    found = np.empty((0, space.dim))
    while len(found) < n:
        X = propose(space, rng)
        found = np.vstack([found, X[space.contains(X)]])
    return found[:n]


def _box(space: Space, rng: np.random.Generator) -> Floats:
    return rng.uniform(space.lower, space.upper, (_BATCH, space.dim))


def _crash_box(space: Space, rng: np.random.Generator) -> Floats:
    """Draw rising thicknesses, transitions within their slopes, and flat zones that share the remaining length."""
    t = np.sort(rng.uniform(0.8, 2.5, (_BATCH, 5)))
    rise = np.diff(t)
    transitions = rise * rng.uniform(10, 30, rise.shape)
    spare = 170 - transitions.sum(axis=1, keepdims=True)
    X = np.hstack([np.empty((_BATCH, 9)), t])
    X[:, 1:9:2], X[:, 0:9:2] = transitions, 1 + spare * rng.dirichlet(np.ones(5), _BATCH)
    # The volume that a draw stands for, over its greatest value, which four equal rises of 0.425 bound.
    weight = rise.prod(axis=1) * spare[:, 0] ** 4 / (0.425 * (170 - 17)) ** 4
    return X[rng.random(_BATCH) < weight]


def _g05(space: Space, rng: np.random.Generator) -> Floats:
    """Solve the third equality for x3 at each x4, on both branches; the other two then give x1 and x2."""
    x4 = np.linspace(-0.55, 0.55, 2_000_001)
    sine = -1.2948 - np.sin(x4 - 0.25)
    x4, sine = x4[np.abs(sine) <= 1], sine[np.abs(sine) <= 1]
    x3 = x4 - 0.25 - np.arcsin(sine)  # the other branch lies beyond the bounds
    x1 = 1000 * (np.sin(-x3 - 0.25) + np.sin(-x4 - 0.25)) + 894.8
    x2 = 1000 * (np.sin(x3 - 0.25) + np.sin(x3 - x4 - 0.25)) + 894.8
    return _along(space, np.column_stack([x1, x2, x3, x4]), rng)


def _g18(space: Space, rng: np.random.Generator) -> Floats:
    """Draw four points of the plane from the half discs that the constraints with x9 confine them to."""
    radius, angle = np.sqrt(rng.random((4, _BATCH))), rng.uniform(-np.pi, np.pi, (4, _BATCH))
    (x1, x3, x5, x7), (x2, x4, x6, x8) = radius * np.cos(angle), radius * np.sin(angle)
    x9 = rng.random(_BATCH)
    return np.column_stack([x1, x2 + x9, np.abs(x3), x4, -np.abs(x5), x6, x7, x8 + x9, x9])


def _g21(space: Space, rng: np.random.Generator) -> Floats:
    """Follow the curve that x4 fixes, with x1 free. The flat sheets at x4 = 100 and 300 are left out."""
    x4 = np.linspace(100, 300, 200_001)
    x5, x6, x7 = np.log(900 - x4), np.log(x4 + 300), np.log(700 - 2 * x4)
    X = _along(space, np.column_stack([0 * x4, 155.365 - 25 * x7, 25 * (x5 - x6), x4, x5, x6, x7]), rng)
    X[:, 0] = rng.uniform(0, 1000, _BATCH)
    return X


def _along(space: Space, curve: Floats, rng: np.random.Generator) -> Floats:
    lengths = np.linalg.norm(np.diff(curve, axis=0) / (space.upper - space.lower), axis=1)
    return curve[rng.choice(len(lengths), _BATCH, p=lengths / lengths.sum())]


_PROPOSALS: dict[str, Callable[[Space, np.random.Generator], Floats]] = {
    "crash-box": _crash_box,
    "g05": _g05,
    "g18": _g18,
    "g21": _g21,
}
