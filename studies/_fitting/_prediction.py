"""A saved model's predictions at the rows of a table."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from crumple import Category, CrumpleWarning, InputError, Space
from crumple._messages import listed
from crumple._typing import Bools, Floats
from studies._fitting._dataset import column_names
from studies._tables import Table, columns_of, points_of
from studies._tables._layout import named_rows
from surrogates._bundle import Bundle

_MARGIN = 0.02  # of an input's range: a design seldom reaches its own bounds


def predictions(model: Any, table: Table, inputs: Sequence[str] = ()) -> dict[str, Any]:
    """Return the table's columns, then ``NAME`` and ``NAME_std`` for each response, and ``extrapolated``.

    `inputs` names the table's column for each of the model's inputs, in order, where their names differ.
    """
    space = _space(model, table, column_names(table, inputs))
    X = points_of(table, space)
    if isinstance(model, Bundle):
        names = list(model.models)
    else:
        names = [f"y{j + 1}" for j in range(model.n_outputs_)] if model.n_outputs_ > 1 else ["y"]
    mean, std = (np.reshape(part, (len(X), len(names))) for part in model.predict(X, return_std=True))
    given = {table.find(name) or name: values for name, values in columns_of(space, X).items()}
    replaced = {table.find(name) for response in names for name in (response, f"{response}_std", "extrapolated")}
    kept = [name for name in table.names if name in given or name not in replaced]
    columns: dict[str, Any] = {name: given[name] if name in given else table.texts(name) for name in kept}
    added = [pair for j, name in enumerate(names) for pair in ((name, mean[:, j]), (f"{name}_std", std[:, j]))]
    for name, values in [*added, ("extrapolated", _extrapolated(model, space, X, table).astype(int))]:
        while name in columns:
            name += "_"
        columns[name] = values
    return columns


def _space(model: Any, table: Table, names: list[str]) -> Space:
    """Return the model's inputs under the names of the table's columns."""
    if isinstance(model, Bundle):
        variables, own = list(model.space.variables.values()), list(model.space.names)
    else:
        variables, own = model.bounds_.tolist(), list(getattr(model, "feature_names_in_", ()))
    if not names and not own:
        own = [name for name in table.names if table.is_numeric(name)]
        if len(own) == len(variables):
            message = f"The model's inputs have no names; taking {listed(own)} in that order."
            warnings.warn(message, CrumpleWarning, stacklevel=2)
    names = names or own
    if len(names) != len(variables):
        raise InputError(
            f"The model has {len(variables)} input(s), not the {len(names)} of {listed(names) or 'this table'}. "
            "Name a column for each, in order, with --inputs."
        )
    return Space(dict(zip(names, variables, strict=True)))


def _extrapolated(model: Any, space: Space, X: Floats, table: Table) -> Bools:
    """Return which points lie beyond the range of the model's runs, or inside it but far from all of them."""
    margin = _MARGIN * (space.upper - space.lower) + 1e-9 * np.abs(space.upper)
    beyond = (space.lower - margin > X) | (space.upper + margin < X)
    reasons = [
        f"{name} is outside {space.lower[j]:g} to {space.upper[j]:g} in {named_rows(table.rows[beyond[:, j]])}"
        for j, name in enumerate(space.names)
        if beyond[:, j].any()
    ]
    flagged = beyond.any(axis=1)
    if isinstance(model, Bundle) and (remote := _remote(space, model.X, X) & ~flagged).any():
        reasons.append(f"no run is near {named_rows(table.rows[remote])}")
        flagged |= remote
    if reasons:
        message = f"Extrapolation in {flagged.sum()} of {len(X)} rows: {'; '.join(reasons)}."
        warnings.warn(message, CrumpleWarning, stacklevel=2)
    return np.asarray(flagged)


def _remote(space: Space, runs: Floats, X: Floats) -> Bools:
    """Return which points are more than twice as far from the runs as the loneliest run is from the others."""
    ranged = [j for j, v in enumerate(space.variables.values()) if not isinstance(v, Category) and v.count != 1]
    if not ranged or not len(X):
        return np.zeros(len(X), dtype=bool)
    width = (space.upper - space.lower)[ranged]
    tree = KDTree(np.unique(runs[:, ranged], axis=0) / width)
    reach = max(2 * tree.query(tree.data, k=2)[0][:, 1].max(), 0.1)
    return np.asarray(tree.query(X[:, ranged] / width)[0] > reach)
