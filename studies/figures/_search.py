"""How an optimization went, and what it found."""

from typing import Any

import moocore
import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from crumple._errors import InputError
from crumple._messages import brief
from crumple._problem import Problem
from crumple._space import Space
from crumple._typing import Floats
from optimizers._internal import best_rows
from optimizers._internal.reliability import weakest
from optimizers.reliability import Reliability
from studies.figures._designs import pairwise
from studies.figures._style import (
    GREEN,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    RED,
    grouped,
    new_figure,
    one_each,
    plain,
    run_names,
)

_CHECKPOINTS = 100
_ZOOM = 20  # the axis spans at most this many times the record's median distance from the best
_SMALL_STEP = 1e-3  # of the best value; nearer records need not be told apart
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
    groups[problem.is_baseline(X) & ~runs.failed] = "baseline"
    rows = np.asarray(best, dtype=np.intp)
    winners = "best" if len(problem.objectives) == 1 else "Pareto set"
    groups[rows] = np.where(runs.violation[rows] > 0, "least violating", winners)
    return groups


def knee(F: Floats) -> int:
    """Return the row of a front's ``(r, k)`` objectives, all minimized, that is the best compromise.

    With each objective scaled by its range on the front, it has the smallest sum: for two objectives,
    the point farthest from the straight line between the ends (Das, 1999).
    """
    span = np.ptp(F, axis=0)
    scaled = (F - F.min(axis=0)) / np.where(span > 0, span, 1)
    inner = np.flatnonzero((scaled < 1).all(axis=1))  # a front that bends the other way still has a middle
    rows = inner if len(inner) else np.arange(len(F))
    return int(rows[scaled[rows].sum(axis=1).argmin()])


def convergence(
    problem: Problem, X: ArrayLike, Y: Any, *, labels: ArrayLike | None = None, best: ArrayLike | None = None
) -> go.Figure:
    """Plot each run's objective and the best feasible one so far; for several objectives, the front's hypervolume.

    The axis shows the part of the search where the gains were made. Runs that are far off lie on its edge,
    and the pointer shows their values. A positive objective that falls by decades gets a log scale.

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

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> figure = convergence(Problem([(0, 1)], print), [[0.1], [0.9], [0.4]], [3.0, 5.0, 2.0])
    >>> figure.data[-1].y.tolist()
    [3.0, 3.0, 2.0]
    """
    points = problem.space.points(X)
    runs, groups = problem.assess(points, Y), outcomes(problem, points, Y, best)
    F, feasible = runs.F, (runs.violation == 0) & problem.space.contains(points)
    count, names = np.arange(1, len(F) + 1), run_names(labels, len(F))
    if F.shape[1] > 1:
        return _hypervolume(F, feasible)
    sign = problem.signs[0]
    figure = new_figure("runs", brief(problem.objectives[0].text), showlegend=True)
    for group, rows, marker in grouped(groups, len(F)):
        where = {"y": np.full(len(rows), 0.02), "yaxis": "y2"} if group == "failed" else {"y": sign * F[rows, 0]}
        hover = "text+name" if group == "failed" else "y+text+name"
        figure.add_scatter(
            x=count[rows], **where, text=names[rows], hoverinfo=hover, name=group, mode="markers", marker=marker
        )
    record = np.fmin.accumulate(np.where(feasible, F[:, 0], np.nan))
    for value in sign * F[problem.is_baseline(points) & ~runs.failed, 0][:1]:
        line = {"color": INK, "dash": "dot", "width": 1}
        figure.add_scatter(x=count[[0, -1]], y=[value] * 2, mode="lines", line=line, showlegend=False, hoverinfo="skip")
    if feasible.any():
        _focus(figure, sign, F[:, 0], record, F[np.isin(groups, ["baseline", "best"]), 0])
    if problem.beta is None and feasible.any():  # under scatter, the nominal best is not what is sought
        figure.add_scatter(
            x=count, y=sign * record, mode="lines", line={"shape": "hv", "color": GREEN}, name="best so far"
        )
    return figure.update_layout(yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True})


def pareto_front(
    problem: Problem, X: ArrayLike, Y: Any, *, labels: ArrayLike | None = None, best: ArrayLike | None = None
) -> go.Figure:
    """Plot the objectives against one another, with the Pareto set and its knee marked.

    Parameters
    ----------
    problem : Problem
        It has two or more objectives.
    X : (n, d) array_like
    Y : (n, m) array_like
        The runs, such as ``result.history.X`` and ``result.history.Y``.
    labels : (n,) array_like, optional
        The runs' numbers or names.
    best : array_like of int, optional
        The rows of the answer. By default the Pareto set of the feasible runs.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> problem = Problem([(0, 1)], print, minimize=["mass", "intrusion"])
    >>> figure = pareto_front(problem, [[0], [0.5], [1]], {"mass": [1, 2, 9], "intrusion": [9, 2, 1]})
    >>> {trace.name: list(trace.text) for trace in figure.data}
    {'Pareto set': ['run 1', 'run 3'], 'knee': ['run 2']}
    """
    texts = [objective.text for objective in problem.objectives]
    if len(texts) < 2:
        raise InputError("A Pareto front needs several objectives. For one, use convergence.")
    points = problem.space.points(X)
    values, groups = problem.assess(points, Y).F * problem.signs, outcomes(problem, points, Y, best)
    kept = groups != "failed"
    if len(front := np.flatnonzero(groups == "Pareto set")) > 2:
        groups[front[knee(values[front] * problem.signs)]] = "knee"
    titles = [f"{text} ({'min' if sign > 0 else 'max'})" for text, sign in zip(texts, problem.signs, strict=True)]
    axes = Space({f"{title}{' ' * titles[:j].count(title)}": (0, 1) for j, title in enumerate(titles)})
    names = one_each("labels", labels, len(points), np.arange(1, len(points) + 1))
    return pairwise(axes, values[kept], groups[kept], labels=names[kept])


def achieved_reliability(reliability: Reliability) -> go.Figure:
    """Plot each limit's reliability index and its interval against the target; for a front, at its weakest design.

    Parameters
    ----------
    reliability : Reliability
        Such as ``result.reliability``, or what a function of `optimizers.reliability` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> from optimizers.reliability import monte_carlo
    >>> problem = Problem({"t": (1, 2)}, lambda x: x[0], minimize="t", constraints=["s >= 1"], scatter={"t": 0.1})
    >>> achieved_reliability(monte_carlo(problem, [1.1], 1000, rng=0)).layout.yaxis.ticktext
    ('s &gt;= 1',)
    """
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


def _focus(figure: go.Figure, sign: float, f: Floats, record: Floats, notable: Floats) -> None:
    """Limit the axis to where the gains were made. `f`, its `record` and the `notable` values are all minimized."""
    best, known = record[-1], record[np.isfinite(record)]
    values = sign * f[np.isfinite(f)]
    if values.min() > 0 and np.ptp(np.log10(sign * known)) > 2:
        figure.update_layout(yaxis={"type": "log", "dtick": max(1, np.ptp(np.log10(values)) // 6), "tickformat": "~g"})
        return
    steps = np.unique(known[known - best > _SMALL_STEP * abs(best)] - best)
    usual = np.quantile(np.abs(f[np.isfinite(f)] - best), 0.25)
    reach = max(steps[steps <= _ZOOM * np.median(steps)].max() if len(steps) else usual, *np.abs(notable - best), 0)
    low, high = best - reach / 2, best + 1.5 * reach
    if not reach or np.ptp(values) < 2 * (high - low):
        return
    low = max(low, f.min())
    beyond = np.flatnonzero(np.isfinite(f) & ((f < low) | (f > high)))
    pad = 0.05 * (high - low)
    figure.add_scatter(
        x=beyond + 1,
        y=sign * np.where(f[beyond] > high, high + pad, low - pad),
        marker={"color": GREY, "symbol": np.where(sign * (f[beyond] - best) > 0, "triangle-up", "triangle-down")},
        text=[f"{value:.6g}" for value in sign * f[beyond]],
        **{"mode": "markers", "name": "off the scale", "hoverinfo": "text+name"},
    )
    for trace in figure.select_traces(lambda trace: trace.yaxis is None and trace.name in MARKERS):
        trace.marker.opacity = np.where(np.isin(np.asarray(trace.x) - 1, beyond), 0, 1)
    figure.update_layout(yaxis_range=sorted([sign * (low - 2 * pad), sign * (high + 2 * pad)]))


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
