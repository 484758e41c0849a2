"""Correlation as a function of the squared scaled distance, and its derivative with respect to that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crumple._typing import Floats

# Further out, correlations would become subnormal numbers, on which arithmetic is many times slower.
_LARGEST_EXPONENT = 100.0


class Kernel(NamedTuple):
    """A correlation function. Calling it overwrites its argument, the squared distances."""

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats, Floats], Floats]
    """The derivative, from the squared distances and the values there."""
    stretch: float
    """The log of the factor by which its length scales typically exceed the squared exponential's."""

    def __call__(self, r2: Floats) -> Floats:
        """Return the correlations."""
        return self.value(r2)


def _exponent(r2: Floats, factor: float) -> Floats:
    """Turn r² into ``-sqrt(factor r²)`` in place; rounding may have left r² slightly negative."""
    np.sqrt(r2.clip(0, _LARGEST_EXPONENT**2 / factor, out=r2), out=r2)
    r2 *= -np.sqrt(factor)
    return r2


def _squared_exponential(r2: Floats) -> Floats:
    r2.clip(0, 2 * _LARGEST_EXPONENT, out=r2)
    r2 *= -0.5
    return np.exp(r2, out=r2)


def _matern52(r2: Floats) -> Floats:
    t = _exponent(r2, 5)
    value = t * (1 / 3)
    value -= 1
    value *= t
    value += 1
    value *= np.exp(t, out=t)
    return value


def _matern52_slope(r2: Floats, value: Floats) -> Floats:
    linear = 1 + np.sqrt(5 * r2)
    return value * linear / (-1.2 * linear - 2 * r2)


def _matern32(r2: Floats) -> Floats:
    t = _exponent(r2, 3)
    value = 1 - t
    value *= np.exp(t, out=t)
    return value


def _exponential_slope(r2: Floats, value: Floats) -> Floats:
    """At its peak this kernel has a cusp, whose slope is taken as zero."""
    return np.divide(value, -2 * np.sqrt(r2), out=np.zeros_like(value), where=r2 > 1e-20)


# From smoothest to roughest.
KERNELS = {
    "squared_exponential": Kernel(_squared_exponential, lambda r2, value: -0.5 * value, 0.0),
    "matern52": Kernel(_matern52, _matern52_slope, 0.4),
    "matern32": Kernel(_matern32, lambda r2, value: -1.5 * value / (1 + np.sqrt(3 * r2)), 0.7),
    "exponential": Kernel(lambda r2: np.exp(_exponent(r2, 1), out=r2), _exponential_slope, 1.5),
}
