"""A hull whose Munk moment makes it unstable on a straight course, and magnifies sensor noise."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from carleman_rl_ros.fleet import load_scenario
from carleman_rl_ros.gnc.control.boat_controller import tracking_error
from carleman_rl_ros.gnc.control.fully_actuated import feedforward
from carleman_rl_ros.gnc.control.station_keeping import hold_thrust
from carleman_rl_ros.gnc.navigation.wave_filter import WaveFilter
from carleman_rl_ros.identification.mismatch import compare
from carleman_rl_ros.learning import Recording
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.boat_model import BoatModel, velocity_terms
from carleman_rl_ros.vessel.sea import CALM, Sea, Swell

TITO_NERI = load_scenario(Path(__file__).parents[1] / "data" / "hulls" / "titoneri.yaml")
MODEL, STEP = BoatModel.of_hull(TITO_NERI.hull(0)), 0.05


def straight_run(seed, mass_factor=1.0):
    """40 s at 0.25 m/s, under feedback that cancels the Munk moment of what it measures."""
    vessel = SimulatedVessel(replace(TITO_NERI, seed=seed), 0)
    vessel.refit(TITO_NERI.hull(0).loaded(mass_factor))
    vessel.slow = np.zeros(6)
    times, states, thrusts = np.arange(0, 40, STEP), [], []
    ahead = np.array([[0.25, 0, 0], [0, 0, 0]])
    for now in times:
        states.append(state := vessel.read(now).state)
        error = tracking_error(state, np.concatenate([now * ahead[0], ahead[0]]))
        thrust = hold_thrust(error, state[2], MODEL.inertia * [0.25, 0.25, 4], 1.0)
        thrusts.append(vessel.apply(now, thrust + feedforward(MODEL, ahead, state, error)))
    assert abs(error[2]) < 0.3
    return Recording(times, np.array(states), times, np.array(thrusts))


@pytest.mark.parametrize("seed", range(1, 5))
def test_sensor_noise_is_taken_neither_for_waves_nor_for_another_hull(seed):
    run = straight_run(seed)
    assert not MODEL.sea_in(run, CALM)
    assert not MODEL.sea_in(run, Sea(yaw=Swell(1.0, 0.01, 5.0)))
    comparison = compare(MODEL, run)
    assert comparison.mismatch < 0.05
    assert not comparison.explained


def test_a_payload_still_shows_through_that_noise():
    comparison = compare(MODEL, straight_run(1, mass_factor=1.5))
    assert comparison.mismatch > 0.1
    assert comparison.refitted.inertia[0] == pytest.approx(1.5 * MODEL.inertia[0], rel=0.1)


@pytest.mark.parametrize("speed", [0.3, 1.5])
@pytest.mark.parametrize("frequency", [0.8, 3.0])
def test_the_wave_filter_converges_at_any_speed(speed, frequency):
    state, swell = np.array([0, 0, 0, speed, 0, 0]), Swell(frequency, 0.1, 50.0)
    thrust = -MODEL.mass @ MODEL.drift @ velocity_terms(state[3:])
    waves = WaveFilter(state + np.array([0, 0, 0, 0, 0.01, 0.01]))
    waves.tune([Sea(swell, swell)], MODEL, STEP)
    for _ in range(2000):
        slow = waves.update(MODEL, STEP, state, thrust)
    np.testing.assert_allclose(slow, state, atol=1e-3)
