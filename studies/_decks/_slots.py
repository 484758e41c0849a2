"""The places in a file that take a value, and the ``<<...>>`` way of marking them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from crumple._errors import InputError
from crumple._expressions import Expression, check_names
from crumple._messages import shown
from crumple._space import Space
from studies._decks._fields import FREE_WIDTH, fit_number

_WIDEST = 1000
# Exactly two brackets open a placeholder, so banners such as "<<<<< PARTS >>>>>" are left alone.
_PLACEHOLDER = re.compile(rb"<<(?<!<<<)(?!<)((?:(?!<<|>>)[^\r\n])*)>>")
_WITH_WIDTH = re.compile(r"(.*?)\s*:\s*([0-9]{1,9})")
_ROUNDED = re.compile(r"(round|floor|ceil)\s*\(")


@dataclass(frozen=True)
class Slot:
    """The bytes from `start` to `end` of a file, which the value of `source` replaces.

    Attributes
    ----------
    source : str or Expression
        A variable's name, or a formula of variables.
    place : str
        The file and line, for messages.
    width : int or None
        The most characters that the value may take.
    padded : bool
        Whether the value fills `width`, numbers to the right and text to the left.
    kind : type or None
        `int` or `float`, where the file says which the solver expects.
    """

    start: int
    end: int
    source: str | Expression
    place: str
    width: int | None = None
    padded: bool = False
    kind: type | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables it uses."""
        return (self.source,) if isinstance(self.source, str) else self.source.names

    def text(self, values: Mapping[str, Any]) -> bytes:
        """Return what stands in the slot for one design."""
        try:
            value = values[self.source] if isinstance(self.source, str) else _evaluate(self.source, values)
            text = _spelled(self.kind(value) if self.kind else value, self.width).encode()
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        if not self.padded or self.width is None:
            return text
        return text.ljust(self.width) if isinstance(value, str) else text.rjust(self.width)


@dataclass(frozen=True)
class Edit:
    """The bytes from `start` to `end` of a file, replaced by the same text in every run."""

    start: int
    end: int
    replacement: bytes

    def text(self, values: Mapping[str, Any]) -> bytes:
        """Return the replacement, whatever the design."""
        return self.replacement


class Lines:
    """Names the line of each offset in a file; offsets are asked for in ascending order."""

    def __init__(self, name: str, content: bytes) -> None:
        self._name, self._content, self._offset, self._line = name, content, 0, 1

    def place(self, offset: int) -> str:
        """Return text such as ``tube.inp, line 12``."""
        self._line += self._content.count(b"\n", self._offset, offset)
        self._offset = offset
        return f"{self._name}, line {self._line}"


def placeholders(name: str, content: bytes, space: Space) -> Iterator[Slot | Edit]:
    """Yield a slot for each ``<<name>>``, ``<<expression>>`` and ``<<name:width>>``; ``<<>>`` stands for ``<<``."""
    lines = Lines(name, content)
    for match in _PLACEHOLDER.finditer(content):
        if not match[1]:
            yield Edit(*match.span(), b"<<")
            continue
        place = lines.place(match.start())
        try:
            source, width = _parsed(decoded(match[1]).strip(), space)
        except InputError as error:
            raise InputError(f"{place}: {error} If this is no placeholder, write <<>> for its <<.") from None
        yield Slot(*match.span(), source, place, width, padded=width is not None)


def decoded(text: bytes) -> str:
    """Return a few bytes of a deck as text. Decks declare no encoding: UTF-8 is tried, then Windows-1252."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _parsed(text: str, space: Space) -> tuple[str | Expression, int | None]:
    width = None
    if text not in space.names and (match := _WITH_WIDTH.fullmatch(text)):
        text, width = match[1], int(match[2])
        if not 1 <= width <= _WIDEST:
            raise InputError(f"A field's width must be from 1 to {_WIDEST}, got {width}.")
    if text in space.names:
        return text, width
    expression = Expression(text)
    check_names(text, expression.names, space.names)
    expression(space.decode(space.upper))  # text used as a number fails here
    bare = text.strip("`() ")
    return bare if bare in space.names else expression, width


def _evaluate(expression: Expression, values: Mapping[str, Any]) -> float | int | str:
    """Return a formula's value: an int if it is whole and comes from integers, a rounding or a comparison."""
    value = expression(values).item()
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        raise InputError(f"{shown(expression.text)} is {value} for this design. Add a constraint that rules it out.")
    counts = all(isinstance(values[name], int) for name in expression.names) and "." not in expression.text
    whole = counts or expression.is_condition or _ROUNDED.match(expression.text)
    return int(value) if whole and float(value).is_integer() else float(value)


def _spelled(value: float | int | str, width: int | None) -> str:
    if isinstance(value, float):
        plain = repr(float(value))
        return plain if width is None and len(plain) <= FREE_WIDTH else fit_number(value, width or FREE_WIDTH)
    text = str(value)
    if width is not None and len(text.encode()) > width:
        raise InputError(f"{shown(value)} cannot be written in {width} characters. Widen the field.")
    return text
