import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crumple.problems import slmde_example
from optimizers import MODE, minimize
from optimizers._pareto import front, hypervolume_change, survivors, thin


def dominates(F, violation, i, j):
    if violation[i] or violation[j]:
        return violation[i] < violation[j]
    return (F[i] <= F[j]).all() and (F[i] < F[j]).any()


@given(arrays(np.int64, (12, 4), elements=st.integers(0, 4)), st.integers(1, 3), st.integers(1, 12))
def test_no_design_is_dropped_for_one_that_it_dominates(table, objectives, n):
    F, violation = table[:, :objectives].astype(float), np.maximum(table[:, 3] - 2.0, 0)
    kept = survivors(F, violation, n)
    assert len(set(kept)) == n
    assert not any(dominates(F, violation, i, j) for i in set(range(12)) - set(kept) for j in kept)
    assert not any(dominates(F, violation, i, j) for i in range(12) for j in front(F, violation))


def test_thinning_keeps_the_ends_and_tears_no_gap():
    f = np.r_[0, np.random.default_rng(0).random(398), 1]
    kept = np.sort(f[thin(np.column_stack([f, 1 - f]), 21)])
    assert (kept[0], kept[-1]) == (0, 1)
    assert np.diff(kept).max() < 2 / 20


def test_hypervolume_change_is_normalized():
    old, new = np.array([[0.0, 20], [4, 0]]), np.array([[0.0, 20], [2, 10], [4, 0]])
    assert hypervolume_change(old, new) == pytest.approx(0.25)


@pytest.mark.parametrize("method", [MODE(), MODE(F=0.3, CR=0.9)])
def test_mode_finds_the_known_front(method):
    x1 = np.linspace(7 / 18, 1, 2000)
    exact = np.column_stack([x1, np.maximum(7 - 9 * x1, 1) / x1])
    result = minimize(slmde_example(1), method, budget=6000, rng=0)
    assert moocore.hypervolume(result.fun, ref=[1.1, 10]) > 0.995 * moocore.hypervolume(exact, ref=[1.1, 10])
    assert result.details["zeta"][0] > method.epsilon > result.details["zeta"][-1]


def test_generations_end_the_search():
    result = minimize(slmde_example(4), MODE(population=10, generations=3), budget=20_000, rng=0)
    assert result.nfev == 40
    assert "3 generations" in result.message
