"""Designs that leave no feasible point far from a run."""

from dataclasses import dataclass

import numpy as np

from crumple._cube import UnitCube
from crumple._typing import Floats
from designs._cloud import survey
from designs._distances import farthest_first, scaled
from designs._sampler import SpaceFilling, unused_points


@dataclass(frozen=True)
class Minimax(SpaceFilling):
    """A design that keeps the worst-covered feasible point close to a run, inside any constraints."""

    def _place(self, cube: UnitCube, n: int, rng: np.random.Generator, existing: Floats) -> Floats:
        cloud = unused_points(cube, np.vstack(survey(cube, 1000 + 20 * n + len(existing), rng)), n, existing)
        return cloud[farthest_first(scaled(cube, cube.decode(cloud)), n, scaled(cube, existing))]
