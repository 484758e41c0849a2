import numpy as np
import pytest
from scipy import stats

from crumple import CrumpleWarning, InputError, Problem
from crumple._scatter import spreads
from crumple.problems import side_impact, slmde_example

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(25)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def problem(scatter, beta=None, bounds=(1, 9)):
    limits = ["1 <= force <= 9", "mass / t <= 3"]
    return Problem({"t": bounds}, np.sum, minimize="mass", constraints=limits, scatter={"t": scatter}, beta=beta)


def placed(scatter, nominal, u):
    return spreads(problem(scatter).scatter)["t"](np.full(len(u), float(nominal)), u)


@pytest.mark.parametrize("family", ["normal", "lognormal", "uniform", "gumbel", "weibull"])
@pytest.mark.parametrize("size", [{"std": 1.2}, {"cov": 0.3}])
def test_a_named_distribution_has_its_mean_on_the_nominal_value(family, size):
    values = placed({"distribution": family, **size}, 4, NODES)
    assert WEIGHTS @ values == pytest.approx(4)
    assert np.sqrt(WEIGHTS @ (values - 4) ** 2) == pytest.approx(1.2, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("lognormal", stats.lognorm(0.3, scale=4)),
        ("uniform", stats.uniform(3, 2)),
        ("gumbel", stats.gumbel_r(4, 0.5)),
        ("weibull", stats.weibull_min(3, scale=4)),
    ],
)
def test_named_and_scipy_distributions_give_scipys_quantiles(family, reference):
    u = np.array([-4.0, -1, 0, 2, 4])
    expected = reference.ppf(stats.norm.cdf(u))
    np.testing.assert_allclose(placed({"distribution": family, "std": reference.std()}, reference.mean(), u), expected)
    np.testing.assert_allclose(placed(reference, reference.mean() + 1, u), expected + 1)


def test_half_width_and_scipys_new_distributions():
    np.testing.assert_allclose(placed({"distribution": "uniform", "half_width": 0.5}, 4, np.array([-9, 9])), [3.5, 4.5])
    np.testing.assert_allclose(placed(stats.Normal(mu=7, sigma=2), 4, np.array([-1.0, 2])), [2, 8])


def test_moving_a_noise_parameters_distribution_is_not_silent():
    with pytest.warns(CrumpleWarning, match="fix 't' at 105.772"):
        problem(stats.gumbel_r(100, 10), bounds=(100, 100))


@pytest.mark.parametrize(
    ("beta", "expected"),
    [
        ([1, 2, 3], [1, 2, 3]),
        ({"force": 3, "default": 2}, [3, 3, 2]),
        ({"force<=9": 4, "1 <= force <= 9": 1, "mass": 2}, [1, 4, 2]),
    ],
)
def test_each_limit_may_have_its_own_beta(beta, expected):
    first = problem(0.1, beta)
    assert [first.beta[limit] for limit in first.limits] == expected
    assert problem(first.scatter["t"], first.beta).beta == first.beta


@pytest.mark.parametrize(
    ("scatter", "beta", "message"),
    [
        (0, 3, "needs scatter"),
        (np.nan, 3, "finite number"),
        ({"std": -1}, 3, "at least 0"),
        ({"sd": 1}, 3, "Did you mean 'std'"),
        ({"std": 1, "cov": 0.1}, 3, "exactly one"),
        ({"half_width": 1}, 3, "for a uniform"),
        ({"distribution": "lognorm", "std": 1}, 3, "Did you mean 'lognormal'"),
        (stats.norm(0, -1), 3, "no valid quantiles"),
        (stats.lognorm, 3, "no valid quantiles"),
        (1, [3], "one for each"),
        (1, {"forse": 3}, "Did you mean 'force'"),
        (1, {"force": 3}, "no value for 'mass / t <= 3'"),
        (1, {"default": 99}, "from 0 to 8"),
    ],
)
def test_mistakes_are_named(scatter, beta, message):
    with pytest.raises(InputError, match=message):
        problem(scatter, beta)


def test_a_lognormal_variable_must_be_positive():
    with pytest.raises(InputError, match="Raise its lower bound"):
        problem({"distribution": "lognormal", "std": 1}, bounds=(0, 1))


def test_the_papers_examples():
    from pymoo.problems import get_problem

    osy = slmde_example(2)
    X = np.random.default_rng(0).uniform(osy.space.lower, osy.space.upper, (50, 6))
    F, G = get_problem("osy").evaluate(X)
    runs = osy.assess(X, osy.evaluate(X))
    np.testing.assert_allclose(runs.F, F)
    np.testing.assert_array_equal(runs.G > 0, G > 0)
    np.testing.assert_allclose(slmde_example(1).evaluate([0.5, 2]), [[0.5, 6, 0.5, 1.5]])
    np.testing.assert_allclose(slmde_example(4).evaluate([1, 2, 3]), [[0, 36, 5]])
    assert slmde_example(3, beta=2).scatter == side_impact(2, beta=2).scatter
