"""Holds a Rover's sticks while there is thrust to give, and else leaves them to the operator."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.link import Link
from carleman_rl_ros.drivers.mavlink.motors import Motors, Pulses
from carleman_rl_ros.drivers.mavlink.parameters import LONGEST_HOLD

AUTOPILOT = 1  # its component id
RELEASE, LEAVE = 0, 65535  # in place of a pulse
_RELEASES = 5  # repeats, because any one may be lost
_NEUTRAL = 0.1  # s at least: the autopilot must read neutral, for with no receiver it keeps it
_IGNORED = 0.5  # s of echoes that match nothing sent
_REMEMBERED = 1.5  # s for which a command may still be echoed
_STICK_MOVED = 0.1


class Helm:
    """`takeover` says why the operator has the vessel. It stays until `resume`."""

    def __init__(self, link: Link, system: int, period: float) -> None:
        self._link, self._system, self._period = link, system, period
        self.motors: Motors | None = None
        self.takeover = ""
        self.echoed_at = -math.inf
        self._sent: deque[Pulses] = deque(maxlen=math.ceil(_REMEMBERED / period))
        self._holding = self._has_driven = self._echo_is_thrust = False
        self._thrust_at, self._ignored_since, self._releases = -math.inf, math.inf, 0

    def fit(self, motors: Motors) -> None:
        """Take the vessel's calibration, first letting go of channels that it no longer uses."""
        before = [stick.channel for stick in self.motors.sticks] if self.motors else []
        if self._holding and before != [stick.channel for stick in motors.sticks]:
            self._override((RELEASE,) * 3)
        self.motors = motors

    def steer(self, now: float, thrust: Array) -> Array:
        """Returns the wrench that the vessel will get."""
        if self.motors is None:
            return np.zeros(3)
        if np.any(thrust):
            self._holding = self._has_driven = True
            self._thrust_at = now
        elif self._holding and self._may_let_go(now):
            self._holding, self._releases = False, _RELEASES
        pulses = self.motors.pulses(thrust)
        if self._holding:
            self._sent.append(pulses)
            self._override(pulses)
        elif self._releases:
            self._releases -= 1
            self._override((RELEASE,) * 3)
        return self.motors.wrench(pulses, self._period)

    def on_echo(self, message: Any, now: float) -> None:
        """RC_CHANNELS shows the pulses that the autopilot acts on, whoever gave them."""
        self.echoed_at = now
        if self.motors is None:
            return
        pulses = tuple(getattr(message, f"chan{stick.channel}_raw") for stick in self.motors.sticks)
        ours = pulses in self._sent
        self._echo_is_thrust = ours and pulses != self.motors.neutral
        self._ignored_since = (
            min(self._ignored_since, now) if self._holding and not ours else math.inf
        )
        if now - self._ignored_since > _IGNORED:
            self.give_way(
                "the vessel ignores the overrides: they are switched off, or do not arrive"
            )
        moved = np.abs(self.motors.positions(pulses)).max() > _STICK_MOVED
        if moved and not (self._holding or ours) and all(800 <= pulse <= 2200 for pulse in pulses):
            self.give_way("the operator has moved the sticks")

    def give_way(self, reason: str) -> None:
        if self._has_driven and not self.takeover:
            self.takeover = f"{reason}. Call the start service to hand the vessel back"

    def resume(self) -> None:
        self.takeover, self._ignored_since = "", math.inf
        self._has_driven = self._holding

    def close(self) -> None:
        """Neutral and then release, since the last override would otherwise hold for seconds."""
        if self.motors and (self._holding or self._releases):
            neutral = [self.motors.neutral] * 5 if self._holding else []
            for pulses in neutral + [(RELEASE,) * 3] * 3:
                self._override(pulses)
                time.sleep(_NEUTRAL / 4)
        self._holding, self._releases = False, 0

    def _may_let_go(self, now: float) -> bool:
        confirmed = self.echoed_at > self._thrust_at + _NEUTRAL and not self._echo_is_thrust
        return confirmed or abs(now - self._thrust_at) > LONGEST_HOLD

    def _override(self, pulses: Pulses) -> None:
        assert self.motors is not None
        channels = [LEAVE] * 8  # the mode channel among them
        for stick, pulse in zip(self.motors.sticks, pulses, strict=True):
            channels[stick.channel - 1] = pulse
        self._link.mav.rc_channels_override_send(self._system, AUTOPILOT, *channels)
