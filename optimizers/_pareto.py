"""Ranking designs on several objectives, with Deb's constraint domination.

F : (n, k) objectives, all minimized
violation : (n,) 0 for a feasible design, inf for a failed one
"""

import moocore
import numpy as np

from crumple._typing import Floats, Ints

_REFERENCE = 1.1  # the hypervolume's reference point, where the fronts span 0 to 1
_MOST_EXACT = 4  # objectives; beyond them the exact hypervolume costs more than a generation


def front(F: Floats, violation: Floats) -> Ints:
    """Return the distinct non-dominated feasible rows by rising first objective, or else the least violating row."""
    feasible = np.flatnonzero(violation == 0)
    if not len(feasible):
        return np.lexsort((F[:, 0], violation))[:1]
    if F.shape[1] == 1:
        return feasible[[np.argmin(F[feasible, 0])]]
    rows = feasible[moocore.is_nondominated(F[feasible])]
    return rows[np.argsort(F[rows, 0], kind="stable")]


def survivors(F: Floats, violation: Floats, n: int) -> Ints:
    """Return the `n` best rows by NSGA-II's selection: feasibility, then rank, then crowding distance."""
    feasible = np.flatnonzero(violation == 0)
    if len(feasible) <= n or F.shape[1] == 1:
        return np.lexsort((F[:, 0], violation))[:n]
    rank = moocore.pareto_rank(F[feasible])
    last = np.partition(rank, n - 1)[n - 1]
    whole, split = feasible[rank < last], feasible[rank == last]
    return np.concatenate([whole, split[thin(F[split], n - len(whole))]])


def thin(F: Floats, n: int) -> Ints:
    """Return `n` rows of a front that are spread along it.

    The most crowded rows leave in a few passes, and no two neighbours in the same one: removing
    them all at once, as NSGA-II does, tears gaps into the front.
    """
    kept = np.arange(len(F))
    while (surplus := len(kept) - n) > 0:
        distance, order = _crowding(F[kept])
        place = np.argsort(np.argsort(distance, kind="stable"))
        leaves = place < surplus
        for line in order.T:
            lower_first = place[line[:-1]] < place[line[1:]]
            leaves[np.where(lower_first, line[1:], line[:-1])] = False
        kept = kept[~leaves]
    return kept


def hypervolume_change(old: Floats, new: Floats) -> float:
    """Return the hypervolume that a front has gained, with both fronts normalized together."""
    both = np.vstack([old, new])
    lowest, span = both.min(axis=0), np.ptp(both, axis=0)
    span[span == 0] = 1
    reference = np.full(both.shape[1], _REFERENCE)
    before, after = (_hypervolume((F - lowest) / span, reference) for F in (old, new))
    return after - before


def _hypervolume(F: Floats, reference: Floats) -> float:
    if F.shape[1] == 1:
        return float(reference[0] - F.min())
    if F.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(F, ref=reference))
    return float(moocore.hv_approx(F, ref=reference, nsamples=2048))


def _crowding(F: Floats) -> tuple[Floats, Ints]:
    """Return each row's crowding distance, ``(n,)``, and the rows in the order of each objective, ``(n, k)``."""
    order = np.argsort(F, axis=0, kind="stable")
    distance = np.zeros(len(F))
    for values, line in zip(F.T, order.T, strict=True):
        ranked = values[line]
        if span := ranked[-1] - ranked[0]:
            distance[line[1:-1]] += (ranked[2:] - ranked[:-2]) / span
            distance[line[[0, -1]]] = np.inf
    return distance, order
