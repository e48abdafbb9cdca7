"""Catamarans in Gazebo. It takes formation.launch.py's arguments too, but for `speed`."""

import os
import sys
from pathlib import Path

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Flag
from carleman_rl_ros.files.shipped import PACKAGE
from carleman_rl_ros.requirements import unsupported

if reason := unsupported(uses_ros=True):  # before the imports that would fail
    sys.exit(f"carleman-rl: {reason}")

from carleman_rl_ros.nodes.gazebo import installation, world
from carleman_rl_ros.nodes.run_options import RunOptions

ARGUMENTS = (
    ("scenario", world.SCENARIO, "The scenario file; by default two catamarans."),
    ("real_time_factor", "1", "Gazebo's speed, in times real time."),
    ("window", "false", "Open Gazebo's window."),
)


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    fleet = IncludeLaunchDescription(str(Path(__file__).with_name("formation.launch.py")))
    reminder = LogInfo(msg="The boats drift until you run `carleman-rl start`.")
    return LaunchDescription([*declared, OpaqueFunction(function=simulator), fleet, reminder])


def simulator(context: LaunchContext) -> list[Action]:
    given, has_ros_gz = (
        context.launch_configurations,
        "ros_gz_bridge" in get_packages_with_prefixes(),
    )
    try:
        speed = world.REAL_TIME_FACTOR.read(given["real_time_factor"], "real_time_factor")
        window = Flag().read(given["window"], "window")
        scenario = RunOptions(scenario=given["scenario"]).checked()
        world.check_scenario(scenario)
        (installation.gz_command if has_ros_gz else installation.gz_python)()
    except InputError as error:
        print(f"carleman-rl: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    path = str(scenario.path)
    server = node(PACKAGE, "gazebo", scenario=path, real_time_factor=float(speed), window=window)
    if not has_ros_gz:
        return [server, node(PACKAGE, "gz_bridge", scenario=path)]
    topics = Path(launch_config.log_dir, "gz_bridge.yaml")
    topics.write_text(yaml.safe_dump(world.bridged_topics(scenario)), "utf-8")
    return [server, node("ros_gz_bridge", "parameter_bridge", config_file=str(topics))]


def node(package: str, executable: str, **parameters: object) -> Node:
    return Node(
        package=package,
        executable=executable,
        parameters=[
            {name: ParameterValue(v, value_type=type(v)) for name, v in parameters.items()}
        ],
        additional_env={"GZ_IP": os.environ.get("GZ_IP", "127.0.0.1")},
        output="screen",
        on_exit=lambda _, context: [] if context.is_shutdown else [Shutdown(reason=executable)],
    )
