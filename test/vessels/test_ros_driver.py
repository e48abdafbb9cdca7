import numpy as np
import pytest
from geometry_msgs.msg import Twist, Wrench, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from vessels.benches import LAYOUT_H, LAYOUT_T, RosBench, scenario_of, vessel

from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.drivers.ros.options import vessel_topics
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.nodes.emulation.graph import Graph

PUSH = (8, -5, 2)
# The water takes hold of this hull at once, so it moves at (0.3, -0.4) with its heading at 0.5.
DRIFTING = {"current": [0.3, -0.4], "hull": {"damping": [2000, 200, 2]}}


def joined(graph, options=None, simulation=None, **keys):
    scenario = scenario_of(vessel("ros", options, **keys), simulation=simulation)
    boat, emulator = RosBench(graph, scenario), graph.add_emulator(scenario, 0)
    boat.wait(lambda: boat.samples and not boat.driver.blocked())
    return boat, emulator.far_end.vessel


@pytest.mark.parametrize(
    "options",
    [
        {"axes": "ned", "twist": "world", "origin": [5, 6, 1]},
        {"twist": "none", "velocity_bandwidth": 10},
        {"state": "gnss", "antenna": [-0.85, 0.3], "velocity_bandwidth": 10},
    ],
    ids=["ned", "pose only", "gnss"],
)
def test_the_state_that_is_read_is_the_vessels(graph, options):
    boat, truth = joined(graph, options, DRIFTING)
    boat.wait(lambda: len(boat.samples) > 10)
    assert boat.samples[-1].state[:3] == pytest.approx(truth.state[:3], abs=0.15)
    assert boat.samples[-1].state[3:] == pytest.approx([0.0715, -0.4949, 0], abs=0.02)


@pytest.mark.parametrize(
    "options",
    [None, {"thrusters": LAYOUT_H}, {"thrusters": LAYOUT_T, "thrust_unit": "share"}],
    ids=["wrench", "azimuths", "shares"],
)
def test_the_vessel_gets_the_thrust_that_is_reported_and_zero_at_the_end(graph, options):
    boat, truth = joined(graph, options)
    boat.thrust = PUSH
    boat.wait(
        lambda: (
            np.allclose(truth.thrust, PUSH, atol=0.01)
            and np.allclose(boat.applied, PUSH, atol=0.01)
        )
    )
    boat.thrust = None
    boat.driver.close()
    boat.wait(lambda: not truth.thrust.any())


@pytest.fixture
def far_graph(graph):
    """A participant of its own, as one cannot have two types on a topic."""
    opened = Graph()
    yield opened
    opened.close()


@pytest.mark.parametrize("kind", [WrenchStamped, Wrench])
@pytest.mark.parametrize(("axes", "expected"), [("enu", PUSH), ("ned", (8, 5, -2))])
def test_the_wrench_has_the_vessels_axes_and_type(graph, far_graph, kind, axes, expected):
    heard = []
    far_graph.add_node("hull").create_subscription(kind, "/boat1/vessel/wrench", heard.append, 9)
    boat = RosBench(graph, scenario_of(vessel("ros", {"wrench_axes": axes})))

    def last():
        far_graph.spin(0.01)
        wrench = getattr(heard[-1], "wrench", heard[-1]) if heard else Wrench()
        return wrench.force.x, wrench.force.y, wrench.torque.z

    boat.thrust = PUSH
    boat.wait(lambda: last() == expected)
    assert tuple(boat.applied) == PUSH
    boat.thrust = None
    boat.driver.close()
    boat.wait(lambda: last() == (0, 0, 0))


def test_a_command_topic_of_another_type_is_named(graph, far_graph):
    far_graph.add_node("hull").create_subscription(Twist, "/boat1/vessel/wrench", print, 1)
    boat = RosBench(graph, scenario_of(vessel("ros")))
    boat.wait(lambda: "geometry_msgs/msg/Twist" in boat.driver.blocked())
    assert any("takes geometry_msgs/msg/Twist" in found.text for found in boat.driver.findings())


@pytest.mark.parametrize("wrench_axes", [None, "enu", "ned"])
def test_ned_odometry_warns_until_the_wrenchs_axes_are_given(graph, wrench_axes):
    boat, truth = joined(graph, {"axes": "ned", "wrench_axes": wrench_axes})
    assert ("wrench_axes" in boat.driver.warning()) == (wrench_axes is None)
    boat.thrust = PUSH
    boat.wait(lambda: np.allclose(truth.thrust, PUSH))


def test_thrusters_take_no_wrench_axes():
    with pytest.raises(InputError, match=r"wrench_axes.*forward-left-up"):
        scenario_of(vessel("ros", {"thrusters": LAYOUT_T, "wrench_axes": "ned"}))


def test_with_no_options_thrust_is_modest_and_never_nan(graph):
    boat, _ = joined(graph)
    assert boat.driver.facts.real
    assert list(boat.driver.apply(boat.now(), np.array([1e6, -1e6, 1e6]))) == [20, -20, 10]
    assert not boat.driver.apply(boat.now(), np.array([5, np.nan, 0])).any()


def test_thrust_that_nobody_receives_is_not_reported_as_applied(graph):
    boat = RosBench(graph, scenario_of(vessel("ros")))
    boat.thrust = PUSH
    boat.wait(lambda: boat.applied is not None)
    assert boat.driver.blocked() == "nothing listens on /boat1/vessel/wrench"
    assert not boat.applied.any()


def test_an_emulated_boat_publishes_nothing_on_the_real_vessels_topics(graph):
    real, heard = graph.add_node("wamv"), []
    real.create_subscription(Float64, "/wamv/thrusters/left/thrust", heard.append, 10)
    boat, truth = joined(graph, {"namespace": "/wamv", "thrusters": LAYOUT_T}, emulated=True)
    boat.thrust = PUSH
    boat.wait(lambda: truth.thrust.any())
    assert not boat.driver.facts.real
    assert real.count_publishers("/wamv/thrusters/left/thrust") == 0
    assert not heard


def test_an_emulated_boat_gives_no_thrust_to_anything_but_the_emulator(graph):
    bridge, heard = graph.add_node("bridge", "boat1"), []
    bridge.create_publisher(Odometry, "emulated/vessel/odom", 1)
    bridge.create_subscription(WrenchStamped, "emulated/vessel/wrench", heard.append, 10)
    boat = RosBench(graph, scenario_of(vessel("ros", emulated=True)))
    boat.thrust = PUSH
    boat.wait(lambda: len(heard) > 8)
    assert {message.wrench.force.x for message in heard} == {0}
    assert "emulator" in boat.driver.blocked()


def test_an_emulator_left_running_beside_the_real_vessel_stops_the_thrust(graph):
    boat, _ = joined(graph)
    assert boat.driver.warning() == "an emulator stands in for this vessel"
    graph.add_node("navigation").create_publisher(Odometry, "/boat1/vessel/odom", 1)
    boat.wait(lambda: "both an emulator and a vessel" in boat.driver.blocked())


def test_the_vrx_configuration_has_the_simulators_topics():
    topics = vessel_topics(
        driver_and_options(load_scenario(config_file("vrx_wamv.yaml")), 0)[1], False
    )
    assert topics.state == ("/wamv/sensors/gps/gps/fix", "/wamv/sensors/imu/imu/data")
    sides = ("left", "right")
    assert topics.commands == tuple(
        f"/wamv/thrusters/{side}/{kind}" for kind in ("thrust", "pos") for side in sides
    )
