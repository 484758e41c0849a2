"""Matching results to the points that were asked for."""

import numpy as np

from crumple import Space
from crumple._typing import Floats, Ints

_ROUNDING = 0.01  # a field of eight characters keeps three digits of -2.345e-05


class Pending:
    """Points that were asked for and not yet told, each with a ticket: 0 for the first ever added, and so on.

    A solver's input fields may round a point, so a result settles the nearest pending point that
    is within 1 % of each variable's range or size.

    Attributes
    ----------
    X : ndarray, shape (n, d)
        The pending points, oldest first.
    issued : int
        The next ticket.
    rounded : bool
        Whether any result so far was for a point that differed from the one asked for.
    """

    def __init__(self, space: Space) -> None:
        self._width = space.upper - space.lower
        self.X = np.empty((0, space.dim))
        self._tickets = np.empty(0, dtype=np.intp)
        self.issued, self.rounded = 0, False

    def __len__(self) -> int:
        return len(self.X)

    def add(self, X: Floats) -> None:
        """Note that ``(n, d)`` points were handed out."""
        tickets = np.arange(self.issued, self.issued + len(X))
        if len(self.X):
            self.X, self._tickets = np.concatenate([self.X, X]), np.concatenate([self._tickets, tickets])
        else:
            self.X, self._tickets = X.copy(), tickets
        self.issued += len(X)

    def settle(self, X: Floats) -> Ints:
        """Remove the points that ``(n, d)`` results answer; return their tickets, -1 for a point never asked for."""
        if X.shape == self.X.shape and (X == self.X).all():
            tickets, self._tickets, self.X = self._tickets, self._tickets[:0], self.X[:0]
            return tickets
        tickets = np.full(len(X), -1, dtype=np.intp)
        waiting = np.ones(len(self), dtype=bool)
        scale = np.maximum(np.maximum(self._width, np.abs(self.X)), np.finfo(float).tiny)
        for tolerance in (0.0, _ROUNDING):  # exact matches first, so that a neighbour cannot take their place
            for row in np.flatnonzero(tickets < 0):
                if not waiting.any():
                    break
                gaps = np.abs(self.X - X[row])
                near = np.flatnonzero(waiting & (gaps <= tolerance * scale).all(axis=1))
                if len(near):
                    nearest = near[(gaps[near] / scale[near]).sum(axis=1).argmin()]
                    tickets[row], waiting[nearest] = self._tickets[nearest], False
                    self.rounded = self.rounded or tolerance > 0
        self.X, self._tickets = self.X[waiting], self._tickets[waiting]
        return tickets
