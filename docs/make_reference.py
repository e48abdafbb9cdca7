"""Writes reference.md from the declarations in the code. Run: python docs/make_reference.py"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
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
from carleman_rl_ros.requirements import LIBRARIES

CODES = {
    "BoatStatus.phase": codes.Phase,
    "BoatStatus.cause": codes.Cause,
    "BoatStatus.neutral": codes.Neutral,
    "FleetStatus.status": codes.RunStatus,
    "FleetStatus.event_codes": codes.EventCode,
    "BoatProgress.state": codes.TaskState,
    "Navigate's state": codes.OrderState,
    "Navigate's error_code": codes.OrderCode,
}
ROVER_PARAMETERS = {
    "`FRAME_TYPE` 1, 2 or 3; or outputs with the functions 73 and 74, or 70 and 26": (
        "An omni frame, two propellers, or a propeller and a rudder"
    ),
    "`SYSID_MYGCS` (`MAV_GCS_SYSID` in newer firmware) equal to `ground_station_id`": (
        "Other senders' overrides are dropped in silence"
    ),
    "`FS_THR_ENABLE` 1": "Required. The radio failsafe then centres the sticks",
    "`FS_ACTION` 2 (Hold), 0 or 5": "Required. Other actions sail the boat on",
    "`RC_OVERRIDE_TIME` 0.5; it and any `RC_FS_TIMEOUT` at most 3": (
        "With a receiver, the last override holds this long"
    ),
    "`RC_OPTIONS` without bits 0, 1 and 2, such as 32": (
        "Bit 1 ignores overrides, and is refused. Bit 0 ignores the transmitter, and bit 2 the "
        "receiver's failsafe; `check` warns of those, but the driver sails"
    ),
    "A mode switch, or `RCx_OPTION` 31 (Motor Emergency Stop) or 46 (RC Override Enable)": (
        "To take over by transmitter"
    ),
    "`MOT_SLEWRATE` 0 or high": "Throttle falls to zero no faster than this",
    "`PILOT_STEER_TYPE` 3": "Otherwise steering flips astern, which the driver must undo",
    "`MANUAL_STR_EXPO` 0; with no sway `MOT_REV_DELAY` 0; with a rudder `MANUAL_OPTIONS` 0": (
        "Any other value is refused"
    ),
    "`MOT_PWM_TYPE` other than 3": (
        "With 3 it sails, but its logs do not tell ahead from astern, and give no gain"
    ),
    "`ARMING_RUDDER`, any value": (
        "With 2, full port rudder at zero throttle would disarm a rudder boat, so the driver "
        "gives at most 88% there"
    ),
}
DRIVER_MEMBERS = {
    "`context.node`, `context.now()`": "The boat's rclpy node, and its clock",
    "`facts`": (
        "With no sway thrust, make it as `Allocator(thrusters).facts(limit)`, and limit a thrust "
        "by `facts.limited`"
    ),
    "`blocked()`": "Why the vessel takes no thrust now",
    "`neutral()`": "How sure it is that no thrust is left, which `carleman-rl stop` reports",
    "`takeovers`, `resume()`": "A count of takeovers; called at the operator's start",
    "`warning()`, `findings()`": "A remark for `/diagnostics`; lines for `check`",
    "`battery()`": "The share of its charge that is left, or NaN",
    "`ships()`": "What its own receiver has heard of other vessels since the last call",
    "`true_pose()`": "For a simulator, the pose without its sensors' errors",
    "`close()`": "Lets the vessel go, and may wait some seconds to confirm zero thrust",
}
ORDER_ERRORS = {
    "empty": "The boats that sail are on station; `error_msg` names any that are not",
    "`not_finite`, `unknown_frame`, `unknown_boat`, `invalid`": "The order cannot be read",
    "`outside_fence`, `inside_obstacle`": "A boat's place or a waypoint lies there",
    "`too_close`": "Two places are within `min_distance` and their tolerances",
    "`unreachable`": "No way is wide enough, or none was found on which two boats pass",
    "`blocked`": "A boat that does not sail is in the way",
    "`too_fast`": "Some boat cannot keep that speed",
    "`low_battery`, `unfit`": "The boat cannot join, for its charge, or for its kind or datum",
    "`cancelled`, `replaced`": "By a cancel or `fleet/hold`, or by a later order",
    "`timed_out`": "`mission.time_limit` has passed, and the boats hold",
    "`ended`": "The run is over",
}
LEARNING_FIGURES = {
    "Convergence": (
        "The relative fall in cost over three iterations, or the change in P and K where that is "
        "less or no cost is measured. Zero is drawn at 10⁻⁴"
    ),
    "Residual": "The regression's misfit, relative to the cost",
    "Excitation": "The regression's reciprocal condition number: 1 is best, and 0 is singular",
    "Rank": "Of the regression, out of its unknowns",
    "Predicted cost": "On the identified model, from where the exploration ended",
}
EXTRAS = {
    "": "Everything",
    "monitor": "The monitor",
    "vessels": "`driver: mavlink`",
    "bags": "A run's bag",
    "logs": "Logs",
}


def services() -> Iterator[tuple[str, str, str]]:
    for name, text in topics.SERVICES.items():
        yield f"`{name}`", "`std_srvs/Trigger`", text
    for name, (kind, text) in topics.ORDER_SERVICES.items():
        yield f"`{name}`", f"`{kind}`", text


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


def libraries(extra: str) -> tuple[str, str, str]:
    versions = (
        f"{name} {library.oldest}"
        for name, library in LIBRARIES.items()
        if extra in (library.extras or ("",))
    )
    return EXTRAS[extra], extra and f"`{extra}`", ", ".join(versions)


def reference() -> str:
    sparsification = live_parameters.SPARSIFICATION.items()
    parameters = [("`topology`", "text or a list of text", live_parameters.TOPOLOGY)]
    parameters += [(f"`{name}`", kind, meaning) for name, (kind, meaning) in sparsification]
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
        "`python docs/make_reference.py` writes this page from the declarations in the code. "
        "[File formats](formats.md) describes logs and the files of a run.",
        "## Commands",
        table(("`carleman-rl`", "Does"), ((f"`{name}`", text) for name, text in COMMANDS.items())),
        "Each has `--help`. The exit status is 0 when done, 1 when learning or the mission failed "
        "or was interrupted, or a boat did not confirm a start or stop, "
        "and 2 for bad input or a refused order.",
        "## Scenario keys",
        "Keys and option words may be in any letter case, with hyphens or underscores. A file may "
        "be UTF-8 or UTF-16, and at most 2 MB. `simulation.hull` and a boat's `hull` are "
        "a shipped hull's name, or a mapping of the keys shown; their defaults here are the "
        "tugboat's. [Positions and headings](formats.md#positions-and-headings) have several "
        "forms.",
        keys(Scenario, leave_out=("boats[].hull.", "orders[].route.")),
        "## Options of the ros driver",
        keys(RosDriver.Options),
        "## Options of the mavlink driver",
        keys(MavlinkDriver.Options),
        "The driver asks for `GLOBAL_POSITION_INT` and `ATTITUDE` at `stream_rate`, and for "
        "`RC_CHANNELS` and `SERVO_OUTPUT_RAW` at 17 Hz. A Rover denies more than "
        "0.8 times `SCHED_LOOP_RATE`.",
        "## Parameters of an ArduPilot Rover",
        table(("Set", "Why"), ROVER_PARAMETERS.items()),
        "## Emulators",
        "The faults are `silent`, `frozen`, `bad_values` and `no_fix`, and for a Rover `takeover`, "
        "`disarmed`, `emergency_stop`, `joystick`, `slow_streams` and `link_lost`. The node "
        "`<boat>/emulator` also takes them at run time as its parameter `fault`, and publishes "
        "`<boat>/emulator/truth` and `<boat>/emulator/thrust`. The ROS emulator keeps its last "
        "command for ever. The Rover begins armed in MANUAL, with a receiver. It holds the last "
        "override for 3 s, and goes to HOLD 5 s after its ground station falls silent.",
        "## Members of a driver",
        table(("Member", "Gives or does"), DRIVER_MEMBERS.items()),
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
        "The coordinator serves them. The package's own types are explained in `srv/`.",
        table(("Service", "Type", "Does"), services()),
        "## The action",
        f"`{codes.NAVIGATE}` is a `carleman_rl_ros/Navigate`, served by the coordinator. "
        "[Its definition](../action/Navigate.action) explains `goal`, `boat`, `shape`, `spacing`, "
        "`waypoints` and the other fields.",
        table(("`error_code`", "Means"), ORDER_ERRORS.items()),
        "## Codes",
        "Programs should read these, and not the texts beside them. [Safety](safety.md#faults) "
        "explains the phases and causes.",
        table(("Field", "Values"), ((f"`{field}`", values(kind)) for field, kind in CODES.items())),
        "## Figures of learning",
        "The monitor shows these from `learning/status`, where a figure that a step lacks is NaN. "
        "The body-frame lifting has no excitation or rank.",
        table(("Figure", "Meaning"), LEARNING_FIGURES.items()),
        "## Libraries",
        table(("Needed for", "pip's extra", "Oldest versions"), map(libraries, EXTRAS)),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
