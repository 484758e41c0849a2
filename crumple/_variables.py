"""The kinds of design variable.

Each kind has `lower` and `upper` (its range in a point), `count` (how many values it can take;
0 for a continuous range) and `value` (the Python value that a coordinate stands for).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from crumple._checks import check_count, check_number
from crumple._errors import InputError
from crumple._messages import shown

_LARGEST_INTEGER = 10**12


@dataclass(frozen=True)
class Continuous:
    """A real variable; users write it as ``(lower, upper)``."""

    lower: float
    upper: float

    @property
    def count(self) -> int:
        """1 if the variable is fixed, else 0."""
        return int(self.lower == self.upper)

    def value(self, coordinate: float) -> float:
        """Return the coordinate as a float."""
        return float(coordinate)

    def __repr__(self) -> str:
        return f"({self.lower!r}, {self.upper!r})"


@dataclass(frozen=True)
class Integer:
    """A whole number from `lower` to `upper`, both included."""

    lower: int
    upper: int

    def __post_init__(self) -> None:
        for side in ("lower", "upper"):
            bound = check_count(f"Integer's {side} bound", getattr(self, side), -_LARGEST_INTEGER, _LARGEST_INTEGER)
            object.__setattr__(self, side, bound)
        if self.lower > self.upper:
            raise InputError(f"Integer's lower bound {self.lower} is above its upper bound {self.upper}. Swap them.")

    @property
    def count(self) -> int:
        """The number of values."""
        return self.upper - self.lower + 1

    def value(self, coordinate: float) -> int:
        """Return the coordinate as an int."""
        return round(float(coordinate))


@dataclass(frozen=True)
class Levels:
    """A number taken from a list, such as the sheet gauges in stock. A point holds the number itself."""

    values: Sequence[float]

    def __post_init__(self) -> None:
        values = [check_number("Each of the Levels", value) for value in _items("Levels", self.values)]
        object.__setattr__(self, "values", tuple(sorted(values)))

    @property
    def lower(self) -> float:
        """The smallest level."""
        return self.values[0]

    @property
    def upper(self) -> float:
        """The largest level."""
        return self.values[-1]

    @property
    def count(self) -> int:
        """The number of levels."""
        return len(self.values)

    def value(self, coordinate: float) -> float:
        """Return the coordinate as a float."""
        return float(coordinate)


@dataclass(frozen=True)
class Category:
    """One of several unordered choices, such as a material. A point holds the index of the choice."""

    values: Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _items("Category", self.values))

    @property
    def lower(self) -> int:
        """The first index."""
        return 0

    @property
    def upper(self) -> int:
        """The last index."""
        return len(self.values) - 1

    @property
    def count(self) -> int:
        """The number of choices."""
        return len(self.values)

    def value(self, coordinate: float) -> Any:
        """Return the choice that an index stands for."""
        return self.values[round(float(coordinate))]


Variable: TypeAlias = Continuous | Integer | Levels | Category


def as_variable(name: str, definition: Any) -> Variable:
    """Return the variable that a user's definition stands for."""
    if isinstance(definition, Variable):
        return definition
    if not isinstance(definition, tuple | list | np.ndarray) or np.shape(np.asarray(definition, dtype=object)) != (2,):
        raise InputError(
            f"Variable {name!r} must be (lower, upper), Integer(lower, upper), Levels([...]) or Category([...]), "
            f"got {shown(definition)}. Equal bounds fix a variable."
        )
    lower = check_number(f"The lower bound of {name!r}", definition[0])
    upper = check_number(f"The upper bound of {name!r}", definition[1])
    if lower > upper:
        raise InputError(f"The lower bound of {name!r}, {lower:g}, is above its upper bound, {upper:g}. Swap them.")
    check_number(f"The range of {name!r}", upper - lower)
    return Continuous(lower, upper)


def _items(kind: str, values: Any) -> tuple[Any, ...]:
    ordered = isinstance(values, Iterable) and not isinstance(values, str | set | frozenset)
    items = tuple(item.item() if isinstance(item, np.generic) else item for item in values) if ordered else ()
    if not items or not all(isinstance(item, str | Real) for item in items):
        raise InputError(f"{kind} needs a list of one or more numbers or names, got {shown(values)}.")
    if len(set(items)) < len(items):
        raise InputError(f"{kind} has a repeated value in {shown(list(items))}. List each value once.")
    return items
