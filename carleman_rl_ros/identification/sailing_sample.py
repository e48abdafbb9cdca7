"""A boat's bounded sample of its own sailing, by which it notices that its model is out."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.identification.mismatch import Comparison, compare
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import CALM, Sea
from carleman_rl_ros.vessel.states import Measurement

_STRETCH, _MOST_STRETCHES = 2.0, 20  # s, and how many the sample holds
_MOST_RATE = 25.0  # measurements kept each second
_MOVING = 4.0  # times the sensors' noise and the waves' motion
_SLOWEST = 0.02  # m/s or rad/s
_ENOUGH = 10.0  # s of motion since a change, or since the last sample was sent


class SailingSample:
    """A boat's side: its last 40 s of motion, compared with its model every few seconds.

    Time at rest is not kept, as it says nothing of mass or drag. `ready` takes a sample that
    calls for learning again, and `mismatch` is NaN until there is something to compare.
    """

    def __init__(self, threshold: float, blank: Batch) -> None:
        self._threshold, self._blank = threshold, blank
        self._kept: deque[tuple[Array, Array]] = deque(maxlen=_MOST_STRETCHES)
        self._states: list[list[float]] = []
        self._inputs: list[list[float]] = []
        self._lead_in = np.empty((0, 4))
        self._sent = self._noted = -math.inf
        self._model: BoatModel | None = None
        self._comparison: Comparison | None = None
        self.ready: list[Batch] = []

    @property
    def mismatch(self) -> float:
        return self._comparison.mismatch if self._comparison else math.nan

    @property
    def count(self) -> int:
        """Of the samples that have been made ready."""
        return self._blank.sequence

    def note_input(self, now: float, thrust: Array) -> None:
        self._inputs.append([now, *thrust.tolist()])
        if now - self._inputs[0][0] > 2 * _STRETCH:  # no states come, as it does not sail
            self._close(CALM)

    def note_state(self, model: BoatModel, measurement: Measurement, sea: Sea = CALM) -> None:
        if measurement.time - self._noted < 1 / _MOST_RATE - 1e-9:
            return
        self._noted = measurement.time
        if self._states and measurement.time - self._states[0][0] >= _STRETCH - 1e-9:
            moving = self._close(sea)
            if self._kept and (moving or model is not self._model):
                self._model, self._comparison = model, compare(model, self._recording(), sea)
            self._consider_sending(at_rest=not moving)
        self._states.append([measurement.time, *measurement.state.tolist()])

    def _close(self, sea: Sea) -> bool:
        """End the open stretch, and keep it if the boat moved."""
        states, inputs = np.reshape(self._states, (-1, 7)), np.reshape(self._inputs, (-1, 4))
        lead_in, self._lead_in, self._states, self._inputs = self._lead_in, inputs, [], []
        if len(states) < 5 or not len(inputs):
            return False
        noise = np.diff(states[:, 4:], 2, axis=0).std(axis=0) / math.sqrt(6)
        noise = np.hypot(noise, [swell.size * swell.frequency for swell in sea.by_axis])
        if (np.abs(states[:, 4:].mean(axis=0)) < np.maximum(_MOVING * noise, _SLOWEST)).all():
            return False
        self._kept.append((states, np.vstack([lead_in, inputs])))  # thrusters lag
        return True

    def _consider_sending(self, *, at_rest: bool) -> None:
        found = self._comparison
        if not (found and found.explained and 0 < self._threshold <= found.mismatch):
            return
        since = max(found.since, self._sent)
        fresh = _STRETCH * sum(states[0, 0] >= since for states, _ in self._kept)
        if fresh >= (_ENOUGH / 2 if at_rest else _ENOUGH):
            while self._kept[0][0][-1, 0] < found.since:  # that was another boat
                self._kept.popleft()
            self._sent = self._noted
            self._blank = replace(self._blank, sequence=self._blank.sequence + 1)
            self.ready = [self._blank.holding(self._recording())]

    def _recording(self) -> Recording:
        states, inputs = (np.vstack(part) for part in zip(*self._kept, strict=True))
        inputs = inputs[np.unique(inputs[:, 0], return_index=True)[1]]
        return Recording(states[:, 0], states[:, 1:], inputs[:, 0], inputs[:, 1:])
