"""Positions, zones, orders and routes, as people write them and QGroundControl saves them."""

import copy
import json
import math

import pytest
import yaml
from guidance.voyages import box, tugs

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import load_scenario, read_scenario
from carleman_rl_ros.fleet.charts.route_file import read_route

DATUM = [60.0, 10.0]
NORTH, EAST = 111_412.3, 55_800.0  # m in a degree there, on WGS 84


def lat_lon(x, y):
    return [DATUM[0] + y / NORTH, DATUM[1] + x / EAST]


def item(command, *params, frame=3):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [*params, 0, 0, 0, 0, 0, 0, 0][:7],
    }


def waypoint(x, y):
    return item(16, 0, 0, 0, None, *lat_lon(x, y))


SURVEY = {
    "type": "ComplexItem",
    "complexItemType": "survey",
    "TransectStyleComplexItem": {"Items": [waypoint(60, 30), item(206, frame=2)]},
}
PLAN = {
    "fileType": "Plan",
    "version": 1,
    "mission": {
        "version": 2,
        "cruiseSpeed": 15,
        "plannedHomePosition": [*lat_lon(0, 0), 0],
        "items": [waypoint(50, 0), item(178, 1, 0.6, -1, frame=2), SURVEY, item(20, frame=2)],
    },
    "geoFence": {
        "version": 2,
        "polygons": [
            {"inclusion": True, "polygon": [lat_lon(*corner) for corner in box(-30, -30, 90, 60)]},
            {"inclusion": False, "polygon": [lat_lon(*corner) for corner in box(20, 40, 30, 50)]},
        ],
        "circles": [{"inclusion": False, "circle": {"center": lat_lon(25, -15), "radius": 3}}],
    },
}


def close(expected):
    return [pytest.approx(point, abs=0.01) for point in expected]


@pytest.mark.parametrize(
    "target",
    [
        [30, 40, "90 deg"],
        ["30", "40", "90°"],
        {"x": 30, "Y": 40, "heading": math.pi / 2},
        {"x": 30, "y": 40, "compass": 0},
        {"latitude": lat_lon(30, 40)[0], "longitude": lat_lon(30, 40)[1], "heading": "90 Degrees"},
        {"lon": lat_lon(30, 40)[1], "lat": lat_lon(30, 40)[0], "compass": "360 deg"},
    ],
)
def test_each_form_of_a_pose_gives_the_same(target):
    assert tugs([target], datum=DATUM).targets[0] == pytest.approx([30, 40, math.pi / 2], abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"targets": [{"lat": 60, "lon": 10, "heading": 0}]}, "Give the scenario a `datum`"),
        (
            {"targets": [{"lat": 10, "lon": 60, "heading": 0}], "datum": DATUM},
            "which is the latitude",
        ),
        ({"targets": [{"x": 1, "lon": 10, "heading": 0}]}, "is no position"),
        ({"targets": [{"x": 1, "y": 1, "heading": 0, "compass": 3}]}, "competes"),
        ({"targets": [{"x": 1, "y": 1, "headng": 0}]}, "Did you mean 'heading'"),
        ({"safety": {"obstacles": [{"centre": [0, 0]}]}}, "neither a circle nor a polygon"),
        (
            {"safety": {"obstacles": [{"corners": [[0, 0], [2, 2], [2, 0], [0, 2]]}]}},
            "sides that cross",
        ),
        ({"safety": {"obstacles": [{"center": [5, 5], "radius": 1}]}}, "is inside one of"),
        (
            {"route": {"waypoints": [[0, 50]]}, "safety": {"geofence": box(-9, -9, 9, 9)}},
            "route.waypoints[0]",
        ),
        (
            {"route": {"waypoints": [[0, 9], [9, 9]], "speed": [1, 2, 3]}},
            "does not fit 2 waypoints",
        ),
        ({"route": {"waypoints": [[0, 0], [30_000, 0]]}}, "Split the route"),
        ({"orders": [{"goal": [1, 2, 90]}]}, "write 90deg"),
        ({"orders": [{"goal": [1, 2], "boat": "boat9"}]}, "orders[0].boat"),
        ({"orders": [{"shape": "line"}]}, "its spacing"),
        ({"orders": [{"route": {"speed": 1}}]}, "nothing to do"),
    ],
)
def test_a_slip_is_named(keys, words):
    with pytest.raises(InputError) as error:
        tugs(**keys)
    assert words in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_gives_its_waypoints_speeds_and_zones(tmp_path, caplog, encoding):
    (path := tmp_path / "Lake.PLAN").write_text(
        json.dumps(PLAN, indent=4), encoding, newline="\r\n"
    )
    route, zones = read_route(path, DATUM, 0.8)
    assert list(route.waypoints) == close([(50, 0), (60, 30)])
    assert (route.speed, route.return_to_launch) == ((0.8, 0.6, 0.6), True)
    assert list(zones.fences[0].corners) == close(box(-30, -30, 90, 60))
    assert [zones.meets_obstacle(at) for at in ((25, 45), (25, -13), (25, -11))] == [
        True,
        True,
        False,
    ]
    assert "passing over MAV_CMD 206" in caplog.text


def test_a_scenario_takes_in_its_plan_and_is_whole_without_it(tmp_path):
    (tmp_path / "lake.plan").write_text(json.dumps(PLAN))
    document = tugs(datum=DATUM, safety={"geofence": box(-20, -50, 200, 50)}).document()
    (tmp_path / "lake.yaml").write_text(yaml.safe_dump(document | {"route": {"plan": "lake.plan"}}))
    scenario = load_scenario(tmp_path / "lake.yaml")
    assert scenario.chart.fenced.bounds == pytest.approx((-20, -30, 90, 50), abs=0.01)
    assert (len(scenario.safety.obstacles), len(scenario.voyage)) == (2, 1)
    assert read_scenario(scenario.document()).document() == scenario.document()


def with_plan(folder, plan, **keys):
    (path := folder / "lake.plan").write_text(json.dumps(plan))
    return tugs(datum=DATUM, route={"plan": str(path), "speed": 0.5}, **keys)


def test_a_plan_s_speeds_go_before_the_scenario_s_and_are_not_inherited(tmp_path):
    assert with_plan(tmp_path, PLAN).route.speed == (0.5, 0.6, 0.6)
    (plan := copy.deepcopy(PLAN))["mission"]["items"].insert(0, item(178, 1, 1.2, -1))
    scenario = with_plan(tmp_path, plan)
    assert (scenario.route.speed, scenario.usual_speed) == ((1.2, 0.6, 0.6), 0.5)


def test_a_plan_with_only_a_fence_gives_no_route(tmp_path):
    (plan := copy.deepcopy(PLAN))["mission"]["items"] = []
    later = [{"route": {"plan": str(tmp_path / "lake.plan")}}]
    scenario = with_plan(tmp_path, plan, orders=later)
    assert (scenario.voyage, len(scenario.safety.obstacles)) == ((), 2)
    assert list(scenario.safety.geofence) == close(box(-30, -30, 90, 60))


def test_what_a_plan_asks_in_vain_is_named(tmp_path, caplog):
    plan = copy.deepcopy(PLAN) | {"rallyPoints": {"points": [[*lat_lon(9, 9), 0]], "version": 2}}
    plan["mission"]["items"] += [waypoint(5, 5)]
    plan["mission"]["items"][:0] = [item(93, 5), item(19, 30, 0, 0, 0, *lat_lon(20, 0))]
    assert list(with_plan(tmp_path, plan).route.waypoints) == close([(20, 0), (50, 0), (60, 30)])
    for words in ("1 rally point", "1 item after the return", "MAV_CMD 93", "MAV_CMD 19"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda plan: plan["mission"]["items"].insert(1, item(177, 1, 3)), "item 2 is MAV_CMD 177"),
        (lambda plan: plan["mission"]["items"].insert(0, item(17)), "item 1 is MAV_CMD 17"),
        (lambda plan: plan["mission"]["items"][0].update(frame=1), "not in latitude and longitude"),
        (
            lambda plan: plan["mission"]["items"][2].pop("TransectStyleComplexItem"),
            "holds no waypoints",
        ),
        (
            lambda plan: plan.update(geoFence={}) or plan["mission"].update(items=[]),
            "has no waypoint",
        ),
        (
            lambda plan: plan["mission"]["items"].insert(1, item(213, 90, 1)),
            "item 2 is MAV_CMD 213",
        ),
        (lambda plan: plan["mission"]["items"].insert(1, item(179, 1)), "moves the home"),
        (lambda plan: plan["mission"].update(items=[item(16)]), "over 10 km from the datum"),
        (lambda plan: plan["geoFence"]["circles"][0].pop("inclusion"), "'inclusion' is missing"),
        (lambda plan: plan["geoFence"].update(polygons=7), "damaged"),
        (lambda plan: plan.update(version=2), "has versions"),
    ],
)
def test_a_plan_that_cannot_be_sailed_is_refused_by_name(tmp_path, change, words):
    change(plan := copy.deepcopy(PLAN))
    (path := tmp_path / "lake.plan").write_text(json.dumps(plan))
    with pytest.raises(InputError, match=words):
        read_route(path, DATUM, 1.0)


@pytest.mark.parametrize(
    "text",
    [
        "waypoints: [[50, 0], [60, 30]]\nspeed: 0.5",
        "boats: []\nRoute: {speed: 0.5, waypoints: [{x: 50, y: 0}, [60, 30]]}",
        "datum: [60, 10]\nspeed: 0.5\nwaypoints: [[50, 0], {{lat: {}, lon: {}}}]".format(
            *lat_lon(60, 30)
        ),
    ],
)
def test_a_route_is_read_from_yaml_and_leaves_the_fence_alone(tmp_path, text):
    (path := tmp_path / "route.yaml").write_text(text)
    route, zones = read_route(path, DATUM, 1.0)
    assert (list(route.waypoints), route.speed, zones) == (close([(50, 0), (60, 30)]), 0.5, None)
