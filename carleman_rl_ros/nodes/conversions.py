"""Between ROS messages and the plain dataclasses and arrays that hold the same."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def from_message(kind: type[T], message: Any) -> T:
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    values = (getattr(message, name) for name in names)
    return kind(*(value.tolist() if hasattr(value, "tolist") else value for value in values))


def to_message(kind: type[T], fields: Any) -> T:
    """A numpy scalar would abort the process in the message's C code."""
    values = vars(fields).items()
    return kind(**{name: v.tolist() if hasattr(v, "tolist") else v for name, v in values})


def fill_pose(position: Any, rotation: Any, pose: Sequence[float]) -> None:
    position.x, position.y, heading = pose
    rotation.w, rotation.z = math.cos(heading / 2), math.sin(heading / 2)


def fill_odometry(message: Any, state: Sequence[float]) -> None:
    pose, twist = message.pose.pose, message.twist.twist
    fill_pose(pose.position, pose.orientation, state[:3])
    twist.linear.x, twist.linear.y, twist.angular.z = state[3:]
