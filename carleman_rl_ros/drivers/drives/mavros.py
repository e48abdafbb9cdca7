"""What a bag of MAVROS's topics says of a Rover's motion and outputs.

MAVROS has turned everything to east-north-up. Of its two odometries, local_position/odom has the
twist in the boat's frame, and global_position/local has it in the map's.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.drives.rover_log import RoverLog, Series
from carleman_rl_ros.drivers.frames import rotation
from carleman_rl_ros.drivers.mavlink.parameters import CHANNELS
from carleman_rl_ros.drivers.streams import BadSample
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.messages.bag_log import Bag

_MOTIONS = (  # the topics that will do, the best first
    ("local_position/odom",),
    ("local_position/pose", "local_position/velocity_local"),
    ("global_position/local",),
    ("local_position/pose",),
    ("global_position/global", "imu/data"),
)
_OUTPUTS, _PARAMETERS, _ATTITUDE = "rc/out", "param/event", "imu/data"
_ONE_CLOCK = 2.0  # s; RCOut's stamp jumps when the autopilot's microseconds start again


def namespaces(bag: Bag) -> list[str]:
    """Of each MAVROS whose outputs are in the bag."""
    outputs = (name for name, kind in bag.topics.items() if kind.endswith("/RCOut"))
    return [name.removesuffix(_OUTPUTS) for name in outputs if name.endswith(_OUTPUTS)]


def from_mavros(bag: Bag, namespace: str) -> RoverLog:
    held = {name.removeprefix(namespace) for name in bag.topics if name.startswith(namespace)}
    if not (motion := next((topics for topics in _MOTIONS if held.issuperset(topics)), None)):
        raise InputError(
            f"has {namespace}{_OUTPUTS}, and no topic of the boat's motion. Record "
            f"{namespace}{_MOTIONS[0][0]} too."
        )
    # A pose repeats the last attitude that came, under a stamp that is not its own.
    compass = _ATTITUDE if _ATTITUDE in held else motion[0]
    rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    parameters = []
    wanted = [
        namespace + topic for topic in dict.fromkeys([*motion, compass, _OUTPUTS, _PARAMETERS])
    ]
    for name, received, message in bag.messages(wanted):
        stamp = message.header.stamp
        clocks = received / 1e9, stamp.sec + stamp.nanosec / 1e9
        if (topic := name.removeprefix(namespace)) == _PARAMETERS:
            value = message.value.integer_value or message.value.double_value
            parameters.append((clocks[0], message.param_id, float(value)))
        with suppress(BadSample):
            for signal, values in _signals(topic, message):
                if signal != "bearing" or topic == compass:
                    rows[signal].append((*clocks, *values))
    for signal, topic in (("pulses", _OUTPUTS), ("place", motion[0]), ("bearing", compass)):
        if not rows[signal]:
            raise HoldsNone(
                f"has no usable message on {namespace}{topic}. Have the autopilot stream position, "
                "attitude and RC channels at 10 Hz, and drive once it has a GNSS fix."
            )
    lag = float(np.median([received - stamped for received, stamped, *_ in rows["place"]]))
    series = {signal: _series(np.array(of), lag) for signal, of in rows.items() if of}
    source = ", ".join(wanted[: -1 if not parameters else None])
    return RoverLog(
        None,
        parameters,
        series["bearing"],
        series["place"],
        series.get("velocity"),
        series["pulses"],
        source,
        is_local="global_position/global" not in motion,
    )


def _signals(topic: str, message: Any) -> Iterator[tuple[str, Any]]:
    if topic == _OUTPUTS:
        yield "pulses", [*message.channels, *[0] * len(CHANNELS)][: len(CHANNELS)]
    elif topic.endswith("/global"):
        yield from [("place", (message.latitude, message.longitude))] * (message.status.status >= 0)
    elif topic.endswith("velocity_local"):
        yield "velocity", (message.twist.linear.x, message.twist.linear.y)
    elif topic != _PARAMETERS:
        pose = getattr(message, "pose", message)
        pose = getattr(pose, "pose", pose)
        turn = pose.orientation
        axes = rotation(turn.w, turn.x, turn.y, turn.z)
        yield "bearing", (math.atan2(axes[0, 0], axes[1, 0]),)
        if hasattr(pose, "position"):
            yield "place", (pose.position.x, pose.position.y)
        if hasattr(message, "twist"):
            linear = message.twist.twist.linear
            velocity = np.array([linear.x, linear.y, linear.z])
            yield "velocity", (axes @ velocity if topic.endswith("odom") else velocity)[:2]


def _series(rows: Array, lag: float) -> Series:
    """By the stamps, moved onto the recorder's clock, or by the receipt where they are far off."""
    received, stamped = rows[:, 0], rows[:, 1] + lag
    return Series.of(np.where(abs(stamped - received) < _ONE_CLOCK, stamped, received), rows[:, 2:])
