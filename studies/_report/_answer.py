"""What a study's report opens with: the verdict, and then what the study was for."""

from collections import defaultdict

import numpy as np

from crumple import Problem
from crumple._messages import brief
from studies import figures
from studies._report._curves import target_plots
from studies._report._design import calibration_blocks, design_table, limit_table, pareto_table, response_table
from studies._report._findings import Findings
from studies._report._metamodels import Metamodel, ranking_blocks
from studies._report._page import Block, Figures, Note, Plot, TableBlock, number, percent
from studies._report._what_if import predictor
from studies._results._text import counted, duration

_MOST_REASONS = _MOST_NAMED = 10
_MANY_FAILURES = 0.1  # of the runs; from here on the answer's banner is not green

Card = tuple[str, str, str]


def answer_blocks(findings: Findings, models: list[Metamodel]) -> list[Block]:
    """Return the opening: the ranking of a screening, the overlay of a calibration, the front, or the best design."""
    problem, answer, summary = findings.problem, findings.answer, findings.summary
    screening = not findings.study.has_objective and not len(findings.starting)
    ranking = ranking_blocks(models) if screening else []
    if problem is None or answer is None:
        return [_no_answer(findings), *ranking, *([Figures([_effort(findings)])] if summary.runs else [])]
    several = len(answer.runs) > 1 and len(problem.objectives) > 1
    verdict = [answer.message, "" if several else f"The design is run {answer.runs[0].id}.", *summary.remarks]
    failed = sum(run.status == "failed" for run in summary.runs)
    if many := failed >= _MANY_FAILURES * len(summary.runs):
        verdict.append(f"{failed:,} of {counted(len(summary.runs), 'run')} failed; the reasons are below.")
    banner = Note(" ".join(filter(None, verdict)), "bad" if not answer.feasible else "fair" if many else "good")
    if several:
        cards = Figures([*_knee_cards(findings, problem), _effort(findings)])
        return [banner, _front(findings, problem, bool(models)), cards, pareto_table(findings, problem)]
    cards = Figures(
        [*(_distance_cards(findings) or _objective_cards(findings, problem)), *_rerun_card(findings), _effort(findings)]
    )
    tables = calibration_blocks(findings) or [design_table(findings), *response_table(findings)]
    limits = limit_table(findings, problem, predictor(findings, models))
    return [*ranking, banner, *target_plots(findings), cards, *tables, *limits]


def failure_table(findings: Findings) -> list[Block]:
    """Return the commonest reasons for which runs failed."""
    by_reason = defaultdict(list)
    for run in findings.summary.runs:
        if run.status == "failed":
            by_reason[run.reason].append(str(run.id))
    commonest = sorted(by_reason.items(), key=lambda item: -len(item[1]))[:_MOST_REASONS]
    rows = [
        [reason, len(ids), ", ".join(ids[:_MOST_NAMED]) + ", …" * (len(ids) > _MOST_NAMED)] for reason, ids in commonest
    ]
    caption = "The table of runs has the other reasons." * (len(by_reason) > _MOST_REASONS)
    return [TableBlock("Why runs failed", ["Reason", "Count", "Runs"], rows, caption, wide=True)] if rows else []


def _no_answer(findings: Findings) -> Note:
    failed = int(np.sum(findings.groups == "failed"))
    if not findings.runs:
        return Note("No run with the study's present variables and responses has ended yet.", "fair")
    if failed == len(findings.runs):
        return Note("Every run failed, so there is no answer yet. The reasons are below.", "bad")
    if findings.summary.remarks:
        return Note(" ".join(findings.summary.remarks), "bad")
    if findings.problem is None:
        return Note("The study has no objective, so it ranks the variables and names no best design.")
    return Note("No run inside the study's bounds and constraints has succeeded, so there is no answer yet.", "bad")


def _effort(findings: Findings) -> Card:
    data = findings.summary.status.as_data()
    parts = [f"{data[status]:,} {status}" for status in ("failed", "incomplete", "pending") if data[status]]
    if data["coarse"]:
        parts.append(f"{data['coarse']:,} coarse, so they cost as much as {data['cost']:.4g} fine runs")
    if data["budget"]:
        parts.append(f"a budget of {data['budget']:,}")
    if data["runs_saved"]:
        parts.append(f"{data['runs_saved']:,} saved by stopping at the precision")
    if data["solver_seconds"]:
        parts.append(f"{duration(data['solver_seconds'])} of solver time")
    return "Runs that gave results", f"{data['ok']:,} of {data['runs']:,}", "; ".join(parts)


def _objective_cards(findings: Findings, problem: Problem) -> list[Card]:
    """Return each objective's value and, where there is something to compare with, the gain."""
    (row, *_), references, cards = findings.best, findings.references[:1], []
    rows = [row, *references]
    for objective, sign, (new, *old) in zip(problem.objectives, problem.signs, _values(findings, rows).T, strict=True):
        label = objective.text if findings.study.has_objective else next(iter(findings.quantities), objective.text)
        cards.append((f"{brief(label)}, {_goal(sign)}", number(new), f"simulated in run {findings.ids[row]}"))
        if old:
            remark = f"from {number(old[0])} in run {findings.ids[references[0]]}"
            cards.append((f"Gain over {findings.reference_name}", _gain(sign, old[0], new), remark))
    feasible = findings.answer and findings.answer.feasible
    if not len(references) and len(findings.starting) and feasible and problem.beta is None:
        remark = f"none of the {counted(len(findings.starting), 'starting run')} was"
        cards.append(("Gain over the best starting run", "now feasible", remark))
    return cards


def _distance_cards(findings: Findings) -> list[Card]:
    """Return how far a calibration's best run lies from each test, which says more than the mismatch does."""
    calibration = findings.summary.calibration
    remark = f"root mean square, in the test's units; run {findings.ids[findings.best[0]]}"
    distances = calibration.rms.items() if calibration else ()
    return [(f"Distance of {name} from its test", number(rms, 3), remark) for name, rms in distances]


def _knee_cards(findings: Findings, problem: Problem) -> list[Card]:
    """Return the objectives of one design, the knee, each with its range over the front."""
    assert findings.focus is not None
    front, (at_knee,), cards = _values(findings, findings.best), _values(findings, [findings.focus]), []
    for j, (objective, sign) in enumerate(zip(problem.objectives, problem.signs, strict=True)):
        remark = f"{_goal(sign)}; from {number(front[:, j].min())} to {number(front[:, j].max())} along the front"
        if findings.baseline is not None:
            today = _values(findings, [findings.baseline])[0, j]
            remark += f"; a gain of {_gain(sign, today, at_knee[j])} on the baseline's {number(today)}"
        cards.append((f"{objective.text} at the knee, run {findings.ids[findings.focus]}", number(at_knee[j]), remark))
    return cards


def _rerun_card(findings: Findings) -> list[Card]:
    chance = findings.answer.rerun_probability if findings.answer else None
    remark = "the solver scatters; beta in the study file raises this"
    return [] if chance is None else [("Chance of passing a rerun", f"{100 * min(chance, 0.99):.0f} %", remark)]


def _front(findings: Findings, problem: Problem, clickable: bool) -> Plot:
    figure = figures.pareto_front(problem, findings.X, findings.Y, labels=findings.ids, best=findings.best)
    caption = "The Pareto set holds the best trade-offs among the feasible runs; the knee is its best compromise."
    if not clickable:
        return Plot("Pareto front", figure, caption, wide=True)
    designs = {f"run {run}": x.tolist() for run, x in zip(findings.ids, findings.X, strict=True)}
    return Plot("Pareto front", figure, f"{caption} Click a run to load it under What if.", wide=True, designs=designs)


def _values(findings: Findings, rows: list[int] | np.ndarray) -> np.ndarray:
    assert findings.problem is not None
    return np.asarray(findings.problem.assess(findings.X[rows], findings.Y[rows]).F * findings.problem.signs)


def _goal(sign: float) -> str:
    return "minimized" if sign > 0 else "maximized"


def _gain(sign: float, old: float, new: float) -> str:
    if not old:
        return number(sign * (old - new))
    share = sign * (old - new) / abs(old)
    return "over 99.9 %" if 0.999 < share < 1 else percent(share)
