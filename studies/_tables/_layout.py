"""Finding the header and the runs among titles, units, comments and totals."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from statistics import median_low

from crumple._errors import CrumpleWarning, InputError
from crumple._messages import listed
from studies._tables._cells import Cell, Row, as_text, is_missing, is_number, is_unit, is_word
from studies._tables._delimited import BLANKS
from studies._tables._limits import MAX_CELLS, MAX_COLUMNS, check_size

_SAMPLE = 200
_SUMMARY = re.compile(
    r"(totals?|sum|summe|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?|std|st ?dev|count|at)[.:]?",
    re.IGNORECASE,
)


def named_rows(numbers: Iterable[int]) -> str:
    """Return ``row 3`` or ``rows 3, 41``."""
    values = [int(number) for number in numbers]
    return f"row{'s' * (len(values) > 1)} {listed(values)}"


def arrange(rows: list[Row], separator: str | None, source: str) -> tuple[dict[str, list[Cell]], list[int]]:
    """Return the columns by name, and each run's row number. A workbook has no `separator`."""
    rows = [row for row in rows if not str(row.cells[0]).startswith("```")]
    if not rows:
        raise InputError(f"{source} is empty. Check that the export finished.")
    check_size(source, max(len(row.cells) for row in rows), MAX_COLUMNS, "columns")
    header, start = _find_header(_without_footer(rows)[:_SAMPLE], separator)
    body = _runs(rows[start:], header, source)
    if not header and start and not _is_comment(above := rows[start - 1]):
        warnings.warn(
            f"Row {above.number} of {source} does not hold one name for each column, so it is taken as a title and "
            "the columns are c1, c2, ...",
            CrumpleWarning,
            stacklevel=2,
        )
    width = len(header.cells) if header else median_low(len(row.cells) for row in body[:_SAMPLE])
    check_size(source, width * len(body), MAX_CELLS, "cells")
    _check_widths(body, width, header, separator, source)
    titles = header.cells if header else [""] * width
    columns = [[row.cells[j] if j < len(row.cells) else "" for row in body] for j in range(width)]
    kept = [j for j in range(width) if titles[j] != "" or any(cell != "" for cell in columns[j])]
    names = _names([titles[j] for j in kept], separator)
    return {name: columns[j] for name, j in zip(names, kept, strict=True)}, [row.number for row in body]


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _find_header(rows: list[Row], separator: str | None) -> tuple[Row | None, int]:
    """Return the header, if there is one, and the position of the first run."""
    numbers = [{j for j, cell in enumerate(row.cells) if is_number(cell)} for row in rows]
    with_numbers = [found for found in numbers if found]
    if not with_numbers:
        fullest = max(range(len(rows)), key=lambda i: len(_filled(rows[i])))
        return rows[fullest], fullest + 1
    # The lower rows show which columns hold numbers. The header has words in those, above the first complete run.
    lower_half = with_numbers[len(with_numbers) // 2 :]
    counts = Counter(j for found in lower_half for j in found)
    least = max(counts.values()) / 2
    numeric = {j for j, count in counts.items() if count >= least}
    worded = [any(is_word(row.cells[j]) for j in numeric if j < len(row.cells)) for row in rows]
    usual = median_low(len(found & numeric) for found in lower_half)
    complete = [i for i, found in enumerate(numbers) if found and len(found & numeric) >= usual]
    first = next((i for i in complete if not worded[i]), complete[0])

    above = [i for i in range(first) if _could_name(rows[i], rows[first], separator)]
    labels = [i for i in above if not numbers[i] and 2 * sum(_has(rows[i], j) for j in numeric) >= len(numeric)]
    labels = [i for i in labels if worded[i]] or labels[:1]
    labels = labels or [i for i in above if worded[i] and len(_filled(rows[i])) >= len(_filled(rows[first]))]
    if not labels:
        return None, next(i for i in range(first + 1) if i == first or (numbers[i] and not worded[i]))
    # Of several such rows, those above name groups of columns, and one below may give units.
    fullest = max(labels, key=lambda i: sum(_has(rows[i], j) for j in numeric))
    below = [i for i in labels if i > fullest and _covers(rows[i], rows[fullest], numeric) and not _is_units(rows[i])]
    position = max([fullest, *below])
    has_units = position + 1 < first and not numbers[position + 1] and _is_units(rows[position + 1])
    return rows[position], position + 1 + has_units


def _could_name(row: Row, run: Row, separator: str | None) -> bool:
    """Return whether a row is wide enough to be the header of `run`, rather than a title."""
    if separator == BLANKS:  # Dakota's header never passes for a title, so that a wrong width is reported
        return len(row.cells) == len(run.cells) or str(row.cells[0]).startswith("%eval_id")
    return len(_filled(row)) >= min(2, len(_filled(run)))


def _has(row: Row, column: int) -> bool:
    return column < len(row.cells) and row.cells[column] != ""


def _covers(row: Row, other: Row, columns: set[int]) -> bool:
    """Return whether `row` names as much as `other`; a blank over a column of row numbers is usual."""
    return all(_has(row, j) for j in columns if j and _has(other, j))


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if not is_missing(cell)]
    return 2 * sum(map(is_unit, cells)) > len(cells) or all(cell in ("", "-") for cell in row.cells)


def _without_footer(rows: list[Row]) -> list[Row]:
    """Return the rows without the totals and notes below them."""
    end = len(rows)
    while end > max(2, len(rows) - _SAMPLE) and _is_footer(rows[end - 1], rows[(end - 1) // 2]):
        end -= 1
    labels = {_filled(row)[0] for row in rows[end:]}
    if any(_filled(row)[0] in labels for row in rows[:end]):  # 'min' and 'max' are a category's values here
        return rows
    return rows[:end]


def _is_footer(row: Row, run: Row) -> bool:
    label, *rest = _filled(row)
    if not is_word(label) or not any(map(is_number, run.cells)):
        return False
    is_note = not rest and is_number(run.cells[min(row.cells.index(label), len(run.cells) - 1)])
    return (is_note and len(_filled(run)) > 1) or bool(_SUMMARY.fullmatch(str(label)))


def _runs(rows: list[Row], header: Row | None, source: str) -> list[Row]:
    """Return the rows without comments, rules, totals and repeats of the header."""
    runs = [row for row in rows if not (header and row.cells == header.cells) and not _is_rule(row)]
    plain = [row for row in runs if not _is_comment(row)]
    numbered = sum(bool(re.fullmatch(r"#\w+", str(row.cells[0]))) for row in runs)  # runs named #1, #2, ...
    kept = _without_footer(runs if 2 * numbered > len(runs) or not plain else plain)
    if len(kept) < len(runs):
        numbers = {row.number for row in kept}
        if lost := [row.number for row in runs if row.number not in numbers and any(map(is_number, row.cells))]:
            warnings.warn(
                f"Left out {named_rows(lost)} of {source}: comments or totals, not runs.", CrumpleWarning, stacklevel=2
            )
    return kept


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith(("#", "%")) and not is_missing(row.cells[0])


def _is_rule(row: Row) -> bool:
    return all(isinstance(cell, str) and re.fullmatch(r"|:?[-=_]{3,}:?", cell) for cell in row.cells)


def _check_widths(body: list[Row], width: int, header: Row | None, separator: str | None, source: str) -> None:
    model = f"the header in row {header.number} has" if header else "the other rows have"
    for row in body:
        if any(cell != "" for cell in row.cells[width:]) or (separator == BLANKS and len(row.cells) < width):
            fix = {
                BLANKS: "Write NaN where a value is missing, and put text with spaces in quotes.",
                ",": "Put text that holds a comma in quotes; with decimal commas, separate the cells by semicolons.",
            }.get(separator or "", "Put text that holds the separator in quotes.")
            raise InputError(f"Row {row.number} of {source} has {len(row.cells)} cells, and {model} {width}. {fix}")
    needed = max((j + 1 for j in range(width) if not header or _has(header, j)), default=0)
    if short := [row.number for row in body if len(row.cells) < needed]:
        warnings.warn(
            f"Too few cells in {named_rows(short)} of {source}: {model} {needed}. The last ones are taken as empty.",
            CrumpleWarning,
            stacklevel=2,
        )


def _names(titles: list[Cell], separator: str | None) -> list[str]:
    """Return a different name for each column: ``c3`` if it has none, and ``force (c3)`` if it shares one."""
    if separator and isinstance(titles[0], str):
        comment = r"^[#%]+\s*(?=\S)" if separator == BLANKS else r"^#\s*(?=\S)|^%(?=eval_id)"
        titles = [re.sub(comment, "", titles[0]), *titles[1:]]
    names = [" ".join(as_text(title).split()) or f"c{j}" for j, title in enumerate(titles, 1)]
    while len(counts := Counter(names)) < len(names):
        names = [f"{name} (c{j})" if counts[name] > 1 else name for j, name in enumerate(names, 1)]
    return names
