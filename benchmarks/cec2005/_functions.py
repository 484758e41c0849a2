"""The CEC2005 functions (Suganthan et al., 2005) on whole populations, less their constant biases.

Shifts and matrices are read from the optproblems package, against which `check` verifies the values.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from optproblems import cec2005

from crumple import Problem
from crumple._typing import Floats

DIM = 30
Function = Callable[[Floats], Floats]


def _sphere(Z: Floats) -> Floats:
    return np.einsum("ij,ij->i", Z, Z)


def _double_sum(Z: Floats) -> Floats:
    return _sphere(Z.cumsum(axis=1))


def _elliptic(Z: Floats) -> Floats:
    return Z**2 @ np.logspace(0, 6, DIM)


def _rosenbrock(Z: Floats) -> Floats:
    return _valley(Z[:, :-1], Z[:, 1:]).sum(axis=1)


def _valley(a: Floats, b: Floats) -> Floats:
    return 100 * (a**2 - b) ** 2 + (a - 1) ** 2


def _griewank(Z: Floats) -> Floats:
    return _sphere(Z) / 4000 - np.cos(Z / np.sqrt(np.arange(1, DIM + 1))).prod(axis=1) + 1


def _turns(Z: Floats) -> Floats:
    """Return 2 pi Z less whole turns, for which cosines are cheaper."""
    return 2 * np.pi * (Z - np.rint(Z))


def _ackley(Z: Floats) -> Floats:
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(_sphere(Z) / DIM)) - np.exp(np.cos(_turns(Z)).mean(axis=1))


def _rastrigin(Z: Floats) -> Floats:
    return _sphere(Z) + 10 * (DIM - np.cos(_turns(Z)).sum(axis=1))


def _weierstrass(Z: Floats) -> Floats:
    wave = -np.exp(1j * _turns(Z))
    total = wave.real + 1
    for k in range(1, 21):
        wave *= wave * wave  # triples the angle
        total += 0.5**k * wave.real
    return total.sum(axis=1) + DIM * (1 - 0.5**20)


def _griewank_rosenbrock(Z: Floats) -> Floats:
    valley = _valley(Z, np.roll(Z, -1, axis=1))
    return (valley**2 / 4000 - np.cos(_turns(valley / (2 * np.pi))) + 1).sum(axis=1)


def _schaffer(Z: Floats) -> Floats:
    squares = Z**2 + np.roll(Z, -1, axis=1) ** 2
    return (0.5 - 0.5 * np.cos(_turns(np.sqrt(squares) / np.pi)) / (1 + 0.001 * squares) ** 2).sum(axis=1)


def _halves(Z: Floats, centre: float | Floats = 0.0) -> Floats:
    return np.where(np.abs(Z - centre) < 0.5, Z, np.copysign(np.floor(2 * np.abs(Z) + 0.5), Z) / 2)


_SHIFTED = {
    **{1: _sphere, 2: _double_sum, 3: _elliptic, 4: _double_sum, 6: lambda Z: _rosenbrock(Z + 1), 7: _griewank},
    **{8: _ackley, 9: _rastrigin, 10: _rastrigin, 11: _weierstrass, 13: lambda Z: _griewank_rosenbrock(Z + 1)},
    14: _schaffer,
}
_PAIRS = (  # F15 to F17, F18 to F20 and F21 to F23 use each of five functions twice
    (_rastrigin, _weierstrass, _griewank, _ackley, _sphere),
    (_ackley, _rastrigin, _sphere, _weierstrass, _griewank),
    (_schaffer, _rastrigin, _griewank_rosenbrock, _weierstrass, _griewank),
)


def _hybrid(number: int, source: object, noise: Callable[[float, Floats], Floats]) -> Function:
    if number < 24:
        parts = [part for part in _PAIRS[(number - 15) // 3] for _ in range(2)]
    else:
        parts = [_weierstrass, _schaffer, _griewank_rosenbrock, _ackley, _rastrigin, _griewank]
        parts += [lambda Z: _schaffer(_halves(Z)), lambda Z: _rastrigin(_halves(Z)), _elliptic, _sphere]
    data = source.hybrid_composition_function
    centres = np.array([offset[:DIM] for offset in data.offsets])
    matrices = np.array(data.matrices) / np.array(data.lambdas)[:, None, None]
    heights = np.abs([part(np.full((1, DIM), 5.0) @ M) for part, M in zip(parts, matrices, strict=True)])
    sigmas, biases = np.array(data.sigmas)[:, None], np.array(data.biases)[:, None]

    def function(X: Floats) -> Floats:
        D = (_halves(X, centres[0]) if number == 23 else X) - centres[:, None]
        weights = np.exp(-np.einsum("kij,kij->ki", D, D) / (2 * DIM * sigmas**2))
        top = weights.max(axis=0)
        weights = np.where(weights == top, weights, weights * (1 - top**10))
        values = np.array([part(Z) for part, Z in zip(parts, D @ matrices, strict=True)])
        if number >= 24:
            values[-1] = noise(0.1, values[-1])
        return (weights * (data.c * values / heights + biases)).sum(axis=0) / weights.sum(axis=0)

    return function


def _function(number: int, source: object, noise: Callable[[float, Floats], Floats]) -> Function:
    if number >= 15:
        return _hybrid(number, source, noise)
    if number == 5:
        return lambda X: np.abs(X @ source.A.T - source.B).max(axis=1)
    if number == 12:
        a, b = np.array(source.a)[:DIM, :DIM], np.array(source.b)[:DIM, :DIM]
        target = a @ np.sin(source.alpha) + b @ np.cos(source.alpha)
        return lambda X: _sphere(np.sin(X) @ a.T + np.cos(X) @ b.T - target)
    shift = np.array(source.offsets[:DIM])
    if hasattr(source, "matrices"):
        return lambda X: _SHIFTED[number]((X - shift) @ source.matrices[DIM])
    return lambda X: _SHIFTED[number](X - shift)


def problem(number: int, seed: int) -> Problem:
    """Return function `number` in 30 dimensions, with its minimum at 0; `seed` is that of its noise.

    F7 and F25 have no bounds, and every method here needs some: they get those of their families.
    """
    source, rng = getattr(cec2005, f"F{number}")(DIM), np.random.default_rng([seed, number])

    def noise(level: float, values: Floats) -> Floats:
        return values * (1 + level * np.abs(rng.standard_normal(len(values))))

    function = _function(number, source, noise)
    simulate = partial(_noisy, function, partial(noise, 0.4 if number == 4 else 0.2)) if number in (4, 17) else function
    bounds = {7: (-600, 600), 25: (-5, 5)}.get(number) or (source.min_bounds[0], source.max_bounds[0])
    return Problem([bounds] * DIM, simulate, vectorized=True)


def _noisy(function: Function, noise: Function, X: Floats) -> Floats:
    return noise(function(X))


def check(number: int) -> float:
    """Return the largest relative difference from optproblems, at random points and near the optimum, without noise."""
    from unittest.mock import patch

    with patch("random.gauss", return_value=0.0):
        source, space = getattr(cec2005, f"F{number}")(DIM), problem(number, 0).space
        X = np.random.default_rng(number).uniform(space.lower, space.upper, (6, DIM))
        X[3:] += 0.99 * (np.array(source.get_optimal_solutions()[0].phenome) - X[3:])
        theirs = np.array([source.objective_function(list(x)) for x in X]) - source.bias
    return float(np.abs(_function(number, source, lambda _, values: values)(X) / theirs - 1).max())
