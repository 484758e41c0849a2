import numpy as np
import pytest
from scipy.stats import chisquare

from crumple import InputError, operators


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_partners_are_distinct_and_every_choice_is_equally_likely(rng):
    r = operators.partners(50_000, 3, rng, block=5)
    members = np.vstack([np.arange(50_000), r])
    assert (members // 5 == members[0] // 5).all()
    assert (np.diff(np.sort(members, axis=0), axis=0) > 0).all()
    _, counts = np.unique(members % 5, axis=1, return_counts=True)
    assert len(counts) == 5 * 4 * 3 * 2
    assert chisquare(counts).pvalue > 0.01


def test_only_the_last_partner_comes_from_the_archive(rng):
    r = operators.partners(200, 2, rng, archive=200)
    assert r[0].max() < 200 < r[1].max() < 400


def test_too_small_a_population(rng):
    with pytest.raises(InputError, match="at least 4"):
        operators.partners(3, 3, rng)


def test_mutations_follow_their_formulas(rng):
    P, r, best = rng.random((8, 3)), operators.partners(8, 5, rng), rng.random(3)
    a, b, c, d, e = P[r]
    np.testing.assert_allclose(operators.rand_1(P, r, 0.5), a + (b - c) / 2)
    np.testing.assert_allclose(operators.rand_2(P, r, 0.5), a + (b - c) / 2 + (d - e) / 2)
    np.testing.assert_allclose(operators.best_1(P, r, 0.5, best), best + (a - b) / 2)
    np.testing.assert_allclose(operators.current_to_best_1(P, r, 0.5, best), (P + best + a - b) / 2)
    np.testing.assert_allclose(operators.current_to_rand_1(P, r, 0.5, K=1), a + (b - c) / 2)


def test_crossovers_take_the_expected_share(rng):
    P, V = np.zeros((20_000, 10)), np.ones((20_000, 10))
    assert (operators.binomial(P, V, 0, rng).sum(1) == 1).all()
    assert operators.binomial(P, V, 0.3, rng).sum(1).mean() == pytest.approx(1 + 9 * 0.3, rel=0.02)
    run = operators.exponential(P, V, 0.7, rng)
    assert run.sum(1).mean() == pytest.approx((1 - 0.7**10) / 0.3, rel=0.02)
    assert ((run != np.roll(run, 1, axis=1)).sum(1) <= 2).all()


def test_bound_repair():
    V = np.array([[-0.25, 0.3, 1.5, -3.0]])
    np.testing.assert_array_equal(operators.reflect(V), [[0.25, 0.3, 0.5, 1]])
    np.testing.assert_array_equal(operators.midpoint(V, np.full((1, 4), 0.5)), [[0.25, 0.3, 0.75, 0.25]])
