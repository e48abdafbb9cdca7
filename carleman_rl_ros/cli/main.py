"""Entry point. Exit status 0 is done, 1 a failure to learn or to sail, 2 bad input."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.shipped import package_version
from carleman_rl_ros.process import tune_process
from carleman_rl_ros.requirements import unsupported

# Each is a module of live/ or offline/ with add_arguments(parser) and run(arguments) -> status.
COMMANDS = {
    "formation": "Run a fleet as ROS 2 nodes: explore, learn, and sail into formation.",
    "simulate": "Run the same mission in one process, with no ROS graph.",
    "learn": "Learn a gain in one process, from a scenario or a problem file.",
    "reproduce": "Run the paper's studies again, and write their tables and plots.",
    "status": "Show each boat's task, progress, position and battery in a running fleet.",
    "start": "Let a running fleet's real vessels thrust, and clear every stop.",
    "stop": "Cut every boat's thrust until start, and report what each has confirmed.",
    "goto": "Send a running fleet, or one of its boats, to a goal.",
    "shape": "Change a running fleet's formation to a line, column, wedge or circle.",
    "follow": "Send a running fleet along the route in a file, or give it a fence.",
    "survey": "Have a running fleet cover an area with lines, or the gaps that a run has left.",
    "hold": "Cancel a running fleet's orders, so that it brakes and holds.",
    "pause": "Brake and hold a running fleet, which keeps its orders.",
    "resume": "Go on with the orders of a paused fleet.",
    "speed": "Change a running fleet's speed at once.",
    "home": "Send a running fleet, or one of its boats, home.",
    "leave": "Take a boat out of the formation, to hold where it is.",
    "join": "Bring a boat into the formation, also one that the scenario does not name.",
    "check": "Connect to each vessel of a scenario without thrusting, and report on it.",
    "emulate": "Stand in for a real vessel, speaking its topics or MAVLink.",
    "gazebo": "Run a fleet of catamarans in Gazebo.",
    "monitor": "Watch and steer a running fleet in a window.",
    "plot": "Draw or animate a finished run.",
    "export": "Write a gain, or a boat's whole controller, as C.",
    "evidence": "Sail a gain from fresh starts on drawn hulls, and give its margins.",
}
_OFFLINE = ("simulate", "learn", "reproduce", "plot", "export", "evidence")


def main(argv: Sequence[str] | None = None) -> int:
    tune_process()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="carleman-rl", description="Learn to control a fleet.")
    parser.add_argument("--version", action="version", version=package_version())
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:  # the others may need libraries that are not installed
                if reason := unsupported(uses_ros=name not in _OFFLINE):
                    raise InputError(reason)
                folder = "offline" if name in _OFFLINE else "live"
                module = importlib.import_module(f"carleman_rl_ros.cli.{folder}.{name}")
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        return int(arguments.run(arguments))
    except (InputError, LearningError) as error:
        print(f"carleman-rl: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("carleman-rl: interrupted before the end.", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
