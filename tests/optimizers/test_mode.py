import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crumple import Problem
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


@pytest.mark.parametrize(("start", "best_from"), [(0, 1), (0.3, 0.8)])
@pytest.mark.parametrize(("redraw", "gap"), [(0.1, 0), (0, 1)])
def test_a_population_that_has_gathered_leaves_only_by_redrawing(start, best_from, redraw, gap):
    def simulate(X):  # every slope leads back to the start
        return np.column_stack([X[:, 0], 1 - X[:, 0] + np.where(X[:, 1] >= best_from, -1, abs(X[:, 1] - start))])

    class Gathered:
        def sample(self, space, n=None, *, rng=None, existing=None):
            return np.column_stack([np.linspace(0, 1, n), np.full(n, start)])

    problem = Problem([(0, 1)] * 2, simulate, responses=["f", "g"], minimize=["f", "g"], vectorized=True)
    result = minimize(problem, MODE(population=20, F=0.1, redraw=redraw, sampler=Gathered()), budget=1000, rng=0)
    assert result.fun.sum(axis=1).min() == pytest.approx(gap)


def test_generations_end_the_search():
    result = minimize(slmde_example(4), MODE(population=10, generations=3), budget=20_000, rng=0)
    assert result.nfev == 40
    assert "3 generations" in result.message
