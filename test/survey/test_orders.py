"""A survey as people give it: corners, chart files and the action; and what is refused."""

import json
import math

import numpy as np
import pytest
from guidance.chart_files import (
    DATUM,
    ISLAND,
    SHORE,
    each,
    gpx,
    kml,
    kml_polygon,
    lon_lat,
    ring,
    rte,
)
from guidance.voyages import box

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import Order, Survey, load_scenario, read_scenario
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.gnc.guidance.survey.layout import laid_out
from carleman_rl_ros.gnc.guidance.survey.turns import Turning
from carleman_rl_ros.nodes.order_messages import goal_of_order, read_goal

BOAT = {"name": "a", "start": [0, 0, 0], "target": [0, 0, 0]}
SQUARE = tuple(map(tuple, box(0, 0, 100, 100)))


def scenario_with(survey, folder=None, **keys):
    document = {"boats": [BOAT], "datum": DATUM, "orders": [{"survey": survey}]} | keys
    return read_scenario(document, *[folder] * bool(folder))


def polygons(*named):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": list(map(ring, rings))},
        }
        for name, *rings in named
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


FILES = {
    "hole.geojson": (polygons(("bay", SHORE, ISLAND)), 10_700),
    "inner.geojson": (polygons(("bay", SHORE), ("reef", ISLAND)), 10_700),
    "two.geojson#east": (polygons(("bay", SHORE), ("east", box(200, 0, 230, 20))), 600),
    "fenced.geojson": (polygons(("fence", SHORE), ("patch", ISLAND)), 100),
    "hole.kml": (kml(kml_polygon(SHORE, ISLAND)), 10_700),
    "outline.gpx": (gpx(rte(points=SHORE)), 10_800),
    "corners.csv": ("lat,lon\n" + each("{lat},{lon}", SHORE), 10_800),
    "keys.yaml": ("area: [[0, 0], [50, 0], [0, 40]]\nspacing: 9", 1000),
}


@pytest.mark.parametrize("name", FILES)
def test_an_area_is_read_from_any_chart_file(tmp_path, name):
    text, area = FILES[name]
    (tmp_path / name.partition("#")[0]).write_text(text)
    scenario = scenario_with({"area": name, "spacing": 5}, tmp_path)
    survey = scenario.orders[0].survey
    assert (survey.polygon.area, survey.spacing) == (pytest.approx(area, rel=1e-3), 5)
    assert bool(scenario.chart.fences) == name.startswith("fenced")
    assert read_scenario(scenario.document()).orders == scenario.orders


def test_a_survey_item_of_qgroundcontrol_brings_its_spacing_angle_and_speed(tmp_path):
    corners = [at[::-1] for at in lon_lat(SHORE)]
    lines = {
        "CameraCalc": {"AdjustedFootprintSide": 7.5},
        "Items": [{"frame": 3, "command": 16, "params": [0, 0, 0, None, *corners[0], 0]}],
    }
    item = {"complexItemType": "survey", "polygon": corners, "angle": 30}
    mission = {
        "version": 2,
        "cruiseSpeed": 1.3,
        "items": [item | {"TransectStyleComplexItem": lines}],
    }
    (tmp_path / "bay.plan").write_text(
        json.dumps({"fileType": "Plan", "version": 1, "mission": mission})
    )
    survey = scenario_with({"area": "bay.plan"}, tmp_path).orders[0].survey
    assert (survey.spacing, survey.angle, survey.speed) == (7.5, pytest.approx(math.pi / 3), 1.3)
    assert np.array(survey.area) == pytest.approx(np.array(SHORE), abs=0.01)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"area": [[0, 0], [50, 50], [50, 0], [0, 50]]}, r"sides that cross at \(25.00, 25.00\)"),
        ({"area": box(0, 0, 100, 9500)}, "outside the fence"),
        ({"area": box(0, 0, 10, 3000), "spacing": 0.5, "angle": 0}, "6,000 lines"),
        ({"area": box(0, 0, 4000, 4000)}, "3,200 km of lines"),
        ({"holes": [box(-5, -5, 105, 105)]}, "leave nothing"),
        ({"spacing": None}, "spacing: is missing"),
        ({"area": "two.geojson"}, "has 2 areas. Choose one"),
    ],
)
def test_a_survey_that_cannot_be_sailed_is_refused_with_its_reason(tmp_path, keys, reason):
    (tmp_path / "two.geojson").write_text(FILES["two.geojson#east"][0])
    safety = {"geofence": box(-50, -50, 9000, 9000)}
    with pytest.raises(InputError, match=reason):
        scenario_with({"area": SQUARE, "spacing": 5} | keys, tmp_path, safety=safety)


@pytest.mark.parametrize(
    ("keys", "zones", "code"),
    [
        ({}, Chart((Zone((0, 0), 60),)), OrderCode.OUTSIDE_FENCE),
        ({}, Chart((), (Zone((50, 50), 80),)), OrderCode.UNREACHABLE),
        ({"covered": ((99, 0, 5),), "angle": 0}, Chart(), OrderCode.INVALID),
    ],
)
def test_the_coordinator_refuses_by_code(keys, zones, code):
    scenario, places = read_scenario({"boats": [BOAT]}), np.array([-20 - 20j])
    with pytest.raises(Refusal) as refusal:
        laid_out(scenario, Survey(SQUARE, 5, **keys), zones, places, [Turning(1, 3)], 0.5)
    assert refusal.value.code is code


def test_the_action_carries_a_survey_whole():
    holes = (tuple(map(tuple, box(5, 5, 9, 9))),)
    order = Order(survey=Survey(SQUARE, 5, 0.0, 1.2, holes, ((1, 2, 30),)))
    for one in (order, load_scenario(config_file("survey.yaml")).orders[0]):
        goal = goal_of_order(one)
        assert read_goal(goal, None) == (one, None)
    goal.covered = [1.0, 2.0]
    with pytest.raises(Refusal, match="in threes"):
        read_goal(goal, None)


def test_all_boats_go_home_however_that_is_typed():
    boats = [{"name": "a", "start": [0, 0, 0], "target": [0, 0]}]
    assert read_scenario({"boats": boats, "orders": [{"home": "All"}]}).orders == (
        Order(home="all"),
    )
