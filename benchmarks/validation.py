"""Whether a metamodel's grade agrees with its error at independent points of the region that the grade describes.

Run ``python -m benchmarks.validation [first seed] [seeds]``. Each seed's results are cached; add ``fresh`` to repeat.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks._common import cached, print_table
from crumple import Problem, Space
from crumple._typing import Floats
from designs import Factorial, LatinHypercube
from optimizers import minimize
from studies._fitting import validated_fits
from studies._fitting._grade import GRADES, grade_of

TEST_POINTS = 2000
NOISE = (0, 0, 0.1, 0.3)  # of the response's standard deviation over the box

# Responses on the unit cube, of a random direction `a`, whose entries fall off, and a random centre `c`.
FAMILIES: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "linear": lambda a, c, X: X @ a,
    "sparse quadratic": lambda a, c, X: X @ a + 2 * np.abs(a).max() * X[:, c.argmax()] * X[:, c.argmin()],
    "bowl": lambda a, c, X: (X - c) ** 2 @ np.abs(a),
    "power law": lambda a, c, X: np.prod((1 + X) ** (3 * a), axis=1),
    "wave": lambda a, c, X: np.cos(6 * c[0] + 5 * X @ a),
    "peak": lambda a, c, X: np.exp(-6 * (X - c) ** 2 @ a**2),
    "jump": lambda a, c, X: X @ a[::-1] + ((X - 0.5) @ a > 0.1),
    "ripples": lambda a, c, X: 0.5 * X @ a + np.sin(40 * X @ a[::-1]),
}


class Case(NamedTuple):
    design: str
    model: str
    X: Floats
    y: Floats
    test_X: Floats
    test_y: Floats


def response(family: str, d: int, rng: np.random.Generator) -> Callable[[Floats], Floats]:
    a = rng.permutation(rng.choice([-1, 1], d) * rng.uniform(0.5, 1, d) / np.arange(1, d + 1) ** 0.7)
    return partial(FAMILIES[family], a / np.linalg.norm(a), rng.uniform(0.1, 0.9, d))


def searched(d: int, budget: int, seed: int) -> Floats:
    """Return the runs of `SurrogateDE` on a bowl under a linear limit; they crowd at the optimum."""
    rng = np.random.default_rng(seed)
    bowl, limit = response("bowl", d, rng), response("linear", d, rng)

    def simulate(X: Floats) -> Floats:
        return np.column_stack([bowl(X), limit(X - 0.5)])

    problem = Problem(
        [(0, 1)] * d, simulate, responses=["f", "g"], minimize="f", constraints="g <= -0.1", vectorized=True
    )
    return minimize(problem, "SurrogateDE", budget=budget, rng=seed).history.X


def cases(seed: int) -> Iterator[Case]:
    """Yield a design of each kind with a response of each family, fitted by Kriging and by a polynomial."""
    rng = np.random.default_rng(seed)
    d, k, m = (3, 5, 8)[seed % 3], (8, 18, 40)[seed % 3], (6, 3, 4)[seed % 3]
    designs = {
        "one-shot": LatinHypercube().sample(Space([(0, 1)] * d), 10 * d, rng=seed),
        "screening": Factorial(plackett_burman=True).sample(Space([(0, 1)] * k)),
        "search": searched(m, 50, seed),
    }
    for design, X in designs.items():
        for family in FAMILIES:
            function, box = response(family, X.shape[1], rng), rng.random((TEST_POINTS, X.shape[1]))
            test_X = box.round() if design == "screening" else box  # the regions that the grades name
            noise = rng.choice(NOISE) * function(box).std()
            y, test_y = (function(points) + rng.normal(0, noise, len(points)) for points in (X, test_X))
            for model in ("kriging", "linear" if design == "screening" else "quadratic"):
                yield Case(design, model, X, y, test_X, test_y)


def graded(seed: int) -> Iterator[dict[str, Any]]:
    for case in cases(seed):
        with warnings.catch_warnings(action="ignore"):
            (fit,) = validated_fits(Space([(0, 1)] * case.X.shape[1]), case.X, {"y": case.y}, case.model).values()
        true = 1 - np.mean((fit.model.predict(case.test_X) - case.test_y) ** 2) / case.test_y.var()
        scores = {"true": true, "held out": fit.validation.r2, "estimate": fit.grade.r2}
        yield {"design": case.design, "region": fit.grade.region, "interval": fit.grade.r2_interval, **scores}


def summary(title: str, results: list[dict[str, Any]]) -> list[object]:
    def ranks(values: Any) -> Floats:
        return np.array([["unknown", *GRADES].index(grade_of(value)) for value in values])

    true, estimate = (ranks(each[key] for each in results) for key in ("true", "estimate"))
    worst, best = (ranks(each["interval"][end] for each in results) for end in (0, 1))
    agrees, single = (worst <= true) & (true <= best), worst == best
    shares = (agrees, worst > true, single, agrees[single], estimate == true)
    return [title, len(results), *(f"{100 * share.mean():.0f} %" for share in shares)]


def main(first: int = 101, count: int = 6, *, fresh: bool = False) -> None:
    results = [
        each
        for seed in range(first, first + count)
        for each in cached(["validation", seed], lambda seed=seed: list(graded(seed)), fresh=fresh)
    ]
    designs = dict.fromkeys(each["design"] for each in results)
    rows = [summary(design, [each for each in results if each["design"] == design]) for design in designs]
    header = ["Design", "Cases", "Agrees", "Flatters", "One grade", "Of those, agrees", "Grade of R² alone agrees"]
    print_table(header, [*rows, summary("all", results)])


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word != "fresh"), fresh="fresh" in sys.argv)
