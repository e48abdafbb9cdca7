"""The fleet under ROS 2. `ros2 launch carleman_rl_ros formation.launch.py -s` lists arguments."""

import dataclasses
import os
import sys
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import unused_folder
from carleman_rl_ros.files.settings import Flag, read_settings
from carleman_rl_ros.files.shipped import PACKAGE
from carleman_rl_ros.requirements import unsupported

if reason := unsupported(uses_ros=True):  # before the imports that would fail
    sys.exit(f"carleman-rl: {reason}")

from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.startup.dds_settings import lossy_network_environment
from carleman_rl_ros.nodes.startup.processes import Process, fleet_processes
from carleman_rl_ros.results.layout import RECORDS, RESULTS

OPTIONS = dataclasses.fields(RunOptions)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        (field.name, "" if field.default is None else field.default, field.metadata["description"])
        for field in OPTIONS
    ]
    arguments.append(("rqt", False, "Open the fleet's monitor in rqt."))
    declared = [
        DeclareLaunchArgument(name, default_value=str(default).lower(), description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=fleet)])


def fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    try:
        with_rqt = Flag().read(given["rqt"], "rqt")
        options = read_settings(RunOptions, {f.name: given[f.name] or None for f in OPTIONS})
        scenario = options.checked()
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        out = Path(options.out) if options.out else unused_folder(home / "carleman_rl")
        processes = fleet_processes(scenario, dataclasses.replace(options, out=str(out)))
        # A share that starts again keeps its learner's state, and leaves others' records alone.
        records = RECORDS if any(own.executable == "coordinator" for own in processes) else ()
        options.with_folder(out, records if options.only else RESULTS, overwrite=True)
    except InputError as error:
        print(f"carleman-rl: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    environment = lossy_network_environment() if options.only else {}
    actions = [LogInfo(msg=f"The results go to {out}")]
    actions += [node(process, environment) for process in processes]
    if with_rqt:
        plugin = [
            "--standalone",
            f"{PACKAGE}.monitor.plugin.FleetMonitorPlugin",
            "--force-discover",
        ]
        plugin += ["--args", "--namespace", given.get("ros_namespace") or "/"]
        actions.append(
            Node(
                package="rqt_gui",
                executable="rqt_gui",
                sigterm_timeout="20",
                arguments=plugin,
                additional_env=environment,
            )
        )
    return actions


def node(process: Process, environment: dict[str, str]) -> Node:
    """A learner that dies is started again. Any other node takes this launch down with it."""
    learns = process.executable == "learner"
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in process.parameters.items()
    }

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if learns or context.is_shutdown:
            return []
        successor = process.successor(event.returncode)
        return [node(successor, environment) if successor else Shutdown(reason=process.label)]

    return Node(
        package=PACKAGE,
        executable=process.executable,
        namespace=process.namespace or None,
        parameters=[parameters],
        additional_env=environment,
        output="screen",
        respawn=learns,
        respawn_delay=1.0 if learns else None,
        on_exit=on_exit,
        sigterm_timeout="60" if process.executable == "coordinator" else "20",  # for its report
    )
