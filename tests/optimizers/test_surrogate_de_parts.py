"""The numerical parts of SurrogateDE, each against something independent."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from crumple import Real, Space
from crumple._cube import UnitCube
from optimizers._surrogate_de._cone_program import best_step
from optimizers._surrogate_de._exchanges import exchanged
from optimizers._surrogate_de._expansion import QuadraticModel
from optimizers._surrogate_de._margins import joint_sigmas, widened
from optimizers._surrogate_de._models import SparseFitter
from optimizers._surrogate_de._probes import Doubt
from optimizers._surrogate_de._rounding import round_together
from optimizers._surrogate_de._sparse_process import SparseProcess, _covariance


def fitted(Z, y, steps=10):
    model = None
    for _ in range(steps):
        model = SparseProcess.fitted(Z, y, np.full(Z.shape[1], 0.5), model)
    return model


def expansion(point, value, slope, covariance):
    return QuadraticModel(point, np.arange(len(point)), np.arange(len(value)), value, slope, 0 * slope, covariance)


def test_a_sparse_gradient_is_found_from_fewer_runs_than_variables():
    rng, slope = np.random.default_rng(0), np.zeros(100)
    slope[[3, 20, 41, 77, 90]] = 5, -3, 2, -4, 1
    Z = 0.5 + 0.1 * rng.choice([-1, 1], (40, 100))
    found = fitted(Z, Z @ slope, steps=20).about(np.full(100, 0.5)).slope
    least_squares = np.linalg.lstsq(Z - 0.5, (Z - 0.5) @ slope)[0]
    assert set(np.argsort(-np.abs(found))[:5]) == set(np.flatnonzero(slope))
    assert np.linalg.norm(found - slope) < 0.25 * np.linalg.norm(least_squares - slope)


def test_added_runs_give_the_posterior_of_dense_algebra():
    rng = np.random.default_rng(1)
    Z, new = rng.random((30, 4)), rng.random((5, 4))
    y = np.sin(3 * Z).sum(axis=1)
    model = fitted(Z[:20], y[:20], steps=3).conditioned(Z[20:], y[20:])
    K, k, own = (_covariance(model.theta, A - 0.5, B - 0.5)[0] for A, B in ((Z, Z), (Z, new), (new, new)))
    weights = np.linalg.solve(K + (model.noise / model.scale) ** 2 * np.eye(30), k)
    mean, std = model.predict(new, include_noise=False)
    np.testing.assert_allclose(mean, model.centre + (y - model.centre) @ weights, rtol=1e-7)
    np.testing.assert_allclose(std, model.scale * np.sqrt(np.diag(own - k.T @ weights)), rtol=1e-5)
    np.testing.assert_allclose(model.smoothed(), model.mean(Z), rtol=1e-7)


def test_the_expansion_agrees_with_differences():
    rng = np.random.default_rng(2)
    Z, z, h = rng.random((25, 3)), np.array([0.3, 0.6, 0.8]), 3e-4
    model = fitted(Z, np.sin(3 * Z).prod(axis=1), steps=3)
    taylor, up, down = model.about(z), model.mean(z + h * np.eye(3)), model.mean(z - h * np.eye(3))
    np.testing.assert_allclose(taylor.slope, (up - down) / (2 * h), rtol=1e-3)
    np.testing.assert_allclose(taylor.curvature, (up + down - 2 * model.mean(z[None])) / h**2, rtol=1e-3)
    steps = np.column_stack([np.ones(4), h * rng.standard_normal((4, 3))])
    std = np.sqrt(np.einsum("ij,jk,ik->i", steps, taylor.covariance(), steps))
    np.testing.assert_allclose(std, model.predict(z + steps[:, 1:], include_noise=False)[1], rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_cone_program_agrees_with_slsqp(seed):
    rng, sigmas = np.random.default_rng(seed), np.array([0, 2, 2, 2.0])
    roots = 0.1 * rng.standard_normal((4, 9, 9)) * np.r_[0.1, np.ones(8)][:, None]
    model = expansion(np.zeros(8), -rng.uniform(0.1, 0.2, 4), rng.standard_normal((4, 8)), roots @ roots.mT)
    step, _ = best_step(model, sigmas, np.full(8, -0.2), np.full(8, 0.3))
    limits = {"type": "ineq", "fun": lambda s: -(model.at(s) + sigmas * model.std(s))[1:]}
    reference = minimize(lambda s: model.at(s)[0], np.zeros(8), bounds=[(-0.2, 0.3)] * 8, constraints=limits)
    assert model.at(step)[0] == pytest.approx(reference.fun, rel=5e-3)
    assert limits["fun"](step).min() > -1e-3


def test_rounding_together_meets_a_limit_that_rounding_each_breaks():
    cube = UnitCube(Space([Real(0, 9, step=1)] * 6))
    x, weights = np.full(6, 4.4), np.array([1, 2, 3, 4, 5, 6.0])
    slope = 10 * np.array([np.ones(6), -weights])  # minimize the sum, with weights @ x at least what it is
    model = expansion(cube.encode(x[None])[0], np.zeros(2), slope, np.empty((0, 7, 7)))
    corners = np.array(list(product([4, 5], repeat=6)))
    u = round_together(cube, model, np.empty(0), np.empty((0, 6)))
    (rounded,) = cube.decode(u[None])
    assert weights @ x.round() < weights @ x <= weights @ rounded
    assert rounded.sum() == corners[corners @ weights >= weights @ x].sum(axis=1).min()
    assert not np.array_equal(round_together(cube, model, np.empty(0), u[None]), u)


def test_the_margin_grows_with_the_number_of_active_limits():
    assert norm.cdf(joint_sigmas(0.6, 23)) ** 23 == pytest.approx(0.6)


def test_a_limit_that_keeps_missing_widens_more_than_the_others():
    factors = np.ones(3)
    for _ in range(3):
        factors = widened(factors, np.array([True, False, False]))
    assert factors[0] > 2 * factors[1] > 2
    assert (widened(factors, np.zeros(3, dtype=bool)) < factors).all()


@pytest.mark.parametrize("seed", range(3))
def test_no_move_of_one_or_two_steps_beats_the_exchanged_point(seed):
    rng, cube, sigmas = np.random.default_rng(seed), UnitCube(Space([Real(0, 9, step=1)] * 5)), np.array([0, 2, 2.0])
    roots, slope = 0.1 * rng.standard_normal((3, 6, 6)), rng.uniform(0.5, 2, (3, 5)) * [[1], [-1], [-1]]
    start = cube.encode(np.array([[0, 4, 5, 6, 9.0]]))[0]
    model = expansion(start, np.array([0, -0.7, -0.8]), slope, roots @ roots.mT)

    def value(u):
        limits = (model.at(u - start) + sigmas * model.std(u - start))[1:]
        return model.at(u - start)[0] if limits.max() <= 0 else np.inf

    found = exchanged(cube, model, sigmas, start)
    rivals = [found + np.array(move) / 10 for move in product([-1, 0, 1], repeat=5) if np.count_nonzero(move) <= 2]
    rivals = [u for u in rivals if np.abs(u - 0.5).max() < 0.5 and np.abs(u - start).max() < 0.201]
    assert value(found) < value(start) == 0
    assert value(found) == pytest.approx(min(map(value, rivals)))


def test_chosen_probes_determine_a_gradient_better_than_random_ones():
    rng, d = np.random.default_rng(0), 40
    doubt = Doubt(expansion(np.zeros(d), np.zeros(1), np.ones((1, d)), np.eye(d + 1)[None]), np.ones(1))
    random, chosen = rng.choice([-1.0, 1.0], (d, d)), []
    for start in random:
        chosen.append(doubt.signs(start))
        doubt.remove(chosen[-1])
    ours, theirs = (np.trace(np.linalg.inv(S.T @ S + np.eye(d))) for S in (np.array(chosen), random))
    assert ours < theirs / 2


@pytest.mark.parametrize("rare", [False, True])
def test_a_first_fit_to_many_runs_predicts_as_well_as_a_long_one(rare):
    rng = np.random.default_rng(0)
    Z = 0.5 + 0.1 * rng.choice([-1, 1], (200, 30))
    y = 1.0 * (np.arange(200) == 1) if rare else np.exp(Z[:, :4] @ [2, -1, 1, 0.5])  # every second run misses the rare
    first = SparseFitter(np.arange(30)).fit(Z, y, np.arange(140), np.full(30, 0.5), idle=False)
    ours, theirs = (np.std(each.mean(Z[140:]) - y[140:]) for each in (first, fitted(Z[:140], y[:140], steps=6)))
    assert ours < 1.3 * theirs


def test_a_slope_that_many_small_inputs_share_is_found_from_few_runs():
    rng, slope = np.random.default_rng(0), np.full(100, 0.2)
    slope[[3, 20]] = 3, -2
    Z = 0.5 + 0.1 * rng.choice([-1, 1], (25, 100))
    found = fitted(Z, Z @ slope).about(np.full(100, 0.5)).slope
    assert found.sum() == pytest.approx(slope.sum(), rel=0.15)


def test_on_a_leash_the_step_is_the_projection_onto_the_limit():
    slope = np.array([[1, 0, 0], [0, -3, -4.0]])
    model = expansion(np.zeros(3), np.array([0, 0.5]), slope, np.zeros((1, 4, 4))).on_leash(0.02)
    step, _ = best_step(model, np.zeros(1), np.full(3, -0.3), np.full(3, 0.3))
    np.testing.assert_allclose(step, [-0.02, 0.06, 0.08], atol=1e-3)
