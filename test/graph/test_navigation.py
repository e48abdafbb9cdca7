"""Orders to a live fleet: by topic, by the action and from the command line."""

import math
import os
import subprocess

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from graph.fleet_harness import BRIEF, CLI, LiveFleet, read_summary, write_scenario
from nav_msgs.msg import Path
from rclpy.action import ActionClient

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.fleet.codes import NAVIGATE, EventCode, Phase
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.order_client import SentOrder
from carleman_rl_ros.results.run_reader import RunRecord

BOATS = [
    {"name": "port", "start": [-3, 9, 1], "target": [0, 5, 0]},
    {"name": "starboard", "start": [2, -9, -1], "target": [0, -5, 0]},
]
SAFETY = {"min_distance": 4, "obstacles": [{"centre": [10, 4], "radius": 2}]}
FENCE = '{"type": "Polygon", "coordinates": [[[9.99, 59.99], [10.03, 59.99], [9.99, 60.02]]]}'


def stamped(x, y, heading=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    turn = message.pose.orientation
    turn.w, turn.z = math.cos(heading / 2), math.sin(heading / 2)
    return message


class Operated(LiveFleet):
    def publish(self, topic, message, **names):
        publisher = self.graph.publisher(topic, **names)
        self.until(publisher.get_subscription_count)
        publisher.publish(message)

    def until_at(self, port, starboard):
        def there():
            pairs = zip(self.scenario.names, (port, starboard), strict=True)
            return all(np.allclose(self.status[name].state[:3], at, atol=0.1) for name, at in pairs)

        self.until(there, 60, f"the boats at {port} and {starboard}")

    def command(self, *words):
        arguments = [*CLI, *map(str, words), "--namespace", "bay"]
        done = subprocess.run(
            arguments, env=os.environ | self.environment, capture_output=True, text=True, timeout=90
        )
        return done.returncode, done.stdout + done.stderr


def test_a_fleet_takes_orders_and_keeps_its_subscriptions(tmp_path):
    keys = {"learner": BRIEF, "safety": SAFETY, "datum": [60, 10]}
    scenario = write_scenario(tmp_path, boats=BOATS, **keys)
    with Operated(scenario, tmp_path / "run", namespace="/bay", speed=12) as fleet:
        said, markers = fleet.collect(topics.FLEET_STATUS), fleet.collect(topics.MARKERS)
        fleet.until_all(lambda status: status.phase == Phase.ON_STATION)
        before = {name: fleet.subscriptions(name) for name in fleet.scenario.names}
        assert fleet.links() == {("port", "starboard"), ("starboard", "port")}

        fleet.publish(topics.GOAL, stamped(22, 0, math.pi / 2))
        fleet.until_at([17, 0, math.pi / 2], [27, 0, math.pi / 2])
        fleet.publish(topics.BOAT_GOAL, stamped(27, -12, 0), boat="port")
        fleet.until_at([27, -12, 0], [27, 0, math.pi / 2])
        fleet.until(lambda: not fleet.links())
        assert fleet.command("join", "port", "--wait")[0] == 0
        fleet.until_at([17, 0, math.pi / 2], [27, 0, math.pi / 2])
        assert fleet.command("goto", 27, -12, 0, "--boat", "port", "--in-formation")[0] == 0
        fleet.until_at([27, -12, 0], [27, 0, math.pi / 2])

        fleet.publish(topics.GOAL, stamped(0, 0, frame="odom"))
        fleet.until(lambda: "'odom' is not known" in said[-1].events[-1])
        assert said[-1].event_codes[-1] == EventCode.ORDER_REFUSED

        client = ActionClient(fleet.node, Navigate, fleet.graph.name(NAVIGATE))
        fleet.until(client.server_is_ready)
        for goal, code in (
            (Navigate.Goal(goal=[math.nan, 0.0]), "not_finite"),
            (Navigate.Goal(goal=[10.0, 4.0], boat="port"), "inside_obstacle"),
            (Navigate.Goal(shape="square", spacing=5.0), "invalid"),
        ):
            sent = SentOrder(client, goal)
            assert fleet.until(lambda sent=sent: sent.result).error_code == code

        sent = SentOrder(client, Navigate.Goal(waypoints=[400.0, -6.0]))
        fleet.until(lambda: sent.feedback and 300 < sent.feedback.distance_remaining < 365)
        assert (sent.feedback.state, sent.feedback.time_remaining > 200) == ("under_way", True)
        drawn = {marker.ns for marker in markers[-1].markers if marker.action == marker.ADD}
        assert {"references", "obstacles", "route", "planned"} <= drawn
        sent.handle.cancel_goal_async()
        assert fleet.until(lambda: sent.result).error_code == "cancelled"
        fleet.until(lambda: sent.handle.status == GoalStatus.STATUS_CANCELED)
        fleet.until_all(lambda status: status.phase == Phase.ON_STATION)
        x = fleet.status["port"].state[0]
        assert 30 < x < 120

        path = Path(poses=[stamped(x + 10, -6, frame="")])
        path.header.frame_id = "map"
        fleet.publish(topics.ROUTE, path)
        fleet.until_at([x + 10, -12, 0], [x + 10, 0, math.pi / 2])

        sent = SentOrder(client, Navigate.Goal(goal=[x + 10, -6.0], shape="line", spacing=8.0))
        assert fleet.until(lambda: sent.result).error_code == ""
        fleet.until(lambda: sent.handle.status == GoalStatus.STATUS_SUCCEEDED)
        fleet.until_at([x + 10, -10, 0], [x + 10, -2, 0])

        status, text = fleet.command("goto", x + 10, -10, "-90deg", "--wait")
        assert (status, text.splitlines()[-1]) == (0, "The boats are on station."), text
        fleet.until_at([x + 6, -10, -math.pi / 2], [x + 14, -10, -math.pi / 2])
        status, text = fleet.command(
            "goto", 60 + 4 / 111_412, 10 + 10 / 55_800, "--lat-lon", "--boat", "port"
        )
        assert (status, "(10, 4) is inside an obstacle" in text) == (2, True)

        (tmp_path / "fence.geojson").write_text(FENCE)
        status, text = fleet.command("follow", tmp_path / "fence.geojson")
        assert (status, "Read no route, with 1 zone" in text) == (0, True)
        (tmp_path / "back.waypoints").write_text("QGC WPL 110\n1 0 3 20 0 0 0 0 0 0 0 1")
        assert fleet.command("follow", tmp_path / "back.waypoints", "--wait")[0] == 0
        fleet.until(
            lambda: all(
                math.dist(fleet.status[boat["name"]].state[:2], boat["start"][:2]) < 0.1
                for boat in BOATS
            )
        )

        assert fleet.call(topics.STOP).success
        (tmp_path / "route.yaml").write_text("waypoints: [[300, -40]]")
        status, text = fleet.command("follow", tmp_path / "route.yaml", "--speed", 0.5)
        assert (status, "at up to 0.5 m/s" in text, "call fleet/start" in text) == (0, True, True)
        fleet.until_all(lambda status: status.phase == Phase.SAFE_STOP)
        latest = fleet.status["port"].stamp.sec
        fleet.until_all(lambda status: status.stamp.sec > latest + 20)
        assert all(
            of.phase == Phase.SAFE_STOP and not any(of.thrust) for of in fleet.status.values()
        )
        assert fleet.call(topics.HOLD).message.startswith("Cancelled")

        assert {name: fleet.subscriptions(name) for name in before} == before
        sent = SentOrder(client, Navigate.Goal(goal=[0.0, 0.0]))
        fleet.until(lambda: sent.feedback)
        fleet.starter.stop()
        assert fleet.until(lambda: sent.result, 10).error_code == "ended"
    codes = [order["code"] for order in read_summary(tmp_path / "run")["orders"]]
    assert codes[-4:] == ["", "", "cancelled", "ended"]
    track = RunRecord(tmp_path / "run").tracks["port"]
    off = np.hypot(*(track.states - np.pad(track.targets, ((0, 0), (0, 3))))[:, :2].T)
    assert off[track.measured] == pytest.approx(track.error_m[track.measured], abs=1e-5)
    assert "line with a spacing of 8 m" in (tmp_path / "run" / "report.html").read_text()
