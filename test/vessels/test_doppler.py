"""Plain GNSS: a Doppler velocity, the fix's covariance, and frames judged through noise."""

from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped, Vector3Stamped
from transforms3d.euler import euler2mat
from vessels.benches import RosBench, scenario_of, vessel

from carleman_rl_ros.drivers.frames import HeelAndTrim
from carleman_rl_ros.drivers.fusion import DopplerFusion
from carleman_rl_ros.drivers.inspection import inspect
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.simulation.weather import Wander
from carleman_rl_ros.vessel.states import Measurement, VesselFacts

GNSS = {"state": "gnss", "antenna": [-2, 0.5]}
DOPPLER = GNSS | {"velocity_topic": "vel"}


def joined(graph, options, far_options, **world):
    boat = RosBench(graph, scenario_of(vessel("ros", options)))
    far = scenario_of(vessel("ros", far_options), simulation=world)
    return boat, graph.add_emulator(far, 0).far_end.vessel


def test_a_turning_boats_velocity_is_its_centres_and_not_its_antennas(graph):
    boat, truth = joined(
        graph, DOPPLER, DOPPLER, noise={"position": 0.4}, hull={"damping": [9] * 3}
    )
    boat.thrust = (0, 0, 4)
    boat.wait(lambda: boat.samples and truth.state[5] > 0.35, 30)
    assert boat.samples[-1].state[3:5] == pytest.approx([0, 0], abs=0.08)
    assert boat.samples[-1].position_error == pytest.approx(0.4)
    assert "velocity_topic" not in boat.driver.warning()


def test_a_twist_with_no_covariance_serves_too(graph):
    boat, _ = joined(graph, DOPPLER, GNSS)
    receiver, message = graph.add_node("receiver"), TwistStamped()
    publisher = receiver.create_publisher(TwistStamped, "/boat1/vessel/vel", 1)
    message.twist.linear.x, message.twist.linear.y = np.cos(0.5), np.sin(0.5)
    receiver.create_timer(0.05, lambda: publisher.publish(message))
    boat.wait(lambda: boat.samples)
    assert boat.samples[-1].state[3:] == pytest.approx([1, 0, 0], abs=1e-6)


def test_check_names_a_velocity_of_another_type(graph):
    boat, _ = joined(graph, DOPPLER, GNSS)
    graph.add_node("receiver").create_publisher(Vector3Stamped, "/boat1/vessel/vel", 1)
    words = "Vector3Stamped. Name a topic of TwistStamped or TwistWithCovarianceStamped"
    boat.wait(lambda: any(words in found.text for found in boat.driver.findings()))


def test_rough_fixes_with_no_doppler_velocity_are_remarked_on(graph):
    boat, _ = joined(graph, GNSS, GNSS, noise={"wander": 1.5})
    boat.wait(lambda: "options.velocity_topic" in boat.driver.warning())


def test_a_doppler_velocity_needs_gnss():
    with pytest.raises(InputError, match=r"velocity_topic.*state: gnss"):
        scenario_of(vessel("ros", {"velocity_topic": "vel"}))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_velocity_steadies_the_fixes_with_no_lag_and_learning_gets_them_as_they_came(seed):
    rng, fusion, errors = np.random.default_rng(seed), DopplerFusion(), []
    fusion.position_error = 0.5
    for time in np.arange(500) / 5:
        place, velocity = np.array([time, 3 * np.sin(time)]), np.array([1, 3 * np.cos(time)])
        fusion.add_heading(time, 0.0, 0.0)
        fusion.add_place(time, fix := place + rng.normal(0, 0.5, 2))
        assert fusion.take() is None  # until its velocity has come
        fusion.add_velocity(time, velocity + rng.normal(0, 0.05, 2))
        seen = fusion.take()
        np.testing.assert_allclose(seen.hindsight.state[:2], fix)
        errors.append(seen.state[:2] - place)
    assert np.sqrt(np.mean(np.square(errors[50:]))) < 0.13


def test_rolling_does_not_turn_heave_into_sway_and_a_tilted_mounting_is_levelled():
    trim, mounting = HeelAndTrim(), euler2mat(0, 0.3, 0)
    for time in np.arange(1200) / 10:
        steady = trim.steady(time, euler2mat(0.2 * np.sin(time), 0, 1.0) @ mounting, 1.0)
    np.testing.assert_allclose(steady, euler2mat(0, 0, 1.0) @ mounting, atol=0.02)


def judged(seed, speed, sign, jitter, wander, stated):
    """What `check` says of the velocity after 20 s at 5 Hz."""
    rng, readings = np.random.default_rng(seed), []
    error = Wander(wander, 30.0, rng)
    for time in np.arange(100) / 5:
        place = error(time) + rng.normal(0, jitter, 2) + [0, speed * time]
        state = np.array([*place, 0, *rng.normal([0, sign * speed], 0.05), 0])
        readings.append((time, Measurement(time, state, None, stated)))
    context = SimpleNamespace(scenario=scenario_of(vessel("ros")), boat=0)
    driver = SimpleNamespace(
        context=context, facts=VesselFacts(np.ones(3)), findings=list, blocked=str, warning=str
    )
    return next(found for found in inspect(driver, readings, 20) if found.subject == "velocity")


@pytest.mark.parametrize("noise", [(0.3, 0, 0), (0.3, 1.5, 1.5), (0, 1.5, 0)])
def test_noisy_positions_do_not_upset_the_judgement_of_frames(noise):
    assert sum(not judged(seed, 0, 1, *noise).ok for seed in range(40)) <= 1
    assert all(judged(seed, 1, 1, *noise).text.startswith("agrees") for seed in range(10))
    assert not any(judged(seed, 1, -1, *noise).ok for seed in range(10))
