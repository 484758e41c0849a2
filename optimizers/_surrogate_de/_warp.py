"""A logarithm for responses that span decades."""

from typing import NamedTuple

import numpy as np

from crumple._typing import Floats

_LOPSIDED = 0.25  # the median lies within this share of the range from one end


class Warp(NamedTuple):
    """The rising map ``side log(1 + t)``, where ``t = side (y - edge) / gap``; it goes straight for t < 0.

    `side` is 1 for a long upper tail, -1 for a long lower one, and 0 for no warp at all.
    """

    side: int = 0
    edge: float = 0.0
    gap: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        """Return the warped values."""
        if not self.side:
            return y
        t = self._reduced(y)
        return self.side * (np.log1p(np.maximum(t, 0)) + np.minimum(t, 0))

    def inverse(self, z: Floats) -> Floats:
        """Return the values that warp to `z`."""
        if not self.side:
            return z
        s = self.side * z
        return self.edge + self.side * self.gap * (np.expm1(s.clip(0, 100)) + np.minimum(s, 0))

    def log_slope(self, y: Floats) -> Floats:
        """Return the log of the derivative, which turns a density of warped values into one of `y`."""
        return -np.log(self.gap) - abs(self.side) * np.log1p(np.maximum(self._reduced(y), 0))

    def _reduced(self, y: Floats) -> Floats:
        return self.side * (y - self.edge) / self.gap


def warp_of(y: Floats, side: int) -> Warp:
    """Return the warp that starts to bend at the quartile next to the values' short end."""
    edge = side * float(np.min(side * y))
    distances = side * (y - edge)
    if not side or not distances.any():
        return Warp()
    return Warp(side, edge, float(np.quantile(distances[distances > 0], 0.25)))


def long_side(y: Floats) -> int:
    """Return the side on which the values have a long tail, or 0."""
    below, above = np.median(y) - y.min(), y.max() - np.median(y)
    return int(below < _LOPSIDED * (below + above)) - int(above < _LOPSIDED * (below + above))
