"""Equal slices of one axis, which new points share with old ones."""

import numpy as np

from crumple._typing import Floats, Ints
from designs._distances import farthest_first


def empty_slices(n: int, old: Floats) -> tuple[Ints, int]:
    """Cut the range 0 to 1 into a slice for each of `n` new values and each old one inside it.

    Returns `n` slices that hold no old value, in order and from the widest gaps, and the number of slices.
    """
    old = old[(old >= 0) & (old <= 1)]
    total = n + len(old)
    empty = np.setdiff1d(np.arange(total), np.minimum(old * total, total - 1).astype(np.intp))
    if len(empty) > n:
        ends = np.array([-0.5, total + 0.5]) / total
        empty = np.sort(empty[farthest_first((empty[:, None] + 0.5) / total, n, np.append(old, ends)[:, None])])
    return empty, total


def least_used_cells(n: int, old: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return `n` cells of a discrete axis that, with the old coordinates, use all `count` about equally often."""
    old = old[(old >= 0) & (old < 1)]
    used = np.bincount((old * count).astype(np.intp), minlength=count)
    turns = used + np.arange(n // count + 1 + min(n, int(np.ptp(used))))[:, None] + rng.random(count)
    return np.argsort(turns, axis=None)[:n] % count
