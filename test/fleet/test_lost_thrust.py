"""A boat finds from its motion that its thrust is gone, and knows how it will drift."""

import numpy as np
import pytest
from fleet.fleets import NOISE, blueboats, blueboats_gain, launch, launch_gain
from guidance.voyages import SQUARE, Voyage, tugs

from carleman_rl_ros.drivers.fusion import Fusion
from carleman_rl_ros.fleet import Cause, Route
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.onboard.safety.thrust_test import ThrustTest
from carleman_rl_ros.onboard.safety.thrust_watch import ThrustWatch
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import Hull
from carleman_rl_ros.vessel.states import Measurement

CURRENT = [0.24, -0.18]
BOAT = {"name": "a", "start": [0, 0, 0], "target": [0, 0]}
EAST = Route(waypoints=((200, 0),), speed=0.5)


def alone(kind, world=None, seed=1, **keys):
    world, boats = {"noise": NOISE, "current": CURRENT} | (world or {}), [BOAT | keys]
    if kind == "tug":
        return Voyage(tugs(SQUARE[:1], boats=boats, simulation=world, seed=seed))
    return Voyage(blueboats(boats=boats, simulation=world, seed=seed), blueboats_gain())


def test_a_vessel_that_has_failed_is_not_told_and_coasts():
    scenario = tugs(boats=[BOAT | {"failure": {"time": 2}}])
    vessel = SimulatedVessel(scenario, 0)
    vessel.apply(100.0, np.array([0, 0, 2.0]))
    assert vessel.apply(103.0, np.array([0, 0, 2.0])).tolist() == [0, 0, 2]
    rate = (1 - np.exp(-2 * 2 / 23.8)) * np.exp(-2 * 3 / 23.8)
    assert vessel.read(105.0).state[5] == pytest.approx(rate)


@pytest.mark.parametrize("kind", ["tug", "two propellers"])
@pytest.mark.parametrize("under_way", [False, True])
def test_lost_thrust_is_found_within_seconds_and_the_drift_is_kept(kind, under_way):
    voyage = alone(kind, failure={"time": 45}).wait(15)
    if under_way:
        voyage.give(route=EAST)
    voyage.until(lambda: voyage.halts, 40).wait(0.1)
    assert 45 < voyage.time < 49
    found = voyage.boats[0].status()
    assert (found.cause, found.thrust.tolist()) == (Cause.THRUST_LOST, [0, 0, 0])
    assert found.drift == pytest.approx(CURRENT, abs=0.06)
    assert voyage.wait(3).boats[0].status().drift.tolist() == found.drift.tolist()


@pytest.mark.parametrize("current", [[0, 0], CURRENT])
def test_a_boat_that_never_had_thrust_is_found_too(current):
    voyage = alone("tug", {"current": current}, failure={"time": 0}, target=[3, 0])
    assert voyage.until(lambda: voyage.halts, 30).halts == {Cause.THRUST_LOST}
    assert voyage.boats[0].status().drift == pytest.approx(current, abs=0.06)


@pytest.mark.slow
def test_a_boat_with_a_rudder_is_tested_in_surge():
    voyage = Voyage(launch(failure={"time": 25}), launch_gain())
    voyage.wait(5).give(route=Route(waypoints=((300, 0),), speed=1.0))
    assert voyage.until(lambda: voyage.halts, 35).halts == {Cause.THRUST_LOST}
    assert voyage.time > 25


@pytest.mark.parametrize("kind", ["tug", "two propellers"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_laden_boat_that_a_current_overpowers_is_tested_and_sails_on(kind, seed):
    world = {"current": [-3.5, 0], "waves": {"height": 0.2, "period": 3}, "gusts": {"force": 2}}
    voyage = alone(kind, world, seed, payload={"time": 5, "mass_factor": 3})
    supervisor = voyage.supervisors[0]
    voyage.until(lambda: supervisor.tests_thrust, 30).until(lambda: not supervisor.tests_thrust)
    assert voyage.wait(5).halts == set()


def answers(seed, share, bandwidth=None, period=0.05):
    """A yaw axis that has some share of its model's answer, in swell, and a sensor's own noise."""
    rng, navigation, model = np.random.default_rng(seed), Navigation(), BoatModel.of_hull(Hull())
    fusion, test, moment = Fusion(bandwidth, has_gyro=not bandwidth), None, 0.0
    heading = rate = 0.0
    frequency, phase = rng.uniform(1, 3), rng.uniform(0, 7)
    for time in np.arange(0, 60, period):
        change = period * (share * moment - 2 * rate) / 23.8
        heading, rate = heading + period * (rate + change / 2), rate + change
        angle, noise = frequency * time + phase, rng.normal(0, [0.003, 0.005])
        swell = 0.02 * np.array([np.sin(angle) / frequency, np.cos(angle)]) + noise
        fusion.add_heading(time, heading + swell[0], rate + swell[1])
        fusion.add_place(time, np.zeros(2), np.zeros(2))
        navigation.update(time, fusion.take())
        if test and (verdict := test.update(np.array([0, 0, moment]))) is not None:
            return verdict
        if time > 7:
            test = test or ThrustTest(model, navigation, np.full(3, 20.0))
            moment = test.thrust(time)[2]
    pytest.fail("the test never ended")


@pytest.mark.parametrize("sensor", [{}, {"period": 0.2}, {"bandwidth": 4}, {"bandwidth": 0.5}])
def test_a_laden_boat_answers_a_test_thrust_whatever_its_sensor(sensor):
    assert all(answers(seed, share, **sensor) for seed in range(3) for share in (1, 1 / 3))


@pytest.mark.parametrize("sensor", [{}, {"period": 0.2}, {"bandwidth": 4}])
def test_swell_does_not_pass_for_a_dead_boats_answer(sensor):
    assert not any(answers(seed, 0, **sensor) for seed in range(3))


def test_a_ship_whose_test_takes_every_cycle_is_not_shaken_again_for_five_minutes():
    model, navigation = BoatModel.of_hull(Hull().loaded(1e6)), Navigation()
    watch, thrust, testing = ThrustWatch(navigation, np.full(3, 1e5), 0.1), np.zeros(3), []
    times, drift = np.arange(0, 340, 0.1), np.zeros(2)
    for time in times:
        navigation.update(time, Measurement(time, np.zeros(6)))
        assert not watch.update(model, thrust, drift, np.array([5.0, 0, 0]))
        testing.append(watch.test_thrust is not None)
    began, ended, again = times[1:][np.diff(testing)][:3]
    assert (ended - began, again - ended) == pytest.approx((13, 300), abs=0.5)


def test_a_simulated_boat_reports_where_it_truly_is():
    voyage = alone("tug", {"noise": {"wander": 2.0}}).wait(1)
    status = voyage.boats[0].status()
    assert status.true_pose == pytest.approx(voyage.vessels[0].slow[:3])
    assert np.hypot(*(status.state - voyage.vessels[0].slow)[:2]) > 0.1
