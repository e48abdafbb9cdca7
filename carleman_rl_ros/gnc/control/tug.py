"""A tug's law on its line, and the tension that its own model shows.

Across the line and in heading, the tug's own gain keeps it on its bearing. Along the line it
commands a force, so the line's stiffness is never needed:

F = min(T_d, 1.5 T + T_0) - c s

T_d is the tension asked for, T the present one, T_0 the pretension, and s the speed at which the
line's ends draw apart. So a slack line is taken up at T_0 / c, whatever is asked.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, wrap
from carleman_rl_ros.gnc.navigation.disturbance import MEMORY, felt, is_unbroken
from carleman_rl_ros.vessel.boat_model import BoatModel, times, velocity_terms
from carleman_rl_ros.vessel.line_allocation import LineAllocator
from carleman_rl_ros.vessel.lines import Lines, place_of, velocity_of, wrench_of
from carleman_rl_ros.vessel.states import NEVER, THETA, YAW_RATE, Measurement, turned

LINE_LAG, _SWING_LAG = 0.8, 2.5  # s from a demand to the pull; the same if tugs must move for it
SLACK = 0.03  # of a line's length: by so much too short a span shows that it hangs loose
_SMOOTHING = 0.5  # s, of the tensions
_FASTEST, _PER_SLOWNESS = 2.0, 0.35  # 1/s, of the damping over the mass; times the thrust's delay
_SLOWEST_TAKE_UP = 0.02  # m/s
_GROWTH = 1.5
_SWING_TIME, _CLOSING_TIME = 2.0, 4.0  # s
_OF_SWAY = 0.6  # of the thrust, for moving across the line
_ABEAM = (0.5, 1.0)  # rad of the line off the tug's axis, between which its pull is eased

Policy = Callable[[Array, Any], Array]  # from an error state and the heading that it is from


def pull_lag(allocator: LineAllocator) -> float:
    """From the barge's demand to the wrench that it gets, in s."""
    return _SWING_LAG if allocator.swings else LINE_LAG


def speed_across(model: BoatModel, limit: Array, line: Lines) -> float:
    """At which a tug can move round the barge, in m/s."""
    most = np.minimum(limit, 2 * line.most)
    return float(model.top_speeds(_OF_SWAY * most)[1])


class LineObserver:
    """w = M (dnu/dt - f(nu)) - tau is the line's force and a steady `bias`, in the map frame.

    Along a taut line the two cannot be told apart, so there the bias is learned only while the
    line is slack, or from a load cell. `instant` is the last step's tension, and `tension` smooth.
    """

    def __init__(self, model: BoatModel, line: Lines, period: float) -> None:
        self._model, self._line, self._last = model, line, NEVER
        self._smoothing = np.maximum(_SMOOTHING, 3 * (model.lag + model.delay + period))
        self._thrust: Any = 0.0
        self.bias: Any = 0j
        self.moment: Any = 0.0
        self.instant: Any = 0.0
        self.tension: Any = 0.0

    def update(self, seen: Measurement, applied: Array, span: Any, known: Any) -> None:
        """`known` is the tension where it is measured or the line is slack, and else NaN."""
        model, last, self._last = self._model, self._last, seen
        if not is_unbroken(step := seen.time - last.time):
            return
        self._thrust = felt(model, self._thrust, applied, step)
        before, after, heading = last.state[3:], seen.state[3:], seen.state[THETA]
        drift = times(model.drift, velocity_terms((before + after) / 2))
        surge, sway, yaw = times(model.mass, (after - before) / step - drift) - self._thrust
        along = np.exp(1j * np.angle(span))
        left = (surge + 1j * sway) * np.exp(1j * heading) - self.bias
        self.instant = np.where(np.isnan(known), -(left / along).real, known)
        self.tension = self.tension - np.expm1(-step / self._smoothing) * (
            self.instant - self.tension
        )
        of_line = wrench_of(-self.instant * along, self._line.hook, heading)[2]
        self.bias = self.bias + step / MEMORY * (left + self.instant * along)
        self.moment = self.moment + step / MEMORY * (yaw - of_line - self.moment)


class TugController:
    """One tug, or with a stacked model several: states are then [entry, tug, run].

    `place` is the pose that the last thrust made for.
    """

    def __init__(
        self, model: BoatModel, line: Lines, limit: Array, across: Any, period: float
    ) -> None:
        self._model, self._line, self._limit, self._period = model, line, limit, period
        self.observer = LineObserver(model, line, period)
        quickest = np.minimum(_FASTEST, _PER_SLOWNESS / (model.lag + model.delay + period))
        self._damping = np.minimum(model.mass[..., 0, 0] * quickest, line.least / _SLOWEST_TAKE_UP)
        self._fastest_swing = across / line.radius
        self._bearing: Any = None
        self._asked: Any = 0.0
        self.place = np.full(3, np.nan)

    def after(self, earlier: TugController) -> TugController:
        """Itself, going on from one that had another model with no jump in thrust."""
        self._bearing, self._asked, self.place = earlier._bearing, earlier._asked, earlier.place
        for name in ("bias", "moment", "instant", "tension"):
            setattr(self.observer, name, getattr(earlier.observer, name))
        return self

    def thrust(
        self, policy: Policy, state: Array, barge: Array, tension: Any, bearing: Any, gap: Any = 0.0
    ) -> Array:
        """Before the limits. `gap` is how far the tug should yet draw away from the barge."""
        line, heading = self._line, state[THETA]
        point, moving = place_of(barge, line.point), velocity_of(barge, line.point)
        span = place_of(state, line.hook) - point
        if self._bearing is None:
            self._bearing = np.angle(span) - barge[THETA]
        most = self._fastest_swing
        swing = bounded(wrap(bearing - self._bearing) / _SWING_TIME, -most, most)
        self._bearing = self._bearing + self._period * swing
        angle, turning = barge[THETA] + self._bearing, barge[YAW_RATE] + swing
        outward, radius = np.exp(1j * angle), np.abs(span) + np.abs(line.hook)
        place, facing = point + radius * outward, angle + line.skew
        self.place = np.array([place.real, place.imag, facing])

        wanted, to_body = moving + 1j * turning * radius * outward, np.exp(-1j * heading)
        off = _across(place_of(state) - place, outward)
        slip = _across(velocity_of(state) - wanted, outward) * to_body
        error = [off.real, off.imag, wrap(heading - facing), slip.real, slip.imag]
        feedback = policy(np.array([*error, state[YAW_RATE] - turning]), facing)

        self._asked = self._asked + self._period / _SMOOTHING * (tension - self._asked)
        abeam = np.abs(wrap(heading - line.skew - np.angle(span)))
        eased = np.maximum(self._asked * np.interp(abeam, _ABEAM, (1, 0)), line.least)
        bearable = _GROWTH * np.maximum(self.observer.tension, 0.0) + line.least
        pull = np.minimum(np.minimum(self._asked, eased), bearable)
        parting = ((velocity_of(state, line.hook) - moving) * np.exp(-1j * np.angle(span))).real
        pull = pull + self._damping * (gap / _CLOSING_TIME - parting)

        # Drag and the Coriolis force are cancelled as they are along the line, and as they would
        # be on its bearing across it. Otherwise a swing would slacken the line, and then snatch it.
        own, along = wanted * to_body, outward * to_body
        kept = self._model.resistance(np.array([own.real, own.imag, turning]))
        present = self._model.resistance(state[3:])
        moment = self._model.resistance(np.array([*state[3:5], turning]))[2]
        pull = pull + ((present[0] + 1j * present[1]) / along).real
        side = _across(feedback[0] + kept[0] + 1j * (feedback[1] + kept[1]), along)
        surge, sway, yaw = self._with_bias(side / to_body + pull * outward, feedback[2], heading)
        # What it lacks in sway must not change the pull.
        lacking = sway - bounded(sway, -self._limit[1], self._limit[1])
        surge = surge + lacking * along.imag * along.real / np.maximum(along.real**2, 0.25)
        return np.array([surge, sway - lacking, yaw + moment])

    def thrust_blind(self, policy: Policy, state: Array) -> Array:
        """With no word of the barge: pull gently as before, and brake if it drags the tug."""
        line, heading, facing = self._line, state[THETA], self.place[THETA]
        outward = np.exp(1j * (facing - line.skew))
        slip = _across(velocity_of(state), outward) * np.exp(-1j * heading)
        error = np.array([0, 0, wrap(heading - facing), slip.real, slip.imag, state[YAW_RATE]])
        feedback, dragged = policy(error, facing), max(-(velocity_of(state) / outward).real, 0.0)
        pull = min(min(self._asked, line.least) + self._damping * dragged, line.most)
        side = _across(complex(*turned(feedback[:2], heading)), outward)
        return self._with_bias(side + pull * outward, feedback[2], heading)

    def _with_bias(self, force: Any, moment: Any, heading: Any) -> Array:
        own = (force - self.observer.bias) * np.exp(-1j * heading)
        return np.array([own.real, own.imag, moment - self.observer.moment])


def _across(vector: Any, direction: Any) -> Any:
    return 1j * direction * (vector / direction).imag
