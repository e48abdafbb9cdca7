"""A run's records as ROS messages, by the rosbags library, which the caller has checked for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from carleman_rl_ros.files.shipped import PACKAGE, share_folder
from carleman_rl_ros.results.run_reader import RunRecord, Track
from carleman_rl_ros.synthesis.learner import Progress

ODOMETRY, WRENCH = "nav_msgs/msg/Odometry", "geometry_msgs/msg/WrenchStamped"
EXPERIENCE, LEARNING = f"{PACKAGE}/msg/Experience", f"{PACKAGE}/msg/LearningStatus"
Timed = tuple[int, Any]  # nanoseconds, and a message


@dataclass(frozen=True)
class Stream:
    """A topic's messages, in order of time."""

    topic: str
    kind: str
    messages: Iterator[Timed]


@cache
def type_store() -> Any:
    """The standard messages, and this package's from their own definitions."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for kind in (EXPERIENCE, LEARNING):
        definition = share_folder() / "msg" / f"{kind.rpartition('/')[2]}.msg"
        store.register(get_types_from_msg(definition.read_text(encoding="utf-8"), kind))
    return store


def streams(record: RunRecord) -> list[Stream]:
    epoch = round((record.summary.get("epoch_s") or 0) * 1e9)
    found = []
    for name, track in record.tracks.items():
        times = [max(epoch + round(time * 1e9), 0) for time in track.times.tolist()]
        found.append(Stream(f"/{name}/odom", ODOMETRY, _odometry(name, track, times)))
        found.append(Stream(f"/{name}/wrench", WRENCH, _wrenches(name, track, times)))
    end = epoch + round(max(record.span[1], record.summary.get("duration_s") or 0) * 1e9)
    experience: dict[str, list[Timed]] = {}
    for name, batch in record.batches():
        timed = experience.setdefault(name, [])
        # A boat's clock may differ from the coordinator's, and its batches must keep their order.
        time = min(round(batch.times[-1] * 1e9) if batch.times else 0, end)
        arrays = {k: np.array(v, float) for k, v in vars(batch).items() if isinstance(v, list)}
        message = type_store().types[EXPERIENCE](**vars(batch) | arrays)
        timed.append((max(time, timed[-1][0] + 1 if timed else epoch), message))
    found += [
        Stream(f"/{n}/experience", EXPERIENCE, iter(timed)) for n, timed in experience.items()
    ]
    explored = max((timed[-1][0] for timed in experience.values()), default=epoch)
    return [*found, Stream("/learning/status", LEARNING, _learning(record, epoch, explored))]


def _stamp(nanoseconds: int) -> Any:
    return type_store().types["builtin_interfaces/msg/Time"](*divmod(nanoseconds, 10**9))


def _geometry(*names: str) -> list[Any]:
    return [type_store().types[f"geometry_msgs/msg/{name}"] for name in names]


def _odometry(name: str, track: Track, times: list[int]) -> Iterator[Timed]:
    header, odometry = (type_store().types[kind] for kind in ("std_msgs/msg/Header", ODOMETRY))
    point, turn, vector, pose, twist = _geometry("Point", "Quaternion", "Vector3", "Pose", "Twist")
    rough_pose, rough_twist = _geometry("PoseWithCovariance", "TwistWithCovariance")
    unknown = np.zeros(36)
    for time, state, measured in zip(times, track.states, track.measured, strict=True):
        if measured:
            x, y, heading, surge, sway, yaw_rate = state.tolist()
            placed = pose(point(x, y, 0), turn(0, 0, math.sin(heading / 2), math.cos(heading / 2)))
            moving = twist(vector(surge, sway, 0), vector(0, 0, yaw_rate))
            parts = (rough_pose(placed, unknown), rough_twist(moving, unknown))
            yield time, odometry(header(_stamp(time), "map"), f"{name}/base_link", *parts)


def _wrenches(name: str, track: Track, times: list[int]) -> Iterator[Timed]:
    header = type_store().types["std_msgs/msg/Header"]
    vector, wrench, stamped = _geometry("Vector3", "Wrench", "WrenchStamped")
    for time, thrust in zip(times, track.thrust, strict=True):
        surge, sway, yaw = thrust.tolist()
        applied = wrench(vector(surge, sway, 0), vector(0, 0, yaw))
        yield time, stamped(header(_stamp(time), f"{name}/base_link"), applied)


def _learning(record: RunRecord, epoch: int, explored: int) -> Iterator[Timed]:
    time = epoch - 1
    for step in record.summary.get("learning") or []:
        time = max(time + 1, epoch + round(step["time"] * 1e9) if "time" in step else explored)
        figures = {
            field.name: field.default if step.get(field.name) is None else step[field.name]
            for field in fields(Progress)
        }
        origin = {"learner": step["learner"], "version": step["version"]}
        yield time, type_store().types[LEARNING](stamp=_stamp(time), **origin, **figures)
