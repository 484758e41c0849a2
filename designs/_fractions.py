"""Two-level orthogonal arrays: regular fractions and Plackett-Burman designs.

A regular fraction has m base factors and 2**m runs. Each of its columns is a product of base factors,
written as a bit mask, so multiplying columns is XOR. A *word* is a set of columns whose product is
constant; the shortest word's length is the resolution.

sums : (t, 2**m) where ``sums[t, v]`` counts the sets of t chosen columns whose product is the mask v
"""

import math

import numpy as np

from crumple._typing import Floats, Ints

_LONGEST_WORD = 8  # longer words play no part in ranking fractions of equal resolution


def regular(masks: list[int], m: int) -> Floats:
    """Return the ``(2**m, k)`` matrix of -1 and 1 for k column masks, in standard order."""
    low = np.bitwise_count(~np.arange(2**m)[:, None] & np.array(masks, dtype=np.intp))
    return np.where(low % 2, -1.0, 1.0)


def best_fraction(k: int, m: int) -> list[int]:
    """Return the masks of k factors in 2**m runs: the highest resolution found, then few short words."""
    masks = next(found for resolution in range(m + 1, 2, -1) if (found := fraction(k, m, resolution)))
    sums = _no_columns(m, max(min(m + 1, _LONGEST_WORD), resolution_of(masks, m)))
    for mask in masks:
        _add(sums, mask)
    improved = True
    while improved:  # swap a generated column for the one that makes the fewest short words
        improved = False
        for j in range(m, k):
            _remove(sums, masks[j])
            best = int(np.lexsort(sums[::-1])[0])
            if sums[:, best].tolist() < sums[:, masks[j]].tolist():
                masks[j], improved = best, True
            _add(sums, masks[j])
    return masks


def fraction(k: int, m: int, resolution: int) -> list[int] | None:
    """Return the masks of k factors in 2**m runs with at least this resolution, if a greedy search finds them.

    Each column is the smallest that makes no shorter word (a lexicographic code).
    """
    sums, masks = _no_columns(m, resolution - 1), []
    for j in range(k):
        allowed = np.array([1 << j]) if j < m else np.flatnonzero(~sums.any(axis=0))
        if resolution == 3:  # columns of odd weight first, since among themselves they make no word of length 3
            allowed = allowed[np.argsort(np.bitwise_count(allowed) % 2 == 0, kind="stable")]
        if not len(allowed):
            return None
        masks.append(int(allowed[0]))
        _add(sums, masks[-1])
    return masks


def resolution_of(masks: list[int], m: int) -> int:
    """Return the length of the shortest word, or ``m + 2`` if there is none."""
    sums = _no_columns(m, m + 2)
    for mask in masks:
        _add(sums, mask)
    return int(np.append(sums[1:, 0] > 0, True).argmax()) + 1


def hadamard(order: int) -> Floats | None:
    """Return a Hadamard matrix whose first column is all ones, if Paley's or Sylvester's construction gives one."""
    if order == 1:
        return np.ones((1, 1))
    if order % 4 == 0 and is_prime(order - 1):
        H = np.ones((order, order))
        H[0, 1:], H[1:, 1:] = -1, _residue_signs(order - 1) + np.eye(order - 1)
        return H
    if order % 2 == 0 and (half := hadamard(order // 2)) is not None:
        return np.block([[half, half], [half, -half]])
    if order % 8 == 4 and is_prime(q := order // 2 - 1):
        conference = 1 - np.eye(q + 1)
        conference[1:, 1:] = _residue_signs(q)
        H = np.kron(conference, [[1, 1], [1, -1]]) + np.kron(np.eye(q + 1), [[1, -1], [-1, -1]])
        return H * H[:, :1]
    return None


def is_prime(number: int) -> bool:
    """Return whether a small number is prime."""
    return number > 1 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


def _residue_signs(q: int) -> Floats:
    """Return the matrix that is 1 where ``j - i`` is a square modulo the prime q, 0 where it is zero, else -1."""
    signs = np.full(q, -1.0)
    signs[np.arange(q) ** 2 % q], signs[0] = 1, 0
    return np.asarray(signs[(np.arange(q) - np.arange(q)[:, None]) % q])


def _no_columns(m: int, sizes: int) -> Ints:
    sums = np.zeros((sizes, 2**m), dtype=np.intp)
    sums[0, 0] = 1
    return sums


def _add(sums: Ints, mask: int) -> None:
    sums[1:] += sums[:-1, np.arange(sums.shape[1]) ^ mask]


def _remove(sums: Ints, mask: int) -> None:
    for t in range(1, len(sums)):
        sums[t] -= sums[t - 1, np.arange(sums.shape[1]) ^ mask]
