import numpy as np
import pytest

from carleman_rl_ros.carleman.arrays import wrap
from carleman_rl_ros.drivers.filters import VelocityFilter
from carleman_rl_ros.drivers.fusion import Fusion
from carleman_rl_ros.drivers.streams import NEVER_SHARED, BadSample, Stream, VesselClock
from carleman_rl_ros.vessel.states import turned

WALL = (-0.005, 0.1)
TIMES = 1.7e9 + np.arange(0, 30, 0.05)


def lags(count):
    return 0.002 + np.random.default_rng(0).exponential(0.01, count)


@pytest.mark.parametrize("offset", [0, 0.4, -37, -1.7e9 + 12])
def test_stamps_from_any_clock_come_out_on_the_boats(offset):
    clock = VesselClock(WALL)
    found = [clock.time(t + offset, t + lag) for t, lag in zip(TIMES, lags(600), strict=True)]
    assert np.abs(found - TIMES)[50:].max() < 0.004


@pytest.mark.parametrize("drift", [1e-4, -1e-4])
def test_a_clock_that_drifts_is_followed_for_an_hour(drift):
    clock, times = VesselClock(NEVER_SHARED), np.arange(0, 3600, 0.2)
    found = [clock.time(t * (1 + drift), t + 50.002) for t in times]
    assert found[-1] == pytest.approx(times[-1] + 50, abs=0.003)


def test_a_growing_backlog_makes_samples_old_and_is_reported():
    stream = Stream("odom", WALL, 0.4)
    for time in TIMES:
        arrival = time + 0.002 + 0.05 * (time - TIMES[0])
        found = stream.time(time - 500, arrival)
    assert arrival - found > 1.45
    assert "later than safety.state_timeout" in stream.warning(arrival)


def test_a_sensor_that_repeats_its_stamp_never_counts_as_fresh():
    clock = VesselClock(WALL)
    clock.time(10.0, 10.0)
    for arrival in np.arange(10.05, 20, 0.05):
        with pytest.raises(BadSample, match="no newer"):
            clock.time(10.0, arrival)


def test_a_vessel_that_reboots_is_followed_after_three_samples():
    stream, found = Stream("odom", NEVER_SHARED, 0.4), []
    for index, time in enumerate(TIMES[:20]):
        with stream.sample(time):
            found.append(stream.time(0.05 * index + (900 if index < 10 else 0), time) - time)
    assert found == pytest.approx([0] * 17, abs=1e-3)


@pytest.mark.parametrize("rate", [5, 20])
def test_the_filtered_velocity_neither_lags_nor_minds_uneven_stamps(rate):
    rng, velocity_filter = np.random.default_rng(2), VelocityFilter(4.0)
    times = np.cumsum(rng.uniform(0.6, 1.4, 120 * rate)) / rate
    places = np.column_stack([2 * np.sin(0.5 * times), 0.3 * times])
    places += rng.normal(0, 0.02, places.shape)
    results = [velocity_filter.update(*sample) for sample in zip(times, places, strict=True)]
    times, found = times[2 * rate :], np.array([result[1] for result in results[2 * rate :]])
    waves = np.column_stack([np.cos(0.5 * times), np.sin(0.5 * times)])
    gain, lag = np.linalg.lstsq(waves, found[:, 0], rcond=None)[0]
    assert gain == pytest.approx(1, abs=0.05)
    assert abs(lag / 0.5) < 0.02
    assert found[:, 1].mean() == pytest.approx(0.3, abs=0.005)
    assert found[:, 1].std() < 0.12


@pytest.mark.parametrize("rate", [5, 20])
def test_what_the_learner_gets_is_true_even_at_the_top_of_the_excitation_band(rate):
    fusion, seen = Fusion(4.0, has_gyro=False), []
    for time in np.cumsum(np.random.default_rng(4).uniform(0.7, 1.3, 10 * rate)) / rate:
        fusion.add_heading(time, wrap(np.pi + 0.1 * np.sin(4 * time)), 0)
        fusion.add_place(time, np.array([0.25 * np.sin(4 * time), 0]))
        if measurement := fusion.take():
            seen.append(measurement.hindsight)
    times, states = (
        np.array([sample.time for sample in seen]),
        np.array([sample.state for sample in seen]).T,
    )
    assert np.diff(times).min() > 0
    assert turned(states[3:5], states[2])[0] == pytest.approx(np.cos(4 * times), abs=0.1)
    assert states[5] == pytest.approx(0.4 * np.cos(4 * times), abs=0.04)


@pytest.mark.parametrize("cut", ["place", "heading"])
def test_the_state_is_as_old_as_the_older_of_its_two_streams(cut):
    fusion, newest = Fusion(), None
    for time in np.arange(0, 2, 0.05):
        if cut != "heading" or time < 1.01:
            fusion.add_heading(time, 0, 0)
        if cut != "place" or time < 1.01:
            fusion.add_place(time, np.array([time, 0]), np.array([1, 0]))
        newest = fusion.take() or newest
    assert newest.time == pytest.approx(1)
    assert newest.state[0] == pytest.approx(1)


def test_a_single_wild_fix_is_dropped():
    fusion = Fusion()
    fusion.add_place(0, np.zeros(2), np.zeros(2))
    with pytest.raises(BadSample, match="jumped"):
        fusion.add_place(0.05, np.array([80, 0]), np.zeros(2))
