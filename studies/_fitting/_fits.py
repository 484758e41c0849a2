"""One response's model, with what was learnt about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from crumple import Category, InputError, Space, Surrogate
from crumple._checks import check_choice
from crumple._typing import Floats, Ints
from surrogates import CutHDMR, Kriging, Polynomial, Validation, cross_validate

MODELS: dict[str, Callable[..., Surrogate]] = {
    "kriging": Kriging,
    "hdmr": CutHDMR,
    **{terms: partial(Polynomial, terms) for terms in ("linear", "interaction", "quadratic")},
}


@dataclass(frozen=True)
class Fit:
    """A model that was fitted to all the runs that have its response.

    Attributes
    ----------
    kind : str
        Its name in `MODELS`.
    model : Surrogate
    used : ndarray of int
        The positions of those runs.
    validations : dict of Validation
        Of each kind of model that was tried, over those runs and on the same folds.
    """

    kind: str
    model: Surrogate
    used: Ints
    validations: dict[str, Validation]

    @property
    def validation(self) -> Validation:
        """The validation of the model that was kept."""
        return self.validations[self.kind]


def categorical(space: Space) -> list[int]:
    """Return the columns that hold categories."""
    return [j for j, variable in enumerate(space.variables.values()) if isinstance(variable, Category)]


def validated_fit(
    space: Space, X: Floats, y: Floats, kind: str = "kriging", folds: int | None = None, seed: int = 0
) -> Fit:
    """Fit and validate a model of `y`, leaving out its NaNs. With `kind` "all", keep the one with the least error."""
    check_choice("model", kind, [*MODELS, "all"])
    used = np.flatnonzero(np.isfinite(y))
    X, y = X[used], y[used]
    labels = categorical(space)
    validations, refusals = {}, []
    for name in MODELS if kind == "all" else [kind]:
        try:
            validations[name] = cross_validate(MODELS[name](categorical=labels), X, y, folds, rng=seed)
        except InputError as refusal:  # too many runs or terms for this kind of model
            refusals.append(refusal)
    for name in sorted(validations, key=lambda name: validations[name].rmse):
        try:
            return Fit(name, MODELS[name](categorical=labels).fit(X, y), used, validations)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]
