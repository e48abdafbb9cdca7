"""A Rover's RC input: its receiver, the overrides, and what it holds when it has neither."""

from __future__ import annotations

import math
from collections.abc import Sequence

from carleman_rl_ros.drivers.mavlink.parameters import (
    IGNORE_OVERRIDES,
    IGNORE_RECEIVER,
    Parameters,
)

_LOST = 0.5  # s without input before the radio failsafe centres the sticks


class Radio:
    """`pulses` are the eight channels as the autopilot last read them, 0 for never."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.pulses = [0] * 8
        self.has_had_receiver = False
        self._overrides = [(0, -math.inf)] * 8
        self._has_news, self._valid_at = False, -math.inf

    def override(self, channel: int, pulse: int, now: float) -> None:
        """It holds until it is released by a 0, or is RC_OVERRIDE_TIME old."""
        self._overrides[channel - 1], self._has_news = (pulse, now), True

    def clear_overrides(self) -> None:
        self._overrides = [(0, -math.inf)] * 8

    def read(self, transmitter: Sequence[int] | None, now: float) -> None:
        """A channel changes only when something new comes for it. None is no receiver."""
        if transmitter is None and not self._has_news:
            return
        self._has_news = False
        self.has_had_receiver |= transmitter is not None
        options, hold = int(self._parameters["RC_OPTIONS"]), self._parameters["RC_OVERRIDE_TIME"]
        for index, (pulse, given) in enumerate(self._overrides):
            if pulse and (hold < 0 or now - given < hold) and not options & IGNORE_OVERRIDES:
                self.pulses[index], self._valid_at = pulse, now
            elif transmitter is not None and not options & IGNORE_RECEIVER:
                self.pulses[index], self._valid_at = transmitter[index], now

    def is_lost(self, now: float) -> bool:
        """Whether the radio failsafe is on."""
        return bool(self._parameters["FS_THR_ENABLE"]) and now - self._valid_at > _LOST
