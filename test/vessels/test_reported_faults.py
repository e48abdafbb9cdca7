"""The faults that users of such systems report. Ctrl-C is in test_zero_thrust.py."""

import math

import numpy as np
import pytest
from graph.fleet_harness import LiveFleet
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from vessels.benches import RosBench, scenario_file, scenario_of, vessel

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.onboard.supervisor import Orders, Supervisor


class HandFedBoat(RosBench):
    """The ros driver, with odometry from the test."""

    def __init__(self, graph, options=None, reliability=ReliabilityPolicy.BEST_EFFORT):
        self.scenario = scenario_of(vessel("ros", options))
        super().__init__(graph, self.scenario)
        qos = QoSProfile(depth=1, reliability=reliability)
        sensor = graph.add_node("sensor", "boat1")
        self._publisher = sensor.create_publisher(Odometry, "vessel/odom", qos)
        self.wait(self._publisher.get_subscription_count)

    def send(self, heading=0.0, length=1.0, x=1.0, velocity=(0.0, 0.0)):
        message = Odometry()
        message.header.stamp = self.node.get_clock().now().to_msg()
        pose, linear = message.pose.pose, message.twist.twist.linear
        pose.position.x, (linear.x, linear.y) = x, velocity
        pose.orientation.w = length * math.cos(heading / 2)
        pose.orientation.z = length * math.sin(heading / 2)
        self._publisher.publish(message)

    def measure(self, **message):
        count = len(self.samples)
        self.send(**message)
        self.wait(lambda: len(self.samples) > count)
        return self.samples[-1]


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE])
def test_a_sensor_is_received_whether_best_effort_or_reliable(graph, reliability):
    assert HandFedBoat(graph, reliability=reliability).measure(x=7.0).state[0] == 7


def test_5_and_1e_3_in_a_file_are_read_as_numbers(tmp_path):
    path = tmp_path / "scenario.yaml"
    path.write_text(
        "boats:\n- name: a\n  driver: ros\n  target: [0, 0, 0]\n"
        "  options: {velocity_bandwidth: 5, heading_offset: 1e-3}\n"
    )
    options = driver_and_options(load_scenario(path), 0)[1]
    assert (options.velocity_bandwidth, options.heading_offset) == (5.0, 0.001)


def test_5_and_1e_3_are_numbers_to_a_real_valued_ros_parameter_in_a_namespace(tmp_path):
    path = scenario_file(tmp_path, vessel("ros"))
    with LiveFleet(path, tmp_path, namespace="/lake", start=False) as fleet:
        fleet.start("learner")
        assert fleet.get_parameter("learner", "scenario") == str(path)
        for typed, meant in ((5, 5), ("1e-3", 0.001)):
            assert fleet.set_parameter("learner", "sparsity", typed).successful
            assert float(fleet.get_parameter("learner", "sparsity")) == meant


def test_a_boat_and_its_emulator_in_a_namespace_get_their_parameters(tmp_path):
    path = scenario_file(tmp_path, vessel("ros", emulated=True, start=[41, 42, 1]))
    with LiveFleet(path, tmp_path, namespace="/lake/north", start=False) as fleet:
        fleet.start("boat1/boat", "boat1/emulator")
        fleet.until_all(lambda status: np.allclose(status.state[:3], [41, 42, 1]))


def test_simulated_time_with_no_clock_is_said_within_seconds(tmp_path, capsys):
    path = scenario_file(tmp_path, vessel("ros"), mission={"clock": "external"})
    with LiveFleet(path, tmp_path, start=False) as fleet:
        reports = fleet.collect(topics.DIAGNOSTICS)
        fleet.start("boat1/boat")
        assert main(["check", str(path), "--seconds", "2"]) == 1
        assert "FIX  /clock: is absent" in capsys.readouterr().out
        fleet.until(lambda: reports and "no /clock" in reports[-1].status[0].message, timeout=15)


def test_a_heading_that_crosses_pi_makes_no_jump_in_thrust(graph):
    boat = HandFedBoat(graph)
    supervisor, thrusts = Supervisor(boat.scenario, 0, boat.driver.facts), []
    supervisor.orders = Orders(explore=False)
    for heading in np.linspace(math.pi - 0.1, math.pi + 0.1, 10):
        sample = boat.measure(heading=heading)
        supervisor.sense(sample.time, sample)
        thrusts.append(supervisor.thrust()[2])
    assert boat.samples[0].state[2] > 3 > -3 > boat.samples[-1].state[2]
    steps = np.diff(thrusts)
    assert np.all(steps < 0)
    assert steps.min() > 2 * np.median(steps)


def test_a_log_that_wraps_at_360_degrees_gives_the_same_gain_as_one_that_does_not(tmp_path):
    times = np.arange(0, 60, 0.05)
    rate = 0.3 * np.cos(0.5 * times) + 0.2 * np.cos(1.7 * times)
    heading = np.degrees(0.6 * np.sin(0.5 * times) + 0.2 / 1.7 * np.sin(1.7 * times))
    torque = rate - 0.15 * np.sin(0.5 * times) - 0.34 * np.sin(1.7 * times)  # r' = torque - r
    (tmp_path / "problem.yaml").write_text(
        "plant: {states: [psi, r], inputs: [u], angles: psi}\ncost: {Q: [1, 1], R: 1}\n"
        "learner: {order: 1, model_order: 1}\nlog: {degrees: psi}\n"
    )
    gains = []
    for name, logged in (("plain", heading), ("wrapped", heading % 360)):
        log, out = tmp_path / f"{name}.csv", tmp_path / name
        table = np.c_[times, logged, rate, torque]
        np.savetxt(log, table, delimiter=",", header="time,psi,r,u", comments="")
        assert (
            main(["learn", str(tmp_path / "problem.yaml"), "--log", str(log), "--out", str(out)])
            == 0
        )
        gains.append(load_gain(out / "gain.json")(0.1 * np.eye(2)).ravel())
    assert gains[1] == pytest.approx(gains[0], rel=1e-6)
    assert gains[1] == pytest.approx([-0.1, -0.1], rel=0.05)  # Riccati's gain is (1, 1)


@pytest.mark.parametrize("length", [0.01, 3.0, -1.0])
def test_a_quaternion_that_is_not_unit_is_normalised(graph, length):
    assert HandFedBoat(graph).measure(heading=2.0, length=length).state[2] == pytest.approx(2)


@pytest.mark.parametrize(
    ("spoilt", "reason"),
    [
        ({"length": 0.0}, "quaternion is all zero"),
        ({"length": math.nan}, "quaternion is not finite"),
        ({"x": math.nan}, "position is not finite"),
        ({"velocity": (math.inf, 0.0)}, "velocity is not finite"),
        ({"velocity": (900.0, 0.0)}, "beyond any boat's"),
    ],
)
def test_a_zero_quaternion_or_a_nan_is_dropped_and_reported(graph, spoilt, reason):
    boat = HandFedBoat(graph)
    boat.send(**spoilt)
    boat.wait(lambda: reason in boat.driver.warning())
    assert boat.driver.read(boat.now()) is None
    assert not boat.samples
    assert boat.measure().state[0] == 1


def test_motion_captures_twist_in_the_world_frame_has_a_setting(graph):
    # Heading north and moving east is moving to starboard.
    sample = HandFedBoat(graph, {"twist": "world"}).measure(
        heading=math.pi / 2, velocity=(0.4, 0.0)
    )
    assert sample.state[3:5] == pytest.approx([0, -0.4])


@pytest.mark.parametrize(
    ("learner", "status", "cause"),
    [
        ("excitation: 0", 1, "learner.excitation"),
        ("order: 9", 2, "learner.order"),
    ],
)
def test_too_little_excitation_or_too_high_an_order_is_refused_and_gives_no_gain(
    learner, status, cause, tmp_path, capsys
):
    path = tmp_path / "scenario.yaml"
    path.write_text(config_file("formation.yaml").read_text().replace("sparsity: 0", learner))
    assert main(["learn", str(path), "--out", str(tmp_path / "run")]) == status
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run" / "gain.json").exists()
