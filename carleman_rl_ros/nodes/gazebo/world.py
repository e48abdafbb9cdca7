"""The shipped world with a scenario's boats and current, and the topics that must be bridged."""

from __future__ import annotations

from copy import deepcopy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.drivers.ros.options import vessel_topics
from carleman_rl_ros.files.settings import Number, refuse
from carleman_rl_ros.files.shipped import share_folder
from carleman_rl_ros.fleet.scenario import Scenario

SCENARIO = "config/gazebo.yaml"
REAL_TIME_FACTOR = Number(0.02, 10)
_PROPELLERS = ("left", "right")
_AFLOAT = 0.09  # m, the height of the model's origin at rest
_BRIDGE_KEYS = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
_CLOCK = ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")
_ODOMETRY = ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS")
_THRUST = ("std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ")


def check_scenario(scenario: Scenario) -> None:
    """Refuses one whose boats are not this model's."""
    like = f"as in {SCENARIO}."
    if scenario.mission.clock != "external":
        raise refuse("mission.clock", scenario.mission.clock, f"must be external in Gazebo, {like}")
    for index, boat in enumerate(scenario.boats):
        key = f"boats[{index}]"
        if boat.driver != "ros" or boat.emulated:
            reason = f"must be ros in Gazebo, and the boat not emulated, {like}"
            raise refuse(f"{key}.driver", boat.driver, reason)
        options = driver_and_options(scenario, index)[1]
        names = [thruster.name for thruster in options.thrusters or ()]
        if sorted(names) != list(_PROPELLERS):
            reason = f"must name the model's two propellers, left and right, {like}"
            raise refuse(f"{key}.options.thrusters", names, reason)
        if options.state != "odometry":
            reason = "is not what the model publishes. Remove it."
            raise refuse(f"{key}.options.state", options.state, reason)


def write_world(scenario: Scenario, real_time_factor: float, path: Path) -> None:
    """A catamaran at each boat's start, in place of those that the shipped world includes."""
    folder = share_folder() / "gazebo"
    document: Any = ElementTree.parse(folder / "river.sdf")
    model: Any = ElementTree.parse(folder / "catamaran" / "model.sdf").find("model")
    world, (east, north) = document.find("world"), scenario.simulation.current
    world.find("physics/real_time_factor").text = str(real_time_factor)
    model.find("plugin/default_current").text = f"{east} {north} 0"
    for include in world.findall("include"):
        world.remove(include)
    for name, (x, y, heading) in zip(scenario.names, scenario.starts, strict=True):
        boat = deepcopy(model)
        boat.set("name", name)
        ElementTree.SubElement(boat, "pose").text = f"{x} {y} {_AFLOAT} 0 0 {heading}"
        world.append(boat)
    document.write(path, encoding="utf-8", xml_declaration=True)


def bridged_topics(scenario: Scenario) -> list[dict[str, str]]:
    """The entries of ros_gz_bridge's configuration file."""
    entries = [("/clock", "/clock", *_CLOCK)]
    for index, boat in enumerate(scenario.names):
        options = driver_and_options(scenario, index)[1]
        topics = vessel_topics(options, False)
        odometry, *thrusts = (
            name if name.startswith("/") else f"{boat}/{name}"
            for name in (*topics.state, *topics.thrust)
        )
        entries.append((odometry, f"/model/{boat}/odometry", *_ODOMETRY))
        for thruster, name in zip(options.thrusters, thrusts, strict=True):
            entries.append((name, f"/model/{boat}/joint/{thruster.name}/cmd_thrust", *_THRUST))
    return [dict(zip(_BRIDGE_KEYS, entry, strict=True)) for entry in entries]
