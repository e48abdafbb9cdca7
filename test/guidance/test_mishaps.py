"""Orders when boats stop, fall silent or are taken over, and when the coordinator is lost."""

import os
from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE
from guidance.voyages import SQUARE, Voyage, box, tugs

from carleman_rl_ros.fleet import Route
from carleman_rl_ros.fleet.charts.orders import SHAPES
from carleman_rl_ros.fleet.codes import Cause, OrderCode, OrderState
from carleman_rl_ros.fleet.messages import Reference
from carleman_rl_ros.fleet.worker import PromptWorker
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.dispatch import HORIZON

APART = {"min_distance": 4}
COLUMN = [[0, 0, 0], [-10, 0, 0]]
EAST = Route(((45, 0),), 1.0)


def under_way(targets=COLUMN, **keys):
    voyage = Voyage(tugs(targets, safety=APART, **keys)).formed_up()
    ends = voyage.give(route=EAST)
    return voyage.wait(10), ends


def take_over(voyage, boat):
    voyage.vessels[boat].takeovers += 1


def test_an_order_never_starts_a_stopped_fleet_and_is_sailed_after_the_start():
    voyage, first = under_way(simulation={"current": [0, 0.2]})
    voyage.call(voyage.coordinator.stop)
    second = voyage.wait(0.2).give(goal=(0, 0))
    for _ in range(150):
        assert not any(supervisor.last_thrust.any() for supervisor in voyage.wait(0.1).supervisors)
    assert first[0][0] is OrderCode.REPLACED
    assert voyage.navigator.progress(voyage.task)[0] is OrderState.WAITING
    assert "fleet/start" in voyage.navigator.waits_for
    voyage.call(voyage.coordinator.start)
    assert voyage.until(lambda: second).is_at([[5, 0, 0], [-5, 0, 0]])
    assert (second[0][0], voyage.halts) == (OrderCode.ARRIVED, set())


def test_a_boat_that_is_taken_over_is_an_obstacle_and_later_rejoins():
    voyage, ends = under_way()
    take_over(voyage, 0)
    voyage.until(lambda: voyage.poses[1, 0] > 39.9)
    assert (voyage.poses[0, 0] < 20, ends) == (True, [])
    voyage.call(voyage.coordinator.start)
    assert voyage.until(lambda: ends).is_at([[50, 0, 0], [40, 0, 0]])
    assert (voyage.least_apart > 4, voyage.halts) == (True, set())


def test_a_boat_that_lies_on_anothers_place_is_waited_for_and_refuses_new_orders_there():
    voyage = Voyage(tugs([[0, 0, 0], [20, 0, 0], [-20, 0, 0]], safety=APART)).formed_up()
    take_over(voyage, 1)
    voyage.wait(1)
    code, text = voyage.carry_out(goal=(20, 0))
    assert (code, "cannot get past boat2" in text) == (OrderCode.BLOCKED, True)
    ends = voyage.give(goal=(10, 10), boat="boat1")
    voyage.wait(1).vessels[1].slow[:2] = 11, 10
    voyage.wait(30)
    assert (ends, voyage.navigator.progress(voyage.task)[0]) == ([], OrderState.WAITING)
    voyage.vessels[1].slow[:2] = 30, 10
    voyage.until(lambda: ends)
    assert ends[0][0] is OrderCode.ARRIVED
    assert voyage.least_apart > 4


def test_a_silent_boat_comes_to_rest_and_is_sailed_around():
    voyage, ends = under_way()
    voyage.mute = voyage.deaf = {0}
    voyage.until(lambda: voyage.poses[1, 0] > 39.9)
    assert voyage.speeds[-1, 0] < 0.05
    voyage.mute = voyage.deaf = set()
    assert voyage.until(lambda: ends).is_at([[50, 0, 0], [40, 0, 0]])
    assert (voyage.least_apart > 4, voyage.halts) == (True, set())


def test_a_short_silence_of_the_boat_ahead_trips_no_guard():
    voyage, _ = under_way([[0, 0, 0], [-8, 0, 0]])
    voyage.mute = {0}
    voyage.wait(2.5).mute = set()
    assert (voyage.wait(10).halts, voyage.speeds[-1].min() > 0.9) == (set(), True)


def test_the_fleet_goes_on_without_a_boat_that_gets_no_reference():
    voyage, ends = under_way()
    voyage.deaf = {1}
    voyage.until(lambda: voyage.poses[0, 0] > 49.9)
    assert (voyage.longest_stop([0], 50), voyage.speeds[-1, 1] < 0.02) == (0, True)
    assert "boat2 does not confirm" in voyage.navigator.waits_for
    voyage.deaf = set()
    assert voyage.until(lambda: ends).is_at([[50, 0, 0], [40, 0, 0]])


def test_lost_messages_do_not_hold_a_route_up():
    (lossy, ends), (sound, _) = under_way(), under_way()
    lossy.loss = 0.3
    lossy.until(lambda: ends)
    assert lossy.time < sound.formed_up().time + 2
    assert np.abs(np.array(lossy.states)[:, :, 1]).max() < 0.2


def test_with_the_coordinator_lost_boats_come_to_rest_and_a_new_one_holds_them_there():
    voyage, _ = under_way()
    before = voyage.poses
    for _ in range(200):
        voyage.tick()
    rest = np.array([vessel.slow for vessel in voyage.vessels])
    assert np.abs(rest[:, 3:]).max() < 0.02
    assert rest[:, 0] - before[:, 0] == pytest.approx([HORIZON + 1.5] * 2, abs=0.7)
    old = voyage.coordinator
    voyage.coordinator = Coordinator(
        old.scenario, old.events, PromptWorker(), learns=False, clock=voyage._clock
    )
    voyage.navigator, voyage._offered = voyage.coordinator.navigator, 0
    assert voyage.wait(20).coordinator.mission.status.value == "done"
    assert np.abs(voyage.poses - rest[:, :3]).max() < 0.2


def test_a_boat_takes_only_sound_references_of_its_coordinator_and_ticket():
    voyage = Voyage(tugs(SQUARE[:1], safety=APART)).formed_up()
    boat, status = voyage.boats[0], voyage.boats[0].status()
    good = Reference(status.coordinator, status.plan_ticket, 99, 0.0, [0.0], [9, 9, 0], [0, 0, 0])
    changes = [
        {"run": 7}, {"plan_ticket": 7}, {"sequence": status.reference}, {"now": np.nan},
        {"poses": [np.nan, 0, 0]}, {"poses": [1, 2]}, {"rates": [1, 0, 0]},
        {"times": [], "poses": [], "rates": []},
        {"times": [1.0, 1.0], "poses": [0] * 6, "rates": [0] * 6},
    ]  # fmt: skip
    for change in changes:
        boat.hear_reference(replace(good, **change), voyage.time)
        assert boat.status().reference == status.reference
    boat.hear_reference(good, voyage.time)
    assert boat.status().reference == 99


def test_a_boat_that_is_thrown_at_an_obstacle_is_stopped_by_its_guard():
    obstacles = [{"centre": [17, 5], "radius": 2}]
    voyage = Voyage(tugs(SQUARE[:1], safety={"obstacles": obstacles})).formed_up()
    voyage.vessels[0].slow[3] = 3.0
    assert voyage.wait(15).halts == {Cause.OBSTACLE}
    assert voyage.least_off_obstacles > 0


def test_a_steady_offset_does_not_stall_a_route():
    keys = {"learner": {"reject_disturbance": False}, "simulation": {"wind": [0, 2.5]}}
    voyage = Voyage(tugs(SQUARE[:1], **keys)).wait(20)
    voyage.give(route=EAST)
    assert voyage.until(lambda: voyage.poses[0, 0] > 44, 200).halts == set()


def test_the_fleet_goes_on_past_a_boat_that_is_held_fast():
    voyage, _ = under_way()
    aground = voyage.vessels[0].slow * [1, 1, 1, 0, 0, 0]
    for _ in range(600):
        voyage.vessels[0].slow = aground.copy()
        voyage.step()
    assert (voyage.least_apart > 4, voyage.halts <= {Cause.THRUST_LOST}) == (True, True)
    assert (voyage.poses[1, 0] > 39.9, voyage.longest_stop([1], 50) < 5) == (True, True)


def pester(seed, events=14):
    """Orders, cancels, stops, takeovers and silences at random moments."""
    rng = np.random.default_rng(seed)
    safety = APART | {
        "obstacles": [{"centre": [15, 0], "radius": 3}],
        "geofence": box(-40, -40, 40, 40),
    }
    voyage, ends = Voyage(tugs(SQUARE[:3], safety=safety, simulation={"noise": NOISE})), []

    def place():
        return tuple(rng.uniform(-25, 25, 2))

    def interrupt(begin, end):
        begin()
        voyage.wait(rng.uniform(0.2, 5))
        end()

    def start():
        voyage.call(voyage.coordinator.start)

    for _ in range(events):
        name = voyage.scenario.names[boat := int(rng.integers(3))]
        rng.choice(
            [
                lambda: ends.append(voyage.give(goal=(*place(), rng.uniform(-3, 3)))),
                lambda name=name: ends.append(voyage.give(goal=place(), boat=name)),
                lambda: ends.append(voyage.give(shape=rng.choice(SHAPES), spacing=7)),
                lambda: ends.append(voyage.give(route=Route((place(), place())))),
                voyage.navigator.cancel,
                lambda: interrupt(voyage.navigator.pause, voyage.navigator.resume),
                lambda: voyage.navigator.set_speed(rng.uniform(0.4, 1.2)),
                lambda name=name: ends.append(voyage.give(home=str(rng.choice([name, "all"])))),
                lambda name=name: ends.append(voyage.give(leave=name)),
                lambda name=name: ends.append(voyage.give(join=name)),
                lambda: interrupt(lambda: voyage.call(voyage.coordinator.stop), start),
                lambda boat=boat: interrupt(lambda: take_over(voyage, boat), start),
                lambda boat=boat: interrupt(lambda: voyage.mute.add(boat), voyage.mute.clear),
            ]
        )()
        voyage.wait(rng.exponential(3))
    return voyage, ends


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEQUENCES", 2000)) // 1000))
def test_after_any_events_each_order_has_ended_once_and_every_boat_comes_home(seed):
    voyage, ends = pester(seed)
    assert voyage.carry_out(home="all") == (OrderCode.ARRIVED, "The boats are on station.")
    assert voyage.poses[:, :2] == pytest.approx(np.array(SQUARE)[:3, :2], abs=0.15)
    assert [len(end) for end in ends] == [1] * len(ends)
    assert (voyage.least_apart > 4, voyage.least_off_obstacles > 2) == (True, True)
