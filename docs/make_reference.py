"""Writes reference.md from the declarations in the code. Run: python docs/make_reference.py"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from carleman_rl_ros.cli.main import COMMANDS
from carleman_rl_ros.drivers.mavlink.driver import MavlinkDriver
from carleman_rl_ros.drivers.ros.driver import RosDriver
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.settings import describe_settings
from carleman_rl_ros.fleet import codes
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.learner import live_parameters
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.problems.schema import ProblemSettings

CODES = {
    "BoatStatus.phase": codes.Phase,
    "BoatStatus.cause": codes.Cause,
    "BoatStatus.neutral": codes.Neutral,
    "FleetStatus.status": codes.RunStatus,
    "FleetStatus.event_codes": codes.EventCode,
    "Navigate's state": codes.OrderState,
    "Navigate's error_code": codes.OrderCode,
}


def values(kind: Iterable[Any]) -> str:
    return ", ".join(f"`{code.value}`" if code.value else "empty" for code in kind)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def default(value: Any) -> str:
    if value is dataclasses.MISSING:
        return "required"
    return (
        ""
        if value in (None, (), "")
        else f"`{plain(value)}`".replace("True", "true").replace("False", "false")
    )


def keys(settings: type, leave_out: tuple[str, ...] = ()) -> str:
    rows = (
        (f"`{key}`", kind, default(value), description)
        for key, kind, value, description in describe_settings(settings)
        if not key.startswith(leave_out)
    )
    return table(("Key", "Value", "Default", "Meaning"), rows)


def reference() -> str:
    thinning = live_parameters.THINNING.items()
    parameters = [("`topology`", "text or a list of text", live_parameters.TOPOLOGY)]
    parameters += [(f"`{name}`", kind, meaning) for name, (kind, meaning) in thinning]
    published = (
        (
            f"`{topic.name}`",
            f"`{topic.message.__module__.split('.')[0]}/{topic.message.__name__}`",
            topic.delivery,
            topic.description,
        )
        for topic in topics.TOPICS
    )
    sections = [
        "# Reference",
        "`python docs/make_reference.py` writes this page from the declarations in the code.",
        "## Commands",
        table(("`carleman-rl`", "Does"), ((f"`{name}`", text) for name, text in COMMANDS.items())),
        "Each has `--help`. The exit status is 0 when done, 1 when learning or the mission failed "
        "or was interrupted, or a boat did not confirm a start or stop, "
        "and 2 for bad input or a refused order.",
        "## Scenario keys",
        "Keys and option words may be in any letter case, with hyphens or underscores. A file may "
        "be UTF-8 or UTF-16, and at most 2 MB. `simulation.hull` and a boat's `hull` are "
        "`tugboat`, `wamv`, or a mapping of the keys shown; their defaults here are the tugboat's. "
        "[Positions and headings](orders.md#latitude-longitude-and-degrees) have several forms.",
        keys(Scenario, leave_out=("boats[].hull.", "orders[].route.")),
        "## Options of the ros driver",
        keys(RosDriver.Options),
        "## Options of the mavlink driver",
        keys(MavlinkDriver.Options),
        "## Problem file keys",
        keys(ProblemSettings),
        "## Launch arguments",
        "Every node also has these as read-only ROS parameters. `rqt:=true` opens the monitor. "
        "Results that are already in `out` move to its subfolder `earlier`.",
        keys(RunOptions),
        "## Parameters that change at run time",
        "They belong to `/learner`, or in distributed mode to every `/<boat>/learner`. Setting one "
        "of the last three above 0 clears the other two.",
        table(("Parameter", "Value", "Meaning"), parameters),
        "## Topics",
        "Names are relative, so a fleet can be put under a namespace. Each field is explained in "
        "`msg/`. Where `tf2_msgs` is installed, `/tf` has `map` to `<boat>/base_link`.",
        table(("Topic", "Type", "Delivery", "Carries"), published),
        "## Services",
        "All are `std_srvs/Trigger`, served by the coordinator.",
        table(("Service", "Does"), ((f"`{name}`", text) for name, text in topics.SERVICES.items())),
        "## The action",
        f"`{codes.NAVIGATE}` is a `carleman_rl_ros/Navigate`, served by the coordinator. "
        "[Goals, shapes and routes](orders.md#the-action) describes it.",
        "## Codes",
        "Programs should read these, and not the texts beside them. [Safety](safety.md#faults) "
        "explains the phases and causes.",
        table(("Field", "Values"), ((f"`{field}`", values(kind)) for field, kind in CODES.items())),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
