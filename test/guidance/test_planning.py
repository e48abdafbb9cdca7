"""Plans and turned gains, against geometry that is worked out here."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from guidance.voyages import SQUARE, box, gain_file, tugs
from scipy.interpolate import CubicHermiteSpline
from scipy.sparse.csgraph import dijkstra

from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json
from carleman_rl_ros.fleet import Order, Route, learn_fleet, links_of, load_fleet_gain
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.geometry import gap, gaps, stopping_track
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.gnc.control.fully_actuated import feedforward
from carleman_rl_ros.gnc.control.turning import as_shared
from carleman_rl_ros.gnc.guidance.aim import Aim, resolved
from carleman_rl_ros.gnc.guidance.clearing.water import AIM, Water
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Situation, plan
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.onboard.safety.guards import stopping_distance
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import HULLS
from carleman_rl_ros.vessel.states import turned

LIMIT, TUG = np.full(3, 20.0), BoatModel.of_hull(HULLS["tugboat"])


@cache
def one_tug():
    scenario = tugs(SQUARE[:1], safety={"min_distance": 4})
    gain = load_fleet_gain(gain_file(1), scenario)
    return Pilotage.of(scenario, gain, [Rows(scenario, 0, gain)], LIMIT[None])


def planned(starts, targets, order=None, **safety):
    """The scenario, and the planned states at every half second."""
    starts, targets = (
        [[z.real, z.imag, 0] for z in np.array(of, complex)] for of in (starts, targets)
    )
    scenario = tugs(targets, starts, safety={"min_distance": 4} | safety)
    boats, poses, aim = range(len(starts)), np.array(starts), Aim.of(scenario.targets)
    pilotage = replace(one_tug(), scenario=scenario, handling=one_tug().handling[[0] * len(boats)])
    aim = resolved(scenario, order, aim, poses, Chart()) if order else aim
    situation = Situation(np.pad(poses, ((0, 0), (0, 3))), poses, boats, {})
    passage = plan(pilotage, aim, situation, may_sail_own=False).passage
    poses, rates = passage.at(np.append(np.arange(0, passage.duration, 0.5), passage.duration))
    np.testing.assert_allclose(
        poses[[0, -1], :, :2], np.array([starts, aim.targets])[..., :2], atol=1e-6
    )
    return scenario, np.concatenate([poses, turned(rates.T, -poses.T[2]).T], axis=2)


def assert_no_guard_would_trip(scenario, states):
    for row in states:
        tracks = [stopping_track(of, stopping_distance(of, TUG.inertia, LIMIT)) for of in row]
        for number, track in enumerate(tracks):
            assert all(gap(track, other) > 4 for other in tracks[:number])
            line = shapely.MultiPoint([(end.real, end.imag) for end in track]).convex_hull
            assert not line.distance(scenario.chart.occupied) < 2
            assert scenario.chart.fenced is None or scenario.chart.fenced.contains(line)


@pytest.mark.parametrize("seed", range(6))
def test_stopping_tracks_stay_clear_in_random_scenes(seed):
    rng = np.random.default_rng(seed)
    cells = np.array([complex(x, y) for x in range(-18, 19, 9) for y in range(-18, 19, 9)])
    cells = rng.permutation(cells)
    starts, targets = (rng.permutation(cells[3:])[:6] + rng.uniform(-1, 1, 6) for _ in range(2))
    obstacles = [{"centre": [z.real, z.imag], "radius": rng.uniform(1, 4)} for z in cells[:3]]
    fence = box(-28, -28, 28, 28)
    assert_no_guard_would_trip(*planned(starts, targets, obstacles=obstacles, geofence=fence))


STRAIT = [{"corners": box(-8, 3.2, 8, 30)}, {"corners": box(-8, -30, 8, -3.2)}]
BAY = [[-10, 15], [12, 15], [12, -10], [-10, -10], [-10, -8], [10, -8], [10, 13], [-10, 13]]
FOUR = np.array([5 + 5j, 5 - 5j, -5 - 5j, -5 + 5j])
HARD = {
    "head on in a strait": (
        [-20, 20],
        [20, -20],
        None,
        {"obstacles": STRAIT, "geofence": box(-30, -20, 30, 20)},
    ),
    "neighbours change places": ([0, 4.3], [4.3, 0], None, {}),
    "a line is reversed": (np.arange(5) * 5, np.arange(5)[::-1] * 5, None, {}),
    "out of a bay": ([0, 5j], [40, 40 + 5j], None, {"obstacles": [{"corners": BAY}]}),
    "a route through a strait": (
        FOUR - 40,
        FOUR - 40,
        Order(route=Route(((40, 0),))),
        {"obstacles": STRAIT},
    ),
}


@pytest.mark.parametrize("case", HARD)
def test_boats_take_turns_or_go_round_where_they_must(case):
    *places, safety = HARD[case]
    assert_no_guard_would_trip(*planned(*places, **safety))


def test_a_route_slows_to_what_the_thrust_allows_and_has_each_legs_speed():
    route = Route(((100, 0), (200, 0)), (0.5, 9.0))
    _, states = planned([0], [0], Order(route=route))
    x, speed = states[:, 0, 0], states[:, 0, 3]
    assert speed[(x > 5) & (x < 95)] == pytest.approx(0.5, abs=0.01)
    assert speed.max() == pytest.approx(
        0.8 * 0.9 * 20 / 7, rel=0.02
    )  # of its thrust, over its drag


def test_a_dense_rough_path_is_sailed_like_its_corners_and_a_reversal_is_kept():
    east = [(x, 0.03 * (-1) ** n) for n, x in enumerate(np.arange(0, 40, 0.1))]
    _, states = planned(FOUR, FOUR, Order(route=Route((*east, *east[:199:-1], *east[200:]))))
    x = states[:, :, 0].mean(axis=1)
    assert np.abs(np.diff(x)).sum() == pytest.approx(80, abs=7)
    assert np.abs(states[:60, :, 2]).max() < 0.02


def test_the_way_round_a_circle_is_two_tangents_and_an_arc():
    ends = np.array([[-20 + 0j], [20]])
    way = Water(Chart((), (Zone((0, 0), 8),)), (), 1.0, 0.2, ends).way(-20, 20)
    radius = 9 + AIM * 0.2
    shortest = 2 * math.sqrt(20**2 - radius**2) + 2 * radius * math.asin(radius / 20)
    assert np.abs(np.diff(way)).sum() == pytest.approx(shortest, rel=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_way_among_islands_is_as_short_as_a_search_of_all_sightlines_finds(seed):
    rng, far = np.random.default_rng(seed), 7000 + 5000j  # where rounding is coarsest
    places = far + rng.uniform(-40, 40, (14, 2)) @ [1, 1j]
    corners = places[:, None] + rng.uniform(-12, 12, (14, 3, 2)) @ [1, 1j]
    islands = tuple(Zone(corners=[(z.real, z.imag) for z in of]) for of in corners)
    ends = far + np.array([-60 - 50j, 60 + 50j])
    way = Water(chart := Chart((), islands), (), 0.0, 0.002, ends[:, None]).way(*ends)
    nodes = np.vstack([[(z.real, z.imag) for z in ends], shapely.get_coordinates(chart.occupied)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    lengths = shapely.length(lines) * ~shapely.intersects(chart.occupied.buffer(-1e-6), lines)
    assert np.abs(np.diff(way)).sum() == pytest.approx(dijkstra(lengths, indices=0)[1], abs=0.03)


def test_gaps_between_segments_are_shapelys():
    ends = np.random.default_rng(0).normal(size=(4, 300, 2))
    first, second = (shapely.linestrings(pair.swapaxes(0, 1)) for pair in (ends[:2], ends[2:]))
    np.testing.assert_allclose(gaps(*(ends @ [1, 1j])), shapely.distance(first, second), atol=1e-12)


@pytest.mark.parametrize("speed", [0.2, 1.0, 3.0])
def test_braking_never_reaches_beyond_the_stopping_track(speed):
    moving = Course(np.zeros(1), np.zeros((1, 3)), np.array([[speed, 0, 0]]))
    course = moving.then_braking(1.3, 20 / TUG.inertia[0])
    states = [course.at(time)[:2].ravel() for time in np.linspace(0, course.times[-1], 50)]
    tips = [state[0] + stopping_distance(state, TUG.inertia, LIMIT) for state in states]
    assert max(tips) == pytest.approx(tips[0])
    assert states[-1][3] == 0


def test_the_feedforward_makes_the_true_hull_move_as_its_reference():
    hull, rng = HULLS["wamv"], np.random.default_rng(1)
    for ahead, heading in zip(rng.normal(size=(20, 2, 3)), rng.uniform(-3, 3, 20), strict=True):
        state = np.array([0, 0, heading, *turned(ahead[0], -heading)])
        rate = hull.rate(state, feedforward(BoatModel.of_hull(hull), ahead, state, np.zeros(6)))
        later = state + 1e-6 * rate
        change = (turned(later[3:], later[2]) - ahead[0]) / 1e-6
        np.testing.assert_allclose(change, ahead[1], atol=1e-4)


def facing(*headings, **keys):
    return tugs([[x, y, h] for (x, y, _), h in zip(SQUARE, headings, strict=False)], **keys)


@pytest.mark.parametrize("lifting", ["body_frame", "trigonometric"])
def test_a_turned_formation_has_the_same_thrust_for_errors_that_turn_with_it(tmp_path, lifting):
    gain = learn_fleet(facing(0.4, -1, learner={"lifting": lifting}))
    save_gain(gain, tmp_path / "gain.json")
    other = load_fleet_gain(tmp_path / "gain.json", facing(2.4, 1))
    errors = np.random.default_rng(2).uniform(-2, 2, (30, 2, 6))
    moved = turned(errors.T, 2.0).T
    np.testing.assert_allclose(
        other(moved.reshape(30, -1)), gain(errors.reshape(30, -1)), atol=1e-9
    )


def test_a_loaded_gain_and_a_boat_under_way_turn_it_alike_and_keep_its_links(tmp_path):
    made_for, today = facing(0, 0, 0, 0), facing(3, -1.5, 0.7, 0)
    gain, loaded = (load_fleet_gain(gain_file(4), fleet) for fleet in (made_for, today))
    assert links_of(today, loaded) == links_of(made_for, gain)
    errors, turns = np.random.default_rng(3).uniform(-2, 2, (4, 6)), -today.targets[:, 2]
    rows = [Rows(made_for, boat, rows_of(gain, name)) for boat, name in enumerate(today.names)]
    flown = [
        of.thrust(as_shared(errors, turns), turn) for of, turn in zip(rows, turns, strict=True)
    ]
    np.testing.assert_allclose(np.ravel(flown), loaded(errors.ravel()), atol=1e-9)
    save_gain(gain_from_json(gain_to_json(loaded)), tmp_path / "again.json")
    back = load_fleet_gain(tmp_path / "again.json", made_for)
    np.testing.assert_allclose(back(errors.ravel()), gain(errors.ravel()), atol=1e-9)


def test_a_file_that_records_no_headings_shows_them_in_its_gain(tmp_path):
    path = tmp_path / "gain.json"
    save_gain(learn_fleet(facing(2.0)), path)
    exact = load_fleet_gain(path, facing(-1.0))
    document = json.loads(path.read_text())
    del document["settings"]["boats"]["boat1"]["heading"]
    path.write_text(json.dumps(document))
    slopes = load_fleet_gain(path, facing(-1.0)).linear_part
    np.testing.assert_allclose(slopes, exact.linear_part, atol=0.1)


def test_a_course_follows_hermites_cubics():
    rng = np.random.default_rng(0)
    times, (poses, rates) = np.cumsum(rng.uniform(0.1, 2, 6)), rng.normal(size=(2, 6, 3))
    course, spline = Course(times, poses, rates), CubicHermiteSpline(times, poses, rates)
    for time in (*times[:-1], *rng.uniform(times[0], times[-1], 20)):
        expected = [spline(time, order) for order in range(3)]
        np.testing.assert_allclose(course.at(time), expected, atol=1e-9)
