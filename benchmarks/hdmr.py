"""CutHDMR on 30 variables with five coupled pairs, beside Kriging with the same budget.

Run ``python -m benchmarks.hdmr``. Kriging's fits are cached; add ``fresh`` to repeat them.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import qmc
from sklearn.metrics import r2_score

from benchmarks._common import cached, print_table
from crumple._typing import Floats
from surrogates import CutHDMR, Kriging

DIM, BUDGET, SEEDS = 30, 1000, range(100, 110)
KRIGING_SEEDS = SEEDS[:3]
MAIN_EFFECTS = (
    lambda x: x,
    lambda x: x**2,
    lambda x: np.sin(np.pi * x),
    lambda x: np.exp(1.5 * x) / 2,
    lambda x: np.tanh(4 * x),
    lambda x: np.abs(x - 0.3),
)
INTERACTIONS = (
    lambda x, y: x * y,
    lambda x, y: np.sin(2 * x + 2 * y),
    lambda x, y: (y - x**2) ** 2,
    lambda x, y: np.exp(-2 * (x - y) ** 2),
    lambda x, y: x / (1.5 + y),
)


def problem(seed: int) -> tuple[Callable[[Floats], Floats], list[tuple[int, int]]]:
    """Return a function on [-1, 1]^30, and its coupled pairs. The seed draws the pairs, shapes and weights."""
    rng = np.random.default_rng(seed)
    pairs = [(min(pair), max(pair)) for pair in rng.permutation(DIM)[:10].reshape(5, 2).tolist()]
    shapes = rng.integers(len(MAIN_EFFECTS), size=DIM)
    weights, strengths = rng.uniform(0.2, 1, DIM) * rng.choice([-1, 1], DIM), rng.uniform(1, 2, 5)

    def function(X: Floats) -> Floats:
        alone = sum(w * MAIN_EFFECTS[s](X[..., i]) for i, (w, s) in enumerate(zip(weights, shapes, strict=True)))
        terms = zip(strengths, INTERACTIONS, pairs, strict=True)
        return alone + sum(strength * term(X[..., i], X[..., j]) for strength, term, (i, j) in terms)

    return function, sorted(pairs)


def score(model: CutHDMR | Kriging, seed: int) -> tuple[float, float]:
    """Return R² and the coverage of 95 % intervals at 2,000 random points."""
    X = np.random.default_rng([seed, 1]).uniform(-1, 1, (2000, DIM))
    y, (mean, std) = problem(seed)[0](X), model.predict(X, return_std=True)
    return r2_score(y, mean), float(np.mean(np.abs(mean - y) <= 1.96 * std))


def built(seed: int, budget: int) -> tuple[float, float, int, bool]:
    function, pairs = problem(seed)
    with warnings.catch_warnings(action="ignore"):  # the small budget ends before the tolerance is met
        model = CutHDMR().build(function, [(-1, 1)] * DIM, budget, rng=seed)
    return *score(model, seed), len(model.X_), model.pairs_ == pairs


def kriging(seed: int) -> tuple[float, float, int, None]:
    X = 2 * qmc.LatinHypercube(DIM, rng=seed).random(BUDGET) - 1
    return *score(Kriging().fit(X, problem(seed)[0](X)), seed), BUDGET, None


def summary(name: str, results: list[tuple[float, float, int, bool | None]]) -> list[object]:
    r2, coverage, runs, exact = zip(*results, strict=True)
    return [
        name,
        len(results),
        f"{min(runs):,}–{max(runs):,}" if min(runs) < max(runs) else f"{runs[0]:,}",
        "" if exact[0] is None else f"{sum(exact)} of {len(exact)}",
        f"{np.median(r2):.5f}",
        f"{min(r2):.5f}",
        f"{np.median(np.sqrt(1 - np.array(r2))):.2%}",
        f"{np.mean(coverage):.1%}",
    ]


def main() -> None:
    rows = [summary(f"CutHDMR, budget {budget:,}", [built(seed, budget) for seed in SEEDS]) for budget in (BUDGET, 300)]
    fits = [cached(("hdmr", "kriging", s), partial(kriging, s), fresh="fresh" in sys.argv) for s in KRIGING_SEEDS]
    rows.append(summary("Kriging, Latin hypercube", fits))
    print_table(["Model", "Functions", "Runs", "Exact pairs", "Median R²", "Worst R²", "RMSE / std", "Coverage"], rows)


if __name__ == "__main__":
    main()
