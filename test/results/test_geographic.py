"""A run's tracks as GeoJSON and GPX."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from carleman_rl_ros.fleet.charts.route_file import read_route
from carleman_rl_ros.results.finish import write_products
from carleman_rl_ros.results.layout import FIGURES, GEOJSON, GPX

DATUM = [60, 10]
NORTH, EAST = 111_412.3, 55_800.0  # m to a degree there, on WGS 84


def write_run(folder, **summary):
    """One boat sails north-east at 10 Hz, after a second with no fix. The other never has one."""
    rows = [",".join(["time", "boat", "phase", *FIGURES])]
    for time in np.arange(206) / 10:
        x, y = (3 * time, 4 * time) if time >= 1 else ("nan", "nan")
        rows += [f"{time},a,sail,{x},{y}{',0' * 10}", f"{time},b,hold{',nan' * 11},0"]
    (folder / "trajectory.csv").write_text("\n".join(rows) + "\n")
    (folder / "summary.json").write_text(json.dumps(summary))
    assert write_products(folder, GEOJSON, GPX) == []


def test_each_measured_boat_has_a_point_a_second_at_its_latitude_and_longitude(tmp_path):
    write_run(tmp_path, settings={"datum": DATUM}, epoch_s=1_700_000_000)
    (feature,) = json.loads((tmp_path / GEOJSON).read_text())["features"]
    times = np.array([*range(1, 21), 20.5])
    assert feature["properties"] == {"name": "a", "times": times.tolist()}
    expected = DATUM[::-1] + np.outer(times, [3 / EAST, 4 / NORTH])
    np.testing.assert_allclose(feature["geometry"]["coordinates"], expected, rtol=0, atol=1e-7)
    stamps = ElementTree.parse(tmp_path / GPX).findall(".//{*}time")
    assert stamps[-1].text == "2023-11-14T22:13:40.500Z"
    for name in (GEOJSON, GPX):
        route, _ = read_route(tmp_path / name, DATUM, 1.0)
        assert np.array(route.waypoints) == pytest.approx(np.outer(times, [3, 4]), abs=0.002)


def test_a_simulated_clock_gives_no_date(tmp_path):
    write_run(tmp_path, settings={"datum": DATUM}, epoch_s=0)
    assert "<trkpt" in (text := (tmp_path / GPX).read_text())
    assert "<time>" not in text


def test_a_run_with_no_datum_has_neither_file(tmp_path):
    write_run(tmp_path, settings={})
    assert not list(tmp_path.glob("tracks.*"))
