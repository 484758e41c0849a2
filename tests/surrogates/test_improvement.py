import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from crumple import InputError
from surrogates import expected_improvement
from surrogates._improvement import log_expected_improvement


@pytest.mark.parametrize("z", [4, 0.3, 0, -0.999, -1.001, -8, -30, -999, -1001, -1e5])
def test_it_equals_the_integral_far_into_the_tail(z):
    # The integral of t φ(t - z) over t > 0, with φ(z) taken out and t scaled to where the mass lies.
    rate = max(-z, 1)
    integral = quad(lambda t: t * np.exp(z * t / rate - (t / rate) ** 2 / 2), 0, 60, epsabs=0, epsrel=1e-12)[0]
    expected = np.log(2 * integral / rate**2) + norm.logpdf(z)
    assert log_expected_improvement(1 - 2 * z, 2, 1) == pytest.approx(expected, rel=1e-12, abs=1e-9)
    assert expected_improvement(1 - 2 * z, 2, 1).total == pytest.approx(np.exp(expected), rel=1e-9, abs=0)


def test_the_two_terms():
    mean, std = np.linspace(-2, 3, 6)[:, None], np.array([0.5, 2])
    result = expected_improvement(mean, std, 0.2)
    assert_allclose(result.exploitation, (0.2 - mean) * norm.cdf((0.2 - mean) / std))
    assert_allclose(result.exploration, std * norm.pdf((0.2 - mean) / std))
    assert_allclose(result.total, result.exploitation + result.exploration)


def test_with_no_doubt_the_improvement_is_the_gain():
    result = expected_improvement([-3, 1, 5], 0, 1)
    assert result.total.tolist() == [4, 0, 0]
    assert not result.exploration.any()


@given(st.floats(-1e100, 1e100), st.floats(0, 1e100))
def test_the_logarithm_is_finite_and_falls_as_the_mean_rises(mean, std):
    low, high = log_expected_improvement([mean, mean + abs(mean) + 1], std, 0)
    assert np.isfinite([low, high]).all()
    assert low >= high


@pytest.mark.parametrize(
    ("arguments", "message"), [((0, -1, 0), "std"), (([0, 1], [1, 1, 1], 0), "broadcast"), ((0, 1, np.nan), "best")]
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        expected_improvement(*arguments)
