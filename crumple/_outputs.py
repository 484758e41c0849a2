"""Reading what a user's `simulate` returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crumple._errors import InputError
from crumple._messages import listed, shown, suggestion
from crumple._typing import Floats


class OutputReader:
    """Turns numbers, sequences and mappings into a column for each response.

    `declared` says whether the user listed `names` in order. Otherwise they were gathered from the
    expressions, and matching them to a sequence by position would be a guess. With no names at all
    there is one response, ``y`` unless one of the `variables` has that name.
    """

    def __init__(self, names: Sequence[str], variables: Sequence[str], declared: bool) -> None:
        unnamed = "y"
        while unnamed in variables:
            unnamed += "_"
        self.names = tuple(names) or (unnamed,)
        self._declared = declared
        self._any_name = not names

    def batch(self, output: Any, n: int) -> dict[str, Floats]:
        """Read the output for n points: ``(n,)``, ``(n, m)``, a mapping of columns, or a mapping for each point."""
        if _is_mapping(output):
            return self._mapping(output, n)
        if isinstance(output, list | tuple) and len(output) == n and any(_is_mapping(item) for item in output):
            return self.points(output)
        values = _numbers(output, "simulate")
        if values.ndim < 2 and (n == 1 or values.size == n):
            values = values.reshape(n, -1) if n else np.empty((0, len(self.names)))
        if values.ndim != 2 or len(values) != n:
            raise InputError(
                f"Got responses of shape {values.shape} for {n} points; expected ({n},) or ({n}, m), a row a point. "
                "A function that takes one point at a time needs vectorized=False."
            )
        if values.shape[1] == 1 and not np.isfinite(values).any():  # a bare NaN fails every response
            return {name: np.full(n, np.nan) for name in self.names}
        if values.shape[1] != len(self.names) or (len(self.names) > 1 and not self._declared):
            raise InputError(
                f"simulate returned {values.shape[1]} unnamed value(s) for a point, and the problem needs "
                f"{listed(self.names)}. Name the values in order with responses=[...], or return a mapping."
            )
        return dict(zip(self.names, values.T, strict=True))

    def points(self, outputs: Sequence[Any]) -> dict[str, Floats]:
        """Read one output for each point. A response that a point lacks is NaN there."""
        columns = {name: np.full(len(outputs), np.nan) for name in self.names}
        for row, output in enumerate(outputs):
            for name, value in self.batch(output, 1).items():
                if name not in columns:
                    columns[name] = np.full(len(outputs), np.nan)
                columns[name][row] = value[0]
        return columns

    def _mapping(self, output: Mapping[str, Any], n: int) -> dict[str, Floats]:
        keys = list(output.keys())
        columns = {}
        for key in keys:  # values that the problem does not use are kept if they are numbers
            if self._any_name or key in self.names or np.asarray(output[key], dtype=object).shape in ((), (n,)):
                try:
                    columns[key] = _column(key, output[key], n)
                except InputError:
                    if key in self.names or len(keys) == 1:
                        raise
        if self._any_name:
            if len(columns) != 1:
                raise InputError(
                    f"simulate returned {listed(keys) or 'an empty mapping'}. "
                    "Say which response to optimize with minimize= or maximize=."
                )
            return {**columns, self.names[0]: next(iter(columns.values()))}
        for name in self.names:
            if name not in columns:
                if columns and not any(np.isfinite(column).any() for column in columns.values()):
                    columns[name] = np.full(n, np.nan)  # a failed run need not list every response
                    continue
                raise InputError(
                    f"{name!r} is neither a variable nor among the responses that simulate returned. "
                    + suggestion(name, keys)
                )
        return columns


def _is_mapping(output: Any) -> bool:
    return hasattr(output, "keys")  # pandas' DataFrame and Series too


def _column(name: str, value: Any, n: int) -> Floats:
    values = _numbers(np.nan if value is None else value, f"The response {name!r}")
    if values.size != n and values.ndim:
        raise InputError(f"The response {name!r} has shape {values.shape} for {n} point(s); expected a number a point.")
    return values.reshape(n) if values.ndim else np.full(n, values)


def _numbers(value: Any, source: str) -> Floats:
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind in "fiubO":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{source} gave {shown(value)}; expected real numbers. Return NaN to mark a failed run.")
