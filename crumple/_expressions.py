"""Expressions over named columns, evaluated with NumPy."""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from crumple._errors import InputError
from crumple._messages import shown, suggestion
from crumple._parser import ARITHMETIC, COMPARISONS, FUNCTIONS, Node, parse

Columns: TypeAlias = Mapping[str, Any]

_CONSTANTS = {"pi": np.pi}
_CONDITIONS = ("compare", "and", "or", "not")


class Expression:
    """A formula of named values, parsed once.

    Parameters
    ----------
    text : str
        Arithmetic, comparisons, ``and``, ``or``, ``not`` and the usual functions (angles in radians).
        A name with spaces or units goes in backticks, and text in quotes. Nothing else is reachable.

    Attributes
    ----------
    text : str
        The formula as given.
    names : tuple of str
        The names it uses, in order of first appearance.

    Examples
    --------
    >>> Expression("energy / `mass [kg]`")({"energy": [6.0, 9.0], "mass [kg]": 3.0})
    array([2., 3.])
    """

    def __init__(self, text: str) -> None:
        self._tree = parse(text)
        self.text = text.strip()
        self.names = names_in(self._tree)
        check_constants(self._tree)

    @property
    def is_condition(self) -> bool:
        """Whether the value is true or false rather than a number."""
        return self._tree.kind in _CONDITIONS

    def __call__(self, columns: Columns) -> NDArray[Any]:
        """Evaluate on numbers or ``(n,)`` columns. Undefined arithmetic gives NaN or inf, with no warning."""
        check_names(self.text, self.names, columns)
        with np.errstate(all="ignore"):
            return evaluate(self._tree, columns)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def quoted(name: str) -> str:
    """Return `name` as it is written in an expression."""
    return name if name.isidentifier() and name not in ("and", "or", "not") else f"`{name}`"


def names_in(tree: Node) -> tuple[str, ...]:
    """Return the names that a tree needs values for."""
    return tuple(dict.fromkeys(n.value for n in tree.walk() if n.kind == "name" and n.value not in _CONSTANTS))


def check_names(text: str, names: Collection[str], known: Collection[str]) -> None:
    """Refuse an expression that uses a name outside `known`."""
    for name in names:
        if name not in known:
            raise InputError(f"Unknown name {shown(name)} in {shown(text)}. {suggestion(name, known)}")


def check_constants(node: Node) -> None:
    """Refuse a tree in which a part without names, such as ``9**9**9`` or ``1/0``, is not finite."""
    if any(part.kind in ("name", "text") for part in node.walk()):
        for operand in node.operands:
            check_constants(operand)
        return
    with np.errstate(all="ignore"):
        if not np.isfinite(evaluate(node, {})):
            raise InputError(f"{shown(node.source)} is not a finite number: it is undefined or beyond 1.8e308.")


def is_text(value: NDArray[Any]) -> bool:
    """Return whether an evaluated value is text."""
    return value.dtype.kind in "OUT"


def evaluate(node: Node, columns: Columns) -> NDArray[Any]:
    """Return the value of a tree: floats, booleans or text."""
    if node.kind == "name":
        return np.asarray(columns[node.value] if node.value in columns else _CONSTANTS[node.value])
    if node.kind in ("number", "text"):
        return np.asarray(node.value)
    if node.kind == "compare":
        return np.asarray(COMPARISONS[node.value](*compared(node, columns)))
    values = [_number(operand, columns) for operand in node.operands]
    result = values[0]
    if node.kind == "arithmetic":
        for operator, value in zip(node.value, values[1:], strict=True):
            result = ARITHMETIC[operator](result, value)
    elif node.kind == "call":
        result = FUNCTIONS[node.value][0](*values)
    elif node.kind == "negate":
        result = -result
    elif node.kind == "not":
        result = np.logical_not(result)
    else:
        result = reduce(np.logical_and if node.kind == "and" else np.logical_or, values)
    return np.asarray(result)


def compared(node: Node, columns: Columns) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the two sides of a comparison: both text or both floats."""
    left, right = (evaluate(operand, columns) for operand in node.operands)
    if is_text(left) != is_text(right):
        raise InputError(f"{shown(node.source)} compares text with a number. Put text in quotes and numbers without.")
    if not is_text(left):
        return left.astype(float, copy=False), right.astype(float, copy=False)
    if node.value not in ("==", "!="):
        raise InputError(f"{shown(node.source)} puts text in order; text can only be compared with == or !=.")
    return left, right


def _number(node: Node, columns: Columns) -> NDArray[Any]:
    value = evaluate(node, columns)
    if is_text(value):
        raise InputError(f"{shown(node.source)} is text, where a number is needed. Compare text with == or !=.")
    return value.astype(float, copy=False)
