"""Goals, shapes and routes, sailed by the classes that the nodes run."""

import math
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from guidance.voyages import SQUARE, Voyage, box, gain_file, tugs

from carleman_rl_ros.fleet import Route, SimulatedFleet, load_fleet_gain, load_scenario
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.codes import EventCode, OrderCode, OrderState, RunStatus
from carleman_rl_ros.gnc.guidance.formation import pose_of

DATA = Path(__file__).parents[1] / "data"
APART = {"min_distance": 4}
BUOY = APART | {"obstacles": [{"centre": [25, 3], "radius": 3}]}


def square_at(x, y, heading):
    cos, sin = math.cos(heading), math.sin(heading)
    return [[x + cos * a - sin * b, y + sin * a + cos * b, heading] for a, b, _ in SQUARE]


@pytest.mark.parametrize("safety", [{}, BUOY], ids=["open water", "past a buoy"])
def test_a_goal_moves_and_turns_the_formation_over_the_same_links(safety):
    voyage = Voyage(tugs(safety=safety)).formed_up()
    links = [supervisor.gains.needs() for supervisor in voyage.supervisors]
    assert voyage.carry_out(goal=(45, 5, 2.5))[0] is OrderCode.ARRIVED
    assert voyage.is_at(square_at(45, 5, 2.5))
    assert [supervisor.gains.needs() for supervisor in voyage.supervisors] == links
    assert (voyage.halts, voyage.coordinator.release.active) == (set(), 1)
    if safety:
        assert voyage.least_apart > 4
        assert voyage.least_off_obstacles > 2


def test_one_boat_goes_round_the_others_which_stay_on_station():
    voyage = Voyage(tugs(safety=APART)).formed_up()
    assert voyage.carry_out(goal=(-15, -15, 3), boat="boat1")[0] is OrderCode.ARRIVED
    assert voyage.is_at([[-15, -15, 3], *SQUARE[1:]])
    assert np.abs(np.array(voyage.states)[:, 1:, :2] - np.array(SQUARE)[1:, :2]).max() < 0.1
    assert voyage.least_apart > 4


@pytest.mark.parametrize(
    ("shape", "offsets"),
    [
        ("line", [9j, 3j, -3j, -9j]),
        ("column", [9, 3, -3, -9]),
        ("circle", np.array([1, 1j, -1, -1j]) * 6 / math.sqrt(2)),
        ("wedge", (np.array([0, -1 + 1j, -1 - 1j, -2 + 2j]) + 1 - 0.5j) * 6 / math.sqrt(2)),
    ],
)
def test_a_shape_gives_each_boat_the_place_that_needs_least_travel(shape, offsets):
    targets = [[7, 4, 0], [2, -9, 0], [-6, -2, 0], [-3, 7, 0]]
    voyage = Voyage(tugs(targets, safety=APART)).formed_up()
    assert voyage.carry_out(shape=shape, spacing=6)[0] is OrderCode.ARRIVED
    starts = np.array(targets) @ [1, 1j, 0]
    best = min(permutations(offsets), key=lambda places: np.abs(starts - places).sum())
    assert voyage.is_at([[place.real, place.imag, 0] for place in best])
    assert voyage.least_apart > 4


def test_clear_tracks_are_the_gains_own():
    starts = [[3, 2, 2], [4, -4, -1], [-3, -2, 3], [-2, 4, 0.5]]
    targets = (np.array(SQUARE) * 2).tolist()
    limits = APART | {"geofence": box(-40, -40, 40, 40), "speed_limit": 9}
    guided, free = (
        Voyage(tugs(targets, starts, safety=safety)).wait(20) for safety in (limits, {})
    )
    assert guided.navigator.plan.own
    # The guided boats first hold their spots for a period, until they have a reference.
    np.testing.assert_allclose(guided.states[1:], free.states[:-1], atol=1e-9)


def test_a_speed_limit_slows_the_approach_and_stops_no_boat():
    starts = (np.array(SQUARE) * 3).tolist()
    slow, free = (
        Voyage(tugs(starts=starts, safety=s)).formed_up() for s in ({"speed_limit": 0.6}, {})
    )
    assert (slow.halts, slow.is_at(SQUARE)) == (set(), True)
    assert 0.45 < slow.speeds.max() < 0.6 < free.speeds.max()


def test_the_swap_of_corners_keeps_clear():
    voyage = Voyage(scenario := load_scenario(DATA / "swap.yaml")).formed_up()
    assert (voyage.halts, voyage.is_at(scenario.targets)) == (set(), True)
    assert voyage.least_apart > 4
    assert voyage.least_off_obstacles > 2
    assert voyage.time < 45


def test_a_route_is_sailed_as_one_body_at_its_speed():
    route = {"waypoints": [[40, 0], [40, 40]], "speed": 0.9, "turn_radius": 15}
    voyage = Voyage(
        tugs(route=route, safety=APART, simulation={"current": [0.1, -0.1]})
    ).formed_up()
    assert voyage.is_at(square_at(40, 40, math.pi / 2))
    poses = np.array(voyage.states)[:, :, :3]
    centres = np.array([pose_of(row) for row in poses])
    under_way = (centres[:, 0] > 5) & (centres[:, 1] < 35)
    x, y, heading = centres[under_way].T
    # The known answer: east, a quarter circle about (25, 15), and north.
    east, north = np.maximum(x - 25, 0), np.maximum(15 - y, 0)
    assert np.abs(np.hypot(east, north) - 15).max() < 0.2
    assert np.abs(heading - np.arctan2(east, north)).max() < 0.1
    assert np.abs(np.hypot(np.diff(x), np.diff(y)) / 0.1 - 0.9).max() < 0.1
    places = np.array([square_at(*centre) for centre in centres[under_way]])
    assert np.abs(poses[under_way] - places)[..., :2].max() < 0.3


def test_a_route_bends_round_an_obstacle_and_takes_a_new_shape_under_way():
    voyage = Voyage(tugs(safety=BUOY)).formed_up()
    first = voyage.give(route=Route(((70, 0),), 1.2))
    voyage.until(lambda: voyage.poses[:, 0].min() > 35)
    assert voyage.carry_out(shape="column", spacing=7)[0] is OrderCode.ARRIVED
    assert first[0][0] is OrderCode.REPLACED
    assert sorted(voyage.poses[:, 0]) == pytest.approx([59.5, 66.5, 73.5, 80.5], abs=0.2)
    assert voyage.least_apart > 4
    assert voyage.least_off_obstacles > 2


def test_the_fleet_slows_for_a_boat_that_cannot_keep_up():
    voyage = Voyage(tugs(SQUARE[:2], safety=APART)).formed_up()
    fouled = voyage.scenario.hull(1)
    voyage.vessels[1].refit(type(fouled)(quadratic_damping=(30, 0, 0)))
    assert voyage.carry_out(route=Route(((45, 0),), 1.5))[0] is OrderCode.ARRIVED
    behind = np.array(voyage.states)[:, :, 0] @ [1, -1]
    top = (-7 + math.sqrt(49 + 4 * 30 * 20)) / 60  # where its drag takes all of its thrust
    assert np.median(voyage.speeds[100:-100, 0]) == pytest.approx(top, rel=0.25)
    assert np.abs(behind).max() < 1.5


def test_a_cancelled_order_brakes_and_the_next_has_the_old_shape():
    voyage = Voyage(tugs(safety=BUOY)).formed_up()
    ends = voyage.give(goal=(60, 0))
    voyage.until(lambda: voyage.poses[0, 0] > 24)
    state, metres, seconds = voyage.navigator.progress(voyage.task)
    assert (state, 30 < metres < 50, 15 < seconds < 50) == (OrderState.UNDER_WAY, True, True)
    before = voyage.poses
    voyage.navigator.cancel(voyage.task)
    assert [code for code, _ in ends] == [OrderCode.CANCELLED]
    assert voyage.wait(15).speeds[-1].max() < 0.02
    assert np.abs(voyage.poses - before)[:, :2].max() < 5
    assert voyage.coordinator.mission.status is RunStatus.DONE
    assert voyage.carry_out(goal=(0, 0, 0))[0] is OrderCode.ARRIVED
    assert (voyage.is_at(SQUARE), voyage.halts) == (True, set())


WALL = {"corners": box(30, -50, 32, 50)}
BAD_ORDERS = [
    ({"goal": (-38, 0)}, OrderCode.OUTSIDE_FENCE, "boat3's place at (-43, -5)"),
    ({"goal": (0, 30), "boat": "boat2"}, OrderCode.INSIDE_OBSTACLE, "boat2's place"),
    ({"goal": (36, 0), "boat": "boat1"}, OrderCode.UNREACHABLE, "boat1 has no way to (36, 0)"),
    ({"goal": (0, 0), "boat": "boat5"}, OrderCode.UNKNOWN_BOAT, "Did you mean"),
    ({"shape": "line", "spacing": 4}, OrderCode.TOO_CLOSE, "Keep 4.2 m or more"),
    ({"route": Route(((0, -60), (0, 0)))}, OrderCode.OUTSIDE_FENCE, "waypoint at (0, -60)"),
    ({"route": Route(((0, 30), (0, 0)))}, OrderCode.INSIDE_OBSTACLE, "waypoint at (0, 30)"),
    ({"route": Route(((36, 20), (0, 0)))}, OrderCode.UNREACHABLE, "waypoint at (36, 20)"),
]


def test_bad_orders_are_refused_and_the_fleet_goes_on_exactly_as_it_was():
    obstacles = [WALL, {"centre": [0, 30], "radius": 3}]
    safety = APART | {"geofence": box(-40, -40, 40, 40), "obstacles": obstacles}
    pestered, left_alone = (Voyage(tugs(safety=safety)).formed_up() for _ in range(2))
    ends = [voyage.give(route=Route(((-20, -20),))) for voyage in (pestered, left_alone)]
    for keys, code, words in BAD_ORDERS:
        refusal = pestered.give(**keys)
        pestered.wait(2)
        assert refusal[0][0] is code
        assert words in refusal[0][1]
        assert pestered.coordinator.events.latest[-1].code == EventCode.ORDER_REFUSED
    for voyage, end in zip((pestered, left_alone), ends, strict=True):
        voyage.until(end.__len__)
        assert end[0][0] is OrderCode.ARRIVED
    np.testing.assert_array_equal(pestered.states, left_alone.states)


def test_the_fence_of_an_order_holds_for_later_ones_and_is_guarded():
    voyage = Voyage(tugs(SQUARE[:1])).formed_up()
    fence = Chart((Zone(corners=box(-10, -10, 20, 20)),))
    assert voyage.carry_out(fence, route=Route(((12, 5),)))[0] is OrderCode.ARRIVED
    assert voyage.carry_out(goal=(30, 5))[0] is OrderCode.OUTSIDE_FENCE
    voyage.vessels[0].slow[3] = 3.0
    assert [cause.value for cause in voyage.wait(1).halts] == ["geofence"]
    voyage.wait(10).call(voyage.coordinator.start)
    assert voyage.carry_out(Chart(), goal=(30, 5))[0] is OrderCode.ARRIVED


def test_an_order_past_the_time_limit_ends_and_the_boats_hold():
    voyage = Voyage(tugs(SQUARE[:1], mission={"time_limit": 60})).formed_up()
    code, text = voyage.carry_out(route=Route(((200, 5),)))
    assert (code, "mission.time_limit" in text) == (OrderCode.TIMED_OUT, True)
    assert voyage.wait(10).speeds[-1].max() < 0.02


def test_an_order_of_the_scenario_that_cannot_be_sailed_fails_the_mission_by_name():
    safety = {"obstacles": [{"centre": [20, 5], "radius": 2}]}
    voyage = Voyage(tugs(SQUARE[:1], orders=[{"goal": [10, 5]}, {"goal": [20, 5]}], safety=safety))
    mission = voyage.formed_up().wait(20).coordinator.mission
    assert (mission.status, voyage.is_at([[10, 5, 0]])) == (RunStatus.FAILED, True)
    assert "inside an obstacle" in mission.message


def test_a_saved_gain_sails_to_other_target_headings():
    targets = [
        [x, y, heading] for (x, y, _), heading in zip(SQUARE, (3, -1.5, 0.7, 2), strict=True)
    ]
    scenario = tugs(targets, starts=(np.array(SQUARE) * 2).tolist())
    assert SimulatedFleet(scenario).sail(load_fleet_gain(gain_file(4), scenario))


def test_a_fleet_says_what_speed_it_can_hold_against_a_current_and_keeps_to_its_reference():
    voyage = Voyage(tugs(SQUARE[:1], simulation={"current": [-0.8, 0]})).wait(60)
    voyage.carry_out(route=Route(((75, 5),), 1.8))
    (said,) = [text for text in voyage.said if "can hold only" in text]
    held = 0.72 * 20 / 7 - 0.8  # its share of the thrust, over its drag, less the current
    assert float(said.split()[4]) == pytest.approx(held, abs=0.1)
    assert voyage.speeds[600:].max() == pytest.approx(held, abs=0.1)
    assert np.abs(np.array(voyage.references) - np.array(voyage.states)[..., :3])[600:].max() < 0.2


def test_wandering_fixes_do_not_slow_a_route():
    noise = {"position": 0.3, "wander": 1.5, "velocity": 0.05, "heading": 0.02}
    voyage = Voyage(tugs(SQUARE[:2], safety=APART, simulation={"noise": noise})).wait(5)
    voyage.give(route=Route(((200, 0),), 1.0))
    first = voyage.wait(15).poses[:, 0]
    assert voyage.wait(80).poses[:, 0] - first == pytest.approx([80, 80], rel=0.06)
