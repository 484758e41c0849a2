"""Gross errors, changes of mode, uneven noise and inputs over decades, against the functions that made the runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import qmc
from sklearn.metrics import r2_score

from benchmarks.surrogates._crash_cases import decades, jump, markers, slipped, uneven, vehicle
from surrogates import Kriging, load, save
from surrogates._kriging._gate import fit_gate
from surrogates._kriging._training import Scaling


def design(n, d, seed=0):
    return qmc.LatinHypercube(d, rng=seed).random(n)


@pytest.fixture(scope="module")
def fitted():
    trials = {
        "jump": jump(np.random.default_rng(1), "overlapping"),
        "uneven": uneven(np.random.default_rng(11), oblique=False),
        "oblique": uneven(np.random.default_rng(11), oblique=True),
        "decades": decades(np.random.default_rng(1)),
    }
    return {name: (trial, Kriging().fit(trial.X, trial.y)) for name, trial in trials.items()}


@pytest.mark.parametrize("make", [slipped, markers, lambda rng: slipped(rng, -1, 3, 0.01)])
def test_gross_errors_are_named_and_do_not_bend_the_model(make):
    trial = make(np.random.default_rng(2))
    model = Kriging().fit(trial.X, trial.y)
    assert_array_equal(model.outliers_, trial.marked)
    assert r2_score(trial.y_test, model.predict(trial.X_test)) > 0.99


@pytest.mark.slow
def test_a_logarithm_does_not_explain_away_a_gross_error_at_an_inputs_lower_end():
    for seed in (2, 4):
        trial = slipped(np.random.default_rng(seed), 0.1)
        assert_array_equal(Kriging().fit(trial.X, trial.y).outliers_, trial.marked)


@pytest.mark.parametrize("marker", [-1e30, 1e300, 9999.0])
def test_markers_beside_an_exact_response_and_each_other_are_discounted(marker):
    x = np.linspace(0, 1, 20)
    y = np.where(np.isin(np.arange(20), [7, 8]), marker, 2 + x)
    model = Kriging().fit(x[:, None], y)
    assert np.flatnonzero(model.outliers_).tolist() == [7, 8]
    assert_allclose([model.predict(x[:, None]), model.leave_one_out()[0]], [2 + x] * 2, rtol=1e-6)


@pytest.mark.slow
def test_an_update_does_not_swallow_a_gross_error():
    trial = slipped(np.random.default_rng(2))
    wrong = trial.marked
    model = Kriging().fit(trial.X[~wrong], trial.y[~wrong]).update(trial.X[wrong], trial.y[wrong])
    assert np.flatnonzero(model.outliers_).tolist() == [59]


@pytest.mark.slow
def test_a_jump_is_modelled_without_ringing(fitted):
    trial, model = fitted["jump"]
    errors = [each.predict(trial.X_test) - trial.y_test for each in (model, Kriging(modes=False).fit(trial.X, trial.y))]
    assert np.median(np.abs(errors[0])) < 0.02 * trial.y_test.std()
    assert np.linalg.norm(errors[0]) < np.linalg.norm(errors[1])
    probabilities = model.mode_probabilities(trial.X_test)
    assert_allclose(probabilities.sum(axis=1), 1)
    assert np.mean(probabilities.argmax(axis=1) == trial.marked) > 0.95
    assert 0.5 < np.std(model.leave_one_out()[0] - trial.y) / errors[0].std() < 2  # it does not know a run's mode


@pytest.mark.slow
def test_a_response_that_is_zero_on_one_side_stays_there_and_a_lone_zero_is_named():
    trial = jump(np.random.default_rng(3), "zero")
    lone = np.argmax(trial.X @ np.linalg.lstsq(trial.X - 0.5, np.sign(trial.y - 1))[0])
    model = Kriging().fit(trial.X, np.where(np.arange(100) == lone, 0, trial.y))
    assert np.flatnonzero(model.outliers_).tolist() == [lone]
    assert_array_equal(model.modes_, trial.y > 0)
    assert model.predict(trial.X_test).min() > -1e-6


@pytest.mark.slow
def test_three_modes_are_numbered_from_the_lowest_and_padded():
    X = design(70, 2)
    mode = np.digitize(X[:, 0] + 0.4 * X[:, 1], [0.5, 0.9])
    model = Kriging().fit(X, np.column_stack([5.0 * mode + np.sin(X[:, 1]), X[:, 0]]))
    assert_array_equal(model.modes_, np.column_stack([mode, 0 * mode]))
    assert_allclose(model.mode_probabilities([[0.5, 0.5]]), [[[0, 1, 0], [1, 0, 0]]], atol=0.01)


def test_the_gate_agrees_with_the_exact_posterior_of_a_threshold():
    """Between the last run below and the first above, any threshold is as likely as another."""
    x = np.r_[np.linspace(0, 0.4, 8), np.linspace(0.6, 1, 8)][:, None]
    gate, _ = fit_gate(x, x[:, 0] > 0.5, Scaling.around(x, x[:, 0], ()))
    new = np.linspace(0.3, 0.7, 9)
    assert_allclose(ndtr(np.divide(*gate.predict(new[:, None]))), ((new - 0.4) / 0.2).clip(0, 1), atol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uneven", "oblique"])
def test_bands_follow_uneven_noise(fitted, name):
    trial, model = fitted[name]
    mean, std = model.predict(trial.X_test, return_std=True)
    for part in (trial.marked, ~trial.marked):
        assert 0.5 < np.median((std / trial.noise)[part]) < 2
        assert 0.9 < np.mean((np.abs(mean - trial.y_test) < 1.96 * std)[part]) < 0.985
    assert not model.outliers_.any()


@pytest.mark.slow
def test_inputs_over_decades_are_found(fitted):
    trial, model = fitted["decades"]
    assert_array_equal(model.log_inputs_, trial.marked)
    assert r2_score(trial.y_test, model.predict(trial.X_test)) > 0.99
    assert np.isfinite(model.predict(-trial.X_test[:5], return_std=True)).all()


def test_the_evidence_and_not_the_spacing_decides_on_a_logarithm():
    X = 10 ** (4 * design(20, 2))
    model = Kriging().fit(X, np.log(X[:, 0]) + X[:, 1] / 1000)
    assert model.log_inputs_.tolist() == [True, False]
    assert model.predict([[50, 5000]]) == pytest.approx(np.log(50) + 5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jump", "uneven", "oblique", "decades"])
def test_gradients_and_saved_models_hold_for_each(fitted, name, tmp_path):
    trial, model = fitted[name]
    points = trial.X_test[:40]
    for j in range(points.shape[1]):
        step = 1e-5 * points * (np.arange(points.shape[1]) == j)
        (ahead, ahead_std), (behind, behind_std) = (model.predict(points + h, True) for h in (step, -step))
        for ours, change in ((model.gradient, ahead - behind), (model.variance_gradient, ahead_std**2 - behind_std**2)):
            assert_allclose(2 * step[:, j] * ours(points)[:, j], change, atol=0.01 * np.abs(change).max() + 1e-11)
    save(model, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_allclose(loaded.predict(points, True), model.predict(points, True), rtol=1e-6, atol=1e-9)
    assert_allclose(loaded.leave_one_out(), model.leave_one_out(), rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_many_inputs_are_sorted_out_and_a_split_model_is_each_responses_own():
    X, Y, X_test, Y_test = vehicle(1, n=80, d=36, m=3)
    model = Kriging().fit(X, Y)
    assert r2_score(Y_test, model.predict(X_test)) > 0.9
    assert_allclose(model.split()[2].predict(X_test, True), Kriging().fit(X, Y[:, 2]).predict(X_test, True))


def test_a_run_that_alone_determines_a_term_is_predicted_by_the_mean():
    X = np.column_stack([design(12, 1)[:, 0], np.arange(12) == 3])
    y = X @ [1, 2]
    mean, std = Kriging().fit(X, y).leave_one_out()
    assert_allclose(mean, np.where(X[:, 1], y.mean(), y))
    assert std[3] == pytest.approx(y.std())
