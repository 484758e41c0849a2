"""SurrogateDE on what a vehicle study brings: many gauges, a baseline, steps, load cases, scatter and a precision."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm

from crumple import Category, CrumpleWarning, InputError, Problem, Real, Space, When
from crumple._cube import UnitCube
from optimizers import SurrogateDE, minimize
from optimizers._surrogate_de._archive import Archive
from optimizers._surrogate_de._modeller import Modeller
from optimizers._surrogate_de._stopping import proven

pytestmark = pytest.mark.slow
SQUARE = [(0, 1), (0, 1)]


class Gauges:
    """Minimize the sum of d gauges, with one limit on sum(c / t) for each group of them; the optimum is closed-form."""

    def __init__(self, d, groups, step=None, more=None, constraints=(), **settings):
        self.names = [f"t{i}" for i in range(d)]
        self.C = np.random.default_rng(d).uniform(0.5, 2, d) * (np.arange(d) % groups == np.arange(groups)[:, None])
        self.allowed, self.start = 1.15 * self.C.sum(axis=1) / 1.5, 1.5 * d
        self.optimum = (np.sqrt(self.C).sum(axis=1) ** 2 / self.allowed).sum()
        self.problem = Problem(
            dict.fromkeys(self.names, Real(0.7, 2.2, step=step)) | (more or {}),
            lambda x: self.simulate(x),
            responses=[f"g{j}" for j in range(groups)],
            minimize=" + ".join(self.names),
            constraints=[*(f"g{j} <= 1" for j in range(groups)), *constraints],
            **{"baseline": dict.fromkeys(self.names, 1.5)} | settings,
        )

    def simulate(self, x):
        return self.C @ (1 / x[: len(self.names)]) / self.allowed

    def share(self, result):
        assert result.feasible
        return (self.start - result.fun) / (self.start - self.optimum)


@pytest.mark.parametrize("step", [None, 0.05])
def test_gains_before_there_are_as_many_runs_as_variables(step):
    gauges = Gauges(48, 6, step)
    result = minimize(gauges.problem, budget=38, rng=0)
    assert gauges.share(result) > 0.6
    assert gauges.problem.space.contains(result.history.X).all()


def test_starts_from_the_best_earlier_run_and_resumes():
    gauges, x = Gauges(32, 4, baseline=None), np.full(32, 1.5)
    first = minimize(gauges.problem, budget=20, rng=0, earlier=(x[None], gauges.simulate(x)[None]))
    assert np.abs(first.history.X[1:5] - x).max() < 0.15
    assert gauges.share(minimize(gauges.problem, budget=80, rng=0, earlier=first)) > 0.9


def test_a_response_ignores_variables_outside_its_load_case():
    gauges = Gauges(40, 8, depends_on={f"g{j}": [f"t{i}" for i in range(j, 40, 8)] for j in range(8)})
    assert gauges.share(minimize(gauges.problem, budget=26, rng=0)) > 0.9


def test_failed_cases_and_markers_do_not_stop_a_large_search():
    gauges, luck = Gauges(32, 4), np.random.default_rng(0)
    clean, marks = gauges.simulate, [1, np.nan, 1e30]
    gauges.simulate = lambda x: clean(x) * [luck.choice(marks, p=[0.85, 0.1, 0.05]) if np.ptp(x) else 1, 1, 1, 1]
    result = minimize(gauges.problem, budget=70, rng=0)
    assert result.history.failed.any()
    assert gauges.share(result) > 0.5


def test_a_large_search_keeps_cheap_constraints_and_finds_the_better_label():
    baseline = {f"t{i}": 1.5 for i in range(32)} | {"steel": "mild"}
    more, rules = {"steel": Category(["mild", "boron"])}, [f"t{i} <= t{i + 1}" for i in range(0, 12, 2)]
    gauges = Gauges(32, 2, 0.05, more, rules, baseline=baseline)
    clean = gauges.simulate
    gauges.simulate = lambda x: clean(x) * (1 - 0.1 * x[-1])
    result = minimize(gauges.problem, budget=40, rng=0, workers=3)
    assert gauges.problem.space.contains(result.history.X).all()
    assert result.variables["steel"] == "boron"
    assert gauges.share(result) > 1


def test_few_stepped_variables_reach_the_relaxed_optimum():
    gauges = Gauges(6, 2, 0.05)
    assert gauges.share(minimize(gauges.problem, budget=24, rng=0)) > 0.9


def test_a_rate_over_six_decades():
    problem = Problem({"rate": Real(1e-5, 10, log=True)}, lambda x: np.log1p(np.log10(x[0] / 1e-3) ** 2))
    assert minimize(problem, budget=20, rng=0).x[0] == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize("conditional", [False, True])
def test_the_design_without_foam_is_found(conditional):
    rho = When("foam == 'yes'", Real(30, 300), otherwise=0) if conditional else (0, 300)
    rule = [] if conditional else ["foam == 'yes' or rho == 0"]
    space = Space({"t": (0, 1), "foam": Category(["no", "yes"]), "rho": rho}, rule)
    result = minimize(
        Problem(space, lambda x: (x[0] - 0.3) ** 2 + x[1] * (1 + (x[2] / 300 - 0.5) ** 2)), budget=16, rng=0
    )
    assert result.variables == {"t": pytest.approx(0.3, abs=0.02), "foam": "no", "rho": pytest.approx(0, abs=1e-3)}


def test_incomplete_runs_train_the_models_and_cost_nothing():
    def simulate(X):
        return np.column_stack([np.cosh(4 * (X - [0.3, 0.6])).sum(axis=1), X[:, 0]])

    problem = Problem(SQUARE, simulate, responses=["f", "g"], minimize="f", constraints=["g <= 2"], vectorized=True)
    search, X = SurrogateDE(initial=4).start(problem, 5, 0), np.random.default_rng(0).random((40, 2))
    search.tell_incomplete(X, simulate(X) * [1, np.nan])
    start = search.ask()
    search.tell(start, simulate(start))
    assert len(start) == 4
    assert search.ask()[0] == pytest.approx([0.3, 0.6], abs=0.02)


@pytest.mark.parametrize("beta", [None, 2])
def test_the_chance_of_passing_a_rerun(beta):
    noise = np.random.default_rng(0)
    problem = Problem(
        SQUARE,
        lambda x: {"g": x[0] + x[1] + noise.normal(0, 0.03)},
        minimize="x1 + 2 * x2",
        constraints=["g >= 1.4"],
        beta=beta,
    )
    result = minimize(problem, budget=36, rng=0)
    index = (result.x.sum() - 1.4) / 0.03
    assert result.feasible
    assert result.details["rerun_probability"] == pytest.approx(norm.cdf(index), abs=0.2)
    assert 1.8 < index < 3.5 if beta else index < 1.8


def test_beta_is_refused_with_a_model_that_knows_no_scatter():
    with pytest.raises(InputError, match="Leave surrogate out"):
        SurrogateDE(surrogate="quadratic").start(Problem(SQUARE, print, minimize="f", constraints="g <= 0", beta=2), 9)


def test_a_lone_best_run_is_not_smoothed_away():
    rng = np.random.default_rng(0)
    X = rng.random((60, 2))
    y = X.sum(axis=1) + rng.normal(0, 0.1, 60)
    y[needle := np.abs(X - 0.5).sum(axis=1).argmin()] = -0.5
    result = minimize(Problem(SQUARE, np.sum), SurrogateDE(noisy=True), budget=60, rng=0, earlier=(X, y))
    np.testing.assert_array_equal(result.x, X[needle])


def test_precision_ends_the_search_and_changes_no_run_before():
    problem = Problem(SQUARE, lambda x: np.cosh(2 * (x - 0.3)).sum())
    result = minimize(problem, budget=30, rng=0, precision=1e-3)
    assert result.details["runs_saved"] == 30 - result.nfev > 5
    assert f"saves {30 - result.nfev} runs" in result.message
    assert result.fun == pytest.approx(2, rel=1e-3)
    full = minimize(problem, budget=30, rng=0, callback=lambda best: best.nfev >= result.nfev)
    np.testing.assert_array_equal(full.history.X, result.history.X)
    assert minimize(problem, budget=30, rng=1, precision=1e-3, earlier=result).nfev <= result.nfev + 1


def test_precision_is_for_one_objective():
    with pytest.warns(CrumpleWarning, match="no effect"):
        SurrogateDE(precision=0.01).start(Problem(SQUARE, print, minimize=["a", "b"]), 10)


def test_a_batch_after_convergence_holds_no_near_twins():
    problem = Problem(SQUARE, lambda x: np.cosh(2 * (x - 0.3)).sum())
    history, search = minimize(problem, budget=16, rng=0).history, SurrogateDE().start(problem, 19, 0)
    search.tell(history.X, history.Y)
    assert pdist(search.ask(3), "chebyshev").min() >= 0.03


def test_a_large_search_gains_when_it_is_restarted_for_every_batch():
    gauges, result = Gauges(32, 4), None
    for budget in range(3, 46, 3):
        search = SurrogateDE().start(gauges.problem, 200, 0)
        X = result.history.X if result else np.empty((0, 32))
        if result:
            search.tell(X, result.history.Y)
        X = np.vstack([X, search.ask(3)])
        result = minimize(gauges.problem, budget=budget, earlier=(X, gauges.problem.evaluate(X)))
    assert gauges.share(result) > 0.6


def test_precision_does_not_end_a_large_search_that_is_far_from_its_optimum():
    gauges = Gauges(32, 4)
    result = minimize(gauges.problem, budget=200, rng=0, precision=1e-3)
    assert result.nfev < 200
    assert result.fun == pytest.approx(gauges.optimum, rel=2e-3)


@pytest.mark.parametrize(("rough", "foretold"), [("", True), ("f", False), ("binding", False), ("slack", True)])
def test_models_are_proven_unless_roughness_could_hide_a_gain(rough, foretold):
    names, X = ["f", "binding", "slack"], np.vstack([np.random.default_rng(0).random((15, 2)), [1e-7, 1]])
    Y = np.column_stack([1 + X @ [2, 1], X.sum(axis=1), X[:, 0]])
    Y[:-1] += np.equal(names, rough) * 0.02 * np.sin(90 * X[:-1].prod(axis=1, keepdims=True))
    problem = Problem(SQUARE, print, responses=names, minimize="f", constraints=["binding >= 1", "slack <= 5"])
    runs = Archive(problem, UnitCube(problem.space), X, Y)
    (modeller := Modeller(runs, None, False, sparse=False)).update(runs)
    assert runs.order[0] == 15
    assert proven(modeller, gain=0.002) == foretold


def test_the_message_does_not_spell_out_a_formula_of_a_hundred_gauges():
    message = minimize(Gauges(100, 2).problem, budget=30, rng=0).message
    assert "t0 + t1" in message and "t99" not in message and "better" in message
