"""Where the runs lie in the space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from crumple._checks import check_points
from crumple._space import SpaceLike, as_space
from studies.figures._style import chosen_columns, grouped, new_figure, one_each, plain, run_names, ticks


def pairwise(
    space: SpaceLike,
    X: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
) -> go.Figure:
    """Plot each pair of variables against one another. Points selected in one panel light up in all.

    Parameters
    ----------
    space : Space or list of (lower, upper)
    X : (n, d) array_like
    groups : (n,) array_like of str, optional
        Each group gets a colour. "feasible", "infeasible", "failed" and "best" look as they do in the report.
    labels : (n,) array_like, optional
        The runs' numbers or names.
    variables : list of str, optional
        By default all that are not fixed.
    """
    space = as_space(space)
    points, columns = check_points("X", X, space.dim), chosen_columns(space, variables)
    names, k = run_names(labels, len(points)), len(columns)
    figure = new_figure(height=min(max(380, 105 * k), 1400) if k > 1 else 220, showlegend=groups is not None)
    for group, rows, marker in grouped(groups, len(points)):
        shared = {"name": group, "text": names[rows], "marker": {**marker, "size": marker["size"] - 2 * (k > 4)}}
        if k > 2:
            dimensions = [{"label": plain(space.names[j], 18), "values": points[rows, j]} for j in columns]
            figure.add_splom(dimensions=dimensions, showupperhalf=False, diagonal_visible=False, **shared)
        else:
            y = points[rows, columns[1]] if k == 2 else np.zeros(len(rows))
            figure.add_scatter(x=points[rows, columns[0]], y=y, mode="markers", **shared)
    axes: dict[str, Any] = {"yaxis": {"visible": k > 1}}
    for position, j in enumerate(columns):
        axis = {"title": {"text": plain(space.names[j], 18 if k > 2 else 60)}, **ticks(space.variables[space.names[j]])}
        number = position + 1 if position else ""
        for key in (f"xaxis{number}", f"yaxis{number}") if k > 2 else ("yaxis" if position else "xaxis",):
            axes[key] = axis
    return figure.update_layout(axes, dragmode="select" if k > 2 else "zoom")


def parallel_coordinates(
    space: SpaceLike,
    X: ArrayLike,
    responses: Mapping[str, ArrayLike],
    groups: ArrayLike | None = None,
    *,
    variables: Sequence[str] | None = None,
) -> go.Figure:
    """Draw each run as a line across its variables and responses. Dragging along an axis filters the runs.

    Parameters
    ----------
    responses : mapping of (n,) array_like
        A run that lacks one of them is left out.

    The other parameters are those of `pairwise`.
    """
    space = as_space(space)
    points = check_points("X", X, space.dim)
    values = {name: one_each(name, column, len(points), []).astype(float) for name, column in responses.items()}
    whole = ~np.isnan(np.column_stack([points, *values.values()]).sum(axis=1))
    parts = [(name, rows[whole[rows]], mark) for name, rows, mark in grouped(groups, len(points)) if whole[rows].any()]
    figure = new_figure(height=420, margin={"l": 60, "r": 60, "t": 100, "b": 30}, legend_y=1.2)
    if not parts:
        return figure
    order = np.concatenate([rows for _, rows, _ in parts])
    dimensions = [
        {"label": plain(space.names[j], 18), "values": points[order, j], **ticks(space.variables[space.names[j]])}
        for j in chosen_columns(space, variables)
    ]
    dimensions += [{"label": plain(name, 18), "values": column[order]} for name, column in values.items()]
    steps = [[(i + end) / len(parts), mark["color"]] for i, (_, _, mark) in enumerate(parts) for end in (0, 1)]
    colour = np.repeat(np.arange(len(parts)) + 0.5, [len(rows) for _, rows, _ in parts])
    line = {"color": colour, "colorscale": steps, "cmin": 0, "cmax": len(parts)}
    figure.add_parcoords(dimensions=dimensions, line=line, labelangle=-25 if len(dimensions) > 10 else 0)
    for name, _, mark in parts if groups is not None else []:  # this kind of trace has no legend of its own
        figure.add_scatter(x=[None], y=[None], mode="lines", line_color=mark["color"], name=name, showlegend=True)
    return figure.update_layout(xaxis_visible=False, yaxis_visible=False, legend_itemclick=False)
