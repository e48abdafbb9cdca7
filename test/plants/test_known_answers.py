"""Published and analytic answers, from the shipped problem files as they are."""

from pathlib import Path

import numpy as np
import pytest
from plants.helpers import (
    chain,
    coefficients,
    cost_from,
    linear_part,
    oscillator,
    shipped,
    value_matrix,
)

from carleman_rl_ros.learning import Cost, Plant, learn

GUNNERUS = Path(__file__).resolve().parents[3] / "shared" / "data" / "gunnerus_trials.csv"
needs_gunnerus = pytest.mark.skipif(
    not GUNNERUS.exists(), reason="the Gunnerus trials are GPL data, expected in ../shared/data"
)
METHODS = ["on_policy", "off_policy", "identified", "model"]
DIESEL = [
    [10.7537, 0.3875, 0.4006, 24.8446, -13.6677, -0.1672],
    [8.9983, 0.2031, 0.0681, 9.2032, -5.0796, 0.0180],
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "answer"),
    [("oscillator", {"x2": -1, "x1*x2": -1}), ("vanishing_input", {"x1*x2": -1})],
)
def test_the_optimal_law_is_found_term_by_term(name, answer, method):
    found = coefficients(shipped(name).learn(method=method).gain)
    for term in {*found, *answer}:
        assert found.get(term, 0) == pytest.approx(answer.get(term, 0), abs=2e-3)


@pytest.mark.parametrize("method", ["on_policy", "off_policy"])
def test_the_oscillator_is_optimal_on_twenty_seeds_from_its_seconds_of_data(method):
    problem = shipped("oscillator")
    for seed in range(20):
        learned = problem.learn(method=method, seed=seed)
        assert learned.data["seconds"] <= 8.5
        assert cost_from([0.8, 0.7], oscillator, learned.gain, [0, 1], [1], 25) <= 1.002 * 1.13


def test_the_oscillator_is_learned_from_one_unbroken_run():
    learned = shipped("oscillator").learn(method="off_policy", runs=1)
    assert learned.data["runs"] == 1
    assert cost_from([0.8, 0.7], oscillator, learned.gain, [0, 1], [1]) <= 1.002 * 1.13


def test_the_oscillators_exact_linear_gain_costs_a_fifth_more():
    gain = shipped("oscillator").learn(method="model", order=1).gain
    assert cost_from([0.8, 0.7], oscillator, gain, [0, 1], [1]) / 1.13 == pytest.approx(1.21, 5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_diesel_gain_is_within_a_thousandth(method):
    K = linear_part(shipped("diesel").learn(method=method).gain)
    np.testing.assert_allclose(K, DIESEL, rtol=1e-3, atol=5e-5)  # the answer has four decimals


@pytest.mark.parametrize(("order", "published"), [(1, 0.05316), (3, 0.04450), (5, 0.04059)])
def test_the_f8_recovers_from_stall_at_the_published_cost(order, published):
    def f8(x, u):
        a, b, c = x
        drift = c - a * a * c - 0.088 * a * c - 0.877 * a + 0.47 * a * a - 0.019 * b * b
        pitch = -0.396 * c - 4.208 * a - 0.47 * a * a - 3.564 * a**3
        return [
            drift + 3.846 * a**3 + (0.28 * a * a - 0.215) * u[0],
            c,
            pitch + (6.265 * a * a - 20.967) * u[0],
        ]

    gain = shipped("f8").learn(order=order).gain
    cost = cost_from([np.radians(25), 0, 0], f8, gain, [0.25] * 3, [1], 12)
    assert cost / 2 == pytest.approx(published, rel=1e-3)


def masses_figure(**options):
    K, (A, B) = linear_part(shipped("masses").learn(**options).gain), chain(50)
    return K, np.trace(B.T @ value_matrix(A, B, K, np.eye(100), 10 * np.eye(50)) @ B)


def test_the_masses_dense_cost_is_the_published_one():
    assert masses_figure(mask=None, refine=False)[1] == pytest.approx(230.71, abs=0.005)


def test_the_structured_iteration_on_the_masses_ends_where_it_is_known_to():
    assert masses_figure(refine=False)[1] == pytest.approx(259.86, abs=0.005)


def test_refinement_brings_the_masses_to_the_best_gain_on_their_pattern():
    K, figure = masses_figure(refine_time=600)
    assert 248.6 < figure <= 249
    assert ((K != 0) == np.hstack([np.eye(50)] * 2)).all()


def test_the_masses_reach_the_same_from_python_and_from_data_with_no_tuning():
    (A, B), Q, R = chain(50), np.eye(100), 10 * np.eye(50)
    mask = np.hstack([np.eye(50)] * 2)
    learned = learn(Plant.linear(A, B), Cost(Q, R), mask=mask, refine=True, refine_time=600)
    assert (learned.gain.settings["method"], learned.gain.settings["order"]) == ("identified", 1)
    assert np.trace(B.T @ value_matrix(A, B, linear_part(learned.gain), Q, R) @ B) <= 249


def gunnerus_errors(learned):
    return learned.model.error * [1, 1, 180 / np.pi]


@needs_gunnerus
@pytest.mark.parametrize(
    ("order", "figures"),
    [(1, [0.55, 0.19, 0.85]), (2, [0.22, 0.13, 0.33]), (3, [0.22, 0.13, 0.33])],
)
def test_gunnerus_is_forecast_as_well_as_the_known_figures(order, figures):
    learned = shipped("gunnerus").learn(GUNNERUS, order=order)
    assert learned.model.horizon == 30
    assert (gunnerus_errors(learned) <= figures).all()
    assert np.isfinite(learned.gain.coefficients).all()


@needs_gunnerus
def test_gunnerus_holds_a_cruise_speed_on_a_straight_course():
    learned = shipped("gunnerus").learn(GUNNERUS)
    model, z, w = learned.model, learned.dynamics.state, learned.dynamics.input
    assert (z[0], z[2]) == (5, 0)
    assert abs(np.degrees(w[0])) < 2
    assert 110 < w[1] < 170  # the trials ran 3.7 m/s and 5.4 m/s at these
    rate = model.drift(z[:, None])[:, 0] + model.input_matrix(z[:, None]).reshape(3, 2) @ w
    np.testing.assert_allclose(rate, 0, atol=1e-9)
    assert learned.stability.stable
    assert learned.stability.settled == learned.stability.starts
