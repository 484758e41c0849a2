"""The cost of the largest tables: many inputs and responses, and the most rows that Kriging takes."""

import resource
import time

import numpy as np
from scipy.stats import gmean

from benchmarks._common import print_table
from benchmarks.surrogates._cases import Case, smooth_case
from benchmarks.surrogates._crash_cases import vehicle
from benchmarks.surrogates._peers import crumple, peer_score, score
from surrogates import Kriging

_COMPARED = range(1, 4)  # the responses that the peers fit too; the first, a mass, is exactly linear


def many_responses(*, fresh: bool) -> None:
    X, Y, X_test, Y_test = vehicle(seed=8)
    began = time.process_time()
    model = Kriging().fit(X, Y)
    seconds = time.process_time() - began
    mean, std = model.predict(X_test, return_std=True)
    errors = np.sqrt(np.mean((mean - Y_test) ** 2, axis=0)) / Y_test.std(axis=0)
    coverage = np.mean(np.abs(mean - Y_test) <= 1.96 * std)
    print(f"All {Y.shape[1]}: {seconds:.1f} s, error {gmean(errors[1:]):.4f}, coverage {coverage:.1%}\n")
    rows = [["Crumple", seconds / Y.shape[1], gmean(errors[_COMPARED])]]
    for peer in ("BoTorch", "extra trees"):
        scores = [
            peer_score(peer, Case(f"vehicle {j}", X, Y[:, j], X_test, Y_test[:, j]), fresh=fresh) for j in _COMPARED
        ]
        rows.append([peer, np.median([each["seconds"] for each in scores]), gmean([each["error"] for each in scores])])
    print_table(["200 runs of 124 inputs", "Seconds for a response", f"Error on {len(_COMPARED)} responses"], rows)


def largest() -> None:
    case = smooth_case("piston", 5000)
    result = score(crumple, case)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts kilobytes
    print_table(
        ["Case", "Fit, s", "Peak memory, GB", "Error", "Coverage"],
        [[case.name, result["seconds"], peak, result["error"], f"{result['coverage']:.1%}"]],
    )
