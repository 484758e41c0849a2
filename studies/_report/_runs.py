"""The sections that show the runs themselves, of a study or of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crumple import Space
from crumple._typing import Floats
from studies import figures
from studies._report._metamodels import Metamodel, sample
from studies._report._page import Block, Plot, Table

_MOST_PAIRED, _MOST_PARALLEL, _MOST_RESPONSE_AXES = 8, 14, 8
_MOST_DRAWN = 10_000
_MOST_CELLS = 300_000


def design_plots(
    space: Space, X: Floats, responses: Mapping[str, Floats], groups: Any, labels: Any, models: Sequence[Metamodel]
) -> list[Block]:
    """Return the parallel coordinates and the pairwise scatter. Of many variables, the influential ones are drawn."""
    free = [name for name, variable in space.variables.items() if variable.count != 1]
    if len(X) < 2 or not free:
        return []
    informed = bool(models) and len(free) > _MOST_PAIRED
    ranked = models[0].ranked() if informed else free
    special = [] if groups is None else np.flatnonzero(np.isin(groups, ["best", "Pareto set", "least violating"]))
    rows = sample(np.arange(len(X)), _MOST_DRAWN, special)
    groups = None if groups is None else groups[rows]

    def chosen(most: int) -> tuple[list[str], str]:
        which = (
            f"the {most} variables that matter most to {models[0].name}" if informed else f"the first {most} variables"
        )
        remark = f" Shown are {which}." * (len(free) > most) + f" A sample of {len(rows):,} runs." * (
            len(rows) < len(X)
        )
        return [name for name in free if name in ranked[:most]], remark

    blocks: list[Block] = []
    axes = {name: y[rows] for name, y in list(responses.items())[:_MOST_RESPONSE_AXES]}
    if axes and np.isfinite(list(axes.values())).all(axis=0).sum() > 1:
        variables, remark = chosen(_MOST_PARALLEL)
        figure = figures.parallel_coordinates(space, X[rows], axes, groups, variables=variables)
        caption = "A line for each run that gave results. Drag along an axis to keep only the runs in that range."
        blocks.append(Plot("Parallel coordinates", figure, caption + remark, wide=True))
    variables, remark = chosen(_MOST_PAIRED)
    figure = figures.pairwise(space, X[rows], groups, labels=labels[rows], variables=variables)
    caption = "Where the runs lie, two variables at a time." + remark
    return [*blocks, Plot("Pairwise scatter", figure, caption, wide=True)]


def run_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[Block]:
    """Return the sortable table of runs."""
    most = max(1, _MOST_CELLS // len(header))
    caption = "Click a heading to sort."
    if len(rows) > most:
        caption += f" These are the first {most:,} of {len(rows):,} runs."
    return [Table("", header, rows[:most], caption, wide=True, sortable=True)] if rows else []
