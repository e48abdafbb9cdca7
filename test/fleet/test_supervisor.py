from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE, explored, pair_gain, scenario

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.codes import ERROR, Phase
from carleman_rl_ros.fleet.geometry import gap, inside
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.identification.batches import Batch, Collector
from carleman_rl_ros.onboard.safety.guards import close_pairs
from carleman_rl_ros.onboard.supervisor import Orders
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.vessel.states import Measurement

UNKNOWN = {"input_matrix": "unknown"}


def sailing(**changes):
    fleet = SimulatedFleet(scenario(boats=2, **changes))
    fleet.hand_out(1, [pair_gain()] * 2)
    return fleet


def run(fleet, seconds):
    """The true states of the first boat."""
    states = []
    for _ in range(round(seconds / 0.05)):
        fleet.tick()
        states.append(fleet.vessels[0].state)
    return np.array(states)


@pytest.mark.parametrize(
    ("radius", "learner", "world"),
    [
        (4, {}, {}),
        (0.5, {}, {"noise": NOISE}),
        (1.5, {"excitation": 4}, {}),
        (4, UNKNOWN, {"thrust_limit": 1000, "noise": NOISE}),
        (4, UNKNOWN, {"hull": "wamv", "thrust_limit": 500, "current": [0.3, 0], "noise": NOISE}),
    ],
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_boat_explores_for_the_set_time_within_its_radius(radius, learner, world, seed):
    settings = learner | {"exploration_radius": radius}
    recording = explored(scenario(boats=1, learner=settings, simulation=world, seed=seed))[
        0
    ].recording
    distance = np.linalg.norm(recording.states[:, :2] - recording.states[0, :2], axis=1)
    assert 0.1 * radius < distance.max() < radius
    assert recording.duration == pytest.approx(38)


def test_a_boat_holds_station_while_it_waits_for_its_gain():
    fleet = SimulatedFleet(scenario(boats=1, simulation={"current": [0.2, 0.1]}))
    fleet.explore_round()
    assert run(fleet, 90)[-1, :2] == pytest.approx([4, 3], abs=0.1)
    assert fleet.supervisors[0].phase is Phase.WAIT_FOR_GAIN


def test_the_disturbance_estimate_removes_the_offset_in_current_and_wind():
    def offset(reject):
        world = {"current": [0.3, 0], "wind": [0, 2]}
        fleet = sailing(simulation=world, learner={"reject_disturbance": reject})
        run(fleet, 90)
        return np.abs(fleet.errors()[:, :2]).max()

    assert offset(True) < 0.02 < 0.5 < offset(False)


def test_a_fleet_learns_and_comes_on_station_on_rough_water():
    world = {
        "hull": {
            "coriolis": True,
            "quadratic_damping": [3, 0.5, 1],
            "thruster_lag": 0.2,
            "delay": 0.1,
        },
        "noise": NOISE,
        "current": [0.2, -0.2],
        "wind": [1, 0.5],
        "sensor_rate": 5,
        "sensor_jitter": 0.3,
    }
    fleet = SimulatedFleet(
        scenario(boats=1, simulation=world, learner=UNKNOWN | {"refine_iterations": 10})
    )
    learning = FleetLearning(fleet.scenario)
    assert fleet.sail(learning.learn(learning.explore(fleet)))
    assert np.hypot(*fleet.errors()[0, :2]) < 0.1


def test_a_heading_that_crosses_half_a_turn_makes_no_jump_in_thrust():
    boats = [{"name": "a", "start": [0, 0, 3.1], "target": [0, 0, -3.1]}]
    fleet = SimulatedFleet(scenario(boats=boats))
    recording = FleetLearning(fleet.scenario).explore(fleet)[0].recording
    assert np.abs(np.diff(recording.states[:, 2])).max() > 6
    assert np.abs(np.diff(recording.inputs[:, 2])).max() < 2


def test_a_boat_whose_link_is_silent_falls_back_says_so_and_returns():
    fleet = sailing()
    supervisor = fleet.supervisors[0]
    run(fleet, 1)
    fleet.cut.add((1, 0))
    run(fleet, 0.9)
    assert not supervisor.fallback
    run(fleet, 60)
    assert supervisor.fallback
    assert "boat2 is silent" in supervisor.health
    assert supervisor.phase is Phase.ON_STATION
    fleet.cut.clear()
    run(fleet, 0.1)
    assert not supervisor.fallback


@pytest.mark.parametrize("bad", [None, np.full(6, np.nan), np.array([0, 0, 0, np.inf, 0, 0])])
def test_stale_or_non_finite_state_gives_zero_thrust_within_half_a_second(bad):
    fleet = sailing()
    good = run(fleet, 1)[-1]
    supervisor = fleet.supervisors[0]
    assert supervisor.thrust().any()
    for now in 0.95 + 0.05 * np.arange(1, 10):
        supervisor.sense(now, None if bad is None else Measurement(now, bad))
    assert not supervisor.thrust().any()
    assert (supervisor.phase, supervisor.level, supervisor.shared_error()) == (
        Phase.SAFE_STOP,
        ERROR,
        None,
    )
    supervisor.sense(1.5, Measurement(1.5, good))
    assert supervisor.thrust().any()


def test_neither_a_stamp_from_the_future_nor_a_clock_set_back_hides_stale_data():
    fleet = sailing()
    state, supervisor = run(fleet, 1)[-1], fleet.supervisors[0]
    supervisor.sense(1.0, Measurement(99.0, state))
    supervisor.sense(1.45, None)
    assert not supervisor.thrust().any()
    supervisor.sense(1.5, Measurement(1.5, state))
    supervisor.sense(-50.0, None)
    assert not supervisor.thrust().any()


@pytest.mark.parametrize("orders", [Orders(stop="stopped"), Orders(not_yet="not started")])
def test_a_boat_that_is_stopped_or_not_started_gives_no_thrust_and_records_nothing(orders):
    fleet = SimulatedFleet(scenario(boats=1))
    fleet.supervisors[0].orders = orders
    assert (run(fleet, 45) == [4, 3, 3, 0, 0, 0]).all()
    fleet.supervisors[0].orders = Orders()
    assert fleet.explore_round()[0].recording.times[[0, -1]] == pytest.approx([45, 83])


@pytest.mark.parametrize("limit", [5, 50])
def test_a_boat_stops_short_of_the_geofence_and_stays_stopped_until_resumed(limit):
    fence = [[0, -20], [20, -20], [20, 20], [0, 20], [0, 7], [15, 7], [15, 6], [0, 6]]  # a pier
    fleet = sailing(
        safety={"geofence": fence, "after_stop": "drift"}, simulation={"thrust_limit": limit}
    )
    states, supervisor = run(fleet, 40), fleet.supervisors[0]
    assert 3.5 < states[:, 1].max() < 6
    assert "geofence" in supervisor.health
    assert not supervisor.last_thrust.any()
    supervisor.resume()
    run(fleet, 0.1)
    assert supervisor.last_thrust.any()


def test_a_boat_over_the_speed_limit_stops_and_may_hold_there():
    fleet = sailing(
        safety={"speed_limit": 0.8, "after_stop": "hold"}, simulation={"current": [0.1, 0]}
    )
    states = run(fleet, 120)
    speeds = np.hypot(states[:, 3], states[:, 4])
    assert speeds.argmax() == (speeds > 0.8).argmax()  # it brakes from the first period over
    assert "speed_limit" in fleet.supervisors[0].health
    assert np.abs(states[-1, 3:]).max() < 0.01


def test_boats_are_too_close_by_where_they_could_stop():
    def pairs(speed, stopping):
        ahead, facing = np.array([0, 0, 0, speed, 0, 0]), np.array([10, 0, np.pi, speed, 0, 0])
        return list(close_pairs(4.0, {0: (ahead, stopping), 1: (facing, stopping)}))

    assert pairs(1.0, 2.9) == []
    assert pairs(1.0, 3.1) == [(0, 1)]
    assert pairs(-1.0, 20.0) == []


def test_segments_and_polygons_have_their_known_distances_and_insides():
    assert gap((0, 2 + 2j), (2j, 2)) == 0
    assert gap((0, 4), (2 + 3j, 2 + 5j)) == pytest.approx(3)
    assert gap((0, 0), (3 + 4j, 6 + 8j)) == pytest.approx(5)
    bay = [[0, 0], [4, 0], [4, 4], [2, 1], [0, 4]]
    assert [inside(bay, point) for point in ([1, 1], [2, 2], [5, 1])] == [True, False, False]


def test_a_gain_that_is_older_or_for_another_fleet_or_boat_is_rejected():
    fleet = sailing()
    fleet.hand_out(5, [pair_gain()] * 2)
    store, own, rows = (
        fleet.supervisors[0].gains,
        fleet.scenario.fingerprint,
        rows_of(pair_gain(), "boat1"),
    )
    for offer, reason in [
        ((4, own, rows), "older"),
        ((6, scenario(boats=3).fingerprint, rows), "another fleet"),
        ((6, own, rows_of(pair_gain(), "boat2")), "three rows"),
        ((6, own, replace(rows, settings={})), "no usable model"),
        ((6, own, None), "no rows"),
    ]:
        with pytest.raises(InputError, match=reason):
            store.offer(*offer)
    assert (store.version, store.waiting) == (5, {})


def test_batches_that_come_twice_count_once_and_a_restarted_boat_begins_anew():
    def batch(run, sequence, last=False):
        return Batch(
            run, 0, sequence, [], [1.0] * 3, last, [sequence], [run] * 6, [sequence], [0] * 3
        )

    collector = Collector()
    for one in (batch(1, 0), batch(1, 1), batch(2, 0), batch(2, 0), batch(1, 2), batch(2, 1, True)):
        collector.add(one)
    assert collector.data().recording.states[:, 0].tolist() == [2, 2]
    with pytest.raises(ValueError, match="not finite"):
        collector.add(replace(batch(2, 2), times=[np.nan]))
