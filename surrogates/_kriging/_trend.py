"""Polynomial trends, and the choice of their terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from crumple._errors import InputError
from crumple._typing import Floats, Ints

CONSTANT, LINEAR, SQUARE, PRODUCT = range(4)
MOST_TERMS = 2001  # the default trend of 1,000 columns
_ALWAYS_AFFORDABLE, _NEVER_AFFORDABLE = 120, 500  # numbers of products; in between, it depends on the runs
_SPARE_RUNS = 2


@dataclass(frozen=True)
class Trend:
    """Terms that are each the product of two columns of ``[1, U]``.

    With `shrunk`, each kind of term but the constant has a normal prior whose variance is a hyperparameter.
    Otherwise the coefficients are free, as in universal Kriging.
    """

    first: Ints
    second: Ints
    shrunk: bool

    @cached_property
    def kinds(self) -> Ints:
        """The kind of each term, from `CONSTANT` to `PRODUCT`."""
        quadratic = np.where(self.first == self.second, SQUARE, PRODUCT)
        return np.where(self.first == 0, np.minimum(self.second, LINEAR), quadratic)

    @property
    def free(self) -> int:
        """The number of coefficients with no prior, each of which uses up a run."""
        return 1 if self.shrunk else len(self.first)

    def terms(self, U: Floats) -> Floats:
        """Return F, ``(n, p)``."""
        columns = _with_ones(U)
        return columns[:, self.first] * columns[:, self.second]

    def form(self, coefficients: Floats, width: int) -> Floats:
        """Return the symmetric matrix B for which the trend is ``[1, U] B [1, U]ᵀ``."""
        upper = np.zeros((width + 1, width + 1))
        upper[self.first, self.second] = coefficients / 2
        return upper + upper.T

    def slopes(self, U: Floats, coefficients: Floats) -> Floats:
        """Return the ``(k, c)`` gradients of trends with a row of `coefficients`, ``(k, p)``, for each point."""
        columns, unit = _with_ones(U), np.eye(U.shape[1] + 1)[:, 1:]
        by_first = (coefficients * columns[:, self.second]) @ unit[self.first]
        return by_first + (coefficients * columns[:, self.first]) @ unit[self.second]


def _with_ones(U: Floats) -> Floats:
    columns = np.ones((len(U), U.shape[1] + 1))
    columns[:, 1:] = U
    return columns


def _polynomial(U: Floats, highest: int, *, shrunk: bool = False) -> Trend:
    """Return every term up to the `highest` kind in the columns that vary, lower kinds first."""
    varied = np.flatnonzero(U.any(axis=0)) + 1
    zero = np.zeros(1, dtype=np.intp)
    pairs = [(zero, zero), (0 * varied, varied), (varied, varied)]
    if highest == PRODUCT:
        rows, columns = np.nonzero(varied[:, None] < varied)
        pairs.append((varied[rows], varied[columns]))
    first, second = (np.concatenate(side) for side in zip(*pairs[: highest + 1], strict=True))
    return Trend(first, second, shrunk)


def _independent(trend: Trend, U: Floats) -> Trend:
    """Drop the terms that the runs cannot tell from the others, such as the square of a two-level input."""
    R, order, *_ = lapack.dgeqp3(trend.terms(U))
    pivots = np.abs(R.diagonal())
    kept = np.sort(order[: np.count_nonzero(pivots > 1e-10 * pivots[0])] - 1)
    return Trend(trend.first[kept], trend.second[kept], shrunk=False)


def _term_counts(U: Floats) -> list[int]:
    """Return the number of terms up to each kind."""
    width = int(np.count_nonzero(U.any(axis=0)))
    return [1, 1 + width, 1 + 2 * width, (width + 1) * (width + 2) // 2]


def named_trend(name: str, U: Floats) -> Trend:
    """Return the constant, linear or quadratic trend of universal Kriging."""
    highest = {"constant": CONSTANT, "linear": LINEAR, "quadratic": PRODUCT}[name]
    count = _term_counts(U)[highest]
    if count > MOST_TERMS:
        raise InputError(f"A {name} trend would have {count:,} terms, and {MOST_TERMS:,} is the limit. Use 'auto'.")
    trend = _independent(_polynomial(U, highest), U)
    if 1 < len(U) <= trend.free:
        raise InputError(
            f"A {name} trend needs at least {count + 1} distinct runs here, got {len(U)}. Use trend='auto'."
        )
    return trend


def shrunk_trend(U: Floats) -> Trend:
    """Return the default trend: a quadratic, without its products where those would be too many."""
    counts = _term_counts(U)
    products = counts[PRODUCT] - counts[SQUARE] <= min(max(len(U), _ALWAYS_AFFORDABLE), _NEVER_AFFORDABLE)
    return _polynomial(U, PRODUCT if products else SQUARE, shrunk=True)


def exact_trend(U: Floats, u: Floats, tolerance: float) -> Trend | None:
    """Return the lowest polynomial that the runs determine, and meet within `tolerance` with runs to spare."""
    if not u.any():
        return _polynomial(U, CONSTANT)
    counts, found = _term_counts(U), None
    for highest in (PRODUCT, SQUARE, LINEAR):
        if counts[highest] <= min(len(U) - _SPARE_RUNS, MOST_TERMS):
            trend = _polynomial(U, highest)
            R = lapack.dgeqrf(np.column_stack([trend.terms(U), u]))[0]
            if abs(R[counts[highest], -1]) > tolerance * np.sqrt(len(U) - counts[highest]):
                break
            found = trend
    return found if found is not None and _independent(found, U).free == found.free else None
