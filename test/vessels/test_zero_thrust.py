"""Real processes, with thrust watched at the vessel's end."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from graph.fleet_harness import CLI, LiveFleet, read_summary
from std_msgs.msg import Float64
from vessels.benches import LAYOUT_T, free_port, scenario_file, vessel

from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.runtime import NOT_NEUTRAL
from carleman_rl_ros.nodes.startup.processes import Process

mavlink = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")

IN_TIME = 0.5
BOATS = ("otter", "rover")
EMULATORS = [f"{name}/emulator" for name in BOATS]


class Harbour(LiveFleet):
    """A ros and a mavlink vessel that are real to the fleet, and emulated behind its back."""

    def __init__(self, folder):
        self.port = free_port()
        otter = {"state": "gnss", "thrusters": LAYOUT_T}
        rover = {"connection": f"udpout:127.0.0.1:{self.port}"}
        self.path = scenario_file(
            folder,
            vessel("ros", otter, "otter", thrust_limit=10),
            vessel("mavlink", rover, "rover", start=[-9, 0, 0], target=[-9, 5, 0]),
            learner={"exploration_time": 900},
            # 0.1 s under the default, which leaves a busy test machine room to be late.
            safety={"state_timeout": 0.3},
        )
        super().__init__(self.path, folder / "nodes", start=False)
        self.felt = {name: [] for name in BOATS}
        for name, label in zip(BOATS, EMULATORS, strict=True):
            self.processes[label] = Process(
                "emulator", name, {"scenario": str(self.path), "boat": name}
            )
            topic = f"/{name}/emulator/thrust"
            self.node.create_subscription(WrenchStamped, topic, self.felt[name].append, 100)

    def pushing(self, name, since=0.0):
        return any(size(last) > 0 and seconds(last) > since for last in self.felt[name][-1:])

    def sail(self):
        """Start whatever is not running, and wait until both vessels thrust."""
        self.start(
            *(label for label in self.processes if label not in {"learner", *self.starter.running})
        )
        self.let_go()

    def let_go(self):
        # What an emulator said before it was killed may still be waiting to be read.
        began, deadline = time.time(), time.monotonic() + 60
        while not all(self.pushing(name, began) for name in BOATS):
            assert time.monotonic() < deadline, [status.health for status in self.status.values()]
            # While no boat node ran, the Rover's failsafe may have chosen HOLD.
            if "rover" in self.status and "mode HOLD" in self.status["rover"].health:
                self.set_parameter("rover/emulator", "fault", "none")
            self.call(topics.START)
            self.spin(0.2)

    def last_thrust_after(self, moment, name):
        """How long the vessel went on thrusting, once it has been quiet for a while."""
        self.until(lambda: seconds(self.felt[name][-1]) > moment + IN_TIME + 0.3, 10)
        assert not self.pushing(name)
        return max(seconds(message) for message in self.felt[name] if size(message)) - moment


def seconds(message):
    return topics.nanoseconds(message.header.stamp) / 1e9


def size(message):
    wrench = message.wrench
    return np.abs([wrench.force.x, wrench.force.y, wrench.torque.z]).max()


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    with Harbour(tmp_path_factory.mktemp("harbour")) as fleet:
        yield fleet


def test_a_real_vessel_gets_no_thrust_until_the_operator_calls_start(harbour):
    harbour.starter.stop()
    harbour.status.clear()
    for felt in harbour.felt.values():
        felt.clear()
    harbour.start(*(label for label in harbour.processes if label != "learner"))
    harbour.until_all(
        lambda status: "waiting for the operator" in status.health and status.data_age < 1
    )
    harbour.spin(0.5)
    assert all(felt and not any(map(size, felt)) for felt in harbour.felt.values())
    harbour.let_go()


@pytest.mark.parametrize(
    ("fault", "report"),
    [("silent", "stale"), ("bad_values", "dropped"), ("frozen", "no newer")],
)
def test_a_cut_or_spoilt_sensor_stream_gives_zero_thrust_in_time(harbour, fault, report):
    harbour.sail()
    reports, began = harbour.collect(topics.DIAGNOSTICS), {}
    for label in EMULATORS:
        assert harbour.set_parameter(label, "fault", fault).successful
        began[label] = time.time()
    try:
        for name, label in zip(BOATS, EMULATORS, strict=True):
            assert harbour.last_thrust_after(began[label], name) < IN_TIME
            harbour.until(
                lambda name=name: any(
                    entry.hardware_id == name and report in entry.message
                    for each in reports
                    for entry in each.status
                ),
                5,
            )
    finally:
        for label in EMULATORS:
            harbour.set_parameter(label, "fault", "none")


def test_the_stop_service_reaches_the_vessels(harbour):
    harbour.sail()
    harbour.call(topics.STOP)
    stopped = time.time()
    assert max(harbour.last_thrust_after(stopped, name) for name in BOATS) < IN_TIME


def test_a_rover_that_was_taken_over_waits_for_the_start_service(harbour):
    harbour.sail()
    harbour.set_parameter("rover/emulator", "fault", "takeover")
    harbour.until(lambda: "mode HOLD" in harbour.status["rover"].health, 5)
    harbour.spin(0.3)
    harbour.set_parameter("rover/emulator", "fault", "none")
    assert harbour.last_thrust_after(time.time(), "rover") < 0
    harbour.let_go()


def test_when_the_ros_emulator_is_killed_the_commands_fall_to_zero_in_time(harbour):
    harbour.sail()
    heard = []
    for thruster in LAYOUT_T:
        topic = f"/otter/vessel/thrusters/{thruster['name']}/thrust"
        harbour.node.create_subscription(
            Float64, topic, lambda force: heard.append((time.time(), force.data)), 10
        )
    harbour.until(lambda: any(force for _, force in heard))
    harbour.kill("otter/emulator")
    killed = time.time()
    harbour.until(lambda: heard[-1][0] > killed + IN_TIME + 0.3, 10)
    assert max(when for when, force in heard if force) - killed < IN_TIME


def test_when_the_rover_is_killed_its_port_gets_neutral_in_time(harbour):
    harbour.sail()
    harbour.kill("rover/emulator")
    killed, heard, parser = time.time(), [], mavlink.MAVLink(None)
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", harbour.port))
        port.settimeout(5)
        while time.time() < killed + IN_TIME + 0.3:
            for message in parser.parse_buffer(port.recv(1024)):
                if message.get_type() == "RC_CHANNELS_OVERRIDE":
                    sticks = {message.chan1_raw, message.chan3_raw, message.chan4_raw}
                    heard.append((time.time() - killed, sticks == {1500}))
    assert heard[-1][1]
    assert max(when for when, neutral in heard if not neutral) < IN_TIME


def test_a_boat_node_that_is_told_to_end_leaves_its_vessel_at_zero(harbour):
    harbour.sail()
    nodes = [harbour.starter.running.pop(f"{name}/boat") for name in BOATS]
    for node, number in zip(nodes, (signal.SIGHUP, signal.SIGTERM), strict=True):
        node.send_signal(number)
    signalled = time.time()
    assert max(harbour.last_thrust_after(signalled, name) for name in BOATS) < IN_TIME
    assert [node.wait(10) for node in nodes] == [0, 0]


def test_ctrl_c_gives_zero_thrust_in_time_saves_the_results_and_shows_no_traceback(
    harbour, tmp_path
):
    for label in set(harbour.starter.running) - set(EMULATORS):
        harbour.kill(label, signal.SIGTERM)  # after a SIGKILL its services would seem to be there
    harbour.start(*set(EMULATORS) - set(harbour.starter.running))
    with subprocess.Popen(
        [*CLI, "formation", str(harbour.path), "--out", str(tmp_path)],
        env=os.environ | harbour.environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as run:
        try:
            harbour.until(lambda: harbour.node.count_publishers("/rover/status"))
            harbour.let_go()
        finally:
            os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        pressed = time.time()
        assert max(harbour.last_thrust_after(pressed, name) for name in BOATS) < IN_TIME
        output = run.communicate(timeout=60)[0]
    logs = "".join(path.read_text() for path in (tmp_path / "logs").glob("*.log"))
    assert "Traceback" not in output + logs
    assert run.returncode == 1
    assert set(read_summary(tmp_path)["boats"]) == set(BOATS)
    assert len((tmp_path / "trajectory.csv").read_text().splitlines()) > 2


def test_the_successor_of_a_killed_boat_says_whether_it_could_confirm_neutral(harbour):
    harbour.sail()
    assert harbour.set_parameter("rover/emulator", "fault", "link_lost").successful
    statuses = {}
    for name in BOATS:
        harbour.kill(f"{name}/boat")
        harbour.starter.start(harbour.processes[f"{name}/boat"].successor(-signal.SIGKILL))
    harbour.until(lambda: statuses.update(harbour.starter.ended()) or len(statuses) == 2, 40)
    assert statuses == {"otter/neutral": 0, "rover/neutral": NOT_NEUTRAL}
    assert not harbour.pushing("otter")
    assert "no heartbeat" in harbour.starter.log("rover/neutral").read_text()
    harbour.set_parameter("rover/emulator", "fault", "none")


def test_the_stop_command_loads_nothing_that_would_delay_it():
    code = (
        "import sys, carleman_rl_ros.cli.main, carleman_rl_ros.cli.live.stop; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "rclpy" in loaded.split()
    assert not {"scipy", "shapely", "carleman_rl_ros.msg"} & set(loaded.split())
