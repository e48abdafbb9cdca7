"""Orders and legs in the report, boats that join late, and the trajectory's last columns."""

import json
import math
import re

import numpy as np
import pytest
from guidance.voyages import SQUARE, gain_file, tugs

from carleman_rl_ros.cli.options import report_run
from carleman_rl_ros.fleet import load_fleet_gain
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.passages import FORMING_UP, passages
from carleman_rl_ros.results.render import animation
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.simulation.mission import SimulatedMission


def order(time, ended, boats, waypoints=()):
    entry = {"order": f"order at {time}", "time": time, "ended": ended, "code": ""}
    return entry | {"boats": boats, "waypoints": list(waypoints)}


def row(place, target, phase="sail"):
    state, aim = [place.real, place.imag, 0, 0, 0, 0], [target.real, target.imag, 0]
    return Status(phase, state, error_m=abs(place - target), error_rad=0, target=aim)


def recorded(folder, rows, *orders):
    writer = RunWriter(folder, lossless=True)
    for time in np.arange(0, 120, 0.2):
        for name, status in rows(time).items():
            writer.add_row(time, name, status)
    writer.checkpoint({"orders": list(orders)})
    writer.close()
    return passages(RunRecord(folder))


def test_each_leg_has_its_own_speed_and_error_through_a_pause_a_reversal_and_a_boat_that_leaves(
    tmp_path,
):
    def rows(time):
        centre = np.interp(time, [0, 20, 30, 50, 70, 110], [0, 10, 10, 20, 20 + 20j, 20 + 10j])
        off = 0.1 if time < 50 else 0.3 if time < 70 else 0.2
        left = row(99j + time, 50j + time)  # on an order of its own, far from its reference
        return {
            "a": row(centre + 3j + off, centre + 3j),
            "b": row(centre - 3j, centre - 3j) if time < 60 else left,
        }

    way = [[0, 0], [20, 0], [20, 20], [20, 10], [90, 90]]
    route, apart = recorded(tmp_path, rows, order(0, None, ["a", "b"], way), order(60, 80, ["b"]))
    found = [(leg.length, leg.seconds, leg.speed, leg.rms_error) for leg in route.legs]
    expected = [(20, 40, 0.5, 0.1), (20, 20, 1, 0.3), (10, 40, 0.25, 0.2)]
    np.testing.assert_allclose(found, expected, rtol=0.05)
    assert route.rms_error == pytest.approx(math.sqrt((0.4 + 1.8 + 1.6) / 100), rel=0.02)
    assert (apart.rms_error, apart.legs) == (pytest.approx(49), [])


def test_the_way_to_a_fixed_target_is_measured_from_the_straight_line(tmp_path):
    def rows(time):
        return {"a": row(time + 2j * math.sin(math.pi * time / 120), 120 + 0j)}

    (forming,) = recorded(tmp_path, rows)
    assert (forming.order["order"], forming.rms_error) == (FORMING_UP, pytest.approx(2**0.5, 0.01))


@pytest.mark.slow
def test_a_run_with_a_route_and_a_late_boat_has_all_its_products(tmp_path, monkeypatch):
    boats = [
        {"name": f"boat{n}", "start": [pose[0] - 2, *pose[1:]], "target": pose}
        for n, pose in enumerate(SQUARE[:2], 1)
    ]
    boats[0]["battery"] = {"capacity": 10}
    route = {"waypoints": [[30, 0], [30, 25]], "speed": [0.5, 0.8]}
    keys = {"route": route, "datum": [60, 10], "simulation": {"noise": {"position": 0.02}}}
    scenario = tugs(boats=boats, **keys)
    writer = RunWriter(tmp_path, lossless=True, datum=scenario.datum)
    mission = SimulatedMission(scenario, load_fleet_gain(gain_file(2), scenario), writer)
    mission.run()
    for time in np.arange(40, 60, 0.5):
        writer.add_row(time, "late", row(complex(time, -9), complex(time, -8)))
    summary = json.loads(json.dumps(mission.summary({}), default=np.ndarray.tolist))
    summary["boats"]["late"] = {"final_error_m": None, "final_error_rad": None}
    late = summary["settings"]["boats"][1] | {"name": "late", "target": [60, -8]}
    summary["settings"]["boats"].append(late)
    summary["orders"][0]["boats"] = ["boat1", "boat2"]
    summary["orders"].append(order(40, 60, ["late"]))
    writer.checkpoint(summary)
    writer.close()
    assert finish_run(tmp_path) == []
    assert report_run(summary, tmp_path) == 0

    record = RunRecord(tmp_path)
    monkeypatch.setattr(animation, "frame_times", lambda _: np.array([1.0, 50.0, 70.0]))
    animation.write_animation(record, tmp_path / "formation.gif")
    section = (tmp_path / "report.html").read_text().split('id="orders"')[1].split("</section>")[0]
    cells = [re.findall(r"<td.*?>(.*?)</td>", line) for line in section.split("<tr>")]
    forming, sailed, alone, *legs = filter(None, cells)
    assert max(float(forming[-1]), float(sailed[-1])) < 0.5
    assert (alone[1], alone[-1]) == ("late", "1.00")
    assert [float(leg[5]) for leg in legs] == pytest.approx([0.5, 0.8], rel=0.3)
    assert len(json.loads((tmp_path / "tracks.geojson").read_text())["features"]) == 3

    track = record.tracks["boat1"]
    assert (track.states - np.pad(track.true_poses, ((0, 0), (0, 3))))[:, 0].std() == pytest.approx(
        0.02, 0.2
    )
    assert 0.5 < track.battery[-1] < track.battery[0] == 1
    assert np.isnan([*record.tracks["boat2"].battery, *record.tracks["late"].true_poses.flat]).all()
    table = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    np.testing.assert_allclose((table["latitude"] - 60) * 111_412.3, table["y"], atol=0.01)
    np.testing.assert_allclose((table["longitude"] - 10) * 55_800.0, table["x"], atol=0.01)
