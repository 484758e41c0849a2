"""Values, tables and spans of time as a terminal shows them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any


def values_block(title: str, values: Mapping[str, Any], baseline: Mapping[str, Any] | None = None) -> list[str]:
    """Return a title, and a line for each name and its value; with a `baseline`, also its value and the change."""
    if baseline is None:
        width = max(map(len, values), default=0)
        return [f"{title}:", *(f"  {name:<{width}}  {as_text(value)}" for name, value in values.items())]
    rows = [(f"  {name}", new, baseline.get(name), change(baseline.get(name), new)) for name, new in values.items()]
    return aligned([(f"{title}:", "answer", "baseline", "change"), *rows], left=1)


def aligned(rows: Sequence[Sequence[Any]], left: int = 0) -> list[str]:
    """Return rows as lines in columns, of which the first `left` are flush left and the others flush right."""
    cells = [[as_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = ([(str.ljust if j < left else str.rjust)(cell, widths[j]) for j, cell in enumerate(row)] for row in cells)
    return ["  ".join(row).rstrip() for row in padded]


def as_text(value: Any) -> str:
    """Return a value to six digits, or a dash for none."""
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun, such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration(seconds: float) -> str:
    """Return a span of time in the unit that suits it."""
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def change(old: Any, new: Any) -> str:
    """Return how a value differs from the baseline's: in percent where that has a meaning, and nothing if unknown."""
    if old == new:
        return ""
    if isinstance(old, int | float) and isinstance(new, int | float) and old:
        return "" if math.isnan(new - old) else f"{100 * (new - old) / abs(old):+.1f} %"
    return "changed"
