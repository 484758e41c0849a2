"""Reading what an attempt left in its folder."""

from crumple._messages import suggestion
from studies._responses import ReadError, Readings
from studies._study import Study
from studies._supervision._folder import LOG, RESULTS, AttemptFolder, Outcome
from studies._supervision._supervisor import has_match

_TAIL_BYTES = 4000
_TAIL_LINES = 15


def read_results(study: Study, folder: AttemptFolder, started: float | None) -> Readings:
    """Return an attempt's responses, with a reason among the `problems` for each needed one that has no value."""
    try:
        since = min(folder.prepared(), started or folder.prepared())  # copying a folder makes its files newer
    except OSError:
        since = started or 0.0
    try:
        readings = study.responses.read(folder.path, study.needed or ("y",), since)
    except ReadError as error:
        readings = Readings(problems=dict.fromkeys(study.needed or (RESULTS,), str(error)))
    for name in study.needed:
        if name in readings.curves and name not in readings.values:
            readings.problems[name] = f"{name!r} is a curve, where a number is needed"
        elif name not in readings.values and name not in readings.problems:
            hint = f". {suggestion(name, readings.values)}".rstrip(".") if readings.values else ""
            readings.problems[name] = f"{RESULTS} has no {name!r}{hint}"
    if study.function:  # the file is only how its result travels
        for name, reason in readings.problems.items():
            reason = reason.replace(f"the result of {RESULTS}", RESULTS)
            readings.problems[name] = reason.replace(RESULTS, "the function's result")
    return readings


def verdict(study: Study, folder: AttemptFolder, outcome: Outcome) -> tuple[Outcome, Readings | None]:
    """Return the outcome in the light of the files, and the readings if the solver got to its end."""
    # A function's result is written after it has returned, so it stands whatever then befell the process.
    returned = study.function is not None and outcome.ending in ("stopped", "interrupted")
    unsure = returned or (outcome.ending == "lost" and _looks_complete(study, folder))
    if outcome.ending != "finished" and not unsure:
        return outcome, None
    readings = read_results(study, folder, outcome.started)
    problems = [readings.problems[name] for name in study.needed if name in readings.problems]
    if readings.values and not problems:
        return outcome._replace(ending="finished", reason=""), readings
    if unsure:
        return outcome, None
    reasons = [*problems, *readings.problems.values(), "it gave no number"]
    return outcome._replace(ending="failed", reason=reasons[0]), readings


def _looks_complete(study: Study, folder: AttemptFolder) -> bool:
    """Return whether an attempt whose exit status is unknown can be shown to have reached its end.

    A table or a log that is cut short still reads well, so the sign must be the last stage's success
    pattern or, with a single command and no pattern, a whole ``results.json``.
    """
    stages = (folder.job() or {}).get("stages", [])
    if stages and (pattern := stages[-1]["success"]):
        shared = any(stage["success"] == pattern for stage in stages[:-1])  # an earlier stage may have printed it
        return not shared and has_match(folder.path / (stages[-1]["success_file"] or LOG), pattern)
    return len(stages) <= 1 and not study.settings.responses


def log_tail(folder: AttemptFolder) -> str:
    """Return the path of an attempt's log and its last lines, for a message."""
    path = folder.path / LOG
    try:
        with path.open("rb") as log:
            log.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
    except OSError:
        return f"It left no log in {folder.path}."
    printable = ("".join(sign if sign.isprintable() else " " for sign in line) for line in lines)
    return "\n  | ".join([f"Its log, {path}, {'ends:' if lines else 'is empty.'}", *printable])
