"""The simulated sea and sensors, against known answers."""

import numpy as np
import pytest
from fleet.fleets import scenario

from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.simulation.weather import Wander, Weather

AT_REST = np.zeros(6)


def wave_motion(seed, height=0.6, period=9, hull="tugboat"):
    world = {"waves": {"height": height, "period": period, "direction": np.pi / 2}, "hull": hull}
    weather, times = Weather(scenario(boats=1, simulation=world, seed=seed), 0), np.arange(3000) / 2
    return weather, times, np.array([weather.moved(time, AT_REST) for time in times])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_small_boat_follows_the_waters_orbits(seed):
    _, times, states = wave_motion(seed)
    assert np.sqrt(np.mean(states[:, 0] ** 2 + states[:, 1] ** 2)) == pytest.approx(0.15, rel=0.15)
    assert states[:, 1].std() > 2 * states[:, 0].std()
    power, cycles = np.abs(np.fft.rfft(states[:, 1])) ** 2, np.fft.rfftfreq(len(times), 0.5)
    assert 1 / np.average(cycles, weights=power**2) == pytest.approx(9, rel=0.1)


def test_the_waves_velocity_is_the_rate_of_their_motion():
    weather, _, _ = wave_motion(4, period=3)
    before, now, after = (weather.moved(7 + step, AT_REST) for step in (-1e-4, 0, 1e-4))
    cos, sin = np.cos(now[2]), np.sin(now[2])
    rate = [cos * now[3] - sin * now[4], sin * now[3] + cos * now[4], now[5]]
    np.testing.assert_allclose((after - before)[:3] / 2e-4, rate, atol=1e-6)


def test_drift_goes_with_the_waves_and_the_square_of_their_height():
    forces = []
    for height in (0.3, 0.6):
        weather, times, _ = wave_motion(5, height, 3, "wamv")
        forces.append(np.mean([weather.force(time, AT_REST) for time in times[:500]], axis=0))
    assert forces[0][1] > 1e6 * abs(forces[0][0])
    assert forces[1][1] == pytest.approx(4 * forces[0][1])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_wander_has_its_size_and_forgets_in_its_time(seed):
    wander = Wander(2.0, 30.0, np.random.default_rng(seed))
    values = np.array([wander(time) for time in np.arange(0, 30_000, 10.0)])
    assert np.sqrt(np.mean(values**2)) == pytest.approx(2, rel=0.1)
    assert np.mean(values[3:] * values[:-3]) / 4 == pytest.approx(np.exp(-1), abs=0.1)


def test_sensors_have_their_biases_and_state_their_error():
    noise = {"gyro_bias": 0.01, "compass_bias": 0.05, "wander": 1.5}
    vessel = SimulatedVessel(scenario(boats=1, simulation={"noise": noise}), 0)
    seen = vessel.read(0.0)
    np.testing.assert_allclose((seen.state - vessel.state)[2:], [0.05, 0, 0, 0.01], atol=1e-12)
    assert 0 < np.hypot(*(seen.state - vessel.state)[:2]) < 8
    assert seen.position_error == 1.5


@pytest.mark.parametrize("world", [{"gusts": {"force": 2}}, {"current_change": {"speed": 0.2}}])
def test_gusts_and_a_changing_current_move_a_boat(world):
    vessel = SimulatedVessel(scenario(boats=1, simulation=world), 0)
    start = vessel.read(0.0).state
    assert np.hypot(*(vessel.read(60.0).state - start)[:2]) > 0.3
