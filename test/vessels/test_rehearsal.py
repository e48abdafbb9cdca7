import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from std_msgs.msg import String
from vessels.benches import RosBench, free_port, scenario_file, scenario_of, vessel

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.inspection import inspect
from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.nodes.emulation.graph import Graph
from carleman_rl_ros.vessel.states import Measurement, turned

pytest.importorskip("pymavlink")


def two_vessels(**keys):
    link = {"connection": f"udpout:127.0.0.1:{free_port()}"}
    return vessel("ros", {"state": "gnss"}, "otter", **keys), vessel(
        "mavlink", link, "rover", **keys
    )


def test_check_finds_the_vessels_that_emulate_stands_in_for_and_ctrl_c_ends_it(tmp_path, capsys):
    arguments = [str(scenario_file(tmp_path, *two_vessels())), "--namespace", "lake"]
    command = [sys.executable, "-m", "carleman_rl_ros.cli.main", "emulate", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as emulate:
        try:
            assert "/lake/otter/vessel/fix" in emulate.stdout.readline()
            status = main(["check", *arguments, "--seconds", "3"])
        finally:
            emulate.send_signal(signal.SIGINT)
        assert "Traceback" not in emulate.communicate(timeout=10)[0]
    report = capsys.readouterr().out
    assert (status, emulate.returncode) == (0, 0), report
    for expected in ("otter (ros): ready", "rover (mavlink): ready", "ATTITUDE: ", "round trip"):
        assert expected in report
    assert report.count("x 3.00 m, y -4.00 m, heading 0.500 rad") == 2


def test_check_says_what_is_missing_when_nothing_answers(tmp_path, capsys):
    assert main(["check", str(scenario_file(tmp_path, *two_vessels())), "--seconds", "2"]) == 1
    report = capsys.readouterr().out
    assert "FIX  /otter/vessel/imu/data: nothing received" in report
    assert "FIX  /otter/vessel/wrench: nothing listens" in report
    assert "no heartbeat from system 1" in report


def test_a_ros_vessel_hears_nothing_from_a_driver_that_only_reads(graph):
    heard = []
    graph.add_node("thrusters").create_subscription(
        WrenchStamped, "/boat1/vessel/wrench", heard.append, 10
    )
    boat = RosBench(graph, scenario_of(vessel("ros")))
    boat.wait(lambda: not boat.driver.blocked())
    boat.driver.close()
    graph.spin(0.2)
    assert not heard


def test_a_ros_vessel_is_at_neutral_once_zero_has_gone_to_a_listener_whatever_its_sensors(graph):
    boat = RosBench(graph, scenario_of(vessel("ros")))
    boat.thrust = (0, 0, 0)
    boat.wait(lambda: boat.applied is not None)
    assert boat.driver.neutral() is Neutral.UNCONFIRMED
    graph.add_node("thrusters").create_subscription(WrenchStamped, "/boat1/vessel/wrench", id, 10)
    boat.wait(lambda: boat.driver.neutral() is Neutral.SENT)
    boat.thrust = (5, 0, 0)
    boat.wait(lambda: boat.applied.any())
    assert boat.driver.neutral() is Neutral.UNCONFIRMED
    boat.driver.close()
    assert boat.driver.neutral() is Neutral.SENT


def test_a_topic_of_the_wrong_type_is_named(graph):
    with closing(Graph()) as other:
        other.add_node("navigation").create_publisher(String, "/boat1/vessel/odom", 1)
        boat = RosBench(graph, scenario_of(vessel("ros")))
        boat.wait(lambda: "It carries std_msgs/msg/String" in boat.driver.findings()[0].text)


@pytest.mark.parametrize(
    ("spoil", "faulty"),
    [
        (lambda state: state, []),
        (lambda state: np.r_[state[:3], turned(state[3:], state[2])], ["velocity"]),
        (lambda state: state * [1, 1, 1, 1, 1, -1], ["yaw rate"]),
    ],
    ids=["right", "world twist", "clockwise gyro"],
)
def test_velocities_in_the_wrong_frame_are_noticed_once_the_vessel_moves(spoil, faulty):
    driver = make_driver(scenario_of(vessel("sim")), 0, None, float)
    readings = []
    for now in np.arange(0, 5, 0.05):
        sample = driver.read(now)
        readings.append((now, Measurement(now, spoil(sample.state))))
        driver.apply(now, np.array([10, 0, 2]))
    assert [
        finding.subject for finding in inspect(driver, readings, now) if not finding.ok
    ] == faulty


@pytest.mark.parametrize(
    ("boat", "words", "message"),
    [
        (vessel("sim"), [], "no vessel to stand in for"),
        (vessel("sim"), ["--boat", "boat1"], "has no emulator"),
        (vessel("ros"), ["--boat", "boat2"], "Did you mean 'boat1'"),
        (vessel("ros"), ["--fault", "silnt"], "Did you mean 'silent'"),
        (vessel("ros"), ["--namespace", "my lake"], "--namespace"),
        (vessel("mavlink", {"connection": "/dev/absent"}), [], "is not on 127.0.0.1"),
    ],
)
def test_emulate_refuses_what_it_cannot_stand_in_for(boat, words, message, tmp_path, capsys):
    assert main(["emulate", str(scenario_file(tmp_path, boat)), "--seconds", "1", *words]) == 2
    assert message in capsys.readouterr().err
