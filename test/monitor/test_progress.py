"""`carleman-rl status` and the monitor's tasks and orders, against a node that the test scripts."""

import json
import math
import signal
import subprocess
import sys
import threading
from contextlib import closing

import pytest
from graph.fleet_harness import CLI
from std_srvs.srv import Trigger

from carleman_rl_ros.cli.live import operator, status
from carleman_rl_ros.cli.main import main
from carleman_rl_ros.fleet import codes
from carleman_rl_ros.fleet.messages import BoatProgress
from carleman_rl_ros.fleet.progress_text import cells
from carleman_rl_ros.msg import BoatProgress as Message
from carleman_rl_ros.msg import BoatStatus, FleetCommand, FleetProgress, FleetStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import to_message
from carleman_rl_ros.nodes.emulation.graph import Graph
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment
from carleman_rl_ros.srv import BoatOrder, SetSpeed

SAILS = BoatProgress(
    "one", task="a route", state="under_way", progress=0.425, time_remaining=199.2,
    pose=(3.0, 4.0, 0.0), latitude=60.0004121, longitude=-10.5, battery=0.71, age=0.1,
)  # fmt: skip
DRIFTS = BoatProgress(
    "two", group="two", state="out", waiting="stopped", alarm="<b>it will\x1b[2J hit",
    pose=(-0.01, 12.34, 0.0), age=3700.0,
)  # fmt: skip


class Shore:
    """Says what a coordinator would, while it is `alive`, and notes each call."""

    def __init__(self, graph):
        self.boats, self.alive, self.calls = [SAILS, DRIFTS], True, []
        node = graph.add_node("coordinator")
        fleet = topics.FleetGraph(node, "/")
        self._to = [
            fleet.publisher(of) for of in (topics.PROGRESS, topics.FLEET_STATUS, topics.COMMAND)
        ]
        self._to_third = fleet.publisher(topics.STATUS, boat="three")
        kinds = {codes.PAUSE: Trigger, codes.RESUME: Trigger, codes.SET_SPEED: SetSpeed}
        for name in (*kinds, codes.HOME, codes.LEAVE, codes.JOIN):
            node.create_service(
                kinds.get(name, BoatOrder), name, lambda *call, name=name: self._serve(name, *call)
            )
        self._publish()
        node.create_timer(0.1, lambda: self.alive and self._publish())

    def _serve(self, name, request, response):
        self.calls.append(
            (name, *(getattr(request, key) for key in request.get_fields_and_field_types()))
        )
        response.success, response.message = name != codes.LEAVE, f"answer {len(self.calls)}"
        return response

    def _publish(self):
        names = [boat.name for boat in self.boats]
        fleet = FleetStatus(boats=names, drivers=["sim"] * len(names), run=1, route_speed=0.5)
        fleet.targets, fleet.allowed = [0.0] * 3 * len(names), [False] * len(names) ** 2
        progress = FleetProgress(
            status="running", boats=[to_message(Message, b) for b in self.boats]
        )
        for publisher, message in zip(
            self._to, (progress, fleet, FleetCommand(run=1)), strict=True
        ):
            publisher.publish(message)
        self._to_third.publish(BoatStatus(phase="sail"))


@pytest.fixture
def domain(monkeypatch):
    for name, value in (
        loopback_environment() | {"ROS_DOMAIN_ID": str(chosen := free_domain())}
    ).items():
        monkeypatch.setenv(name, value)
    return chosen


@pytest.fixture
def shore(domain):
    with closing(Graph()) as graph:
        made, over = Shore(graph), threading.Event()
        thread = threading.Thread(target=graph.spin, args=(math.inf, over.is_set))
        thread.start()
        yield made
        over.set()
        thread.join()


def test_a_boats_progress_in_words():
    place = "60.000412, -10.500000"
    assert cells(SAILS) == ["one", "a route", "under way", "42%", "3:20", place, "71%", ""]
    place, remark = "x 0.0, y 12.3 (1:01:40 ago)", "ALARM: <b>it will [2J hit; stopped"
    assert cells(DRIFTS) == ["two", "alone", "out", "-", "-", place, "-", remark]
    assert cells(BoatProgress("new")) == ["new", "-", "idle", "-", "-", "-", "-", ""]


def test_status_prints_a_table_or_json_and_says_when_it_is_not_current(shore, capsys, monkeypatch):
    assert main(["status"]) == 0
    headline, headings, one, two = capsys.readouterr().out.splitlines()
    assert (headline, headings.index("Battery")) == (
        "The run's status is running.",
        one.index("71%"),
    )
    assert two.endswith(cells(DRIFTS)[-1])
    assert main(["status", "--json"]) == 0
    said = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (said["stale"], [boat["battery"] for boat in said["boats"]]) == (False, [0.71, None])
    assert said["boats"][0]["pose"] == [3, 4, 0]
    shore.alive = False
    monkeypatch.setattr(status, "SILENT_AFTER", 0.5)
    threading.Event().wait(0.2)  # for a message that was on its way
    assert main(["status"]) == 1
    said = capsys.readouterr()
    assert (said.out.startswith("NOT CURRENT"), "silent" in said.err) == (True, True)


def test_status_says_when_there_is_no_fleet(domain, capsys, monkeypatch):
    monkeypatch.setattr(operator, "PATIENCE", 0.2)
    assert main(["status", "--json", "--namespace", "/bay"]) == 1
    said = capsys.readouterr()
    assert (said.out, f"/bay/fleet/progress in ROS domain {domain}" in said.err) == ("", True)


def test_watching_goes_on_through_a_change_until_it_is_interrupted(shore):
    command = [*CLI, "status", "--watch", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert len(json.loads(process.stdout.readline())["boats"]) == 2
            shore.boats = [SAILS]
            assert any(len(json.loads(process.stdout.readline())["boats"]) == 1 for _ in range(10))
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_the_status_command_loads_little():
    code = "import sys, carleman_rl_ros.cli.live.status; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded & {"rclpy", "scipy", "shapely", "carleman_rl_ros.fleet.schema"} == {"rclpy"}


def test_the_monitor_shows_tasks_gives_orders_and_takes_in_a_new_boat(application, shore, domain):
    from monitor.test_live import click, opened, until

    with opened("/", domain) as monitor:
        bar, tasks, answer = monitor.controls.orders, monitor.tasks.table, monitor.controls.answer
        until(lambda: tasks.rowCount() == 2)
        assert [tasks.item(1, column).text() for column in range(8)] == cells(DRIFTS)
        assert (bar.leave.isEnabled(), bar.join.isEnabled()) == (False, False)

        def press(button, boat=None):
            bar.boat.setEditText(boat or bar.boat.currentText())
            monitor.refresh()
            expected = f"answer {len(shore.calls) + 1}"
            click(button)
            until(lambda: answer.text() == expected, 20)
            return shore.calls[-1]

        assert (press(bar.pause), press(bar.resume)) == ((codes.PAUSE,), (codes.RESUME,))
        assert (press(bar.speed), press(bar.home)) == ((codes.SET_SPEED, 0.5, ""), (codes.HOME, ""))
        bar.metres_per_second.setValue(0.8)
        assert press(bar.speed, "two") == (codes.SET_SPEED, 0.8, "two")
        assert (press(bar.home), press(bar.leave)) == ((codes.HOME, "two"), (codes.LEAVE, "two"))
        assert press(bar.join, "three") == (codes.JOIN, "three")

        shore.boats = [SAILS, DRIFTS, BoatProgress("three")]
        until(lambda: tasks.rowCount() == 3 == monitor.boats.table.rowCount())
        until(lambda: monitor.boats.table.item(2, 2).text() == "sail")
        assert (bar.boat.currentText(), bar.boat.itemText(3)) == ("three", "three")
        assert not monitor.grab().isNull()
