"""Responses over the ToPDE paper's domains, on which designs are compared by the metamodels they give.

`u` holds the variables as rows, ``(d, n)``, each scaled from 0 to 1 over the extent of the domain.
"""

from collections.abc import Callable

import numpy as np

from benchmarks._test_sets import uniform_points
from crumple._typing import Floats
from crumple.problems import cec2006


def _branin(u: Floats) -> Floats:
    a, b = 15 * u[0] - 5, 15 * u[1]
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _franke(u: Floats) -> Floats:
    a, b = 9 * u
    peaks = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
    return peaks + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10) - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)


def _friedman(u: Floats) -> Floats:
    return 10 * np.sin(np.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4]


def _ishigami(u: Floats) -> Floats:
    a, b, c = np.pi * (2 * u[:3] - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def _ackley(u: Floats) -> Floats:
    x = 2 * u - 0.8
    return -20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=0))) - np.exp(np.cos(2 * np.pi * x).mean(axis=0))


def _product_peak(u: Floats) -> Floats:
    return 1 / (1 + (np.linspace(5, 1, len(u))[:, None] * (u - 0.35)) ** 2).prod(axis=0)


def _oscillatory(u: Floats) -> Floats:
    return np.cos(1 + np.linspace(4, 0.5, len(u)) @ u)


def _wave(u: Floats) -> Floats:
    return np.sin(3 * u[0] + 6 * u[3]) * np.exp(-u[1]) + np.abs(u[3] - 0.4)


def _specific_energy(X: Floats) -> Floats:
    """Return the energy per mass of the first 120 mm of crush, where the mean force goes as t**(5/3)."""
    ends = np.column_stack([np.zeros(len(X)), X[:, :9].cumsum(axis=1)])
    walls = np.repeat(X[:, 9:], 2, axis=1)
    crushed = np.array([np.interp(np.linspace(0, 120, 61), *profile) for profile in zip(ends, walls, strict=True)])
    return (crushed ** (5 / 3)).mean(axis=1) / np.trapezoid(walls, ends)


def _scaled(name: str, function: Callable[[Floats], Floats]) -> tuple[str, Callable[[Floats], Floats]]:
    def response(X: Floats) -> Floats:
        extent = uniform_points(name, 2000)
        return function(((X - extent.min(axis=0)) / np.ptp(extent, axis=0)).T)

    return name, response


def _objective(name: str) -> tuple[str, Callable[[Floats], Floats]]:
    return name, lambda X: cec2006(name).simulate(X)[:, 0]


# function -> its domain and its values at (n, d) points
FUNCTIONS = {
    "Branin": _scaled("2d", _branin),
    "Franke": _scaled("2d", _franke),
    "specific energy": ("crash-box", _specific_energy),
    "Friedman, thicknesses": _scaled("crash-box", lambda u: _friedman(u[9:])),
    "Friedman": _scaled("g04", _friedman),
    "Ishigami": _scaled("g04", _ishigami),
    "Ackley": _scaled("g04", _ackley),
    "G09 objective": _objective("g09"),
    "Friedman, 5 of 7": _scaled("g09", _friedman),
    "product peak": _scaled("g09", _product_peak),
    "oscillatory": _scaled("g18", _oscillatory),
    "wave with a kink": _scaled("g21", _wave),
}
