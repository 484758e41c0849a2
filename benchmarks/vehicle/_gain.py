"""The share of the possible gain that each optimizer has made after 0.8, 2.5 and 4 runs for each variable."""

from typing import Any

import numpy as np

from benchmarks._common import ROOT, print_table
from benchmarks.vehicle._peers import PEERS
from benchmarks.vehicle._runners import own_run, peer_run
from benchmarks.vehicle._suite import CASES, Case

OURS = "SurrogateDE"
SEEDS = range(3, 5)  # tuning used 0 to 2, and 100 and up
MARKS = (0.8, 2.5, 4)
LARGEST = {"RBF": 250, "COBYLA": 100, "COBYQA": 124, "SCBO": 45}  # beyond this, a peer's time ends before it starts
Run = dict[str, Any]


def _runs(case: Case) -> dict[str, list[Run]]:
    peers = {peer: [peer_run(peer, case, 0)] for peer in PEERS if case.dim <= LARGEST[peer]}
    return {OURS: [own_run(case, seed) for seed in SEEDS]} | peers


def _curve(case: Case, runs: list[Run]) -> np.ndarray:
    return np.median([np.pad(run["shares"], (0, 4 * case.dim - len(run["shares"])), "edge") for run in runs], axis=0)


def _at_marks(case: Case, runs: list[Run]) -> np.ndarray:
    return _curve(case, runs)[[int(mark * case.dim) - 1 for mark in MARKS]]


def _cell(case: Case, runs: list[Run] | None) -> str:
    if runs is None:
        return "not run"
    made = len(runs[0]["shares"])
    return " / ".join(f"{100 * share:z.0f}" for share in _at_marks(case, runs)) + f" ({made} runs)" * (
        made < 4 * case.dim
    )


def gain() -> None:
    everything = {name: _runs(case) for name, case in CASES.items()}
    for held_out in (False, True):
        rows = []
        for name, case in CASES.items():
            if case.held_out == held_out:
                limits = case.structure.limits(case.relaxed_optimum[None])[0]
                ours = everything[name][OURS]
                cells = [_cell(case, everything[name].get(who)) for who in (OURS, *PEERS)]
                seconds = round(np.mean([run["seconds"] for run in ours]))
                mass = "formula" if case.formula else "simulated"
                rows.append([name, f"{len(limits)} ({np.sum(limits > 0.999)})", mass, *cells, seconds])
        title = "Held out" if held_out else "Seen while tuning"
        print_table([title, "Limits (active)", "Mass", OURS, *PEERS, "Our CPU s"], rows)
    ours = np.array([_at_marks(case, everything[name][OURS]) for name, case in CASES.items()])
    formula = [case.formula for case in CASES.values()]
    print(f"Median over the problems: {np.median(ours, axis=0).round(2)}")
    print(f"With a formula as the objective: {np.median(ours[formula], axis=0).round(2)}")
    for name, case in CASES.items():
        if case.scatter:
            print(f"{name}: the answers' shares are {[round(run['answer'], 2) for run in everything[name][OURS]]}")
    _plot(everything)


def _plot(everything: dict[str, dict[str, list[Run]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 9.5), layout="constrained")
    for axes, (name, case) in zip(figure.subplots(4, 3, sharey=True).flat, CASES.items(), strict=True):
        for who, runs in everything[name].items():
            curve = 100 * _curve(case, runs)[: max(len(run["shares"]) for run in runs)]
            colour = f"C{(OURS, *PEERS).index(who)}"
            axes.plot(np.arange(1, len(curve) + 1), curve, colour, label=who, linewidth=2.2 if who == OURS else 1.2)
        axes.set_title(name + " (held out)" * case.held_out, fontsize=10)
        axes.set_xlim(0, 4 * case.dim)
    figure.supxlabel("Runs")
    figure.supylabel("Share of the possible gain, %")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "vehicle.png", dpi=90)
