"""Whether a boat with two propellers follows its reference bow first, or stern first."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import turned

_NEAR, _FAR = 0.1, 0.8  # of the region
_ENTERS, _LEAVES = 2.3, math.pi / 2  # rad from the bow
_RESERVE = 0.65  # of its top speed astern
_LONGEST = 60.0  # s; by then going astern has cost more than a turn at the reference would


class LeadingEnd:
    """A discrete choice, with hysteresis.

    A smooth gain that is far behind with its stern to its way first backs, and then turns, which
    costs more than either. So there the stern leads, and the gain takes it for the bow.
    """

    STATE = ("_seconds", "_stern", "_holds")

    def __init__(self, model: BoatModel, region: float, batch: tuple[int, ...]) -> None:
        by = model.propulsion
        assert by is not None
        speed, _, turning = model.top_speeds(np.array([by.astern, 0.0, by.thrust_limit[2]]))
        self._fastest, self._far = _RESERVE * speed * by.pivots, _FAR * region
        self._quarter_turn, self._seconds = math.pi / 2 / turning, np.zeros(batch)
        self._stern, self._holds = np.zeros((2, *batch), dtype=bool)
        self._near = _NEAR * region

    def choose(self, place: Array, flow: Array, heading: Array, step: float) -> Array:
        """True where the stern leads. `place` and `flow` are in the map frame."""
        gap, speed = flow * self._quarter_turn - place, np.hypot(*flow)  # halfway through a turn
        on_deck = (turned(vector, -heading) for vector in (gap, flow))
        abaft = sum(np.abs(np.arctan2(left, ahead)) for ahead, left in on_deck) / 2
        enters = (abaft > _ENTERS) & (np.hypot(*gap) > self._far)
        wanted = (enters | self._stern & (abaft > _LEAVES)) & (speed > 0) & (speed < self._fastest)
        self._seconds = (self._seconds + step * wanted) * (abaft > _LEAVES)
        self._stern = wanted & (self._seconds < _LONGEST)
        return self._stern

    def holds_stern_to(self, place: Array, flow: Array, heading: Array) -> Array:
        """True for a boat that has come to its place with the current astern.

        To turn into it would set the boat some metres down, toward whatever it stopped short of.
        """
        ahead, left = turned(flow, -heading)
        abaft, distance, speed = np.abs(np.arctan2(left, ahead)), np.hypot(*place), np.hypot(*flow)
        enters = (abaft > _ENTERS) & (distance < self._near)
        stays = self._holds & (abaft > _LEAVES) & (distance < self._far)
        self._holds = (enters | stays) & (speed > 0) & (speed < self._fastest)
        return self._holds
