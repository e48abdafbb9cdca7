"""What one boat knows of the others."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array


@cache
def states_in(mask: int) -> list[int]:
    """The states that a link's bit mask names."""
    return [state for state in range(6) if mask >> state & 1]


class Inbox:
    """The latest error states of every boat, and when each was heard."""

    def __init__(self, boats: int) -> None:
        self.errors = np.zeros((boats, 6))
        self._heard: dict[int, tuple[float, int]] = {}

    def receive(self, sender: int, now: float, mask: int, values: Sequence[float] | Array) -> None:
        """Take a link message. One that is malformed or not finite counts as silence.

        One with no states says that the sender must not be followed.
        """
        states = states_in(mask)
        if len(values) == len(states) and math.isfinite(sum(values)):
            self.errors[sender, states] = values
            self._heard[sender] = (now, mask)

    def silent(self, needs: Mapping[int, int], since: float) -> list[int]:
        """The senders that have not sent the needed states since a time."""
        missing = []
        for sender, needed in needs.items():
            time, mask = self._heard.get(sender, (since, 0))
            if time < since or needed & ~mask:
                missing.append(sender)
        return missing

    def withholds(self, sender: int, since: float) -> bool:
        """Whether a sender's link is open, and it says that it must not be followed."""
        time, mask = self._heard.get(sender, (-np.inf, 0))
        return time >= since and not mask
