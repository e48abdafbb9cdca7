"""Ways in which a boat could push where nobody wants it to."""

from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE, pair_gain, scenario

from carleman_rl_ros.fleet import Phase, SimulatedFleet, learn_fleet
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.onboard.supervisor import Orders
from carleman_rl_ros.synthesis.gain_check import require_settling

NEAR = [
    {"name": "boat1", "start": [9, 10, 0], "target": [10, 10, 0]},
    {"name": "boat2", "start": [-10, 10, 0], "target": [-10, 10, 0]},
]
HULLS = {
    "tugboat": {"hull": "tugboat", "thrust_limit": 50},
    "wamv": {"hull": "wamv", "thrust_limit": 500},
}
LATE = {
    "boats": [{"name": "boat1", "start": [4, 3, 3.0], "target": [10, 10, 0]}],
    "cost": {"thrust": 0.3},
    "learner": {"method": "identified", "lifting": "trigonometric", "refine": False},
    "mission": {"time_limit": 100},
}


def sailing(**changes):
    fleet = SimulatedFleet(scenario(boats=NEAR, **changes))
    fleet.hand_out(1, [pair_gain()] * 2)
    return fleet


def run(fleet, seconds, held=None, boat=0):
    """One boat's distances from its target, while the first is `held` in a state."""
    distances = []
    for _ in range(round(seconds / 0.05)):
        if held is not None:
            fleet.vessels[0].state = np.array(held, float)
            fleet.vessels[0]._integrate = lambda *_: None
        fleet.tick()
        distances.append(np.hypot(*fleet.errors()[boat, :2]))
    vars(fleet.vessels[0]).pop("_integrate", None)
    return np.array(distances)


def reverse(fleet, signs):
    vessel, signs = fleet.vessels[0], np.array(signs)
    apply = vessel.apply
    vessel.apply = lambda now, thrust: signs * apply(now, signs * thrust)


def until_stopped(fleet, seconds):
    while fleet.time < seconds and fleet.supervisors[0].phase is not Phase.SAFE_STOP:
        fleet.tick()
    return fleet.supervisors[0].health


def test_a_neighbour_does_not_follow_a_boat_that_is_driven_by_hand():
    fleet = sailing()
    fleet.supervisors[0].orders = Orders(not_yet="taken over")
    assert run(fleet, 20, held=[30, 10, 0, 0, 0, 0], boat=1).max() < 0.01
    assert "boat1 must not be followed" in fleet.supervisors[1].health


def test_a_boat_that_was_held_off_does_not_run_away_after_a_stop_and_a_start():
    fleet = sailing(simulation={"thrust_limit": 50})
    run(fleet, 150, held=[9, 10, 0, 0, 0, 0])
    fleet.supervisors[0].orders = Orders(stop="stopped")
    run(fleet, 2, held=[10, 10, 0, 0, 0, 0])
    fleet.supervisors[0].orders = Orders()
    assert run(fleet, 20).max() < 0.1


def test_a_boat_that_was_held_off_does_not_run_away_when_it_is_let_go():
    fleet = sailing(simulation={"thrust_limit": 50})
    run(fleet, 150, held=[9, 10, 0, 0, 0, 0])
    assert np.abs(fleet.supervisors[0].last_thrust).max() < 15
    distances = run(fleet, 50)
    assert (distances.max() < 1.3, distances[-1] < 0.05) == (True, True)


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize(
    ("signs", "named"),
    [
        ((-1, 1, 1), ["surge"]),
        ((1, -1, 1), ["sway"]),
        ((1, 1, -1), ["yaw"]),
        ((1, -1, -1), ["sway", "yaw"]),
    ],
)
@pytest.mark.parametrize("seed", [4, 5])
def test_a_reversed_axis_is_named_and_left_without_thrust_within_seconds(hull, signs, named, seed):
    world = HULLS[hull] | {"noise": NOISE}
    settings = {"learner": {"input_matrix": "unknown"}, "safety": {"after_stop": "hold"}}
    fleet = SimulatedFleet(scenario(boats=1, seed=seed, simulation=world, **settings))
    reverse(fleet, signs)
    assert any(axis in until_stopped(fleet, 20) for axis in named)
    assert abs(fleet.vessels[0].state[2] - 3.0) < 2
    run(fleet, 1)
    assert not fleet.supervisors[0].last_thrust.any()


def test_a_reversed_axis_is_found_under_a_saved_gain_too():
    fleet = SimulatedFleet(scenario(boats=2, simulation={"thrust_limit": 20}))
    fleet.hand_out(1, [pair_gain()] * 2)
    reverse(fleet, (1, 1, -1))
    assert "against its thrust in yaw" in until_stopped(fleet, 12)


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize("seed", [4, 5, 6])
def test_weather_is_not_taken_for_a_reversed_axis(hull, seed):
    world = HULLS[hull] | {"noise": NOISE, "current": [0.3, -0.2], "wind": [1, 1], "sensor_rate": 5}
    fleet = SimulatedFleet(scenario(boats=1, seed=seed, simulation=world))
    assert until_stopped(fleet, 40) == ""


def test_a_boat_that_is_carried_far_beyond_its_radius_stops_and_names_the_axis():
    boats = [{"name": "a", "start": [0, 0, 0], "target": [5, 0, 0], "thrust_limit": 0.5}]
    fleet = SimulatedFleet(scenario(boats=boats, simulation={"current": [1, 0]}))
    assert "mostly in surge, where learner.exploration_radius is 4 m" in until_stopped(fleet, 38)
    assert fleet.vessels[0].state[0] < 8.2


@pytest.mark.parametrize("back", [0.5, 10, 1e6])
def test_a_clock_that_is_set_back_splits_the_data_and_leaves_the_model_right(back):
    fleet = SimulatedFleet(scenario(boats=1))
    run(fleet, 20)
    supervisor = fleet.supervisors[0]
    sense = supervisor.sense
    supervisor.sense = lambda now, seen: sense(now - back, replace(seen, time=seen.time - back))
    (data,) = fleet.explore_round()
    assert [round(part.duration) for part in data.runs()] == [20, 18]
    assert (np.diff(data.recording.input_times) > 0).all()
    model = fit_boat("boat1", replace(data, inverse_mass=None))
    np.testing.assert_allclose(model.inertia, 1 / np.diag(data.inverse_mass), rtol=0.03)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_gain_that_is_released_for_late_thrust_settles_the_boat(seed):
    late = scenario(**LATE, seed=seed, simulation={"hull": {"delay": 0.6}, "thrust_limit": 50})
    gain = learn_fleet(late)
    fleet = SimulatedFleet(late)
    assert fleet.sail(gain)
    assert run(fleet, 30).max() < 0.1
    assert "using cost: {thrust" in gain.settings["boats"]["boat1"]["learning"]["remarks"][-1]


def test_the_check_wants_a_margin_before_the_delay_at_which_the_true_boat_oscillates():
    gain = learn_fleet(scenario(**LATE))

    def passes(delay):
        group = group_of(scenario(**LATE), gain)
        group = replace(group, models=[replace(group.models[0], delay=delay)])
        try:
            return bool(require_settling(group, gain, np.array([-6, -7, 3.0, 0, 0, 0])))
        except IterationFailed:
            return False

    longest = max(delay for delay in np.arange(0, 0.8, 0.05) if passes(delay))
    assert longest >= 0.15
    for delay, settles in ((1.2 * longest + 0.04, True), (3 * longest, False)):
        true = scenario(**LATE, simulation={"hull": {"delay": float(delay)}})
        assert SimulatedFleet(true).sail(gain) == settles
