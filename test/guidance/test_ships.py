"""Giving way to other ships, and what is made of their reports."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from guidance.voyages import SQUARE, Voyage, box, tugs

from carleman_rl_ros.fleet import Route, read_scenario
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.messages import Ship, Ships
from carleman_rl_ros.gnc.guidance.ships import SHIP_TIMES, ShipTracks
from carleman_rl_ros.results import traffic_file
from carleman_rl_ros.shore.bulletin import traffic_alarm
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.ships.picture import MOST_SHIPS, TrafficPicture
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.simulation.ships import motion_of

NEAR = {"traffic_distance": 10}
ORIGIN = [[0, 0, 0]]


def meeting(start, course, speed, targets=ORIGIN, route=((90, 0),), **safety):
    """Returns the voyage, and the boats as the ship sees them: ahead of it, and to its port."""
    ship = {"name": "ferry", "start": start, "course": course, "speed": speed, "length": 8}
    keys = {"simulation": {"traffic": [ship]}, "mission": {"period": 0.2}}
    voyage = Voyage(tugs(targets, safety=NEAR | safety, **keys)).formed_up().wait(0.4)
    if route:
        voyage.carry_out(route=Route(route, 1.0))
    else:
        voyage.wait(170)
    times = 0.2 * np.arange(len(voyage.states)) - voyage.ships.began
    places = np.array([motion_of(voyage.scenario.simulation.traffic[0], t)[0] for t in times])
    boats = np.array(voyage.states)[..., :2] @ [1, 1j]
    return voyage, (boats - places[:, None]) * np.exp(-1j * course)


def said(voyage, code):
    return [event.text for event in voyage.coordinator.events.latest if event.code == code]


def test_a_formation_meets_a_ship_head_on_by_one_clear_turn_to_starboard():
    pair = [[0, 4, 0], [0, -4, 0]]
    voyage, seen = meeting([150, -2], math.pi, 1.5, pair, ((120, 0),), min_distance=3)
    assert np.abs(seen).min() > 10 + 4
    assert (seen[np.abs(seen[:, 0]).argmin()].imag > 0).all()
    (manoeuvre,) = said(voyage, EventCode.GIVING_WAY)
    assert "to starboard" in manoeuvre
    (ship,) = voyage.summary({})["traffic"]["ships"]
    assert ship["closest_m"] == pytest.approx(np.abs(seen).min() - 4, abs=0.5)
    assert (len(ship["actions"]), voyage.halts) == (1, set())


@pytest.mark.parametrize("side", [1, -1])
def test_a_boat_passes_astern_of_a_ship_that_crosses_from_either_side(side):
    _, seen = meeting([45, -90 * side], side * math.pi / 2, 2.0)
    crossings = seen[1:][seen[1:].imag * seen[:-1].imag < 0]
    assert (np.abs(seen).min() > 14, len(crossings), crossings[0].real < 0) == (True, 1, True)


def test_a_boat_on_station_moves_aside_and_comes_back():
    voyage, seen = meeting([-150, 1], 0.0, 2.0, route=())
    assert (np.abs(seen).min() > 14, voyage.is_at(ORIGIN)) == (True, True)
    assert voyage.coordinator.mission.status.value == "done"
    assert not said(voyage, EventCode.COLLISION_ALARM)


def test_with_no_room_it_keeps_as_far_off_as_it_can_and_raises_the_alarm():
    voyage, seen = meeting([-150, 1], 0.0, 2.0, route=(), geofence=box(-20, -11, 20, 5))
    assert (8 < np.abs(seen).min() < 14, voyage.halts) == (True, set())
    assert "may not keep clear of ferry" in said(voyage, EventCode.COLLISION_ALARM)[0]


def test_the_closest_approach_is_found_between_two_times_and_margins_grow_with_age():
    place, velocity = -10 + 7j, 5 + 0j  # abeam after 2 s, and the times are 4 s apart
    ships = ShipTracks(*map(np.array, (["a", "b"], [place] * 2, [velocity] * 2, [3, 3], [0, 20])))
    assert ships.distances(np.zeros((len(SHIP_TIMES), 1))).min(axis=0) == pytest.approx(
        np.full((1, 2), 4)
    )
    assert np.diff(ships.margins[0]) == pytest.approx(0.3 * 20 * 5)


@pytest.fixture
def heard():
    scenario = tugs(SQUARE[:1], datum=[60, 10], traffic={"quiet_after": 20})
    keys = scenario.document()
    keys["boats"][0]["mmsi"] = 257000001
    clock = SimpleNamespace(now=0.0)
    events = EventLog(lambda: clock.now, lambda _: None)
    watch = FleetWatch(read_scenario(keys), events, events.now)
    return TrafficPicture(watch, events), clock, events


def test_our_own_transponder_and_unusable_reports_are_no_ships(heard):
    picture, _, events = heard
    ships = [
        Ship("MMSI 257000001 OURS", [10.001, 60]),
        Ship("lost", [181, 91]),
        Ship("unsure", [math.nan, 60]),
        Ship("far", [12, 60]),
        Ship("MMSI 257000002 \x1b[2J=EVIL", [10, 60.001], [0, 2], 40, age=5),
    ]
    picture.hear(Ships("radar", "wgs84", ships))
    picture.hear(Ships("radar", "odom", ships[-1:] * 2))
    tracks = picture.tracks()
    assert list(tracks.names) == ["MMSI 257000002  [2J=EVIL"]
    assert (tracks.places[0], tracks.radii[0]) == (pytest.approx(111.4j + 10j, abs=0.1), 20)
    assert (sum(picture.skipped.values()), len(events.latest)) == (5, 1)


@pytest.mark.parametrize("reported", [math.nan, 3 / 5.14])
def test_positions_give_the_velocity_where_none_is_reported_or_one_in_tenths_of_a_knot(
    heard, reported
):
    picture, clock, _ = heard
    for clock.now in range(0, 21, 2):
        picture.take([Ship("a", [100 + 3 * clock.now, 0], [reported, 0])])
    assert picture.tracks().velocities == pytest.approx([3])


def test_a_flood_keeps_the_nearest_ships_and_old_ones_are_forgotten(heard):
    picture, clock, _ = heard
    for first in (3000, 2000, 1000):
        picture.take([Ship(f"{n}", [n, 0], [0, 0]) for n in range(first, first + 1500)])
    assert (len(picture.tracks()), picture.tracks().places.real.max()) == (MOST_SHIPS, 1999)
    clock.now = 500
    assert not len(picture.tracks())


def test_a_feed_that_goes_quiet_raises_an_alarm_until_it_is_back():
    voyage = Voyage(tugs(SQUARE[:1], traffic={"quiet_after": 2})).formed_up()
    voyage.coordinator.picture.hear(Ships("radar"))
    assert traffic_alarm(voyage.wait(1.5).coordinator) == ""
    assert traffic_alarm(voyage.wait(1).coordinator) == "radar is quiet"
    voyage.coordinator.picture.hear(Ships("radar"))
    assert (traffic_alarm(voyage.wait(1).coordinator), len(said(voyage, "traffic_quiet"))) == (
        "",
        1,
    )


def test_a_name_stays_text_in_the_record(tmp_path):
    rows = [(1.0, '=SUM(1,"2")', 3 + 4j, 10.0), (2.0, "plain", 5j, 0.0)]
    traffic_file.append(tmp_path / "traffic.csv", 1e6, [traffic_file.lines_of(rows).encode()])
    ships = traffic_file.read_ships(tmp_path / "traffic.csv")
    assert {name: of.tolist() for name, of in ships.items()} == {
        '\'=SUM(1,"2")': [[1, 3, 4]],
        "plain": [[2, 0, 5]],
    }
