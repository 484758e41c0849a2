"""An answer stated against the baseline: what changed, what was gained, and which limits it already broke."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crumple import Problem
from crumple._messages import brief, listed
from crumple._typing import Floats

_MOST_NAMED = 4  # changes that a sentence spells out


class Gain(NamedTuple):
    """An objective's value in the baseline and in the answer, and the `share` gained; a loss is negative."""

    objective: str
    was: float
    now: float
    share: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """The baseline's run, and the answer set against it. ``comparison["mass"]`` is the baseline's value of a name.

    Attributes
    ----------
    x : ndarray, shape (d,)
        The baseline.
    variables, responses : dict
        Its values by name.
    fun : float or ndarray, shape (k,)
        Its objective in the user's sign; NaN if its run failed.
    feasible : bool
        Whether it lies in the space and meets every limit at its nominal values.
    broken : list of str
        The limits and constraints that it breaks.
    changed : dict
        ``(was, now)`` for each variable in which the answer differs; empty for a Pareto set.
    gains : list of Gain
        ``(objective, was, now, share)`` for each objective; for a Pareto set, at its best in that objective.
        The share is positive for an improvement, and NaN where the baseline's value is 0.
    sentence : str
        All this in words.

    Examples
    --------
    >>> from optimizers import minimize
    >>> problem = Problem({"t": (1, 3)}, lambda x: {"mass": 5 * x[0]}, minimize="mass", baseline={"t": 2})
    >>> baseline = minimize(problem, "DE", budget=300, rng=0).baseline
    >>> baseline["mass"], round(baseline.gains[0].share, 2)
    (10.0, 0.5)
    """

    x: Floats
    variables: dict[str, Any]
    responses: dict[str, float]
    fun: Any
    feasible: bool
    broken: list[str]
    changed: dict[str, tuple[Any, Any]]
    gains: list[Gain]
    sentence: str

    def __getitem__(self, name: str) -> Any:
        return (self.variables | self.responses)[name]


def compare_with_baseline(problem: Problem, x: Floats, y: Floats, baseline_y: Floats) -> Comparison:
    """Return the answer, ``(d,)`` or ``(r, d)`` with its responses `y`, set against the baseline's responses."""
    assert problem.baseline is not None
    problem, space = problem.with_baseline(baseline_y), problem.space
    X, x0 = np.reshape(x, (-1, space.dim)), problem.baseline
    assert x0 is not None
    today, runs = problem.assess(x0[None], baseline_y), problem.assess(X, np.reshape(y, (len(X), len(baseline_y))))
    failed, variables = bool(today.failed[0]), space.decode(x0)
    broken = space.violated(x0) + ([] if failed else problem.violated(x0, baseline_y))
    changed, gains = {}, []
    if len(X) == 1 and not problem.is_baseline(X)[0]:
        changed = {name: (variables[name], now) for name, now in space.decode(X[0]).items() if now != variables[name]}
    if len(X) and not failed:
        for goal, sign, was, now in zip(problem.objectives, problem.signs, today.F[0], runs.F.min(axis=0), strict=True):
            share = float((was - now) / abs(was)) if was else np.nan
            gains.append(Gain(goal.text, float(sign * was), float(sign * now), share))
    inside = bool(space.contains(x0)[0])
    sentences = [_outcome(gains, changed, len(X))] if len(X) else []
    if failed:
        sentences.append("The baseline's run failed.")
    if broken:
        sentences.append(f"The baseline itself breaks {listed(broken)}.")
    elif not inside:
        sentences.append("The baseline lies outside the bounds or off the steps, so it cannot be the answer.")
    fun = np.where(failed, np.nan, today.F[0] * problem.signs)
    responses = {name: float(value) for name, value in zip(problem._reader.numbers, baseline_y, strict=False)}
    feasible = inside and not failed and not broken
    said = " ".join(filter(None, sentences))
    return Comparison(
        x0, variables, responses, fun if len(fun) > 1 else float(fun[0]), feasible, broken, changed, gains, said
    )


def _outcome(gains: list[Gain], changed: dict[str, tuple[Any, Any]], designs: int) -> str:
    if designs == 1 and not changed:
        return "No run has improved on the baseline."
    parts = []
    for objective, was, now, share in gains:
        size = "" if np.isnan(share) else f" ({100 * abs(share):.3g} % {'worse' if share < 0 else 'better'})"
        parts.append(f"{brief(objective)} goes from {was:.6g} to {now:.6g}{size}")
    if len(changed) > _MOST_NAMED:
        parts.append(f"{len(changed)} variables change")
    else:
        parts += [f"{name} goes from {_short(was)} to {_short(now)}" for name, (was, now) in changed.items()]
    return f"Against the baseline{', at best' * (designs > 1)}, {'; '.join(parts)}." if parts else ""


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
