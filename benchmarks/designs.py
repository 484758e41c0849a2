"""Designs on the ToPDE paper's domains: ``python -m benchmarks.designs [coverage] [parts] [kriging] [speed]``.

With no part named, all run. Designs and errors are cached; ``--fresh`` makes them anew.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist, pdist

from benchmarks._common import cached, print_table
from benchmarks._design_functions import FUNCTIONS
from benchmarks._test_sets import uniform_points
from crumple import InfeasibleSpaceError
from crumple._typing import Floats
from crumple.problems import domain
from designs import NTMD, LatinHypercube, Minimax, ToPDE, covering_radius
from surrogates import Kriging

FRESH = "--fresh" in sys.argv
SEEDS = range(10)
SAMPLERS = {"Minimax": Minimax(), "ToPDE": ToPDE(), "NTMD": NTMD()}
FEWER_SEEDS = {("NTMD", "crash-box"): range(2)}  # it tries some 30 million points for each design
PUBLISHED = {  # MD of ToPDE and NTMD
    "2d": (0.0635, ""),
    "crash-box": (0.5856, 0.7149),
    "g04": (0.4543, 0.7310),
    "g05": (0.1869, "none"),
    "g09": (0.4012, 0.7382),
    "g18": (0.0679, "none"),
    "g21": (0.1223, "none"),
}
ERROR_FLOOR = 0.01  # of a response's standard deviation; a solver's own noise is seldom less


@cache
def designs_of(method: str, name: str) -> list[Floats]:
    """Return a design for each seed; none if the method gives up on the first."""
    n = 20 if name == "2d" else 100
    if method == "random":  # not among the test points of `kriging`
        return [uniform_points(name, 50_000)[-n * (seed + 1) :][:n] for seed in SEEDS]
    sampler = ToPDE(population=100) if (method, name) == ("ToPDE", "2d") else SAMPLERS[method]  # Table IV

    def design(seed: int) -> Floats | None:
        try:
            return sampler.sample(domain(name), n, rng=seed)
        except InfeasibleSpaceError:
            return None

    found = []
    for seed in FEWER_SEEDS.get((method, name), SEEDS):
        X = cached(("designs", method, name, seed), lambda seed=seed: design(seed), fresh=FRESH)
        if X is not None:
            found.append(np.array(X))
            assert domain(name).contains(X).all()
        elif method == "NTMD":
            break
    return found


def coverage() -> None:
    def radius(method: str, name: str) -> str:
        test_points = uniform_points(name, 10_000 if name == "2d" else 50_000)
        radii = [covering_radius(domain(name), X, test_points=test_points) for X in designs_of(method, name)]
        seeds = "" if len(radii) == len(SEEDS) else f" ({len(radii)} seeds)"
        return f"{np.mean(radii):.3g} ± {np.std(radii):.2g}{seeds}" if radii else "none"

    rows = (
        [name, *(radius(method, name) for method in (*SAMPLERS, "random")), *map(str, published)]
        for name, published in PUBLISHED.items()
    )
    print_table(["MD", *SAMPLERS, "random", "ToPDE, published", "NTMD, published"], rows)


def parts() -> None:
    def counts(method: str, name: str) -> str:
        centres = [[-4, 4], [4, -4], [-2, -2], [2, 2]][: int(name[1]) + 1]
        shares = [
            np.bincount(cdist(X, centres).argmin(axis=1), minlength=len(centres)) for X in designs_of(method, name)
        ]
        return f"{np.min(shares)} to {np.max(shares)}"

    rows = ([name, counts("Minimax", name), counts("ToPDE", name)] for name in ("s1", "s2", "s3"))
    print_table(["Points in one disc", "Minimax", "ToPDE"], rows)


def kriging() -> None:
    methods = ["Minimax", "ToPDE", "NTMD", "random"]
    errors = np.array([[_mean_error(function, method) for method in methods] for function in FUNCTIONS])
    floored = np.maximum(errors, ERROR_FLOOR)
    ratios = np.exp(np.nanmean(np.log(floored / floored[:, :1]), axis=0))
    rows = [
        [function, name, *("none" if np.isnan(error) else error for error in row)]
        for (function, (name, _)), row in zip(FUNCTIONS.items(), errors, strict=True)
    ]
    print_table(["RMSE / std", "domain", *methods], [*rows, ["Geometric mean ratio", "", *ratios]])


def _mean_error(function: str, method: str) -> float:
    name, response = FUNCTIONS[function]

    def errors() -> list[float]:
        X_test = uniform_points(name, 50_000)[:2000]
        y = response(X_test)
        models = (Kriging().fit(X, response(X)) for X in designs_of(method, name))
        return [np.sqrt(np.mean((model.predict(X_test) - y) ** 2)) / y.std() for model in models]

    return float(np.mean(cached(("designs", "error", method, function), errors, fresh=FRESH) or np.nan))


def speed() -> None:
    from smt.sampling_methods import LHS

    box, cube = domain("crash-box"), np.array([[0.0, 1.0]] * 10)
    cases = {
        "Minimax, crash box, 100": (3, lambda seed: Minimax().sample(box, 100, rng=seed)),
        "ToPDE, crash box, 100": (3, lambda seed: ToPDE().sample(box, 100, rng=seed)),
        "Minimax, crash box, 1,000": (1, lambda seed: Minimax().sample(box, 1000, rng=seed)),
    }
    print_table(["Design", "CPU seconds"], ([name, _timed(*case)[0]] for name, case in cases.items()))
    tracemalloc.start()
    Minimax().sample(box, 1000, rng=0)
    print(f"Peak memory allocated for 1,000 points: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB\n")
    tracemalloc.stop()
    hypercubes = {
        "LatinHypercube": _timed(5, lambda seed: LatinHypercube().sample(cube, 100, rng=seed)),
        "SMT's ESE": _timed(5, lambda seed: LHS(xlimits=cube, criterion="ese", seed=seed)(100)),
    }
    print_table(
        ["100 points, 10 variables", "Minimum distance", "CPU seconds"],
        ([name, np.mean([pdist(X).min() for X in found]), seconds] for name, (seconds, found) in hypercubes.items()),
    )


def _timed(seeds: int, design: Callable[[int], Floats]) -> tuple[float, list[Floats]]:
    start = time.process_time()
    found = [design(seed) for seed in range(seeds)]
    return (time.process_time() - start) / seeds, found


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (coverage, parts, kriging, speed)}
    for chosen in [word for word in sys.argv[1:] if word != "--fresh"] or PARTS:
        PARTS[chosen]()
