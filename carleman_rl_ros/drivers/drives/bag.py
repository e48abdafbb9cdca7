"""A bag of a vessel's topics, heard through the `ros` driver's own sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.frames import MapFrame
from carleman_rl_ros.drivers.ros.driver import WALL_LAGS
from carleman_rl_ros.drivers.ros.options import RosOptions, vessel_topics
from carleman_rl_ros.drivers.ros.sensors import sensor_of
from carleman_rl_ros.drivers.streams import ALWAYS_SHARED, Stream
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.messages.bag_log import Bag
from carleman_rl_ros.vessel.allocation import Allocator

_TURNING_STEP = 0.05  # s, at which a thruster's azimuth is followed
_SAME_PACE = 0.02  # by which the stamps' clock and the recorder's may run apart


def topics_in(bag: Bag, boat: str, options: RosOptions) -> list[str]:
    """The bag's names for the vessel's state topics and then its commands, in any namespace."""
    kinds: list[tuple[str, ...]] = [("Odometry",)]
    if options.state == "gnss":
        kinds = [("NavSatFix",), ("Imu",), ("TwistStamped", "TwistWithCovarianceStamped")]
    command = ("Float64",) if options.thrusters else ("WrenchStamped", "Wrench")
    real, emulated = vessel_topics(options, False), vessel_topics(options, True)
    kinds = kinds[: len(real.state)] + [command] * len(real.commands)
    names = zip((*real.state, *real.commands), (*emulated.state, *emulated.commands), strict=True)
    found: list[str] = []
    for either, wanted in zip(names, kinds, strict=True):
        ends = tuple(name if name.startswith("/") else f"/{boat}/{name}" for name in either)
        alike = [name for name, kind in bag.topics.items() if kind.split("/")[-1] in wanted]
        named = [name for name in alike if name in ends] or [
            name for name in alike if f"/{name}".endswith(ends)
        ]
        if len(named) != 1:
            listed = ", ".join(alike[:5])
            others = f"It has that type on {listed}" if alike else "It has none of that type"
            raise (InputError if found else HoldsNone)(
                f"has no {wanted[0]} on {ends[0]}, which is {boat}'s. {others}. Record the "
                "vessel's state and thrust topics, and name them in the boat's options."
            )
        found += named
    return found


def bag_recording(bag: Bag, topics: Sequence[str], options: RosOptions) -> Recording:
    count = len(vessel_topics(options, False).state)
    lags = ALWAYS_SHARED if options.stamps == "shared" else WALL_LAGS
    streams = [Stream(name, lags, math.inf) for name in topics[:count]]
    sensor = sensor_of(options, streams, MapFrame(None))
    handlers = dict(zip(topics, sensor.handlers, strict=False))
    commands: dict[str, list[tuple[float, ...]]] = {name: [] for name in topics[count:]}
    motion, clocks = [], []
    for name, received, message in bag.messages(topics):
        arrival = received / 1e9
        if name in commands:
            commands[name].append((arrival, *_commanded(message)))
            continue
        handlers[name](message, arrival)
        if name == topics[0]:
            clocks.append((arrival, message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec))
        if measurement := sensor.fusion.take():
            motion.append(measurement.hindsight or measurement)
    if not motion:
        faults = [
            f for s in streams for f in s.findings("Record it while the vessel runs.") if not f.ok
        ]
        reasons = " ".join(f"{fault.subject}: {fault.text}" for fault in faults)
        raise InputError(f"holds no usable state. {reasons or 'Record a longer drive.'}")
    if options.stamps != "arrival":
        _require_one_pace(topics[0], np.array(clocks))
    times, first = np.unique([sample.time for sample in motion], return_index=True)
    states = np.array([sample.state for sample in motion])[first]
    return Recording(times, states, *_thrust(commands, options, times[-1]))


def _commanded(message: Any) -> tuple[float, ...]:
    if hasattr(message, "data"):
        return (message.data,)
    wrench = getattr(message, "wrench", message)
    return wrench.force.x, wrench.force.y, wrench.torque.z


def _thrust(
    commands: dict[str, list[tuple[float, ...]]], options: RosOptions, end: float
) -> tuple[Array, Array]:
    """Each command holds until the next. A thruster that has had none is at rest."""
    sent = [np.array(rows) for rows in commands.values() if rows]
    if not sent:
        raise HoldsNone(
            f"has no message on {next(iter(commands))}. Record the thrust as it is sent."
        )
    times = np.unique(np.concatenate([rows[:, 0] for rows in sent]))
    turning = [thruster for thruster, _ in vessel_topics(options, False).azimuth]
    if turning:
        times = np.union1d(times, np.arange(times[0], end, _TURNING_STEP))
    held = []
    for rows in commands.values():
        table = np.array([(-np.inf, *[0.0] * (sent[0].shape[1] - 1)), *sorted(rows)])
        held.append(table[np.searchsorted(table[:, 0], times, "right") - 1, 1:])
    values = np.nan_to_num(np.hstack(held), posinf=0, neginf=0)
    if not options.thrusters:
        return times, values * options.wrench_signs()
    layout, count = Allocator(options.thrusters), len(options.thrusters)
    forces, aims = values[:, :count], np.zeros((len(times), count))
    if options.thrust_unit == "share":
        if (largest := np.abs(forces).max()) > 2:
            raise InputError(
                f"has thrusts of up to {largest:.3g}, and a share runs from -1 to 1. Set "
                "options.thrust_unit to newtons."
            )
        forces = forces * np.where(forces < 0, layout.astern, layout.ahead)
    forces = np.clip(forces, -layout.astern, layout.ahead)
    aims[:, turning] = values[:, count:]
    aims, steps = np.clip(aims, -layout.ranges, layout.ranges), np.diff(times, append=times[-1])
    azimuths, wrenches = np.zeros(count), []
    for force, aim, step in zip(forces, aims, steps, strict=True):
        turn = np.clip(aim - azimuths, -layout.rates * step, layout.rates * step)
        wrenches.append(layout.wrench(force, azimuths + turn / 2))
        azimuths = azimuths + turn
    return times, np.array(wrenches)


def _require_one_pace(topic: str, clocks: Array) -> None:
    """Commands have only their time of receipt, so a simulator's stamps would drift from them."""
    span = max(len(clocks) // 4, 1)
    received, stamped = (clocks[span:] - clocks[:-span]).T
    if not (stamped.any() and received.all()):
        return
    pace, slack = np.median(stamped / received), 0.1 / np.median(received)
    if abs(pace - 1) > _SAME_PACE + slack:
        raise InputError(
            f"has stamps on {topic} that run at {pace:.2g} times the recorder's clock. Record a "
            "simulator with `ros2 bag record --use-sim-time`."
        )
