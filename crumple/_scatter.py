"""Scatter of the variables about their nominal values, and the target reliability."""

from collections.abc import Mapping, Sequence
from typing import Any

from crumple._checks import check_choice, check_number
from crumple._constraints import Clause
from crumple._errors import InputError
from crumple._messages import shown
from crumple._space import Space
from crumple._variables import Category


def check_scatter(scatter: Mapping[str, Any] | None, space: Space) -> dict[str, Any]:
    """Return each scattering variable's standard deviation or distribution."""
    if scatter is None:
        return {}
    if not isinstance(scatter, Mapping):
        raise InputError(
            f"scatter must map variables to standard deviations, as in {{'t': 0.03}}, got {shown(scatter)}."
        )
    checked = {}
    for name, spread in scatter.items():
        if isinstance(space.variables[check_choice("variable in scatter", name, space.names)], Category):
            raise InputError(f"{name!r} is a category and cannot scatter. Remove it from scatter.")
        is_distribution = hasattr(spread, "ppf") or hasattr(spread, "icdf")
        checked[name] = spread if is_distribution else check_number(f"The scatter of {name!r}", spread, 0)
    return checked


def check_beta(beta: Any, scatter: Mapping[str, Any], limits: Sequence[Clause]) -> Any:
    """Return the target reliability index, or None if there is none."""
    if beta is None:
        return None
    if not scatter:
        raise InputError(f"beta = {shown(beta)} needs scatter: give the standard deviation of at least one variable.")
    if not limits:
        raise InputError(f"beta = {shown(beta)} needs a limit on a response, such as 'peak_force <= 120'.")
    return check_number("beta", beta, 0, 8)
