"""The parts of policy iteration, and each way in which it ends."""

import numpy as np
import pytest
from maths.helpers import SEEDS
from plants.helpers import record, riccati_gain, sines, value_matrix
from scipy import linalg

from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.learning import Cost, Gain, LearningError, Recording
from carleman_rl_ros.learning.experience import Windows
from carleman_rl_ros.learning.identification.excitation import SumOfSines
from carleman_rl_ros.learning.identification.weak_form import SmoothWindows, significant_fit
from carleman_rl_ros.learning.iteration.evaluation import OffPolicy, OnModel, OnPolicy
from carleman_rl_ros.learning.iteration.improvement import Damped, Dense
from carleman_rl_ros.learning.iteration.loop import policy_iteration
from carleman_rl_ros.learning.iteration.sparse import admm
from carleman_rl_ros.learning.outcome import Outcome

A, B = np.array([[0, 1], [1, -0.5]]), np.array([[0], [1.0]])
COST, BASIS = Cost([[2, 0.5], [0.5, 1]], [0.5]), Basis.complete(2, 2, lowest=2)
START = Gain.linear([[3, 1]], "ab", "u")


def rate(x, u):
    return A @ x + B @ u


def effect(_, u):
    return B @ u


def windows(gain, step=0.01, start=(1, 0), size=1):
    run = record(rate, lambda t, x: gain(x) + size * sines(t), start, np.arange(0, 4, step))
    return Windows.cut([run], 10)


def dense(basis=BASIS):
    return Dense(basis, Expansion.constant(basis.n_states, B), COST, lambda *_: True)


EVALUATIONS = {
    "off-policy": lambda: OffPolicy(windows(START), effect, BASIS, COST),
    "on-policy": lambda: OnPolicy(windows, effect, BASIS, COST),
    "model": lambda: OnModel(np.random.default_rng(0).normal(size=(2, 20)), rate, BASIS, COST),
}


@pytest.mark.parametrize("name", EVALUATIONS)
def test_an_evaluation_solves_the_lyapunov_equation_and_iterates_to_riccati(name):
    evaluate, other = EVALUATIONS[name](), Gain.linear([[2, 4]], "ab", "u")
    exact = value_matrix(A, B, other.coefficients, COST.Q, COST.R)
    np.testing.assert_allclose(evaluate(other).quadratic_part(), exact, rtol=2e-3)
    gain = policy_iteration(evaluate, dense(), START).converged_gain()
    np.testing.assert_allclose(gain.coefficients, riccati_gain(A, B, COST.Q, COST.R), rtol=1e-3)


def test_a_damped_iteration_has_the_same_answer():
    result = policy_iteration(EVALUATIONS["model"](), Damped(dense(), 0.5), START, tolerance=1e-8)
    exact = riccati_gain(A, B, COST.Q, COST.R)
    np.testing.assert_allclose(result.converged_gain().coefficients, exact, rtol=1e-6)


def test_a_large_regression_is_as_right_as_a_small_one():
    rng, basis, unit = np.random.default_rng(0), Basis.complete(25, 2, lowest=2), np.eye(25)
    drift = rng.normal(size=(25, 25)) / 10 - unit
    evaluate = OnModel(rng.normal(size=(25, 700)), lambda x, _: drift @ x, basis, Cost(unit, [1]))
    value = evaluate(Gain.linear(np.zeros((1, 25)), [f"x{at}" for at in range(25)], "u"))
    exact = linalg.solve_continuous_lyapunov(drift.T, -unit)
    np.testing.assert_allclose(value.quadratic_part(), exact, atol=1e-8)


@pytest.mark.parametrize(
    ("outcome", "data", "start", "iterations", "remedy"),
    [
        (Outcome.NOT_ENOUGH_EXCITATION, {"start": (0, 0), "size": 0}, START, 9, "excitation"),
        (Outcome.NOT_ENOUGH_EXCITATION, {"step": 0.15}, START, 9, "exploration_time"),
        (Outcome.DIVERGED, {}, Gain.linear([[0, 0]], "ab", "u"), 9, "stabilises"),
        (Outcome.OUT_OF_ITERATIONS, {}, START, 2, "max_iterations"),
    ],
)
def test_each_failure_names_its_outcome_and_a_remedy(outcome, data, start, iterations, remedy):
    evaluate = OffPolicy(windows(START, **data), effect, BASIS, COST)
    result = policy_iteration(evaluate, dense(), start, max_iterations=iterations)
    assert result.outcome is outcome
    with pytest.raises(LearningError, match=f"{outcome.value}.*{remedy}"):
        result.converged_gain()


@pytest.mark.parametrize("seed", range(10))
def test_admm_reaches_the_soft_threshold_at_any_scale_and_growth(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-4, 4)
    full, penalty = scale * rng.normal(size=(4, 9)), scale * rng.uniform(0, 1.5, (4, 9))
    found = admm(full, penalty, growth=rng.uniform(1, 3))
    exact = np.sign(full) * np.maximum(np.abs(full) - penalty, 0)
    np.testing.assert_allclose(found, exact, atol=1e-8 * scale)
    assert np.array_equal(found == 0, exact == 0)


@pytest.mark.parametrize(("held", "order"), [(True, 4), (False, 2)])
def test_a_windows_integral_converges_at_the_order_of_its_rule(held, order):
    def error(steps):
        times = np.linspace(0, 1, steps + 1)
        inputs = np.ones(steps + 1) if held else times
        window = Windows.cut(
            [Recording(times, np.exp(times)[:, None], times, inputs[:, None])], steps
        )
        return (window.weights * window.states[:, 0]).sum() - (np.e - 1)

    assert error(8) / error(16) == pytest.approx(2**order, rel=0.02)


def test_a_held_input_on_its_own_clock_is_averaged_exactly():
    run = Recording(np.arange(3.0), np.zeros((3, 1)), np.array([0, 0.25, 1.5]), np.c_[[4, 0, 2.0]])
    assert run.mean_inputs()[:, 0].tolist() == [1, 1]


def test_each_inputs_excitation_has_unit_rms_and_is_unlike_the_others():
    signal = SumOfSines(3, (0.5, 20), np.random.default_rng(0))
    samples = np.array([signal(time) for time in np.arange(0, 400, 0.1)])
    np.testing.assert_allclose(samples.T @ samples / len(samples), np.eye(3), atol=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_weak_form_finds_the_true_term_in_noise_and_drops_the_others(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.02, 0.08, 3000))
    x = np.sin(times) + rng.normal(0, 0.02, len(times))
    bumps = SmoothWindows(times, 2.0)
    candidates = bumps.average_samples(np.c_[np.cos(times), x, x**2, np.ones(len(x))])
    fit = significant_fit(candidates, bumps.average_rate(x[:, None])[:, 0], np.zeros(4, bool))
    assert fit.coefficients.tolist() == [pytest.approx(1, abs=0.01), 0, 0, 0]
