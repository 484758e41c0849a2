"""The report of metamodels fitted to a table."""

import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from crumple import Space
from crumple._protocols import Surrogate
from crumple._typing import Floats
from studies._fitting import categorical
from studies._report._metamodels import MOST_MODELS, Metamodel, model_tabs, trust_table
from studies._report._page import Note, Section, counted, write_page
from studies._report._runs import design_plots, run_table
from surrogates import Validation


def write_table_report(
    path: str | os.PathLike[str],
    title: str,
    space: Space,
    X: Floats,
    responses: Mapping[str, Floats],
    models: Mapping[str, Surrogate],
    validations: Mapping[str, Validation],
    labels: ArrayLike,
) -> None:
    """Write the page for a table of ``(n, d)`` runs, whose row numbers are `labels`.

    Each ``(n,)`` response has NaN where a run lacks it, and its model and validation cover the other runs.
    """
    numbers, metamodels = np.asarray(labels), []
    for name, y in responses.items():
        rows = np.isfinite(y)
        names = np.array([f"row {number}" for number in numbers[rows]])
        metamodels.append(Metamodel(name, space, X[rows], y[rows], names, models[name], validations[name]))
    method = "Judged by cross-validation, on runs that the model had not seen; repeats of a design stay together."
    tabs = model_tabs(metamodels[:MOST_MODELS], _typical(space, X), "the median design")
    if len(metamodels) > MOST_MODELS:
        tabs.append(Note(f"Figures are drawn for the first {MOST_MODELS} responses. Choose others with --outputs."))
    varying = [each for each in metamodels if not np.isnan(each.validation.r2)]
    designs = design_plots(space, X, responses, None, np.array([f"row {number}" for number in numbers]), varying)
    columns = [numbers, *space.columns(X).values(), *responses.values()]
    table = run_table(["row", *space.names, *responses], list(zip(*(part.tolist() for part in columns), strict=True)))
    sections = {"Answer": trust_table(metamodels, method), "Metamodels": tabs, "Designs": designs, "Runs": table}
    subtitle = f"{counted(len(X), 'run')} · {counted(space.dim, 'input')} · {counted(len(responses), 'response')}"
    write_page(path, title, subtitle, [Section(*section) for section in sections.items()])


def _typical(space: Space, X: Floats) -> Floats:
    """Return each input's median, and the commonest value of a category."""
    x = np.quantile(X, 0.5, axis=0, method="nearest")
    for j in categorical(space):
        x[j] = np.bincount(X[:, j].astype(int)).argmax()
    return np.asarray(x)
