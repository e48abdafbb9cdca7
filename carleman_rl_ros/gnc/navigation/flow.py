"""An estimate of the water's flow, for a boat that can meet it only with its bow."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded
from carleman_rl_ros.gnc.navigation.anti_windup import AntiWindup
from carleman_rl_ros.gnc.navigation.disturbance import felt, is_unbroken
from carleman_rl_ros.vessel.boat_model import BoatModel, times, velocity_terms
from carleman_rl_ros.vessel.states import NEVER, THETA, YAW_RATE, Measurement, through_water, turned

_SMOOTHING = 0.15  # of the memory
_LEAST_POLE = 0.2  # 1/s; a hull with less drag hardly shows the flow
_NUDGE = 0.05  # m/s, for a slope
_NUDGES = _NUDGE * np.hstack([-np.eye(3, 2), np.eye(3, 2)])
# Variances of the current and of the drag's error, in those of a settled current.
_AT_FIRST, _RENEWED = np.array([3.0, 3.0, 6.0]), np.array([1.0, 1.0, 0.1])
_MOST_DRAG_ERROR = 0.6
_MOMENT_MEMORY = 2.0  # times the memory


class FlowObserver:
    """A Kalman filter on the acceleration that the boat's model leaves unexplained.

    `current` is in the map frame, and wind counts as the current that would push as hard.
    `drag_error` is a share of the drag in surge, which turns tell apart from a current.
    `moment` is a steady one, as of unequal propellers. States may have a `batch` of further axes.
    """

    STATE = ("moment", "_values", "_covariance", "_thrust", "_innovation", "_last", "_anti_windup")

    def __init__(self, model: BoatModel, batch: tuple[int, ...] = ()) -> None:
        self._model, self._anti_windup = model, AntiWindup(batch)
        self._values, self._thrust, self._innovation = np.zeros((3, 3, *batch))
        self._values[:2] = np.reshape(model.current, (2, *[1] * len(batch)))
        self.moment = np.zeros(batch)
        self._covariance = np.broadcast_to(np.diag(_AT_FIRST), (*batch, 3, 3))
        self._last = NEVER

    @property
    def current(self) -> Array:
        return self._values[:2]

    @property
    def drag_error(self) -> Array:
        return self._values[2]

    def update(self, measurement: Measurement, applied: Array, memory: float) -> None:
        last, self._last, model = self._last, measurement, self._model
        if not is_unbroken(step := measurement.time - last.time):
            return
        self._thrust = felt(model, self._thrust, applied, step)
        before, after = (through_water(of.state, self.current)[3:] for of in (last, measurement))
        v, share = (before + after) / 2, step / memory
        drag = model.trim(v[0]) / model.inertia[0]
        left = (after - before) / step - self._drift(v) - times(model.inverse_mass, self._thrust)
        left[0] += self.drag_error * drag
        left[2] -= self.moment / model.inertia[2]
        self._innovation += np.minimum(share / _SMOOTHING, 1.0) * (left - self._innovation)
        self.moment += share / _MOMENT_MEMORY * self._innovation[2] * model.inertia[2]
        slopes, poles = self._slopes(v, measurement.state[THETA], drag)
        seen = (slopes / poles[:, None]).transpose(*range(2, slopes.ndim), 0, 1)
        spread = self._covariance @ seen.swapaxes(-1, -2)
        # The discrete gain: in a fast turn, an Euler step would make the covariance negative.
        gain = spread @ np.linalg.inv(np.eye(2) + share * seen @ spread)
        self._values += share * times(gain, self._innovation[:2] / poles)
        self._values[2] = bounded(self._values[2], -_MOST_DRAG_ERROR, _MOST_DRAG_ERROR)
        learned = gain @ spread.swapaxes(-1, -2)
        self._covariance = self._covariance + share * (np.diag(_RENEWED) - learned)
        # What nothing shows must not grow ever less sure, or the next step would overshoot.
        excess = np.maximum(np.diagonal(self._covariance, 0, -1, -2) / _AT_FIRST, 1.0) ** -0.5
        self._covariance = self._covariance * excess[..., None] * excess[..., None, :]
        self._anti_windup.wait(step)

    def limit_windup(self, error: Array, feedback: Array) -> None:
        model = self._model
        damping = model.inertia[0] * max(model.poles[0], _LEAST_POLE)
        force = np.array([*damping * self.current, self.moment])
        # It answers an error abeam with its moment alone, and its heading says nothing.
        effort = np.array([feedback[0], feedback[2] / model.gyration, feedback[2]])
        kept = self._anti_windup.share(force, error[[0, 1, YAW_RATE]], effort)
        self._values[:2] *= kept[:2]
        self.moment *= kept[2]

    def _drift(self, v: Array) -> Array:
        return times(self._model.drift, velocity_terms(v))

    def _slopes(self, v: Array, heading: Array, drag: Array) -> tuple[Array, Array]:
        """Of surge and sway acceleration in the three values, and how fast each axis is damped."""
        nudged = v[:, None] + _NUDGES.reshape(3, 4, *[1] * (v.ndim - 1))
        drifts = self._drift(nudged)
        slopes = (drifts[:2, :2] - drifts[:2, 2:]) / (2 * _NUDGE)
        (surge, sway_on_surge), (surge_on_sway, sway) = slopes
        poles, turn = np.maximum(np.stack([surge, sway]), _LEAST_POLE), v[YAW_RATE - 3]
        on_surge = turned(np.array([poles[0], sway_on_surge + turn]), heading)
        on_sway = turned(np.array([surge_on_sway - turn, poles[1]]), heading)
        return np.array([[*on_surge, -drag], [*on_sway, 0 * drag]]), poles
