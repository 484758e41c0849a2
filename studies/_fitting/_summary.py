"""What ``crumple fit`` prints, for people and as JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crumple import Category
from studies._fitting._dataset import Dataset
from studies._fitting._fits import Fit
from studies._tables._layout import named_rows
from surrogates import Sensitivity, Validation
from surrogates._estimator import designs_of

_TIED = 0.8  # the correlation beyond which two inputs' effects cannot be told apart


def as_json(data: Dataset, fits: Mapping[str, Fit], sensitivities: Mapping[str, Sensitivity]) -> dict[str, Any]:
    """Return the outcome as JSON values, with null for a score that is undefined."""
    responses = {}
    for name, fit in fits.items():
        indices = zip(data.space.names, sensitivities[name].first, sensitivities[name].total, strict=True)
        responses[name] = {
            "n": fit.validation.n,
            **_scores(fit.validation),
            "missing": len(data.X) - len(fit.used),
            "model": fit.kind,
            "outliers": _outliers(data, fit).tolist(),
            "sensitivity": {key: {"first": float(first), "total": float(total)} for key, first, total in indices},
        }
        if len(fit.validations) > 1:
            responses[name]["compared"] = {kind: _scores(each) for kind, each in fit.validations.items()}
    return {"inputs": list(data.space.names), "responses": responses}


def as_lines(data: Dataset, fits: Mapping[str, Fit], sensitivities: Mapping[str, Sensitivity]) -> Iterator[str]:
    """Yield the outcome as lines of text."""
    designs = designs_of(data.X).max() + 1
    repeats = f" of {designs} distinct designs; repeats share a fold" if designs < len(data.X) else ""
    yield f"Cross-validated on {len(data.X)} run{'s' * (len(data.X) > 1)}{repeats}:"
    rows = [
        [name, kind + " *" * (kind == fit.kind and len(fit.validations) > 1), str(each.n), *_shown_scores(each)]
        for name, fit in fits.items()
        for kind, each in fit.validations.items()
    ]
    yield from _aligned(["response", "model", "runs", "R²", "RMSE", "max error", "95 % coverage"], rows, left=2)
    if len(rows) > len(fits):
        yield "* kept: the least RMSE"
    for name, fit in fits.items():
        yield from (f"{name}: {remark}" for remark in _remarks(data, fit))
    if varying := {name: each for name, each in sensitivities.items() if each.total.any()}:
        yield ""
        yield "Share of the variance due to each input: alone / with its interactions"
        rows = [
            [name, *(f"{each.first[j]:.0%} / {each.total[j]:4.0%}" for each in varying.values())]
            for j, name in enumerate(data.space.names)
        ]
        yield from _aligned(["input", *varying], rows, left=1)
        yield from _tied_inputs(data)


def _scores(validation: Validation) -> dict[str, float | None]:
    scores = {key: getattr(validation, key) for key in ("r2", "rmse", "coverage", "max_error")}
    return {key: score if math.isfinite(score) else None for key, score in scores.items()}


def _shown_scores(validation: Validation) -> list[str]:
    scores = _scores(validation)
    forms = {"r2": ".4f", "rmse": ".4g", "max_error": ".4g", "coverage": ".0%"}
    return ["undefined" if scores[key] is None else format(scores[key], form) for key, form in forms.items()]


def _outliers(data: Dataset, fit: Fit) -> np.ndarray:
    return np.asarray(data.rows[fit.used[fit.validation.outliers]])


def _remarks(data: Dataset, fit: Fit) -> Iterator[str]:
    if len(missing := np.delete(data.rows, fit.used)):
        yield f"left out {len(missing)} run{'s' * (len(missing) > 1)} with no value, {named_rows(missing)}."
    if math.isnan(fit.validation.rmse):
        yield "one design is too few to judge a model."
    elif math.isnan(fit.validation.r2):
        yield "every run has the same value."
    elif fit.validation.r2 < 0.5:
        yield "the model explains less than half of the variance. Look for a missing input or failed runs."
    if len(outliers := _outliers(data, fit)):
        yield f"check {named_rows(outliers)}, missed by far more than the other runs."


def _tied_inputs(data: Dataset) -> Iterator[str]:
    ranged = [j for j, v in enumerate(data.space.variables.values()) if not isinstance(v, Category) and v.count != 1]
    if len(ranged) > 1:
        correlation = np.triu(np.abs(np.corrcoef(data.X[:, ranged].T)), 1)
        if correlation.max() > _TIED:
            first, second = (data.space.names[ranged[j]] for j in divmod(int(correlation.argmax()), len(ranged)))
            yield f"{first} and {second} move together in these runs, so their shares cannot be told apart."


def _aligned(header: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = (cell.ljust(widths[j]) if j < left else cell.rjust(widths[j]) for j, cell in enumerate(row))
        yield "  " + "  ".join(cells)
