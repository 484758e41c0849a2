"""The gap to the optimum at equal budget, one run at a time and in batches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from benchmarks._common import print_table
from benchmarks.surrogate_de._runners import PEERS, PRECISION, own_run, peer_run
from benchmarks.surrogate_de._suite import CASES, Case, rosenbrock, unconstrained

OURS = "SurrogateDE"
# Tuning used 0 to 4 for the stopping rule, and 100 and up for all else.
SEEDS = {OURS: range(5, 15), "egobox": range(3), "Optuna": range(3), "COBYQA": range(10)}
MATERIAL = 2  # a loss of this many times the precision
BATCH, BATCH_SEEDS = 4, range(5)
Run = dict[str, Any]


def _runs(name: str) -> dict[str, list[Run]]:
    case = CASES[name]
    ours = [own_run(name, case.problem(seed), case.budget, seed) for seed in SEEDS[OURS]]
    return {OURS: ours} | {peer: [peer_run(peer, name, seed) for seed in SEEDS[peer]] for peer in PEERS}


def _gaps(case: Case, runs: Sequence[Run]) -> np.ndarray:
    return case.gaps(np.array([run["answer"] for run in runs]))


def _solved(case: Case) -> float:
    """Return the gap below which runs are level: the tolerance on the limits is worth about this much."""
    return 1e-5 * max(1, abs(case.truth.optimum)) if case.truth.limits else 1e-4


def _verdict(case: Case, ours: float, theirs: float) -> str:
    ours, theirs = max(ours, _solved(case)), max(theirs, _solved(case))
    return "better" if ours < theirs / 1.1 else "level" if ours <= 1.1 * theirs else "worse"


def quality() -> None:
    everything = {name: _runs(name) for name in CASES}
    for held_out in (False, True):
        rows, ranks = [], []
        for name, case in CASES.items():
            if case.held_out == held_out:
                gaps = [_gaps(case, runs) for runs in everything[name].values()]
                medians = [float(np.median(each)) for each in gaps]
                cells = [_cell(each) for each in gaps]
                rows.append(
                    [f"{name}, {case.budget}", *cells, gaps[0].max(), _verdict(case, medians[0], min(medians[1:]))]
                )
                ranks.append(rankdata(np.maximum(medians, _solved(case))))
        title = "Held out" if held_out else "Seen while tuning"
        print_table([title, *SEEDS, "Our worst", "Verdict"], [*rows, ["Mean rank", *np.mean(ranks, axis=0), "", ""]])
    seconds = [sum(np.mean([run["seconds"] for run in runs[who]]) for runs in everything.values()) for who in SEEDS]
    print_table(["", *SEEDS], [["CPU seconds for the suite", *(round(each) for each in seconds)]])
    strict = all(
        np.isfinite(CASES[name].gaps(np.array([run["answer"] for run in runs[OURS]]), tolerance=0)).all()
        for name, runs in everything.items()
    )
    print(f"Every answer of ours is feasible with no tolerance: {strict}")
    shifted = Case(unconstrained(rosenbrock, [(-1.3, 2.7), (-2.7, 1.3)] * 5), 100)
    runs = [own_run("rosenbrock-shifted", shifted.truth, shifted.budget, seed) for seed in SEEDS[OURS]]
    print(f"Rosenbrock in a box whose centre is poor: {np.median(_gaps(shifted, runs)):.3g}\n")


def _cell(gaps: np.ndarray) -> str:
    lost = int(np.isinf(gaps).sum())
    median = f"{np.median(gaps):.2g}" if np.median(gaps) < 100 else f"{np.median(gaps):.0f}".replace("inf", "none")
    return median + (f" ({lost} of {len(gaps)} infeasible)" if lost else "")


def precision() -> None:
    """Compare the answer at which `precision` ends the search with that of the whole budget."""
    rows, spent, beyond, beyond_noise = [], 0, [], []
    for name, case in CASES.items():
        runs = [own_run(name, case.problem(seed), case.budget, seed) for seed in SEEDS[OURS]]
        stops, gaps = [run["stop"] for run in runs], _gaps(case, runs)
        lost = case.gaps(np.array([run["early"] for run in runs])) - gaps
        shares = lost / np.abs(case.truth.optimum + gaps).clip(1e-9)
        material = shares > MATERIAL * PRECISION
        spent, beyond = spent + np.mean(stops), [*beyond, *material]
        beyond_noise += [*(material & (lost > case.noise_std / 2))]
        if min(stops) < case.budget:
            made = f"{np.median(stops):g} ({min(stops)}–{max(stops)})"
            rows.append([name, case.budget, made, int(material.sum()), f"{100 * shares.max():.2f} %"])
    print_table(["Problem", "Budget", "Runs made", "Seeds with a material loss", "Largest loss"], rows)
    print(f"Saved: {1 - spent / sum(case.budget for case in CASES.values()):.1%} of all runs.")
    print(f"Material losses: {sum(beyond)} of {len(beyond)}; {sum(beyond_noise)} also exceed half of any noise.")


def batches() -> None:
    """Compare at half the rounds: a round is one run, or one batch, and the starting design takes rounds too."""
    rows = []
    for name, case in CASES.items():
        single = [own_run(name, case.problem(seed), case.budget, seed) for seed in SEEDS[OURS]]
        batched = [own_run(name, case.problem(seed), case.budget // 2 * BATCH, seed, BATCH) for seed in BATCH_SEEDS]
        goal, reached = float(np.median(_gaps(case, single))), float(np.median(_gaps(case, batched)))
        there = _median_curve(case, batched, case.budget // 2 * BATCH) <= max(goal, _solved(case))
        rounds = int(there.argmax()) // BATCH + 1 if there.any() else "not reached"
        rows.append([name, case.budget, goal, rounds, reached])
    print_table(["Problem", "Rounds of 1", "Their gap", "Rounds of 4 to that gap", "Gap at half the rounds"], rows)


def _median_curve(case: Case, runs: Sequence[Run], length: int) -> np.ndarray:
    curves = [np.minimum.accumulate(case.gaps(np.array(run["X"]))) for run in runs]
    return np.median([np.pad(curve, (0, length - len(curve)), "edge") for curve in curves], axis=0)
