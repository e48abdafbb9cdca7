"""Slow motion, wave motion and steady force, for a boat that knows its true model."""

import numpy as np
import pytest
from fleet.fleets import NOISE, scenario

from carleman_rl_ros.fleet.codes import Cause
from carleman_rl_ros.onboard.control import Control
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.onboard.safety.guards import Guards
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.boat_model import BoatModel


class Drive:
    """A WAM-V under a slowly varying thrust, with no feedback."""

    def __init__(self, seed=1, push=60, safety=None, **world):
        self.scenario = scenario(
            boats=1, seed=seed, safety=safety or {}, simulation={"hull": "wamv"} | world
        )
        self.vessel, self.navigation = SimulatedVessel(self.scenario, 0), Navigation()
        self.control = Control(self.scenario, 0, self.vessel.facts, self.navigation)
        self._model, self._push = BoatModel.of_hull(self.scenario.hull(0)), push
        self._now, self._thrust = 0.0, np.zeros(3)

    def run(self, seconds):
        """[time, (measured, estimated, slow truth), state]"""
        rows = []
        for _ in range(round(seconds * 10)):
            self.navigation.update(self._now, self.vessel.read(self._now))
            self.control.estimate(self._model, self._thrust)
            rows.append([self.navigation.raw, self.navigation.motion, self.vessel.slow])
            wanted = self._push * np.sin(np.array([0.11, 0.17, 0.07]) * self._now)
            self._thrust = self.vessel.apply(self._now, wanted)
            self._now += 0.1
        return np.array(rows)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_in_calm_water_the_estimate_is_the_measurement_itself(seed):
    drive = Drive(seed, noise=NOISE, wind=[20, -10])
    measured, estimated, _ = drive.run(100).swapaxes(0, 1)
    assert not drive.control.controller.sea
    np.testing.assert_array_equal(estimated[:, :5], measured[:, :5])


@pytest.mark.parametrize(("seed", "period"), [(1, 3), (2, 6), (3, 9)])
def test_it_finds_the_waves_period_and_takes_their_motion_out(seed, period):
    drive = Drive(seed, noise=NOISE, waves={"height": period / 12, "period": period})
    drive.run(100)
    measured, estimated, slow = drive.run(80)[:, :, 3:5].swapaxes(0, 1)
    assert drive.control.controller.sea.translation.period == pytest.approx(0.9 * period, rel=0.2)
    assert np.std(estimated - slow) < 0.45 * np.std(measured - slow)


def test_it_notices_that_the_sea_has_gone_down():
    drive = Drive(noise=NOISE, waves={"height": 0.3, "period": 4})
    drive.run(60)
    assert drive.control.controller.sea
    drive.vessel._weather._waves = None
    measured, estimated, _ = drive.run(140)[-1]
    np.testing.assert_array_equal(estimated[:5], measured[:5])


def test_it_finds_the_steady_force_through_waves():
    drive = Drive(push=0, wind=[30, -20], waves={"height": 0.3, "period": 7})
    heading = drive.run(150)[-1, 2, 2]
    observer = drive.control.controller.estimator.observer
    assert abs(heading) < 4
    np.testing.assert_allclose(observer.counter_thrust(0.0)[:2], [-30, 20], atol=5)


def test_it_finds_the_gyros_bias():
    drive = Drive(noise=NOISE | {"gyro_bias": 0.01})
    drive.run(120)
    assert drive.navigation.errors.gyro_bias == pytest.approx(0.01, abs=0.001)


def test_guards_read_the_raw_state():
    drive = Drive(push=0, safety={"speed_limit": 0.2}, waves={"height": 0.6, "period": 6})
    drive.run(100)
    guards = Guards(drive.scenario, np.ones(3), drive.navigation)
    for _ in range(600):
        assert np.hypot(*drive.run(0.1)[0, 1, 3:5]) < 0.2
        guards.watch_limits(0.0)
    assert guards.halt.cause is Cause.SPEED_LIMIT
