"""Each way in which learning fails for a plant, and then the same with the remedy followed."""

import re

import numpy as np
import pytest
from plants.helpers import shipped

from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.learning import Cost, LearningError, Plant, learn
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.iteration.loop import Outcome, policy_iteration

UNIT = Cost([1, 1], [1])
SADDLE = Plant.linear([[0, 1], [1, 0]], [0, 1])


def oscillator(**settings):
    return shipped("oscillator").learn(**settings)


def saddle(**settings):
    return learn(SADDLE, UNIT, method="model", **settings)


def unreachable(states=2):
    A, B = np.array([[-1, 0], [0, 1]])[:states, :states], [1, 0][:states]
    return learn(Plant.linear(A, B), Cost([1] * states, [1]), method="model")


@pytest.mark.parametrize(
    ("attempt", "settings", "words", "followed"),
    [
        (oscillator, {"initial_gain": [0, -0.5]}, "Check its sign", {"initial_gain": [0, 0.5]}),
        (oscillator, {"max_iterations": 1}, "Raise learner.max_iter", {"max_iterations": 40}),
        (
            oscillator,
            {"method": "off_policy", "exploration_time": 0.05, "runs": 1},
            "Raise learner.exploration_time",
            {"exploration_time": 20},
        ),
        (saddle, {"mask": {"u1": ["x2"]}}, "read more states", {"mask": {"u1": ["x1", "x2"]}}),
        (unreachable, {}, "leave out a state that they do not reach", {"states": 1}),
    ],
    ids=["initial gain", "iterations", "excitation", "mask", "unreachable"],
)
def test_following_the_remedy_gives_a_stable_gain(attempt, settings, words, followed):
    with pytest.raises(LearningError, match=words):
        attempt(**settings)
    assert attempt(**settings | followed).stability.poles.real.max() < 0


def test_an_iteration_that_circles_is_not_told_to_go_on():
    start = Gain.linear([[1.0]], "x", "u")

    def run(tolerance, most):
        def evaluate(gain):
            return Value(start.basis, gain.coefficients[0], 0.0, 1, 1.0)

        def improve(value):
            return Expansion(start.basis, 2.01 - value.weights[None])

        return policy_iteration(evaluate, improve, start, tolerance=tolerance, max_iterations=most)

    with pytest.raises(LearningError, match="more iterations will not help") as failure:
        run(1e-4, 20).converged_gain()
    assert run(1e-4, 200).outcome is Outcome.OUT_OF_ITERATIONS
    printed = re.search(r"learner.tolerance to ([\d.]+\d)", str(failure.value))
    assert run(float(printed[1]), 20).outcome is Outcome.CONVERGED
