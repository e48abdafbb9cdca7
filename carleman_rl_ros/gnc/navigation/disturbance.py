"""An estimate of the steady force of current and wind on a boat."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.anti_windup import AntiWindup
from carleman_rl_ros.gnc.navigation.drag_error import DragError
from carleman_rl_ros.vessel.boat_model import BoatModel, speed_against, times, velocity_terms
from carleman_rl_ros.vessel.states import NEVER, THETA, Measurement, turned

MEMORY, LONGEST_GAP = 6.0, 1.0  # s
_LEAST_POLE = 0.05  # 1/s; on a hull with less drag, a force says little of the current


class DisturbanceObserver:
    """The momentum that the boat's model and its applied thrust leave unexplained, over `memory` s.

    It is kept in the map frame, where weather is steady. On a boat that matches its model it
    stays at zero over the longest approach. With `batch`, every state and thrust has those
    further axes, and a model's arrays have them in front. A boat that is `under_way` on a
    reference keeps what goes with its speed apart, in `drag`.
    """

    STATE = ("drag", "under_way", "_last", "_force", "_thrust", "_anti_windup")

    def __init__(self, batch: tuple[int, ...] = ()) -> None:
        self.memory = np.array(MEMORY)
        self.drag, self.under_way = DragError(batch), False
        self._model: BoatModel | None = None
        self._last = NEVER
        self._force, self._thrust = np.zeros((2, 3, *batch))
        self._anti_windup = AntiWindup(batch)

    def update(self, model: BoatModel, measurement: Measurement, applied: Array) -> None:
        last, self._last = self._last, measurement
        if model is not self._model:
            self._model, self.drag = model, DragError(self._force.shape[1:])
        if not is_unbroken(step := measurement.time - last.time):
            return
        self._thrust = felt(model, self._thrust, applied, step)
        before, after = last.state[3:], measurement.state[3:]
        drift = times(model.drift, velocity_terms((before + after) / 2))
        force = times(model.mass, (after - before) / step - drift)
        heading, share = measurement.state[THETA], step / self.memory
        if self.under_way:
            velocity = (before + after) / 2
            expected = self._thrust + turned(self._force, -heading) + self.drag.force(velocity)
            self._force += self.drag.update(force - expected, heading, velocity, share)
        else:
            self._force += share * (turned(force - self._thrust, heading) - self._force)
            self.drag.rest(share)
        self._anti_windup.wait(step)

    def limit_windup(self, error: Array, feedback: Array) -> None:
        self._force *= self._anti_windup.share(self._force, error, feedback)

    def counter_thrust(self, heading: Array | float) -> Array:
        return -turned(self._force, -heading)

    def current(self, model: BoatModel, state: Array) -> Array:
        """The c for which D(nu - R' c) = D(nu) - R' b, with D the drag in surge and sway."""
        linear, quadratic = model.own_drag[:, :2]
        linear = np.maximum(linear, _LEAST_POLE * model.inertia[:2])
        velocity, force = state[3:5], turned(self._force[:2], -state[THETA])
        drag = velocity * (linear + quadratic * np.abs(velocity)) - force
        first = speed_against(linear, quadratic, drag)
        coupling = (model.mass @ model.drift)[[0, 1], [1, 0]] * (first - velocity)[::-1]
        return turned(velocity - speed_against(linear, quadratic, drag + coupling), state[THETA])


def is_unbroken(step: float) -> bool:
    """Whether two measurements that far apart belong to one run."""
    return (step > 0) & (step < LONGEST_GAP)


def felt(model: BoatModel, before: Array, applied: Array, step: float) -> Array:
    """The thrust that reaches the water, a step on."""
    return before - np.expm1(-step / (model.lag + model.delay + 1e-12)) * (applied - before)
