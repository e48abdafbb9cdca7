"""How the driver sees that someone else has a Rover, and the latch that then keeps it out."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import Any

import numpy as np

from carleman_rl_ros.drivers.mavlink.motors import FRESH, Pulses
from carleman_rl_ros.drivers.mavlink.parameters import VALID_PULSES, Stick

_SAME_EPISODE = 0.5  # s within which two signs come from one act, such as disarming
_IN_FLIGHT = 1.0  # s for which a command may still be on its way
_MOST_REMEMBERED = 200


class Sign(Enum):
    """A state of the vessel that shows for as long as it lasts."""

    WITHHELD = auto()  # disarmed, or not in MANUAL
    STOP_SWITCH = auto()
    STICKS = auto()
    SET_UP = auto()  # parameters that are refused


class Latch:
    """Until the driver is `engaged`, by thrust or a start, a sign only blocks while it lasts."""

    def __init__(self) -> None:
        self.signs: dict[Sign, str] = {}
        self.engaged = False
        self.count = 0
        self._latched, self._counted_at = "", -math.inf

    @property
    def reason(self) -> str:
        present = next(iter(self.signs.values()), "")
        if not self._latched:
            return present
        return f"{present or self._latched}. Call the start service to hand the vessel back"

    def show(self, sign: Sign, reason: str, now: float) -> None:
        """An empty `reason` ends the sign."""
        if not reason:
            self.signs.pop(sign, None)
            return
        if sign not in self.signs:
            self.trip(reason, now)
        self.signs[sign] = reason

    def trip(self, reason: str, now: float) -> None:
        if not self.engaged:
            return
        if not self._latched or abs(now - self._counted_at) > _SAME_EPISODE:
            self.count, self._counted_at = self.count + 1, now
        self._latched = reason

    def resume(self, now: float) -> None:
        self.engaged, self._latched = True, ""
        for reason in self.signs.values():
            self.trip(reason, now)


class Echo:
    """RC_CHANNELS shows the pulses that the autopilot acts on. This tells whose they are."""

    def __init__(self, sticks: list[Stick]) -> None:
        self.sticks = sticks
        self._sent: dict[Pulses, float] = {}  # when each was last sent, oldest first
        self.pulses: Pulses = ()
        self.positions = np.zeros(3)
        self.heard_at = self.unbroken_since = -math.inf
        self.changed = False
        self.is_obeyed = False  # it shows what was sent lately
        self.shows_our_thrust = False  # on any stick, however long ago that was sent
        self.foreign_deflection = 0.0  # of the sticks that someone else has set

    def note_sent(self, pulses: Pulses, now: float) -> None:
        self._sent.pop(pulses, None)
        self._sent[pulses] = now
        if len(self._sent) > _MOST_REMEMBERED:
            del self._sent[next(iter(self._sent))]

    def pulses_of(self, message: Any) -> Pulses:
        raw = (getattr(message, f"chan{stick.channel}_raw") for stick in self.sticks)
        return tuple(
            pulse if pulse in VALID_PULSES else stick.trim
            for stick, pulse in zip(self.sticks, raw, strict=True)
        )

    def take(self, message: Any, now: float) -> None:
        pulses = self.pulses_of(message)
        if not self.is_fresh(now):
            self.unbroken_since = now
        self.changed = bool(self.pulses) and pulses != self.pulses
        self.pulses, self.heard_at = pulses, now
        self.positions = np.array(list(map(Stick.position, self.sticks, pulses)))
        self.is_obeyed = now - self._sent.get(pulses, -math.inf) < _IN_FLIGHT
        # Stick by stick: a joystick sets two, and may leave the third as the driver had it.
        sent_at = np.full(len(pulses), math.inf)
        for sent, time in self._sent.items():
            sent_at[np.equal(sent, pulses) & (self.positions != 0)] = time
        ours = np.isfinite(sent_at)
        self.shows_our_thrust = bool(ours.any())
        self.foreign_deflection = float(np.abs(self.positions[~ours]).max(initial=0))
        # Age alone forgets nothing: after a lost link, the vessel may still hold any of them.
        if now - self.unbroken_since > _IN_FLIGHT:
            oldest = min(now, sent_at.min()) - _IN_FLIGHT
            self._sent = {sent: time for sent, time in self._sent.items() if time >= oldest}

    def is_fresh(self, now: float) -> bool:
        return abs(now - self.heard_at) < FRESH
