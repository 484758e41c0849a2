"""Expressions over named columns, evaluated with NumPy."""

from collections.abc import Collection, Mapping
from copy import copy
from functools import reduce
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from crumple._errors import InputError
from crumple._messages import shown, suggestion
from crumple._parser import ARITHMETIC, COMPARISONS, CONSTANTS, FUNCTIONS, Node, parse
from crumple._rounding import ROUNDING, short_decimal

Columns: TypeAlias = Mapping[str, Any]

_NEAR = 1e-6  # sides further apart than this share are not looked at for rounding, which saves time
_MOST_LOSS = 1e4  # an operand that has cancelled to nothing must not make its whole formula uncertain
_CONDITIONS = ("compare", "and", "or", "not")


class Expression:
    """A formula of named values, parsed once.

    Parameters
    ----------
    text : str
        Arithmetic, comparisons, ``and``, ``or``, ``not`` and the usual functions (angles in radians).
        A name with spaces or units goes in backticks, and text in quotes. Nothing else is reachable.
        Two sides that differ only by binary rounding are equal: ``1.1 + 2.2 <= 3.3`` is true.
    known : collection of str, optional
        The names that will be supplied. If ``pi`` is one of them, it is listed in `names` like any other.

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

    def __init__(self, text: str, known: Collection[str] = ()) -> None:
        self.tree = resolved(parse(text), known)
        self.text = text.strip()
        self.names = names_in(self.tree)
        check_constants(self.tree)

    @property
    def is_condition(self) -> bool:
        """Whether the value is true or false rather than a number."""
        return self.tree.kind in _CONDITIONS

    def __call__(self, columns: Columns) -> NDArray[Any]:
        """Evaluate on numbers or ``(n,)`` columns. Undefined arithmetic gives NaN or inf, with no warning."""
        check_names(self.text, self.names, columns)
        with np.errstate(all="ignore"):
            return evaluate(self.tree, columns)

    def decimal(self, columns: Columns) -> NDArray[Any]:
        """Evaluate, and drop the digits that binary rounding adds: ``1.2 * 1.65`` gives 1.98."""
        values = self(columns)
        if values.dtype.kind != "f" or not self.tree.operands:
            return values
        with np.errstate(all="ignore"):
            return short_decimal(values, _size(self.tree, columns))

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy in which some names are constants."""
        bound = copy(self)
        bound.tree = resolved(self.tree, values=values)
        bound.names = names_in(bound.tree)
        return bound

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def quoted(name: str) -> str:
    """Return `name` as it is written in an expression."""
    first, *others = parts = name.split(".")
    plain = all(part.isidentifier() for part in parts) and not any(part.startswith("_") for part in others)
    return name if plain and first not in ("and", "or", "not", *CONSTANTS) else f"`{name}`"


def names_in(tree: Node) -> tuple[str, ...]:
    """Return the names that a tree needs values for."""
    return tuple(dict.fromkeys(node.value for node in tree.walk() if node.kind == "name"))


def limit_side(comparison: Node) -> int:
    """Return which operand of a comparison is its limit: the second, unless the first holds no name."""
    return 1 if names_in(comparison.operands[0]) else 0


def resolved(node: Node, known: Collection[str] = (), values: Mapping[str, Any] | None = None) -> Node:
    """Return the tree with `known` names in place of the constants that they shadow, and `values` in place of names."""
    if node.kind == "constant" and node.value in known:
        return node._replace(kind="name")
    if node.kind == "name" and values and node.value in values:
        value = values[node.value]
        return node._replace(kind="text" if isinstance(value, str) else "number", value=value)
    return node._replace(operands=tuple(resolved(operand, known, values) for operand in node.operands))


def check_labels(tree: Node, text: str, labels: Mapping[str, Any]) -> None:
    """Refuse a comparison of a category with text that is none of its labels."""
    for node in tree.walk():
        sides = {side.kind: side.value for side in node.operands} if node.kind == "compare" else {}
        if "text" in sides and sides.get("name") in labels:
            known = [str(label) for label in labels[sides["name"]]]
            if sides["text"] not in known:
                raise InputError(
                    f"{shown(sides['text'])} in {shown(text)} is not a value of {sides['name']!r}. "
                    + suggestion(sides["text"], known)
                )


def check_names(text: str, names: Collection[str], known: Collection[str]) -> None:
    """Refuse an expression that uses a name outside `known`."""
    for name in names:
        if name not in known:
            if (owner := name.partition(".")[0]) in known:
                raise InputError(f"Cannot read {shown(text)}: unexpected '.' after {owner!r}, which has no parts.")
            raise InputError(f"Unknown name {shown(name)} in {shown(text)}. {suggestion(name, known)}")


def check_constants(node: Node) -> None:
    """Refuse a tree in which a part without names, such as ``9**9**9`` or ``1/0``, is not finite."""
    if any(part.kind in ("name", "constant", "text") for part in node.walk()):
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
    if node.kind in ("name", "constant"):  # a column named pi wins over the constant
        return np.asarray(columns[node.value] if node.value in columns else CONSTANTS[node.value])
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


def compared(node: Node, columns: Columns, chosen: bool = False) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the two sides of a comparison: both text, or both floats and equal if only rounding parts them.

    With `chosen`, the columns hold values that were picked rather than computed, and so are exact by themselves.
    """
    left, right = (evaluate(operand, columns) for operand in node.operands)
    if is_text(left) != is_text(right):
        raise InputError(f"{shown(node.source)} compares text with a number. Put text in quotes and numbers without.")
    if not is_text(left):
        left, right = left.astype(float, copy=False), right.astype(float, copy=False)
        first, second = node.operands
        with_zero = second.kind == "number" and not second.value  # only 0 is within rounding of 0
        if first.operands or second.operands or not (chosen or with_zero):
            gap = np.abs(left - right)
            if (near := gap < _NEAR * (1 + np.abs(right))).any():
                near &= gap < ROUNDING * (_size(first, columns) + _size(second, columns))
                left = np.where(near, right, left)
        return left, right
    if node.value not in ("==", "!="):
        raise InputError(f"{shown(node.source)} puts text in order; text can only be compared with == or !=.")
    return left, right


def _size(node: Node, columns: Columns) -> NDArray[Any]:
    """Return the size of the numbers that a value comes from, which its rounding error is proportional to.

    ``100.2 - 100.1`` is about 0.1, but as uncertain as 200.3.
    """
    if node.kind == "negate" or (node.kind == "call" and node.value == "abs"):
        return _size(node.operands[0], columns)
    if node.kind == "arithmetic" and node.value[0] in "+-":
        return np.asarray(sum(_size(operand, columns) for operand in node.operands))
    if node.kind == "call" and node.value in ("min", "max"):
        value = _number(node, columns)
        sizes = (np.where(_number(part, columns) == value, _size(part, columns), 0.0) for part in node.operands)
        return np.asarray(reduce(np.maximum, sizes))
    value = np.abs(_number(node, columns))
    if node.kind in ("arithmetic", "call"):  # it is as inexact, relatively, as its most inexact operand
        losses = (_size(part, columns) / np.abs(_number(part, columns)) for part in node.operands if part.operands)
        value = value * np.minimum(reduce(np.fmax, losses, np.ones(())), _MOST_LOSS)
    return value


def _number(node: Node, columns: Columns) -> NDArray[Any]:
    value = evaluate(node, columns)
    if is_text(value):
        raise InputError(f"{shown(node.source)} is text, where a number is needed. Compare text with == or !=.")
    return value.astype(float, copy=False)
