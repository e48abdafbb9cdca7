"""A day on the water, on real nodes: four boats and a fifth, and every order of the operator's."""

import json
from itertools import combinations

import numpy as np
import pytest
from graph.fleet_harness import read_summary, write_scenario
from graph.test_navigation import Operated
from guidance.voyages import gain_file

from carleman_rl_ros.fleet import codes
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.startup.processes import fleet_processes
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.srv import BoatOrder, SetSpeed

LEAST = 4
PLACES = {"a": [0, 15, 0], "b": [0, 5, 0], "c": [0, -5, 0], "d": [0, -15, 0], "e": [25, 30, 0]}
BOATS = [{"name": name, "start": at, "target": at} for name, at in PLACES.items()]
BOATS[3] |= {"battery": {"capacity": 1.0, "hotel_load": 3}}
KEYS = {
    "datum": [60, 10],
    "simulation": {"thrust_limit": 20},
    "safety": {"min_distance": LEAST},
    "learner": {"mismatch_limit": 0},
}


class Day(Operated):
    def rows(self):
        return {row.name: row for row in self.progress[-1].boats} if self.progress else {}

    def until_rows(self, names, condition, what):
        def holds():
            return all(name in self.rows() and condition(self.rows()[name]) for name in names)

        self.until(holds, 90, what)


def longest_wait(track, first, last):
    """Seconds for which a boat lay still between two times."""
    times = track.times[np.hypot(*track.states[:, 3:5].T) > 0.1]
    return np.diff([first, *times[(first < times) & (times < last)], last]).max()


def test_a_day(tmp_path):
    scenario = write_scenario(tmp_path, boats=BOATS[:4], **KEYS)
    options = {"speed": 5, "gain": str(gain_file(4))}
    with Day(scenario, tmp_path / "run", namespace="/bay", **options) as day:
        day.progress, said = day.collect(topics.PROGRESS), day.collect(topics.FLEET_STATUS)
        day.until_rows("abcd", lambda row: row.state == "on_station", "the formation")
        (tmp_path / "route.yaml").write_text("{waypoints: [[20, 0], [400, 0]], speed: 0.6}")
        assert day.command("follow", tmp_path / "route.yaml")[0] == 0
        day.until_rows("abcd", lambda row: row.pose[0] > 22, "the second leg")

        assert day.call(codes.PAUSE).success
        day.until_rows("abcd", lambda row: row.state == "paused" and row.speed < 0.03, "a pause")
        paused_at = day.rows()["a"].pose[0]
        assert day.call(codes.RESUME).success
        day.until_rows("abcd", lambda row: row.speed > 0.5, "them to go on")
        assert day.rows()["a"].pose[0] > paused_at
        since = day.progress[-1].stamp.sec

        refused = day.call(codes.SET_SPEED, SetSpeed, SetSpeed.Request(speed=29.0))
        assert (refused.success, refused.error_code) == (False, "too_fast")
        assert day.command("speed", "0.9") == (0, "The speed is now 0.9 m/s.\n")
        day.until_rows("abc", lambda row: abs(row.speed - 0.9) < 0.05, "the new speed")

        day.set_parameter("b/boat", "taken_over", True)
        day.until(lambda: not any("b" in link for link in day.links()), what="b's links to close")
        day.until_rows("b", lambda row: row.state == "out" and row.speed < 0.4, "b to lose way")
        assert day.rows()["a"].state == "under_way"
        day.set_parameter("b/boat", "taken_over", False)
        assert day.call(codes.START).success
        day.until(lambda: {("a", "b"), ("b", "a")} <= day.links(), what="b's links to open")

        larger = write_scenario(tmp_path / "five", boats=BOATS, **KEYS)
        share = RunOptions(scenario=str(larger), out=str(tmp_path / "five"), only="e", speed=5)
        (fifth,) = fleet_processes(share.checked(), share)
        day.starter.start(fifth, "/bay")
        answer = day.call(codes.JOIN, BoatOrder, BoatOrder.Request(boat="e"))
        assert answer.success, answer.message
        day.until_rows("abce", lambda row: row.group == "formation" and row.speed > 0.5, "e")
        day.until(lambda: codes.EventCode.LOW_BATTERY in said[-1].event_codes, what="d's battery")

        status, text = day.command("status", "--json")
        rows = {row["name"]: row for row in json.loads(text)["boats"]}
        assert (status, rows["d"]["group"], rows["a"]["battery"]) == (0, "d", None)
        assert rows["a"]["latitude"] == pytest.approx(60 + 15 / 111_412, abs=1e-5)
        assert 0 < rows["a"]["progress"] < 1
        until = day.progress[-1].stamp.sec
        assert day.call(codes.HOME, BoatOrder).success
        day.until(lambda: day.progress[-1].status == "done", 120, "all to be home")
        for name, row in day.rows().items():
            assert row.pose[:2] == pytest.approx(PLACES[name][:2], abs=0.15)
        assert day.rows()["d"].battery > 0.1

    record = RunRecord(tmp_path / "run")
    assert read_summary(tmp_path / "run")["status"] == "done"
    assert max(longest_wait(record.tracks[name], since, until) for name in "ac") < 5
    for one, other in combinations(record.tracks.values(), 2):
        east, north = (np.interp(other.times, one.times, one.states[:, axis]) for axis in (0, 1))
        assert np.hypot(other.states[:, 0] - east, other.states[:, 1] - north).min() > LEAST
    assert (tmp_path / "run" / "tracks.gpx").read_text().count("<trk>") == 5
