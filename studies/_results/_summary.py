"""A study's state and answer, as data and as the text that ``run`` and ``status`` print."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from crumple._messages import listed
from optimizers import Calibration
from optimizers._internal import parameter_intervals
from studies._results._answer import Answer, answer
from studies._results._run import Run, judged
from studies._results._runs import active_variables, baseline_run, finished
from studies._results._status import StudyStatus
from studies._results._text import aligned, counted, values_block
from studies._store import read_store
from studies._study import Study
from studies._tables import markers

_MOST_PARETO_ROWS = 20
_SMALL_GAIN = 1e-3  # of the objective, where the study states no precision: the usual setting
_FEWEST_IDLE_RUNS = 5  # fewer runs without a gain are an ordinary pause


class Summary:
    """What a study's store holds at one moment.

    Attributes
    ----------
    runs : list of Run
        All of them.
    status : StudyStatus
        Their counts and cost, and what they wait for.
    answer : Answer or None
        The best run or the Pareto set.
    baseline : Run or None
        The baseline's run, whatever its status.
    """

    def __init__(self, study: Study) -> None:
        records, facts = read_store(study.output, study.target_curves)
        self.study = study
        self.runs = [judged(study, record) for record in records]
        self.status = StudyStatus(study, self.runs, facts)
        self.running = self.status.running
        self.answer: Answer | None = answer(study, self.runs)
        self.baseline = baseline_run(study, self.runs)

    @cached_property
    def calibration(self) -> Calibration | None:
        """The parameters' intervals, if the study has targets and enough runs."""
        if not (self.answer and self.study.targets):
            return None
        done = finished(self.study, self.runs)
        return parameter_intervals(self.study.problem, done.X, done.Y)

    @cached_property
    def gains_ended(self) -> Run | None:
        """The first feasible run within the precision of the answer, if a search went on for long after it."""
        best, study = self.answer, self.study
        if not (best and best.feasible and best.values.shape[1] == 1) or study.settings.beta is not None:
            return None
        if not any(run.origin == "search" for run in self.runs):
            return None
        done = finished(study, self.runs)
        runs, final = study.problem.assess(done.X, done.Y), study.problem.signs[0] * best.values[0, 0]
        (rows,) = np.nonzero(done.inside & (runs.violation == 0) & (runs.F[:, 0] <= final + self._small * abs(final)))
        if not len(rows) or sum(run.origin == "search" for run in done.runs[rows[0] + 1 :]) < _FEWEST_IDLE_RUNS:
            return None
        return done.runs[int(rows[0])]

    @property
    def remarks(self) -> list[str]:
        """Sentences on the search that the answer's message leaves out."""
        remarks = list(self._markers())
        if self.answer is None and self.runs and (lack := self._lack_of_baseline()):
            remarks.append(lack)
        if run := self.gains_ended:
            since = sum(later.id > run.id and later.status != "pending" for later in self.runs)
            remarks.append(
                f"The gains ended at run {run.id}: the {counted(since, 'run')} since have gained less than "
                f"{100 * self._small:.3g} % in all."
            )
            if self.study.settings.run.precision is None and self.status.method == "SurrogateDE":
                remarks.append(f"With precision = {_SMALL_GAIN} under [run], such a search stops by itself.")
        return remarks

    def as_data(self) -> dict[str, Any]:
        """Return the summary as values that JSON can hold."""
        best = self.answer
        designs = list(map(self._design, best.runs, best.values)) if best else []
        several = best is not None and best.values.shape[1] > 1
        return {
            "study": str(self.study.path),
            **self.status.as_data(),
            "feasible": bool(best and best.feasible),
            "message": best.message if best else self._lack_of_baseline(),
            "best": designs[0] if designs and not several else None,
            "pareto": designs if several else None,
            "baseline": self._baseline_data(),
            "remarks": self.remarks,
            "gains_ended": self.gains_ended and self.gains_ended.id,
            "reliability": best.reliability.to_dict() if best and best.reliability is not None else None,
            "rerun_probability": best and best.rerun_probability,
            "calibration": self._calibration_data(),
        }

    def __str__(self) -> str:
        return "\n\n".join(filter(None, (str(self.status), " ".join(self.remarks), "\n".join(self._answer()))))

    @property
    def _small(self) -> float:
        return self.study.settings.run.precision or _SMALL_GAIN

    def _markers(self) -> Iterator[str]:
        """Yield a warning for each needed response for which a solver has written a value such as 1e30."""
        simulated = [run for run in self.runs if run.status == "ok" and run.origin != "import"]
        for name in self.study.needed if simulated else ():
            values = np.array([run.responses[name] for run in simulated])
            if len(rows := np.flatnonzero(markers(values))):
                yield (
                    f"Warning: {name!r} is {values[rows[0]]:g} in run{'s' * (len(rows) > 1)} "
                    f"{listed(simulated[row].id for row in rows)}. That looks like a marker of a failed run, yet it is "
                    "taken as a result. If it is a marker, make the solver write NaN or exit with an error."
                )

    def _lack_of_baseline(self) -> str | None:
        """Return why no run can be judged yet, if it is for want of the baseline's results."""
        run = self.baseline
        if not (self.study.baseline and self.study.has_objective and self.study.problem.awaited):
            return None
        if run and run.status == "ok":
            return None
        if run is None:
            why = "has not been simulated or imported"
        else:
            why = f"(run {run.id}) " + ("has not ended" if run.status == "pending" else f"has no result: {run.reason}")
        return f"There is no answer yet: the limits or objectives refer to the baseline, which {why}."

    def _design(self, run: Run, values: Sequence[float]) -> dict[str, Any]:
        texts = (objective.text for objective in self.study.problem.objectives)
        objectives = dict(zip(texts, map(float, values), strict=True))
        return {"run": run.id, "objectives": objectives, "variables": run.variables, "responses": run.responses}

    def _baseline_data(self) -> dict[str, Any] | None:
        if self.study.baseline is None:
            return None
        run, comparison = self.baseline, self.answer and self.answer.baseline
        data = {
            "run": run and run.id,
            "status": run and run.status,
            "variables": self.study.baseline,
            "responses": run.results if run else {},
        }
        if not comparison:
            return data
        return data | {
            "feasible": comparison.feasible,
            "broken": comparison.broken,
            "objectives": {gain.objective: gain.was for gain in comparison.gains},
            "gains": {gain.objective: gain.share if math.isfinite(gain.share) else None for gain in comparison.gains},
            "changed": {name: {"from": was, "to": now} for name, (was, now) in comparison.changed.items()},
        }

    def _calibration_data(self) -> dict[str, Any] | None:
        keys = ("values", "intervals", "confounded", "undetermined", "rms", "notes")
        return None if self.calibration is None else {key: getattr(self.calibration, key) for key in keys}

    def _answer(self) -> Iterator[str]:
        if (best := self.answer) is None:
            return
        outcome, *remarks = best._sentences
        yield outcome if len(best.runs) > 1 else f"{outcome} It is run {best.runs[0].id}."
        yield from remarks
        if len(best.runs) > 1:
            yield from self._pareto_table(best)
        else:
            (run,) = best.runs
            today = self.baseline if best.baseline and self.baseline and self.baseline.id != run.id else None
            variables = dict.fromkeys(run.variables) | active_variables(self.study, run)
            yield from values_block("Variables", variables, active_variables(self.study, today) if today else None)
            yield from values_block("Responses", self._distinct(run.responses), today.results if today else None)
        if self.calibration is not None:
            yield from ["Calibration:", *(f"  {line}" for line in self.calibration.lines())]
        if best.reliability is not None and self.study.settings.beta is not None:
            yield str(best.reliability)

    def _distinct(self, responses: dict[str, float]) -> dict[str, float]:
        """Return the responses without the second spelling of those that the file names without their case."""
        return {name: value for name, value in responses.items() if name not in self.study.second_spellings}

    def _pareto_table(self, best: Answer) -> list[str]:
        names = self.study.space.names
        header = ["run", *(objective.text for objective in self.study.problem.objectives), *names]
        step = math.ceil(len(best.runs) / _MOST_PARETO_ROWS)
        designs = [(run.id, values, run) for run, values in zip(best.runs, best.values.tolist(), strict=True)]
        shown: list[tuple[Any, list[float], Run]] = [*designs[:-1:step], designs[-1]]
        if best.baseline and best.baseline.gains and self.baseline:
            shown.append(("baseline", [gain.was for gain in best.baseline.gains], self.baseline))
        rows = [[label, *values, *map(active_variables(self.study, run).get, names)] for label, values, run in shown]
        lines = [f"  {line}" for line in aligned([header, *rows])]
        return lines + ["These are a selection; 'crumple export --best' writes them all."] * (step > 1)
