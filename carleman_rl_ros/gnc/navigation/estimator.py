"""The estimator between a driver and a gain. Boats and the check of a gain run this same class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.disturbance import (
    MEMORY,
    DisturbanceObserver,
    felt,
    is_unbroken,
)
from carleman_rl_ros.gnc.navigation.wave_filter import WaveFilter
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import Sea
from carleman_rl_ros.vessel.states import NEVER, Measurement

_TRIM_PERIODS = 3.0  # of the waves, over which the steady force is smoothed
_UNEVEN = 1.3  # times the step that the wave filter was tuned for


class Estimator:
    """Splits measurements into slow motion, wave motion and a steady force.

    In calm water the slow motion is the measurement itself. With `batch`, every state and thrust
    has further axes for the boat and the rollout, and a model's arrays have them in front.
    """

    STATE = ("observer", "_thrust", "last", "_filter")

    def __init__(self, batch: tuple[int, ...] = (), *, finds_force: bool = True) -> None:
        self.observer, self._finds_force = DisturbanceObserver(batch), finds_force
        self._thrust = np.zeros((3, *batch))
        self.last = NEVER
        self._filter: WaveFilter | None = None
        self._tuned_for: tuple[BoatModel | None, Sequence[Sea], float] = (None, (), 0.0)
        self._usual_step = 0.0

    def tune(self, model: BoatModel, seas: Sequence[Sea], step: float) -> None:
        """To each boat's sea, and to the time since the last measurement."""
        if not any(seas):
            self._filter, self.observer.memory = None, np.array(MEMORY)
        elif is_unbroken(step):
            self._usual_step += (step - self._usual_step) / (10 if self._usual_step else 1)
            old_model, old_seas, old_step = self._tuned_for
            usual = old_step / _UNEVEN < self._usual_step < old_step * _UNEVEN
            if not (self._filter and old_model is model and old_seas == seas and usual):
                self._retune(model, seas)

    def update(self, model: BoatModel, measurement: Measurement, applied: Array) -> Array:
        """The slow state, given the thrust since the last measurement."""
        slow, step = measurement, measurement.time - self.last.time
        if self._filter and is_unbroken(step):
            self._thrust = felt(model, self._thrust, applied, step)
            slow = Measurement(
                slow.time, self._filter.update(model, step, slow.state, self._thrust)
            )
        elif self._filter:
            self._filter.restart(slow.state)
        if self._finds_force:
            self.observer.update(model, slow, applied)
        self.last = slow
        return slow.state

    def _retune(self, model: BoatModel, seas: Sequence[Sea]) -> None:
        self._filter = self._filter or WaveFilter(self.last.state)
        self._filter.tune(seas, model, self._usual_step)
        self._tuned_for = (model, seas, self._usual_step)
        periods = np.reshape([sea.period for sea in seas], np.shape(model.lag))
        self.observer.memory = np.maximum(MEMORY * (1 + (periods > 0)), _TRIM_PERIODS * periods)
