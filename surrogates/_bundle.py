"""A model for each named response of a table: what ``crumple fit`` saves."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from crumple._checks import check_points
from crumple._protocols import Surrogate
from crumple._space import Space
from crumple._typing import Floats
from crumple._variables import Category


class Bundle:
    """Fitted models of the same inputs, which predict together.

    Attributes
    ----------
    space : Space
        The inputs: the range of each in the runs, or its categories.
    X : ndarray, shape (n, d)
        The runs.
    models : dict
        Each response's model, in the order of the predicted columns.
    """

    def __init__(self, space: Space, X: Floats, models: Mapping[str, Surrogate]) -> None:
        self.space = space
        self.X = check_points("X", X, space.dim)
        self.models = dict(models)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return ``(k, m)`` means at ``(k, d)`` points, or ``(k,)`` for one response, and if asked their deviations."""
        if hasattr(X, "iloc"):  # a DataFrame is read by name, with labels for its categories
            rows = X[list(self.space.names)].to_dict("records")
            X = [self.space.encode(row) for row in rows]
        points = check_points("X", X, self.space.dim)
        answers = np.stack([model.predict(points, return_std=return_std) for model in self.models.values()], axis=-1)
        answers = answers[..., 0] if len(self.models) == 1 else answers
        return tuple(answers) if return_std else answers

    def __repr__(self) -> str:
        return f"<Models of {', '.join(self.models)} from {', '.join(self.space.names)}>"

    def _state(self) -> dict[str, Any]:
        inputs = [
            {"name": name, "category": list(v.values)}
            if isinstance(v, Category)
            else {"name": name, "range": [v.lower, v.upper]}
            for name, v in self.space.variables.items()
        ]
        return {"inputs": inputs, "X": self.X, "responses": list(self.models), "models": list(self.models.values())}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> Self:
        variables = {v["name"]: Category(v["category"]) if "category" in v else v["range"] for v in state["inputs"]}
        return cls(Space(variables), state["X"], dict(zip(state["responses"], state["models"], strict=True)))
