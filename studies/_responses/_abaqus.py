"""The XY reports of Abaqus: a heading that starts with X, rows of numbers, and an optional summary."""

import re

from studies._responses._readings import ReadError
from studies._tables import parse_number

_HEADING = re.compile(r"^ +X {2,}\S[^\n,;]*\n[ \t]*\n", re.M)
_SUMMARY = ("TOTAL", "MINIMUM", "MAXIMUM", "AT")


def read_xy_report(text: str, source: str) -> dict[str, list[str]] | None:
    """Return the cells of each column, or None if the text is no XY report.

    A report that Abaqus appended to holds several tables. Their curves may differ, so it is refused.
    """
    heading = _HEADING.search(text)
    if heading is None:
        return None
    if _HEADING.search(text, heading.end()):
        raise ReadError(f"{source} holds several XY tables; write the report with appendMode=OFF")
    rows = [row for row in map(str.split, text[heading.end() :].splitlines()) if row and row[0] not in _SUMMARY]
    names = _names(text[: heading.start()], heading[0].splitlines()[0])
    for row in rows:
        if len(row) != len(names) or parse_number(row[0]) is None:
            raise ReadError(f"{source} has the row {' '.join(row)[:80]!r}; expected {len(names)} numbers")
    return {name: [row[column] for row in rows] for column, name in enumerate(names)}


def _names(before: str, heading: str) -> list[str]:
    """Return the column names. A long one is wrapped onto the lines above, and is joined again by single spaces."""
    cell = re.compile(r"\S+(?: \S+)*")
    cells = list(cell.finditer(heading))
    names = [found[0] for found in cells]
    for line in reversed(before.splitlines()):
        if not line.strip():
            break
        for part in cell.finditer(line):
            column = min(range(len(cells)), key=lambda j: abs(sum(cells[j].span()) - sum(part.span())))
            if column:
                names[column] = f"{part[0]} {names[column]}"
    return [name if name not in names[:column] else f"c{column + 1}" for column, name in enumerate(names)]
