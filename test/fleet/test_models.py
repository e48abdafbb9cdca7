from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import MIXED, NOISE, explored, scenario, true_group

from carleman_rl_ros.fleet.boat_group import crossing, pattern_of
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.simulation.scoring import true_rate
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.synthesis.trigonometric_family import BodyFrameGains
from carleman_rl_ros.vessel.balance import felt_thrusts
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import HULLS, Hull


def sail(fleet, thrust, seconds):
    vessel = SimulatedVessel(fleet, 0)
    vessel.apply(0.0, np.array(thrust, dtype=float))
    vessel.advance(seconds)
    return vessel.state


def test_a_constant_moment_gives_the_first_order_response():
    state = sail(scenario(boats=1), [0, 0, 4], 10)
    assert state[5] == pytest.approx(4 / 2 * (1 - np.exp(-2 / 23.8 * 10)), rel=1e-6)


def test_lag_and_delay_give_the_second_order_response():
    hull = {"thruster_lag": 0.5, "delay": 0.33}
    slow, late = 23.8 / 2, 3 - 0.33
    shape = 1 - (slow * np.exp(-late / slow) - 0.5 * np.exp(-late / 0.5)) / (slow - 0.5)
    state = sail(scenario(boats=1, simulation={"hull": hull}), [0, 0, 4], 3)
    assert state[5] == pytest.approx(2 * shape, rel=1e-5)


def test_a_wamv_reaches_the_speed_at_which_drag_equals_thrust():
    state = sail(scenario(boats=1, simulation={"hull": "wamv"}), [800, 0, 0], 30)
    assert state[3] == pytest.approx(2.0)  # 100 * 2 + 150 * 2^2


def test_a_boat_adrift_ends_up_moving_with_the_current_and_the_wind():
    world = {
        "hull": {"mass": [9, 9, 9], "damping": [4, 4, 4]},
        "current": [0.3, -0.1],
        "wind": [0, 2],
    }
    fleet = scenario(boats=1, simulation=world)
    assert (sail(fleet, [0] * 3, 61) - sail(fleet, [0] * 3, 60))[:2] == pytest.approx([0.3, 0.4])


def test_coriolis_terms_do_no_work():
    hull = replace(Hull(), coriolis=True, damping=((0,) * 3,) * 3)
    state = np.random.default_rng(1).normal(size=6)
    acceleration = hull.rate(state, np.zeros(3))[3:]
    assert np.abs(acceleration).max() > 0.1
    assert state[3:] @ np.array(hull.mass) @ acceleration == pytest.approx(0, abs=1e-12)


def test_the_fleet_model_of_true_hulls_moves_as_the_simulator_does():
    fleet, rng = scenario(boats=MIXED), np.random.default_rng(2)
    x, u = rng.normal(size=(18, 7)), rng.normal(size=(9, 7))
    np.testing.assert_allclose(
        true_group(fleet).model.rate(x, u), true_rate(fleet)(x, u), atol=1e-12
    )


def test_a_body_frame_gain_written_out_in_named_terms_is_the_same_gain():
    group, rng = (
        true_group(scenario(boats=MIXED, topology="a <-> b, c -> a")),
        np.random.default_rng(3),
    )
    pattern = group.allowed()
    pattern[0, 1, [1, 3]] = False
    family = BodyFrameGains(group, pattern, [4, 4, np.inf, 2, 2, np.inf])
    parameters = rng.normal(size=family.free.shape) * family.free
    x = rng.uniform(-1, 1, (18, 30)) * np.tile([6, 6, 3, 3, 3, 1], 3)[:, None]
    family.use(parameters)
    gain = replace(family.gain(parameters), limits=None)
    np.testing.assert_allclose(gain.columns(x), family.forward(x)[0], atol=1e-9)
    assert crossing(pattern_of(gain)).any()
    assert not (pattern_of(gain) & ~pattern).any()


def test_the_gradient_of_a_fleets_roll_outs_matches_finite_differences():
    group, rng = true_group(scenario(boats=MIXED)), np.random.default_rng(4)
    model, cost = group.lagging(0.2)
    family = BodyFrameGains(group, group.allowed(), [2, 2, np.inf, 9, 9, np.inf])
    horizon, starts = Horizon(0.1, 6, np.eye(model.size)), rng.normal(size=(model.size, 5))
    objective = Objective(
        model, family, cost, horizon, starts, group.thrust_limits.ravel(), group.angles
    )
    parameters, direction = 0.3 * rng.normal(size=(2, *family.free.shape)) * family.free
    gradient = objective.gradient(objective.run(parameters)[1], np.ones(5))
    above, below = (objective.run(parameters + h * direction)[0].sum() for h in (1e-6, -1e-6))
    assert np.vdot(gradient, direction) == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_clean_data_give_the_hull_and_no_other_terms():
    model, truth = fit_boat("a", explored(scenario(boats=1))[0]), BoatModel.of_hull(Hull())
    np.testing.assert_allclose(model.drift, truth.drift, atol=2e-3)
    np.testing.assert_allclose(model.kinematics, np.eye(3), atol=2e-3)
    assert not model.drift[:, 3:].any()
    assert (model.lag, model.delay) == (0, 0)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_mass_and_lag_are_found_in_a_current_from_slow_uneven_noisy_sensors(seed):
    world = {
        "hull": {"like": "wamv", "thruster_lag": 0.2, "delay": 0.1},
        "noise": NOISE,
        "current": [0.2, -0.2],
        "sensor_rate": 5,
        "sensor_jitter": 0.3,
        "thrust_limit": [400, 400, 800],
    }
    data = explored(
        scenario(boats=1, simulation=world, learner={"input_matrix": "unknown"}, seed=seed)
    )
    model = fit_boat("a", replace(data[0], inverse_mass=None))
    np.testing.assert_allclose(model.inertia, np.diag(HULLS["wamv"].mass), rtol=0.25)
    assert model.lag + model.delay == pytest.approx(0.3, abs=0.13)


def test_velocities_in_the_wrong_frame_are_refused_with_that_cause():
    data = explored(scenario(boats=1))[0]
    data.recording.states[:, 4] *= -1
    with pytest.raises(IterationFailed, match="as its v2 says, but -1 times") as failure:
        fit_boat("a", data)
    assert failure.value.outcome is Outcome.DIVERGED


@pytest.mark.parametrize("lag", [0.0, 0.3])
def test_the_felt_thrust_is_the_mean_of_a_late_step_response(lag):
    times, delays = np.array([0.0, 0.4, 0.9, 1.0, 2.5]), np.array([0.0, 0.25])
    run = Recording(times, times, np.array([-3.0, 0.1, 0.33]), np.outer([2, 2, 7], [1, -1, 0]))
    since = np.maximum(times[:, None] - delays - 0.33, 0)
    impulse = 2 * times[:, None] + 5 * (since + lag * np.expm1(-since / (lag or 1)))
    means = np.diff(impulse, axis=0) / np.diff(times)[:, None]
    np.testing.assert_allclose(felt_thrusts(run, lag, delays), means[:, None] * np.c_[[1, -1, 0]])
