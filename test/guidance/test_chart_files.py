"""Routes, fences and obstacles from files of each format."""

import json
import re

import numpy as np
import pytest
import shapely
from guidance import chart_files as files
from guidance.chart_files import (
    DATUM,
    ISLAND,
    LAKES,
    ROUTES,
    SHORE,
    WAY,
    each,
    feature,
    geojson,
    gpx,
    lon_lat,
    ring,
    rte,
)
from guidance.voyages import box, tugs

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.fleet.charts import simplification
from carleman_rl_ros.fleet.charts.route_file import read_route
from carleman_rl_ros.fleet.charts.zones import Chart, Zone

BOW_TIE = [(-30, -30), (30, 30), (30, -30), (-30, 30)]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="chart"):  # no suffix tells the format
        (path := tmp_path / name).write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return str(path)

    return save


def boat(**keys):
    return tugs([[0, 0, 0]], datum=DATUM, **keys)


def water(chart):
    return chart.fenced.difference(chart.occupied)


@pytest.mark.parametrize("name", ROUTES)
def test_each_format_gives_the_route(name, saved):
    scenario = boat(route={"plan": saved(ROUTES[name]), "speed": 0.5})
    waypoints = list(dict.fromkeys(scenario.route.waypoints))
    np.testing.assert_allclose(waypoints, WAY, atol=0.005)
    assert (scenario.route.speed, bool(scenario.chart)) == (0.5, False)


@pytest.mark.parametrize("name", LAKES)
@pytest.mark.parametrize("key", ["plan", "geofence"])
def test_each_format_gives_the_lake(name, key, saved):
    scenario = boat(**{"route" if key == "plan" else "safety": {key: saved(LAKES[name])}})
    assert water(scenario.chart).symmetric_difference(shapely.Polygon(SHORE, [ISLAND])).area < 0.1
    assert not scenario.voyage
    assert read_scenario(scenario.document()).document() == scenario.document()


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n" + each("{lat},{lon}", SHORE),
        gpx(rte(points=SHORE)),
        geojson(
            feature(
                "MultiLineString", [lon_lat(SHORE[:3]), lon_lat([SHORE[0], SHORE[3], SHORE[2]])]
            )
        ),
        "#saved by Mission Planner 1.3.80\n" + each("{lat} {lon}", [*SHORE, SHORE[0]]),
        "#saved by APM Planner 1.3.80\n" + each("{lat} {lon}", [(5, 5), *SHORE, SHORE[0]]),
    ],
)
def test_lines_and_points_outline_a_fence(content, saved):
    fenced = boat(safety={"geofence": saved(content)}).chart.fenced
    assert fenced.symmetric_difference(shapely.Polygon(SHORE)).area < 0.1


def test_points_lines_and_polygons_are_obstacles(saved, caplog):
    buoys = saved("lat,lon,Radius [ft]\n" + each("{lat},{lon},", WAY) + "10", "buoys.csv")
    pier = saved(geojson(feature("LineString", lon_lat([(0, -9), (50, -9)]))), "pier.json")
    listed = [{"file": buoys, "radius": 2}, pier, {"centre": [9, 9], "radius": 1}]
    chart = boat(safety={"obstacles": listed}).chart
    assert [zone.radius for zone in chart.obstacles] == pytest.approx([1, 2, 2, 3.048, None])
    assert chart.meets_obstacle((25, -8), (25, -10))
    assert not chart.meets_obstacle((0, -8.8), (50, -8.8))
    assert not caplog.text
    assert boat(safety={"obstacles": buoys}).chart.obstacles[0].radius == 1
    assert "2 points as obstacles with a `radius` of 1 m" in caplog.text


def test_a_route_brings_its_zones_and_says_how_it_took_them(saved, tmp_path, caplog):
    marks = (
        feature("Point", lon_lat([(9, 40)])[0], radius=3),
        feature("Point", lon_lat([(1, 9)])[0]),
    )
    polygons = (feature("Polygon", [ring(of)]) for of in (ISLAND, SHORE))
    saved(geojson(feature("LineString", lon_lat(WAY), name="Obstacle course"), *polygons, *marks))
    route, zones = read_route(tmp_path / "chart", DATUM, 1.0)
    assert (len(route.waypoints), len(zones.fences), len(zones.obstacles)) == (3, 1, 2)
    assert "passing over 1 point" in caplog.text
    assert "1 polygon around the fleet as a fence, and 1 polygon as obstacles" in caplog.text
    saved(ROUTES["route.gpx"])
    assert read_route(tmp_path / "chart", DATUM, 1.0)[1] is None  # an earlier fence stays


def opencpn(knots):
    route = rte().replace(
        "</name>",
        f"</name><extensions><opencpn:planned_speed>{knots}</opencpn:planned_speed></extensions>",
        1,
    )
    leg = '<extensions><opencpn:rte_properties planned_speed="3.6"/></extensions>'
    return gpx(route.replace("<name>2</name>", leg))


@pytest.mark.parametrize(
    ("content", "speeds"),
    [
        (opencpn("1.80"), (0.926, 1.852, 0.926)),
        (opencpn("6.00"), (0.5, 1.852, 0.5)),
        ("lat,lon,Speed (km/h)\n" + each("{lat},{lon},") + "3.6", (0.5, 0.5, 1)),
        (geojson(feature("LineString", lon_lat(WAY), speed=0.8)), 0.8),
        (files.HOME + "1 0 3 178 0 1.5 0 0 0 0 0 1\n" + files.items(16, 0, WAY), 1.5),
    ],
)
def test_a_file_s_own_speeds_hold(content, speeds, saved):
    assert boat(route={"plan": saved(content), "speed": 0.5}).route.speed == pytest.approx(speeds)


@pytest.mark.parametrize("choice", ["2", "way back"])
def test_one_of_several_routes_is_chosen(choice, saved):
    path = saved(gpx(rte("Out") + rte("Way back", WAY[::-1])))
    with pytest.raises(InputError, match=r"has 2 routes.* #2 'Way back'"):
        boat(route={"plan": path})
    route = boat(route={"plan": f"{path}#{choice}"}).route
    np.testing.assert_allclose(route.waypoints, WAY[::-1], atol=0.005)


ENTITY = '<!DOCTYPE gpx [<!ENTITY a "60.1">]><gpx><wpt lat="&a;" lon="-10.2"/></gpx>'
SLIPS = {
    "XML entity 'a'": ENTITY,
    "XML entity 'b'": '<!DOCTYPE gpx SYSTEM "gpx.dtd"><gpx><name>&b;</name></gpx>',
    "not valid XML": gpx(rte())[:-20],
    "not JSON": geojson(files.LINE)[:-9],
    "damaged or locked archive": ROUTES["path.kmz"][:-30],
    "is a workbook": files.zipped(**{"xl/workbook_xml": ""}),
    "is empty": "\n",
    "no latitudes and longitudes": "name,depth\nbuoy,3\n",
    "EPSG::25832": geojson(files.LINE, crs="urn:ogc:def:crs:EPSG::25832"),
    "waypoint 1: [6662000.0, 566000.0] is no latitude": "X,Y\n566000,6662000",
    "which is the latitude": "lat,lon\n" + each("{lon},{lat}"),
    "line 3: the latitude is '60.100.224'": "lat;lon\n60.1;-10.2\n60.100.224;-10.2",
    "line 2: the latitude is 'x'": "lat,lon\nx,-10.2\n60.1,-10.2",
    "line 1: the latitude is '#REF!'": "#REF!,-10.2\n60.1,-10.2",
    "line 2: has 4 cells": "lat,lon\n60,1,-10,2",
    "'speed furlongs' is not known": "lat,lon,speed [furlongs]\n60.1,-10.2,1",
    "line 3: has 4 values": files.HOME + "1 0 3 16",
    "polygon of 4 corners, and 3 are": files.HOME + files.items(5001, 4, SHORE[:3]),
    "cross at longitude -10.2000000, latitude 60.1000000": files.kml(files.kml_polygon(BOW_TIE)),
    "20,001 of them are past the limit": "lat,lon\n" + "60.1,-10.2\n" * 20_001,
    "over 200,000 points": gpx('<wpt lat="" lon=""/>' * 200_001),
    "limit of 20,000,000 bytes": files.zipped(doc_kml=" " * 20_000_001),
}


@pytest.mark.parametrize("words", SLIPS)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(words, saved):
    with pytest.raises(InputError, match=re.escape(words)):
        boat(route={"plan": saved(SLIPS[words])})


def test_a_fence_may_touch_itself_and_a_crossing_is_named():
    with pytest.raises(
        InputError, match=r"geofence: .* cross at \(10.00, 0.00\).* corners 1 and 3"
    ):
        boat(safety={"geofence": np.add(BOW_TIE, [10, 0]).tolist()})
    keyhole = [*SHORE, SHORE[0], ISLAND[0], *ISLAND[::-1]]
    assert boat(safety={"geofence": keyhole}).chart.fenced.area == 120 * 90 - 100


def test_a_coast_beyond_the_map_is_cut_and_the_water_ends_there(saved, caplog):
    land = [[-10.19, 20], [100, 20], [100, 80], [-10.19, 80], [-10.19, 20]]
    chart = boat(safety={"obstacles": saved(json.dumps(feature("Polygon", [land])))}).chart
    assert [chart.meets_obstacle((x, 0)) for x in (555, 557, 9900)] == [False, True, True]
    assert [chart.leaves_fence((0, y)) for y in (9900, 10_100)] == [False, True]
    assert "10 km from the datum" in caplog.text


def ragged(rng, count, radius, centre=0):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    bays = sum(np.sin(k * angles + rng.uniform(0, 7)) / k for k in rng.integers(3, 300, 12))
    places = centre + (radius * np.exp(0.2 * bays) + rng.normal(0, 0.05, count)) * np.exp(
        1j * angles
    )
    return tuple(zip(places.real.tolist(), places.imag.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_simplifying_only_takes_water_and_no_more_than_it_says(seed, monkeypatch):
    rng, notes, most = np.random.default_rng(seed), [], (2500, 1200, 600, 400)[seed]
    monkeypatch.setattr(simplification, "MOST_CORNERS", most)
    obstacles = Zone(corners=ragged(rng, 1000, 30, 100)), Zone((-90.0, 0.0), 20.0)
    chart = Chart((Zone(corners=ragged(rng, 3000, 300)),), obstacles)
    simple = simplification.simplified(chart, np.zeros((1, 2)), notes)
    stated = float(re.search(r"by at most (\S+) m", notes[0])[1])
    assert simple.corners <= most
    assert water(chart).covers(water(simple))
    # A bay is lost with its mouth, so the bound is on the new shore.
    shore = shapely.points(shapely.get_coordinates(water(simple).boundary.segmentize(2)))
    shapely.prepare(before := water(chart).boundary)
    assert shapely.dwithin(before, shore, stated).all()
    assert not shapely.dwithin(before, shore, stated / 4).all()


def test_a_coastline_and_300_buoys_are_taken(saved, caplog):
    shore = np.array(ragged(np.random.default_rng(0), 6000, 900))
    places = np.column_stack(files.enu2geodetic(*shore.T, 0, *DATUM, 0)[1::-1]).tolist()
    buoys = each("{lat},{lon}", [(10 + 9 * (n % 20), 9 * (n // 20)) for n in range(300)])
    safety = {"geofence": saved(geojson(feature("Polygon", [places])), "shore")}
    scenario = boat(safety=safety | {"obstacles": [{"file": saved(buoys), "radius": 2}]})
    assert [zone.radius for zone in scenario.safety.obstacles] == [2] * 300
    assert shapely.Polygon(shore).covers(scenario.chart.fenced)
    assert "by at most 0.1 m" in caplog.text
    assert read_scenario(scenario.document()).safety == scenario.safety


def test_a_chart_that_no_tolerance_brings_under_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(simplification, "MOST_CORNERS", 30)
    chart = Chart((), tuple(Zone(corners=box(x, 0, x + 50, 50)) for x in range(0, 1000, 100)))
    with pytest.raises(InputError, match="40 corners, and are over the limit of 30"):
        simplification.simplified(chart, np.zeros((1, 2)), [])
