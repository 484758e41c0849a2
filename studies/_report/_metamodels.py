"""The metamodels of a report: fitting them, saying how far they can be trusted, and showing what they learned."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crumple import CrumpleError, CrumpleWarning, Space
from crumple._protocols import Surrogate
from crumple._typing import Floats, Ints
from studies import figures
from studies._fitting import categorical, validated_fit
from studies._report._page import Block, Cell, Plot, Table, Tabs, Tone, counted, number
from surrogates import CutHDMR, Kriging, Sensitivity, Validation, sobol_indices
from surrogates._validation import scored

MOST_MODELS = 12
UNFIT = (CrumpleError, np.linalg.LinAlgError)  # a model that cannot be fitted costs its figures, not the page

# These keep a report to a few seconds, whatever the study's size.
_ROWS_IN_ALL, _FEWEST_ROWS, _MOST_ROWS = 1200, 100, 300
_REFITTED_ROWS = 500  # over all responses; beyond it, leave-one-out in closed form takes the place of five folds
_COUPLING_ROWS, _COUPLING_VARIABLES = 120, 20
_MOST_BARS, _MOST_SLICES, _MOST_OUTLIERS = 20, 12, 8
_GRADES: tuple[tuple[float, str, Tone, str], ...] = (
    (0.95, "good", "good", "Its predictions can stand in for runs near those made."),
    (0.8, "fair", "fair", "Trust its trends; confirm any value with a run."),
    (0.5, "rough", "fair", "A rough guide to the main effects only."),
    (-np.inf, "poor", "bad", "Do not rely on it: the response needs more runs, or is noisy or jumps."),
)


@dataclass
class Metamodel:
    """One response's model, with the ``(n, d)`` runs, ``(n,)`` values and ``(n,)`` labels that it learned from."""

    name: str
    space: Space
    X: Floats
    y: Floats
    labels: Any
    model: Surrogate
    validation: Validation

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """The Sobol' indices."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CrumpleWarning)  # the caption says so where constraints tie the variables
            return sobol_indices(self.model, self.space, 2048)

    def ranked(self) -> list[str]:
        """Return the free variables, the most influential first."""
        order = np.argsort(-self.sensitivity.total, kind="stable")
        return [self.space.names[j] for j in order if self.space.lower[j] < self.space.upper[j]]


def fit_metamodels(
    space: Space, X: Floats, responses: Mapping[str, Floats], labels: Ints, keep: Ints
) -> tuple[list[Metamodel], str]:
    """Return a validated Kriging model of each response that varies and has runs enough, and how they were judged.

    Of many runs a sample is used, which has the first of the rows in `keep`.
    """
    fewest = max(5, int(np.sum(space.lower < space.upper)) + 2)
    usable = {name: np.flatnonzero(np.isfinite(y)) for name, y in responses.items()}
    names = [name for name, rows in usable.items() if len(rows) >= fewest and np.ptp(responses[name][rows]) > 0]
    if not names or (space.lower == space.upper).all():
        return [], ""
    most = int(np.clip(_ROWS_IN_ALL // len(names), _FEWEST_ROWS, _MOST_ROWS))
    chosen = {name: sample(usable[name], most, keep[:10]) for name in names[:MOST_MODELS]}
    refit = sum(map(len, chosen.values())) <= _REFITTED_ROWS
    metamodels = []
    for name, rows in chosen.items():
        with suppress(*UNFIT):
            x, y = X[rows], responses[name][rows]
            if refit:
                fit = validated_fit(space, x, y, folds=5)
                model, checked = fit.model, fit.validation
            else:
                model = kriging = Kriging(categorical=categorical(space)).fit(x, y)
                checked = scored(y, *kriging.leave_one_out(), rows)
            metamodels.append(Metamodel(name, space, x, y, labels[rows], model, checked))
    method = "Kriging models, judged on runs they had not seen: " + (
        "five-fold cross-validation." if refit else "leave-one-out without refitting, which flatters them a little."
    )
    if len(X) > most:
        method += f" Each is fitted to a sample of {most} runs; 'crumple fit' on the exported table uses all."
    if len(names) > MOST_MODELS:
        method += f" Only the first {MOST_MODELS} of {len(names)} responses are modelled here."
    return metamodels, method


def sample(rows: Ints, most: int, keep: Sequence[int] | Ints = ()) -> Ints:
    """Return at most `most` of the rows, in order: those in `keep`, and always the same random others."""
    shuffled = np.random.default_rng(0).permutation(rows)
    return np.sort(shuffled[np.argsort(~np.isin(shuffled, keep), kind="stable")][:most])


def trust_table(metamodels: Sequence[Metamodel], method: str) -> list[Block]:
    """Return the table that says in plain words how far each model can be trusted."""
    rows = []
    for metamodel in metamodels:
        scores = metamodel.validation
        coverage = "" if np.isnan(scores.coverage) else f"{100 * scores.coverage:.0f} %"
        figures = ("" if np.isnan(scores.r2) else f"{scores.r2:.3f}", number(scores.rmse, 3), coverage)
        rows.append([metamodel.name, *_verdict(metamodel), scores.n, *(Cell(text, True) for text in figures)])
    header = ["Response", "Trust", "In plain words", "Runs", "R²", "Typical error", "In 95 % band"]
    return [Table("How far to trust each metamodel", header, rows, method, wide=True)] if rows else []


def model_tabs(metamodels: Sequence[Metamodel], x: Floats | None, where: str) -> list[Block]:
    """Return each model's figures; the slices go through the design `x`, which `where` names."""
    panels = {each.name: _figures(each, x, where) for each in metamodels if not np.isnan(each.validation.r2)}
    return [Tabs(panels)] if panels else []


def _verdict(metamodel: Metamodel) -> tuple[Cell, str]:
    scores = metamodel.validation
    if np.isnan(scores.r2):
        return Cell("unknown", tone="fair"), "The response is constant, or there are too few designs to tell."
    grade, tone, words = next(entry[1:] for entry in _GRADES if scores.r2 >= entry[0])
    if scores.coverage < 0.85:
        words += " Its error bands are too narrow."
    if count := len(scores.outliers):
        named = ", ".join(map(str, metamodel.labels[scores.outliers][:_MOST_OUTLIERS]))
        words += f" It misses {counted(count, 'run')} badly: {named}{', …' * (count > _MOST_OUTLIERS)}."
    return Cell(grade, tone=tone), words


def _figures(metamodel: Metamodel, x: Floats | None, where: str) -> list[Block]:
    name, space = metamodel.name, metamodel.space
    blocks: list[Block] = [
        Plot(
            "Predicted against simulated",
            figures.predicted_against_simulated(metamodel.y, metamodel.validation, name=name, labels=metamodel.labels),
            "Each run as predicted without it, with its 95 % interval. A perfect model lies on the dashed line.",
        )
    ]
    doubt = " This model is poor, so read little into it." if metamodel.validation.r2 < _GRADES[-2][0] else ""
    with suppress(*UNFIT):
        ranked = metamodel.ranked()
        if len(ranked) > 1:
            caption = f"Sobol' indices: how much of the variation in {name} each variable causes over its whole range."
            if metamodel.sensitivity.dependent:
                caption += " They ignore the constraints between variables, so read them as a ranking."
            figure = figures.sensitivities(metamodel.sensitivity, variables=ranked[:_MOST_BARS])
            blocks.append(Plot("Sensitivities", figure, caption + doubt))
            blocks += _coupling(metamodel, ranked[:_COUPLING_VARIABLES], doubt)
        if x is not None:
            shown = [variable for variable in space.names if variable in ranked[:_MOST_SLICES]]
            caption = "One variable moves and the others stay. The band is 95 %; a dotted line breaks a constraint."
            if len(shown) < len(ranked):
                caption += f" These are the {len(shown)} most influential variables."
            figure = figures.slices(metamodel.model, space, x, name=name, variables=shown)
            blocks.append(Plot(f"Slices through {where}", figure, caption + doubt, wide=True))
    return blocks


def _coupling(metamodel: Metamodel, variables: list[str], doubt: str) -> list[Block]:
    space = Space({name: variable for name, variable in metamodel.space.variables.items() if name in variables})
    columns = [metamodel.space.names.index(name) for name in space.names]
    rows = sample(np.arange(len(metamodel.y)), _COUPLING_ROWS)
    with suppress(*UNFIT), warnings.catch_warnings():
        warnings.simplefilter("ignore", CrumpleWarning)
        model = CutHDMR(categorical=categorical(space)).fit(metamodel.X[rows][:, columns], metamodel.y[rows])
        if model.pairs_:
            caption = f"Dark pairs act together and should be tuned together. From a cut-HDMR of {len(rows)} runs."
            return [Plot("Coupling map", figures.coupling_map(model.coupling_, space.names), caption + doubt)]
    return []
