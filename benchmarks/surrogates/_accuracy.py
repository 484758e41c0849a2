"""Test error and interval coverage of the default Kriging and its peers."""

import numpy as np
from scipy.stats import gmean

from benchmarks._common import print_table, real_data
from benchmarks.surrogates._cases import FUNCTIONS, real_cases, resplit, smooth_case
from benchmarks.surrogates._peers import PEERS, crumple, peer_score, score

# Errors below this are rounding, and count as this in the summary: one exact response must not decide it.
_FLOOR = 1e-6
_SPLITS = range(20, 26)


def main(*, fresh: bool) -> None:
    folder = real_data()
    real = [] if folder is None else list(real_cases(folder))
    cases = real + [smooth_case(name, n) for n in (100, 300) for name in FUNCTIONS]
    scores = [[score(crumple, case), *(peer_score(peer, case, fresh=fresh) for peer in PEERS)] for case in cases]
    errors, coverages = (
        np.array([[each[key] for each in row] for row in scores], float) for key in ("error", "coverage")
    )
    floored = np.maximum(errors, _FLOOR)

    print_table(
        ["Case", "Crumple", *PEERS, "Crumple ÷ best peer", "Crumple's coverage"],
        (
            [
                case.name,
                *("" if np.isnan(error) else error for error in row),
                f"{kept[0] / np.nanmin(kept[1:]):.2f}",
                f"{coverage:.1%}",
            ]
            for case, row, kept, coverage in zip(cases, errors, floored, coverages[:, 0], strict=True)
        ),
    )
    is_real = np.arange(len(cases)) < len(real)
    summary = []
    for group, chosen in {"all cases": is_real | True, "real tables": is_real, "smooth functions": ~is_real}.items():
        chosen = chosen & ~np.isnan(errors).any(axis=1)
        if chosen.any():
            means = gmean(floored[chosen])
            pooled = np.average(
                coverages[chosen], axis=0, weights=np.array([len(case.y_test) for case in cases])[chosen]
            )
            summary.append([f"Crumple's error ÷ theirs, {group}", *(f"{means[0] / mean:.2f}" for mean in means)])
            summary.append([f"Coverage, {group}", *("" if np.isnan(share) else f"{share:.1%}" for share in pooled)])
    print_table(["", "Crumple", *PEERS], summary)


def coverage() -> None:
    """Print each real response's coverage over random splits, since one split of a few hundred runs says little."""
    folder, rows = real_data(), []
    for case in [] if folder is None else real_cases(folder):
        shares = np.array([score(crumple, resplit(case, seed))["coverage"] for seed in _SPLITS])
        rows.append([case.name, f"{shares.mean():.1%}", f"{shares.min():.1%} to {shares.max():.1%}"])
    print_table(["Response", f"Coverage over {len(_SPLITS)} splits", "Range"], rows)
