"""Usage: python -m benchmarks.cec2005 [METHOD ...]. A method's name only fills the cache."""

import sys
import time

import numpy as np
from scipy import stats

import optimizers
from benchmarks._common import cached, print_table
from benchmarks.cec2005._functions import check, problem
from designs import LatinHypercube

FUNCTIONS, SEEDS, BUDGET = range(1, 26), range(5), 60_000
OURS = "EIHDMRDE"
METHODS = {
    OURS: (OURS, {}),
    "jDE": ("JDE", {}),
    "SaDE": ("SaDE", {}),
    "JADE": ("JADE", {"CR": 0.9}),
    "EPSDE": ("EPSDE", {}),
    "F=0.5": (OURS, {"F": 0.5}),
    "CR=0.9": (OURS, {"CR": 0.9}),
}


def run(label: str, number: int, seed: int) -> dict[str, float]:
    """One seed gives every method the same Latin hypercube to start from."""
    name, settings = METHODS[label]
    method = getattr(optimizers, name)(population=150, sampler=LatinHypercube(optimize=False), **settings)
    function, started = problem(number, seed), time.process_time()
    result = optimizers.minimize(function, method, budget=BUDGET, rng=seed)
    means = {key: float(np.mean(result.details[key])) for key in ("F", "CR", "gate") if key in result.details}
    return {"error": result.fun, "seconds": time.process_time() - started, **means}


def runs(label: str, key: str = "error") -> np.ndarray:
    """Return one figure of each run, ``(functions, seeds)``."""
    return np.array(
        [[cached(("cec2005", label, n, s), lambda n=n, s=s: run(label, n, s))[key] for s in SEEDS] for n in FUNCTIONS]
    )


def verdicts(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Count the functions won, tied and lost by a two-sided rank-sum test at 5 %."""
    tests = [stats.mannwhitneyu(a, b) for a, b in zip(ours, theirs, strict=True)]
    signs = [np.sign(len(SEEDS) ** 2 / 2 - test.statistic) if test.pvalue < 0.05 else 0 for test in tests]
    return " / ".join(str(signs.count(sign)) for sign in (1, 0, -1))


def report() -> None:
    print(f"Largest relative difference from optproblems: {max(check(n) for n in FUNCTIONS):.0e}\n")
    errors = {label: np.maximum(runs(label), 1e-8) for label in METHODS}  # CEC2005 counts less as solved
    errors = {label: np.vectorize(lambda value: float(f"{value:.6g}"))(values) for label, values in errors.items()}
    medians = np.column_stack([np.median(values, axis=1) for values in errors.values()])
    controls = np.column_stack([runs(OURS, key).mean(axis=1) for key in ("F", "CR", "gate")])
    rows = [
        [f"F{n}", *(f"**{value:.3g}**" if value == row.min() else value for value in row), *(f"{c:.2f}" for c in means)]
        for n, row, means in zip(FUNCTIONS, medians, controls, strict=True)
    ]
    print_table(["Median error", *METHODS, "Mean F", "Mean CR", "Gate open"], rows)

    ranks = stats.rankdata(medians, axis=1).mean(axis=0)
    rows = [[OURS, ranks[0], "", "", runs(OURS, "seconds").mean()]]
    for j, label in list(enumerate(METHODS))[1:]:
        p = stats.wilcoxon(np.log(medians[:, 0] / medians[:, j])).pvalue
        rows.append([label, ranks[j], verdicts(errors[OURS], errors[label]), p, runs(label, "seconds").mean()])
    print_table(["Method", "Mean rank", f"{OURS} wins / ties / loses", "Signed-rank p", "Seconds a run"], rows)
    print(f"Friedman test over the functions: p = {stats.friedmanchisquare(*medians.T).pvalue:.2g}")


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(METHODS):
        sys.exit(f"{__doc__}\nMethods: {', '.join(METHODS)}")
    for chosen in sys.argv[1:]:
        runs(chosen)
    if not sys.argv[1:]:
        report()
