"""The estimator between a driver and a gain. Boats and the check of a gain run this same class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.disturbance import (
    LONGEST_GAP,
    MEMORY,
    DisturbanceObserver,
    felt,
)
from carleman_rl_ros.gnc.navigation.wave_filter import WaveFilter
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import Sea
from carleman_rl_ros.vessel.states import Measurement

_TRIM_PERIODS = 3.0  # of the waves, over which the steady force is smoothed
_UNEVEN = 1.3  # times the step that the wave filter was tuned for


class Estimator:
    """Splits measurements into slow motion, wave motion and a steady force.

    In calm water the slow motion is the measurement itself. With `batch`, every state and thrust
    has further axes for the boat and the rollout, and a model's arrays have them in front.
    """

    def __init__(self, batch: tuple[int, ...] = (), *, finds_force: bool = True) -> None:
        self.observer, self._finds_force = DisturbanceObserver(batch), finds_force
        self._thrust = np.zeros((3, *batch))
        self._last: Measurement | None = None
        self._filter: WaveFilter | None = None
        self._tuned_for: tuple[BoatModel | None, Sequence[Sea], float] = (None, (), 0.0)
        self._usual_step = 0.0

    def update(
        self, model: BoatModel, seas: Sequence[Sea], measurement: Measurement, applied: Array
    ) -> Array:
        """The slow state, given each boat's sea and the thrust since the last measurement."""
        last, slow = self._last, measurement
        step = measurement.time - last.time if last else 0.0
        if last and 0 < step < LONGEST_GAP and any(seas):
            self._usual_step += (step - self._usual_step) / (10 if self._usual_step else 1)
            self._thrust = felt(model, self._thrust, applied, step)
            waves = self._tuned_filter(model, seas, last.state)
            slow = Measurement(slow.time, waves.update(model, step, slow.state, self._thrust))
        elif self._filter:
            self._filter, self.observer.memory = None, np.array(MEMORY)
        if self._finds_force:
            self.observer.update(model, slow, applied)
        self._last = slow
        return slow.state

    def _tuned_filter(self, model: BoatModel, seas: Sequence[Sea], state: Array) -> WaveFilter:
        old_model, old_seas, step = self._tuned_for
        usual = step / _UNEVEN < self._usual_step < step * _UNEVEN
        if not (self._filter and old_model is model and old_seas == seas and usual):
            self._filter = self._filter or WaveFilter(state)
            self._filter.tune(seas, model, self._usual_step)
            self._tuned_for = (model, seas, self._usual_step)
            periods = np.reshape([sea.period for sea in seas], np.shape(model.lag))
            self.observer.memory = np.maximum(MEMORY * (1 + (periods > 0)), _TRIM_PERIODS * periods)
        return self._filter
