"""Which columns of a table are inputs and responses, and the arrays that they make."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crumple import Category, CrumpleWarning, InputError, Space
from crumple._messages import listed, shown
from crumple._typing import Floats, Ints
from studies._tables import Table, responses_of
from studies._tables._cells import folded, is_quantity
from studies._tables._layout import named_rows
from studies._tables._points import indices_of

_MOST_LABELS = 50
_COUNTER = re.compile(r"((eval|run|case|job|sim|sample|design)[ _]?)?(id|no\.?|nr\.?|number|#)?|index|row|unnamed: 0")


@dataclass(frozen=True)
class Dataset:
    """The runs of a table, ready for a model.

    Attributes
    ----------
    source : str
    space : Space
        Each input's range in the runs, or its categories.
    X : ndarray, shape (n, d)
    responses : dict of ndarray, shape (n,)
        NaN where a run lacks the response.
    rows : ndarray of int, shape (n,)
        Each run's row number in the file.
    unused : dict
        If the columns were not all named, why each of the others was left out.
    """

    source: str
    space: Space
    X: Floats
    responses: dict[str, Floats]
    rows: Ints
    unused: dict[str, str]


def column_names(table: Table, options: Sequence[str]) -> list[str]:
    """Return the columns that options such as ``A,B`` name. A name that holds a comma goes in backticks."""
    names = []
    for option in options:
        parts = [option] if table.find(option) else re.findall(r"\s*`[^`]+`|[^,]+", option)
        names += [table.resolve(part.strip().strip("`")) for part in parts if part.strip()]
    return list(dict.fromkeys(names))


def dataset_of(
    table: Table,
    inputs: Sequence[str],
    outputs: Sequence[str],
    categories: Sequence[str] = (),
    where: str | None = None,
) -> Dataset:
    """Return the runs that meet `where`. Whichever of `inputs` and `outputs` is empty is the other numeric columns."""
    inputs, outputs, categories = (column_names(table, option) for option in (inputs, outputs, categories))
    if not len(table):
        raise InputError(f"{table.source} has a header but no runs.")
    if not inputs and not outputs:
        raise InputError(f"Name the responses with --outputs. The columns of {table.source} are {listed(table.names)}.")
    if both := [name for name in outputs if name in (*inputs, *categories)]:
        raise InputError(f"{listed(both)} cannot be both an input and an output. Take it out of one list.")
    whole, table = table, table if where is None else table.where(where)
    unused = {}
    if not inputs or not outputs:
        others = [name for name in table.names if name not in (*inputs, *outputs, *categories)]
        unused = {name: reason for name in others if (reason := _why_unused(whole, table, name, len(others)))}
        if not (rest := [name for name in others if name not in unused]) and (inputs or not categories):
            wanted = "--outputs" if inputs else "--inputs"
            raise InputError(f"{table.source} has no other column of numbers that vary. Name columns with {wanted}.")
        inputs, outputs = (inputs, rest) if inputs else (rest, outputs)
    inputs = list(dict.fromkeys([*inputs, *categories]))
    table = _with_inputs(table, inputs, categories)
    labels = {name: _labels(table, name) for name in inputs if name in categories or not table.is_numeric(name)}
    X = np.column_stack([indices_of(table, n, labels[n]) if n in labels else table.numbers(n) for n in inputs])
    ranges = zip(inputs, X.min(axis=0), X.max(axis=0), strict=True)
    space = Space({name: Category(labels[name]) if name in labels else (low, high) for name, low, high in ranges})
    return Dataset(table.source, space, X, _responses(table, outputs), table.rows, unused)


def _why_unused(whole: Table, table: Table, name: str, candidates: int) -> str | None:
    if not table.is_numeric(name):
        return "text" if any(table.texts(name)) else "empty"
    values = table.numbers(name)
    known = values[np.isfinite(values)]
    if 2 * len(known) < len(values):
        return "mostly empty"
    if len(values) > 1 and not np.ptp(known):
        return "constant"
    numbered = len(np.unique(known)) == len(values) and (known == np.rint(known)).all()
    counts = [text.removesuffix(".0") for text in whole.texts(name)]
    rising = len(whole) >= 10 and any(counts == [str(i + start) for i in range(len(whole))] for start in (0, 1))
    return "run number" if numbered and candidates > 1 and (rising or _COUNTER.fullmatch(folded(name))) else None


def _with_inputs(table: Table, inputs: Sequence[str], categories: Sequence[str]) -> Table:
    """Return the runs that have a value for every input."""
    for name in inputs:
        numeric = name not in categories and table.is_numeric(name)
        try:
            empty = np.isnan(table.numbers(name)) if numeric else np.array([not text for text in table.texts(name)])
        except InputError as error:
            raise InputError(f"{error} If the column holds labels, name it in --categories.") from None
        if empty.all():
            raise InputError(f"The input {shown(name)} has no values in {table.source}. Choose others with --inputs.")
        if empty.any():
            message = f"Left out {named_rows(table.rows[empty])} of {table.source}: no value for {shown(name)}."
            warnings.warn(message, CrumpleWarning, stacklevel=2)
            table = table.take(~empty)
    return table


def _labels(table: Table, name: str) -> list[str]:
    labels = sorted(set(table.texts(name)))
    if all(map(is_quantity, labels)):
        raise InputError(f"The input {shown(name)} holds units, as in {shown(labels[0])}. Move the unit to the header.")
    if len(labels) > _MOST_LABELS or len(labels) == len(table) > 3:
        raise InputError(
            f"The input {shown(name)} is text with {len(labels)} different values, such as {shown(labels[0])}. "
            f"A category's values must repeat, and number at most {_MOST_LABELS}. Take it out of --inputs."
        )
    if len(table) >= 10 and (lone := [label for label, count in Counter(table.texts(name)).items() if count == 1]):
        message = f"Only one run has {listed(lone)} for {shown(name)}. Check the spelling."
        warnings.warn(message, CrumpleWarning, stacklevel=2)
    spellings = defaultdict(list)
    for label in labels:
        spellings[folded(label).rstrip(".")].append(label)
    for similar in (group for group in spellings.values() if len(group) > 1):
        message = f"{listed(similar)} count as different values of {shown(name)}. If they are one, spell them alike."
        warnings.warn(message, CrumpleWarning, stacklevel=2)
    return labels


def _responses(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    responses = dict(zip(names, responses_of(table, names).T, strict=True))
    for name, y in responses.items():
        if np.isnan(y).all():
            raise InputError(
                f"The response {shown(name)} has no values in {table.source}. If it holds formulas, open the "
                "workbook in a spreadsheet and save it, so that they are calculated."
            )
    return responses
