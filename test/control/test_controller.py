"""`fleet.Controller`, as a program of the user's own drives it, and beside the boats' own."""

from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE, kind_of_boat, pair_gain, scenario

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import Controller, SimulatedFleet, error_state
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.synthesis.gain_check import require_following, require_settling

PAIR = scenario(boats=2)


def own_simulator(fleet, step, seconds, current=(0.0, 0.0)):
    """Euler steps of M v' + D (v - current) = thrust."""
    mass, damping = np.array(fleet.hull(0).mass), np.array(fleet.hull(0).damping)
    states = np.pad(fleet.starts, ((0, 0), (0, 3)))
    for time in np.arange(0, seconds, 0.05):
        for state, thrust in zip(states, step(time, states), strict=True):
            cos, sin = np.cos(state[2]), np.sin(state[2])
            to_map = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            drag = damping @ (state[3:] - to_map.T @ (*current, 0))
            state[3:] += 0.05 * np.linalg.solve(mass, thrust - drag)
            state[:3] += 0.05 * to_map @ state[3:]
    return states


def test_it_holds_station_in_a_current_where_the_bare_gain_does_not():
    def bare(_, states):
        errors = np.concatenate(list(map(error_state, states, PAIR.targets)))
        return pair_gain()(errors).reshape(-1, 3)

    whole, gain_alone = (
        np.hypot(*(own_simulator(PAIR, step, 90, (0.3, 0))[:, :2] - PAIR.targets[:, :2]).T).max()
        for step in (Controller(PAIR, pair_gain()).step, bare)
    )
    assert whole < 0.02 < 0.3 < gain_alone


def test_it_follows_targets_that_move_and_face_another_way():
    controller, rate = Controller(PAIR, pair_gain()), np.array([[0.2, -0.3, 0.0]] * 2)
    first = PAIR.targets + np.array([[0, 0, 2.0], [0, 0, -1.0]])
    states = own_simulator(
        PAIR, lambda time, x: controller.step(time, x, np.hstack([first + time * rate, rate])), 70
    )
    left = np.array(list(map(error_state, states, first + 70 * rate)))[:, :3]
    assert np.abs(left).max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("waves", [{}, {"waves": {"height": 0.3, "period": 4}}])
@pytest.mark.parametrize("kind", ["fully actuated", "two propellers", "rudder"])
def test_a_simulated_fleet_gives_the_same_thrust_for_the_same_measurements(kind, waves):
    world = {"noise": NOISE | {"gyro_bias": 0.005}, "current": [0.1, 0.15]} | waves
    fleet_scenario, gain = kind_of_boat(kind, **world)
    fleet, controller = SimulatedFleet(fleet_scenario), Controller(fleet_scenario, gain)
    fleet.hand_out(1, [gain] * len(fleet.vessels))
    asked, testing = [], []
    for supervisor in fleet.supervisors:
        supervisor.thrust = lambda thrust=supervisor.thrust: asked.append(thrust()) or asked[-1]
    while fleet.time < (45 if waves else 15):
        time, applied = fleet.time, [supervisor.last_thrust for supervisor in fleet.supervisors]
        asked.clear()
        fleet.tick()
        states = [supervisor.measurement.state for supervisor in fleet.supervisors]
        testing.append([supervisor.tests_thrust for supervisor in fleet.supervisors])
        apart = controller.step(time, states, applied=applied) - asked
        assert np.abs(apart[~np.array(testing[-1])]).max(initial=0) < 1e-6  # a guard adds to it
    assert np.mean(testing) < (0.1 if waves else 1e-9)
    assert all(bool(supervisor.sea) == bool(waves) for supervisor in fleet.supervisors)


def test_many_runs_at_once_are_each_as_alone_and_reset_forgets():
    rng, together = np.random.default_rng(0), Controller(PAIR, pair_gain())
    steps = rng.normal(size=(3, 2, 6)) + 0.01 * rng.normal(size=(9, 3, 2, 6))
    steps[..., 5], steps[..., 2] = 0.0, steps[0, ..., 2]  # which shows no bias of a gyro
    many = np.array([together.step(0.05 * tick, states) for tick, states in enumerate(steps)])
    for run in range(3):
        together.reset()
        alone = [together.step(0.05 * tick, states[run]) for tick, states in enumerate(steps)]
        np.testing.assert_allclose(many[:, run], alone, atol=1e-9)


def test_it_keeps_to_the_scenarios_thrust_limit():
    weak = scenario(boats=2, simulation={"thrust_limit": [3, 2, 1]})
    thrust = Controller(weak, pair_gain()).step(0, [[40, 30, 2, 0, 0, 0]] * 2)
    assert np.abs(thrust).max(axis=0).tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, np.zeros((3, 6))), r"states: must be a row of 6 .* 2 boats, .* \(3, 6\)"),
        ((1, [[0] * 6, [0] * 5]), "states: must be a row of 6"),
        ((1, np.full((2, 6), np.nan)), "states: is not finite"),
        ((1, np.zeros((2, 6)), np.zeros((2, 4))), "targets: must be a row of 3 or 6 or 9"),
        ((0, np.zeros((2, 6))), r"time: .* reset\(\)"),
        ((1, np.zeros((4, 2, 6))), "another number of runs"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(arguments, cause):
    tried, untried = (Controller(PAIR, pair_gain()) for _ in range(2))
    for controller in (tried, untried):
        controller.step(0, np.ones((2, 6)))
    with pytest.raises(InputError, match=cause):
        tried.step(*arguments)
    assert np.array_equal(tried.step(0.05, np.ones((2, 6))), untried.step(0.05, np.ones((2, 6))))


@pytest.mark.slow
def test_the_check_tells_of_a_gain_that_holds_station_and_cannot_follow():
    fleet, gain = kind_of_boat("two propellers")
    group = group_of(fleet, gain)
    names = gain.basis.names(gain.variables)
    spring = names.index("a.faded_far_ahead")
    at_speed = names.index("a.faded_far_ahead*a.faded_flow_ahead^2")
    repelled = replace(gain, coefficients=gain.coefficients.copy())
    repelled.coefficients[0, at_speed] = -8 * gain.coefficients[0, spring]
    assert require_following(group, gain) is None
    require_settling(group, repelled, np.tile([3.0, 1, 0, 0, 0, 0], 2))
    assert "give its orders a speed of" in require_following(group, repelled)
    at_a_crawl_too = replace(gain, coefficients=gain.coefficients.copy())
    at_a_crawl_too.coefficients[0, at_speed] = -1000 * gain.coefficients[0, spring]
    with pytest.raises(IterationFailed, match="does not keep up with a reference that moves"):
        require_following(group, at_a_crawl_too)
