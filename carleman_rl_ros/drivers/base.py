"""What a boat needs of its vessel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import Measurement, VesselFacts


@dataclass(frozen=True)
class NoOptions:
    """The settings of a driver that has none."""


@dataclass(frozen=True)
class DriverContext:
    """What a driver is made from.

    `options` is the boat's `options` mapping, read into the driver's `Options`. `node` is the
    boat's rclpy node, and `now` gives the time in seconds on the boat's clock.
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

    A subclass sets `facts` when it is made.
    """

    Options: ClassVar[type] = NoOptions
    facts: VesselFacts
    hears_emulator = False  # one of this package's emulators is at the other end
    takeovers = 0  # counts the times that someone took the vessel over; each needs a new start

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
        """Command surge force, sway force and yaw moment. Returns what the vessel will get."""

    def blocked(self) -> str:
        """Why the vessel takes no thrust at present, such as being disarmed; else empty."""
        return ""

    def neutral(self) -> Neutral:
        """After `apply` of zero thrust, and after `close`: how sure it is that none is left."""
        return Neutral.UNCONFIRMED if self.blocked() else Neutral.SENT

    def warning(self) -> str:
        """Something that the operator should know, such as dropped samples; else empty."""
        return ""

    def resume(self) -> None:  # noqa: B027 - most drivers latch nothing
        """The operator has called the start service: forget that they took the vessel over."""

    def findings(self) -> list[Finding]:
        """What `carleman-rl check` should say, after some seconds of `read` and no `apply`."""
        return []

    def close(self) -> None:  # noqa: B027 - most drivers hold nothing
        """Let the vessel go. Zero thrust has just been applied; make sure that it arrives."""
