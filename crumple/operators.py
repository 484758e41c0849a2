"""The operators of differential evolution, as functions on whole populations.

P : (n, d) the population
r : (k, n) partner indices from `partners`; ``r[0]`` is the papers' r1
F : the scale factor, a number or ``(n, 1)``
V : (n, d) mutants
"""

import numpy as np

from crumple._errors import InputError
from crumple._typing import Floats, Ints

__all__ = [
    "best_1",
    "binomial",
    "current_to_best_1",
    "current_to_rand_1",
    "exponential",
    "midpoint",
    "partners",
    "rand_1",
    "rand_2",
    "reflect",
]


def partners(n: int, k: int, rng: np.random.Generator, *, block: int | None = None, archive: int = 0) -> Ints:
    """Draw, for each of `n` members, `k` others that all differ.

    Parameters
    ----------
    n, k : int
        The size of the population and the number of partners.
    rng : numpy.random.Generator
        The source of randomness.
    block : int, optional
        Draw within consecutive subpopulations of this size, which must divide `n`.
    archive : int, default 0
        The last partner may also be one of this many rows stacked below the population (JADE).

    Returns
    -------
    ndarray of int, shape (k, n)
    """
    size = block or n
    if size <= k:
        raise InputError(f"This mutation needs a population of at least {k + 1}, got {size}.")
    own = np.arange(n) % size
    taken = [own]  # kept in ascending order for each member
    r = np.empty((k, n), dtype=np.intp)
    for j, uniform in enumerate(rng.random((k, n))):
        pick = (uniform * (size - 1 - j + (archive if j == k - 1 else 0))).astype(np.intp)
        for index in taken:
            pick += pick >= index
        r[j] = pick
        if j < k - 1:
            for position, index in enumerate(taken):
                taken[position], pick = np.minimum(index, pick), np.maximum(index, pick)
            taken.append(pick)
    return r + (np.arange(n) - own) if block else r


def rand_1(P: Floats, r: Ints, F: float | Floats) -> Floats:
    """DE/rand/1: ``x_r1 + F (x_r2 - x_r3)``."""
    return P[r[0]] + F * (P[r[1]] - P[r[2]])


def rand_2(P: Floats, r: Ints, F: float | Floats) -> Floats:
    """DE/rand/2: ``x_r1 + F (x_r2 - x_r3) + F (x_r4 - x_r5)``."""
    return P[r[0]] + F * (P[r[1]] - P[r[2]] + P[r[3]] - P[r[4]])


def best_1(P: Floats, r: Ints, F: float | Floats, best: Floats) -> Floats:
    """DE/best/1: ``best + F (x_r1 - x_r2)``, with one `best` for all, ``(d,)``, or one each, ``(n, d)``."""
    return best + F * (P[r[0]] - P[r[1]])


def current_to_best_1(P: Floats, r: Ints, F: float | Floats, best: Floats, K: float | Floats | None = None) -> Floats:
    """DE/current-to-best/1: ``x + K (best - x) + F (x_r1 - x_r2)``, where `K` is `F` by default.

    Rows of `P` beyond those that `r` has partners for are an archive: they give differences only.
    """
    current = P[: r.shape[1]]
    return current + (F if K is None else K) * (best - current) + F * (P[r[0]] - P[r[1]])


def current_to_rand_1(P: Floats, r: Ints, F: float | Floats, K: float | Floats | None = None) -> Floats:
    """DE/current-to-rand/1: ``x + K (x_r1 - x) + F (x_r2 - x_r3)``, where `K` is `F` by default."""
    return current_to_best_1(P, r[1:], F, P[r[0]], K)


def binomial(P: Floats, V: Floats, CR: float | Floats, rng: np.random.Generator) -> Floats:
    """Take each coordinate from the mutant with probability `CR` (a number or ``(n, 1)``), and always one."""
    n, d = P.shape
    take = rng.random((n, d), dtype=np.float32) < CR
    take[np.arange(n), rng.integers(d, size=n)] = True
    return np.where(take, V, P)


def exponential(P: Floats, V: Floats, CR: float | Floats, rng: np.random.Generator) -> Floats:
    """Take a cyclic run of coordinates from the mutant, which goes on with probability `CR` at each step."""
    n, d = P.shape
    length = 1 + np.cumprod(rng.random((n, d - 1)) < CR, axis=1).sum(axis=1, keepdims=True)
    return np.where((np.arange(d) - rng.integers(d, size=(n, 1))) % d < length, V, P)


def reflect(V: Floats, lower: float | Floats = 0.0, upper: float | Floats = 1.0) -> Floats:
    """Mirror coordinates at the bound they cross; one that would then cross the other bound stops on it."""
    mirrored = 2 * np.clip(V, lower, upper) - V
    return np.clip(mirrored, lower, upper, out=mirrored)


def midpoint(V: Floats, P: Floats, lower: float | Floats = 0.0, upper: float | Floats = 1.0) -> Floats:
    """Put coordinates that cross a bound halfway between their parent and that bound."""
    clipped = np.clip(V, lower, upper)
    return np.where(clipped == V, V, (P + clipped) / 2)
