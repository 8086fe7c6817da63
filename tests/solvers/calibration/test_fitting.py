"""The fit against finite differences, dense algebra, and SciPy's least squares."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from scipy.optimize import least_squares
from variants import variant

import pigou
from pigou.formulation.network.today import Today
from pigou.solvers.calibration.estimates import cells, estimates
from pigou.solvers.calibration.fitting import Fit
from pigou.solvers.calibration.outliers import FREEDOM
from pigou.solvers.calibration.posterior import Posterior
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.calibration.unknowns import Deviations, Unknowns
from pigou.solvers.trials.observers import mistaken


def begun(truth, prior, tolled=(0, 1), noise=0.03):
    """A fit to the truth's total flows, under multiples of some random tolls."""
    problem, surveys = pigou.prepare(truth), []
    pattern = np.random.default_rng(0).uniform(0, 1, truth.network.size)
    for tolls in np.outer(tolled, pattern):
        flows = pigou.solve(problem, tolls=tolls).flows
        surveys.append(TrafficSurvey.of(prior, pigou.Counts(flows), tolls))
    return Fit.begin(Unknowns(pigou.prepare(prior), Deviations()), surveys, noise)


def weighted_errors(prediction):
    return prediction.relative_errors[prediction.scales > 0]


def misfit(prediction):
    return np.sum(prediction.relative_errors**2)


def dense(jacobian):
    return np.array([jacobian.forward(unit) for unit in np.eye(jacobian.shape[1])]).T


@pytest.fixture(scope="module")
def fit():
    truth = variant("the paper's")
    return begun(truth, mistaken(truth, 0, values=True))


@pytest.mark.parametrize(
    "name",
    [
        *("the paper's", "probit", "pivoted logit demand", "lognormal", "own trips", "banned link"),
        *("theta by class", "cost per length", "give-way junctions", "deterministic, one class"),
        "the defaults",
    ],
)
@expecting(ON_FIXED_ROUTES)
def test_the_gradient_is_that_of_the_misfit(name):
    truth = variant(name)
    now = begun(truth, mistaken(truth, 0, values=True)).prediction
    step = np.random.default_rng(1).standard_normal(len(now.point))
    up, down = (misfit(now.at(sign * 1e-3 * step)) for sign in (1, -1))
    assert now.gradient() @ step == pytest.approx((up - down) / 4e-3, rel=0.02)
    moved = now.jacobian.forward(step)
    assert now.jacobian.adjoint(moved) @ step == pytest.approx(moved @ moved, rel=0.01)


def test_the_gradient_follows_a_pivot_on_todays_tolls():
    truth = variant("pivot")
    truth = replace(truth, today=Today(np.full(truth.network.size, 0.3)))
    now = begun(truth, mistaken(truth, 0, values=True)).prediction
    step = np.random.default_rng(1).standard_normal(len(now.point))
    up, down = (misfit(now.at(sign * 1e-3 * step)) for sign in (1, -1))
    assert now.gradient() @ step == pytest.approx((up - down) / 4e-3, rel=0.02)


def test_it_finds_the_least_squares_that_scipy_does(fit):
    found = fit.descended(1e-5)

    def residuals(point):
        errors = weighted_errors(found.prediction.at(point)) / found.noise
        return np.r_[np.sign(errors) * np.sqrt(FREEDOM * np.log(1 + errors**2 / FREEDOM)), point]

    other = least_squares(residuals, found.point, diff_step=1e-3, max_nfev=3)
    assert found.converged
    assert np.sum(residuals(found.point) ** 2) == pytest.approx(2 * other.cost, abs=0.02)
    assert misfit(found.prediction) < misfit(fit.prediction) / 100


def test_the_posterior_is_the_inverse_of_the_curvature(fit):
    jacobian, size = fit.prediction.jacobian, fit.unknowns.size
    rows = dense(jacobian) / 0.03
    covariance = np.linalg.inv(np.eye(size) + rows.T @ rows)
    given = jacobian, 0.03, np.ones(len(rows))
    whole, summed = Posterior.of(*given), Posterior.of_sums(*given, jacobian.leading, 8)
    exact, wide = ([own.deviation(unit) for unit in np.eye(size)] for own in (whole, summed))
    np.testing.assert_allclose(exact, np.sqrt(covariance.diagonal()), 0.02)
    np.testing.assert_allclose(1 - whole.explained(lambda point: point), np.square(exact))
    assert not summed.whole
    assert (np.array(wide) >= 0.99 * np.array(exact)).all()

    # To hold an unknown at 0 is to fit the others to counts that its true value has moved.
    held = np.arange(size) == 2
    free = rows[:, ~held]
    gain = np.zeros((size, len(rows)))
    gain[~held] = np.linalg.solve(np.eye(size - 1) + free.T @ free, free.T)
    bias = gain @ rows - np.eye(size)
    errors = np.sqrt((bias @ bias.T + gain @ gain.T).diagonal())
    np.testing.assert_allclose([whole.deviation(one, held) for one in np.eye(size)], errors, 0.02)


def test_untolled_counts_cannot_tell_the_values_of_time():
    truth = variant("pivot")
    found = begun(truth, mistaken(truth, 0, values=True), tolled=[0]).finished()
    untold = {own.key: own for own in estimates(found) if not own.told}
    assert {"mean_value_of_time", "demand.beta"} <= untold.keys()
    assert [own.value for own in untold.values()] == [own.prior for own in untold.values()]
    beta = untold["demand.beta"]
    assert beta.high / beta.value == pytest.approx(np.exp(1.645 * Deviations.beta), 1e-3)


def test_the_intervals_of_cells_hold_the_truth():
    truth, inside = variant("the paper's"), []
    true = pigou.prepare(truth).pairs.trips.sum(axis=0)
    for seed in range(3):
        found = cells(begun(truth, mistaken(truth, seed)).finished())
        inside += [*(found["low"] <= true) & (true <= found["high"])]
        assert (found["high"] / found["low"])[found["told"]].max() < np.exp(2 * 1.645 * 0.5)
    assert np.mean(inside) >= 0.8


def test_no_parameter_passes_its_limit(fit):
    far = fit.prediction.at(99 * np.eye(1, fit.unknowns.size)[0])
    sharpest, prior = far.problem.instance, fit.unknowns.prior.instance
    assert min(sharpest.theta * sharpest.value_of_time) == pytest.approx(30)
    rigid = fit.prediction.at(-99 * np.eye(1, fit.unknowns.size, 1)[0]).problem.instance
    assert rigid.demand.beta == pytest.approx(prior.demand.beta * np.exp(-7))
    assert any("stopped at its limit" in text for text in replace(fit, prediction=far).warnings)
