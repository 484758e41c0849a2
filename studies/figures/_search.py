"""How an optimization went, and what it found."""

from typing import Any

import moocore
import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from crumple._checks import check_points
from crumple._errors import InputError
from crumple._problem import Problem
from crumple._space import Space
from crumple._typing import Floats
from optimizers._answer import best_rows
from optimizers.reliability._results import Reliability, weakest
from studies.figures._designs import pairwise
from studies.figures._style import GREEN, INK, ORANGE, RED, grouped, new_figure, one_each, plain, run_names

_CHECKPOINTS = 100
MOST_OBJECTIVES = 5  # for a hypervolume, whose cost explodes beyond
_HIGHEST_INDEX = 8.0


def outcomes(problem: Problem, X: Floats, Y: Any, best: ArrayLike | None = None) -> Any:
    """Return each run's group, such as "feasible" or "failed". `best` are the rows of the answer, if known."""
    runs = problem.assess(X, Y)
    groups = np.where(runs.violation > 0, "infeasible", "feasible").astype(object)
    groups[~problem.space.contains(X)] = "outside the space"
    groups[runs.failed] = "failed"
    if best is None:
        best = best_rows(problem, X, runs) if problem.beta is None else []
    rows = np.asarray(best, dtype=np.intp)
    winners = "best" if len(problem.objectives) == 1 else "Pareto set"
    groups[rows] = np.where(runs.violation[rows] > 0, "least violating", winners)
    return groups


def convergence(
    problem: Problem, X: ArrayLike, Y: Any, *, labels: ArrayLike | None = None, best: ArrayLike | None = None
) -> go.Figure:
    """Plot each run's objective and the best feasible one so far; for several objectives, the front's hypervolume.

    Parameters
    ----------
    problem : Problem
    X : (n, d) array_like
    Y : (n, m) array_like
        The runs in order, such as ``result.history.X`` and ``result.history.Y``.
    labels : (n,) array_like, optional
        The runs' numbers or names.
    best : array_like of int, optional
        The rows of the answer. By default the best feasible runs, or none if the problem has `beta`.
    """
    points = check_points("X", X, problem.space.dim)
    F, groups = problem.assess(points, Y).F, outcomes(problem, points, Y, best)
    feasible = np.isin(groups, ["feasible", "best", "Pareto set"])
    count, names = np.arange(1, len(F) + 1), run_names(labels, len(F))
    if F.shape[1] > 1:
        return _hypervolume(F, feasible)
    sign = problem.signs[0]
    figure = new_figure("runs", problem.objectives[0].text, showlegend=True)
    for group, rows, marker in grouped(groups, len(F)):
        where = {"y": np.full(len(rows), 0.02), "yaxis": "y2"} if group == "failed" else {"y": sign * F[rows, 0]}
        hover = "text+name" if group == "failed" else "y+text+name"
        figure.add_scatter(
            x=count[rows], **where, text=names[rows], hoverinfo=hover, name=group, mode="markers", marker=marker
        )
    if problem.beta is None and feasible.any():  # under scatter, the nominal best is not what is sought
        record = sign * np.fmin.accumulate(np.where(feasible, F[:, 0], np.nan))
        figure.add_scatter(x=count, y=record, mode="lines", line={"shape": "hv", "color": GREEN}, name="best so far")
    return figure.update_layout(yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True})


def pareto_front(
    problem: Problem, X: ArrayLike, Y: Any, *, labels: ArrayLike | None = None, best: ArrayLike | None = None
) -> go.Figure:
    """Plot the objectives against one another, with the Pareto set marked. The parameters are `convergence`'s."""
    texts = [objective.text for objective in problem.objectives]
    if len(texts) < 2:
        raise InputError("A Pareto front needs several objectives. For one, use convergence.")
    points = check_points("X", X, problem.space.dim)
    values, groups = problem.assess(points, Y).F * problem.signs, outcomes(problem, points, Y, best)
    kept = groups != "failed"
    titles = [f"{text} ({'min' if sign > 0 else 'max'})" for text, sign in zip(texts, problem.signs, strict=True)]
    axes = Space({f"{title}{' ' * titles[:j].count(title)}": (0, 1) for j, title in enumerate(titles)})
    names = one_each("labels", labels, len(points), np.arange(1, len(points) + 1))
    return pairwise(axes, values[kept], groups[kept], labels=names[kept])


def achieved_reliability(reliability: Reliability) -> go.Figure:
    """Plot each limit's reliability index and its interval against the target; for a front, at its weakest design."""
    index, target = weakest(reliability), reliability.target
    beta, lower, upper = (part[index] for part in np.atleast_2d(reliability.beta, reliability.lower, reliability.upper))
    met, position = np.atleast_2d(reliability.met)[index], np.arange(len(beta))
    shown, low, high = np.clip([beta, lower, upper], -_HIGHEST_INDEX, _HIGHEST_INDEX)
    verdict = np.select([np.isnan(target), met, np.fmax(upper, beta) < target], ["index", "met", "missed"], "not shown")
    figure = new_figure(f"reliability index (drawn up to {_HIGHEST_INDEX:g})", height=130 + 30 * len(beta))
    for name, colour in (("index", INK), ("met", GREEN), ("not shown", ORANGE), ("missed", RED)):
        if (rows := verdict == name).any():
            figure.add_scatter(
                x=shown[rows],
                y=position[rows],
                error_x={"array": (high - shown)[rows], "arrayminus": (shown - low)[rows]},
                marker={
                    "color": colour,
                    "size": 10,
                    "symbol": np.where(beta > shown, "triangle-right", "circle")[rows],
                },
                mode="markers",
                name=name,
                hoverinfo="x+name",
            )
    mark = {"symbol": "line-ns", "size": 18, "line": {"color": INK, "width": 2}}
    figure.add_scatter(x=target, y=position, mode="markers", marker=mark, name="target", hoverinfo="x+name")
    limits = [plain(limit, 40) for limit in reliability.limits]
    return figure.update_yaxes(tickvals=position, ticktext=limits, range=[len(beta) - 0.5, -0.5])


def _hypervolume(F: Floats, feasible: Any) -> go.Figure:
    """Plot the volume that the front dominates, up to a point 10 % beyond the worst feasible values."""
    figure = new_figure("runs", "hypervolume, as a share of the last", yaxis_tickformat=".0%")
    if not feasible.any():
        return figure
    if F.shape[1] > MOST_OBJECTIVES:
        raise InputError(f"A hypervolume is drawn for at most {MOST_OBJECTIVES} objectives, got {F.shape[1]}.")
    span = np.ptp(F[feasible], axis=0)
    scaled = (F - F[feasible].min(axis=0)) / np.where(span > 0, span, 1)
    counts = np.unique(np.linspace(feasible.argmax() + 1, len(F), _CHECKPOINTS).round().astype(int))
    volumes = np.array([moocore.hypervolume(scaled[:n][feasible[:n]], ref=np.full(F.shape[1], 1.1)) for n in counts])
    return figure.add_scatter(x=counts, y=volumes / volumes[-1], mode="lines", line={"shape": "hv", "color": GREEN})
