"""The tables of an answer: its variables, responses and margins, a Pareto set, or calibrated parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crumple import Assessment, Problem
from crumple._cube import UnitCube
from crumple._typing import Floats
from crumple._variables import Variable
from studies._report._findings import Findings
from studies._report._margins import ACTIVE, LimitMargin, margins, relaxation_gains
from studies._report._page import Block, Cell, Note, TableBlock, Tone, number, percent
from studies._results._runs import active_variables
from studies._results._text import change

_FIRST_ROWS = 15  # of a long table; the others are a click away
_MOST_PARETO_COLUMNS = 8  # of variables, and again of margins
_LEAST_GAIN = 1e-5  # of the objective
_TONES: dict[str, Tone] = {"broken": "bad", "active": "fair", "met": "good"}


def design_table(findings: Findings) -> TableBlock:
    """Return the answer's variables beside the baseline's. Of many, those that moved most come first."""
    space, row, today = findings.space, findings.best[0], findings.baseline
    values = active_variables(findings.study, findings.runs[row])
    before = None if today is None else active_variables(findings.study, findings.runs[today])
    rows = []
    for name, variable in space.variables.items():
        cells = [name, _value(values.get(name))]
        if before is not None:
            cells += [_value(before.get(name)), Cell(change(before.get(name), values.get(name)), True)]
        rows.append([*cells, *_place_in_range(variable, values.get(name))])
    caption = ""
    if len(rows) > _FIRST_ROWS and today is not None:
        cube, moves = UnitCube(space), np.zeros(space.dim)
        moves[cube.free] = np.abs(np.diff(cube.encode(findings.X[[row, today]]), axis=0))[0]
        rows = [rows[j] for j in np.argsort(-moves, kind="stable")]
        caption = f"{np.count_nonzero(moves)} of {cube.dim} variables changed. Those that moved most come first."
    title = "The best design" if findings.answer and findings.answer.feasible else "The nearest design"
    header = ["Variable", "Value", *["Baseline", "Change"] * (before is not None), "From", "", "To"]
    return _table(title, header, rows, caption)


def response_table(findings: Findings) -> list[Block]:
    """Return the answer's responses beside the baseline's, if there is one."""
    if findings.baseline is None:
        return []
    pairs = {name: y[[findings.best[0], findings.baseline]].tolist() for name, y in findings.quantities.items()}
    rows = [[name, _value(new, 5), _value(old, 5), Cell(change(old, new), True)] for name, (new, old) in pairs.items()]
    return [_table("Its responses", ["Response", "Value", "Baseline", "Change"], rows)] if rows else []


def limit_table(findings: Findings, problem: Problem, predict: Callable[[Floats], Assessment] | None) -> list[Block]:
    """Return the margin on each limit and constraint, the tightest first, and what relaxing it would gain."""
    found, row = findings.margins, findings.best[0]
    if not found:
        return []
    header, rows = ["Limit", "Value", "Margin", "", ""], [_margin_cells(each) for each in found]
    active = sum(each.state == "active" for each in found)
    caption = f"{active} of {len(found)} are active: their margin is under {percent(ACTIVE)} of the limit."
    if any(each.limit == 0 for each in found):
        caption += " For a limit of 0, it is under a tenth of the margin's spread over the runs."
    if problem.beta is not None:
        caption = "These are the margins of this one run. They must also cover the scatter that beta allows for."
    elif predict and findings.answer and findings.answer.feasible and len(problem.objectives) == 1:
        if gains := relaxation_gains(problem, findings.X[row], found, predict):
            objective = float(problem.assess(findings.X[[row]], findings.Y[[row]]).F[0, 0])
            header.append("Relaxing it would gain")
            ranked = sorted(found, key=lambda each: -gains.get(each.clause, -np.inf))
            rows = [[*_margin_cells(each), _gain(each, gains.get(each.clause), objective)] for each in ranked]
            caption += " The gains are estimates from the metamodels' slopes, for one limit at a time."
        elif active:
            caption += " The metamodels see room to improve within them, so no gain from relaxing one is given."
    if findings.baseline is not None:
        today = margins(problem, findings.X, findings.Y, findings.baseline)
        caption += f" The baseline breaks {sum(each.state == 'broken' for each in today) or 'none'} of them."
    return [_table("Its margin on each limit", header, rows, caption, wide=len(header) > 5)]


def pareto_table(findings: Findings, problem: Problem) -> TableBlock:
    """Return the designs of a front, with the variables that change most along it and the tightest limits."""
    rows, cube = findings.best, UnitCube(findings.space)
    spread = np.ptp(cube.encode(findings.X[rows]), axis=0)
    free = [findings.space.names[j] for j in np.sort(cube.free[np.argsort(-spread)[:_MOST_PARETO_COLUMNS]])]
    G = problem.assess(findings.X[rows], findings.Y[rows]).G
    tightest = [each for each in findings.margins if each.clause.text in problem.limits[: G.shape[1]]]
    limits = tightest[:_MOST_PARETO_COLUMNS]
    header = ["run", *findings.objectives, *free, *(f"margin on {each.clause.text}" for each in limits), ""]
    cells = []
    for row, residuals in zip(rows, G, strict=True):
        values = active_variables(findings.study, findings.runs[row])
        room = [number(-residuals[problem.limits.index(each.clause.text)], 3, each.size) for each in limits]
        cells.append(
            [findings.runs[row].id, *(y[row] for y in findings.objectives.values())]
            + [_value(values.get(name)) for name in free]
            + [Cell(text, True) for text in room]
            + [Cell("knee", tone="good") if row == findings.focus else ""]
        )
    caption = "No other run beats any of these in one objective without losing in another."
    if len(free) < cube.dim or len(limits) < len(tightest):
        caption += (
            " Shown are the variables that change most, and the tightest limits; 'crumple export --best' has all."
        )
    return TableBlock("The Pareto set", header, cells, caption, wide=True, sortable=True)


def calibration_blocks(findings: Findings) -> list[Block]:
    """Return the calibrated parameters with their intervals, and what the tests cannot tell."""
    if (calibration := findings.summary.calibration) is None:
        return []
    today = {} if findings.baseline is None else findings.runs[findings.baseline].variables
    rows = []
    for name, value in active_variables(findings.study, findings.runs[findings.best[0]]).items():
        ends = calibration.intervals.get(name)
        interval = Cell(" to ".join(number(end, 4) for end in ends) if ends else "", True)
        place = _place_in_range(findings.space.variables[name], value)
        rows.append([name, _value(value, 4), interval, *([_value(today[name], 4)] if today else []), *place])
    header = ["Parameter", "Value", "95 % interval", *["Baseline"] * bool(today), "From", "", "To"]
    caption = "The intervals allow for the tests' noise, not for a model that fits well and is wrong."
    notes = [Note(" ".join(calibration.notes), "fair")] if calibration.notes else []
    return [_table("The calibrated parameters", header, rows, caption, wide=True), *notes]


def _table(title: str, header: list[str], rows: list[list[Any]], caption: str = "", wide: bool = False) -> TableBlock:
    long = len(rows) > _FIRST_ROWS
    return TableBlock(title, header, rows, caption, wide=wide, sortable=long, first_rows=_FIRST_ROWS)


def _value(value: Any, digits: int = 6) -> Cell:
    return Cell("inactive" if value is None else value if isinstance(value, str) else number(value, digits), True)


def _place_in_range(variable: Variable, value: Any) -> list[Any]:
    ranged = variable.searched
    if ranged is None or variable.labels or value is None:
        kind = "derived" if variable.formula else "fixed" if variable.count == 1 else ""
        return [Cell("", True), f"one of {len(variable.labels)}" if variable.labels else kind, ""]
    lower, here, upper = ranged.model_input(np.array([ranged.lower, value, ranged.upper], dtype=float))
    share = float(np.clip((here - lower) / (upper - lower), 0, 1))
    return [_value(ranged.lower), Cell(f"{share:.0%} of the range", share=share), Cell(number(ranged.upper, 6))]


def _margin_cells(each: LimitMargin) -> list[Any]:
    share = "" if np.isnan(each.share) else f"{round(100 * each.share, 1) + 0.0:.1f} %"
    texts = number(each.value, 5, each.size), number(each.margin, 3, each.size), share
    return [each.clause.text, *(Cell(text, True) for text in texts), Cell(each.state, tone=_TONES[each.state])]


def _gain(each: LimitMargin, gain: float | None, objective: float) -> str:
    if gain is None:
        return ""
    if not gain > _LEAST_GAIN * abs(objective):
        return "nothing"
    share = f" ({percent(gain / abs(objective), 2)})" if objective else ""
    return f"{number(gain, 2)}{share} for {percent(ACTIVE) if each.limit else number(each.room)} more room"
