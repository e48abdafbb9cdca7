"""What a boat needs of its vessel."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.messages import Ships
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.states import Measurement, VesselFacts


@dataclass(frozen=True)
class NoOptions:
    """The settings of a driver that has none."""


@dataclass(frozen=True)
class DriverContext:
    """What a driver is made from. `make_driver` builds it.

    Args:
        scenario: The whole fleet's. `scenario.mission.period` is the control period, in s.
        boat: This boat's index in `scenario.boats`.
        options: The boat's `options` mapping, read into the driver's `Options`.
        node: The boat's rclpy node, for subscriptions and publishers.
        now: Gives the time on the boat's clock, in s. That may be simulated time.

    Example:
        >>> from carleman_rl_ros.drivers.base import DriverContext, NoOptions
        >>> from carleman_rl_ros.fleet.scenario import read_scenario
        >>> boats = [{"name": "punt", "start": [0, 0, 0], "target": [5, 0, 0]}]
        >>> context = DriverContext(read_scenario({"boats": boats}), 0, NoOptions(), None, float)
        >>> context.scenario.names[context.boat]
        'punt'
    """

    scenario: Scenario
    boat: int
    options: Any
    node: Any
    now: Callable[[], float]


@dataclass(frozen=True)
class Finding:
    """A line of `carleman-rl check`. One that is not `ok` must be put right before sailing."""

    subject: str
    text: str
    ok: bool = True


class Driver(ABC):
    """A vessel. Every period the boat calls `read` and then `apply`; neither may block.

    The map frame is east-north-up and the body frame forward-left-up. A state is x and y (m) and
    heading (rad, anticlockwise from east) in the map frame, then surge and sway (m/s) and yaw rate
    (rad/s) in the body frame. A thrust is surge and sway force (N) and yaw moment (N m) in the body
    frame. Times are seconds on the boat's clock.

    Args:
        context: The scenario, the boat's options, its node and its clock.

    Attributes:
        Options: The dataclass of settings into which the boat's `options` are read.
        facts: The thrust limit, and whether the vessel is real. A subclass sets it when it is made.
        takeovers: Rises once each time that someone takes the vessel over, which then needs a new
            start. `blocked` says why until `resume`, and after it if the takeover goes on.

    Example:
        >>> import numpy as np
        >>> from carleman_rl_ros.drivers.base import Driver
        >>> from carleman_rl_ros.vessel.states import Measurement, VesselFacts
        >>> class Moored(Driver):
        ...     facts = VesselFacts(thrust_limit=np.array([20.0, 20.0, 10.0]))
        ...
        ...     def read(self, now):
        ...         return Measurement(now, np.array([3.0, -4.0, np.pi / 2, 0.0, 0.0, 0.0]))
        ...
        ...     def apply(self, now, thrust):
        ...         return np.clip(thrust, -self.facts.thrust_limit, self.facts.thrust_limit)
        >>> Moored(context=None).apply(0.0, np.array([50.0, 0.0, -1.0])).tolist()
        [20.0, 0.0, -1.0]
    """

    Options: ClassVar[type] = NoOptions
    facts: VesselFacts
    hears_emulator = False  # one of this package's emulators is at the other end
    takeovers = 0

    def __init__(self, context: DriverContext) -> None:
        self.context = context

    @classmethod  # noqa: B027 - most drivers have nothing to check
    def check(cls, scenario: Scenario, boat: int, options: Any) -> None:
        """Raise InputError, before anything starts, for settings that cannot work."""

    @abstractmethod
    def read(self, now: float) -> Measurement | None:
        """The newest measurement since the last call, or None if none has come."""

    @abstractmethod
    def apply(self, now: float, thrust: Array) -> Array:
        """Command a thrust. Returns the one that the vessel really gets, for the learner."""

    def blocked(self) -> str:
        """Why the vessel takes no thrust at present, such as being disarmed; else empty."""
        return ""

    def neutral(self) -> Neutral:
        """After `apply` of zero thrust, and after `close`: how sure it is that none is left."""
        return Neutral.UNCONFIRMED if self.blocked() else Neutral.SENT

    def warning(self) -> str:
        """Something that the operator should know, such as dropped samples; else empty."""
        return ""

    def battery(self) -> float:
        """The share of its charge that is left, from 0 to 1; NaN if that is not known now."""
        return math.nan

    def true_pose(self) -> Array:
        """A simulated vessel's x, y and heading, without its sensors' errors; else NaN."""
        return np.full(3, math.nan)

    def ships(self) -> Ships | None:
        """The other vessels that its own receiver has heard since the last call, if any."""
        return None

    def resume(self) -> None:  # noqa: B027 - most drivers latch nothing
        """The operator has called the start service: forget that they took the vessel over."""

    def findings(self) -> list[Finding]:
        """What `carleman-rl check` should say, after some seconds of `read` and no `apply`."""
        return []

    def close(self) -> None:  # noqa: B027 - most drivers hold nothing
        """Let the vessel go. Zero thrust has just been applied; wait some seconds to confirm it."""
