"""What a barge and its tugs tell each other. A link has the sender's states, and then more."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.onboard.links import Inbox, states_in

POSE, STATE = 0b000111, 0b111111  # the masks from a tug, and from the barge
PHASES = list(Phase)


class Duty(IntEnum):
    """What a tug is doing about its line."""

    IDLE = 0  # it has no thrust, or none that moves it
    EXPLORING = 1
    SLACK = 2
    TAUT = 3
    PARTED = 4
    HALTED = 5  # it still pulls, and the tow must stop


class TowInbox(Inbox):
    """`errors` holds plain states. Each link must have `count` further values."""

    def __init__(self, boats: int, count: int) -> None:
        super().__init__(boats)
        self._count = count
        self.further: dict[int, list[float]] = {}

    def receive(self, sender: int, now: float, mask: int, values: Sequence[float] | Array) -> None:
        states = len(states_in(mask))
        if not mask:
            super().receive(sender, now, mask, ())
        elif len(values) == states + self._count and math.isfinite(sum(values)):
            super().receive(sender, now, mask, values[:states])
            self.further[sender] = list(values[states:])
