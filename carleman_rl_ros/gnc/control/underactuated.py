"""The control law of a boat with no sway thrust:

tau = -K psi(e, w) + tau_d(w), with the flow w = R(theta)' (dp_d/dt - v_c)

where v_c is the estimated current, and tau_d the thrust that keeps up with the reference.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, wrap
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.leading_end import LeadingEnd
from carleman_rl_ros.gnc.control.steering import (
    RUDDER_THRUST,
    STEERAGE,
    station_radius,
    steering,
)
from carleman_rl_ros.gnc.navigation.flow import FlowObserver
from carleman_rl_ros.vessel.boat_model import BoatModel, speed_against
from carleman_rl_ros.vessel.states import THETA, V1, YAW_RATE, Measurement, turned

Policy = Callable[[Array, Array | None], Array]  # the gain, for an error and any flow signals

_FAINT = (0.02, 0.05)  # m/s; between these a current begins to count
_SLACK = 0.15  # m/s; a slower flow shows the boat no clear way to point
_RESTS_AT, _STIRS_AT = 0.33, 0.47  # of the radius within which it is on station
_LAST_STRETCH = 0.06  # of the region
_CAUGHT_UP = 5.0  # times that
_PATIENCE = (5.0, 8.0)  # s, between which the helm is taken from a gain that does not finish
_SMOOTHING = 0.7  # s
_QUICKEST, _PER_SLOWNESS = 0.8, 0.25  # rad/s of a turn on the spot; over the delay
_MOST_SLIP = 0.6  # rad


class UnderactuatedController:
    """States may have a `batch` of axes."""

    STATE = ("observer", "rests", "_astern_for", "_near_for", "_place", "_time", "_leading_end")

    def __init__(self, scenario: Scenario, model: BoatModel, batch: tuple[int, ...] = ()) -> None:
        assert model.propulsion is not None
        self.model, self._propulsion = model, model.propulsion
        self._observes = scenario.learner.reject_disturbance
        self.observer = FlowObserver(model, batch)
        self._radius = station_radius(scenario, model)
        self._stretch = _LAST_STRETCH * scenario.learner.region
        self._steerage = STEERAGE * model.top_speeds(self._propulsion.thrust_limit)[0]
        slowness = model.lag + model.delay + scenario.mission.period
        quickness = min(_QUICKEST, _PER_SLOWNESS / slowness)
        self._creeping, self._turning = (
            steering(model.inertia[axis], model.own_drag[0, axis], math.inf, share * quickness)
            for axis, share in ((0, 0.6), (2, 1.0))
        )
        self._astern_for, self._near_for = np.zeros((2, *batch))
        self._place, self._time = np.zeros((2, *batch)), -math.inf
        self._leading_end = LeadingEnd(model, scenario.learner.region, batch)
        self.rests = np.zeros(batch, dtype=bool)

    def observe(self, slow: Measurement, applied: Array, memory: float) -> None:
        if self._observes:
            self.observer.update(slow, applied, memory)

    def demand(self, policy: Policy, error: Array, seen: Measurement, ahead: Array | None) -> Array:
        """`ahead` has the rate and the acceleration of a reference that moves, in the map frame."""
        heading, error = seen.state[THETA], error.copy()
        step = np.minimum(seen.time - self._time, _SMOOTHING)
        self._place += step / _SMOOTHING * (error[:2] - self._place)
        self._time, distance = seen.time, np.hypot(*self._place) + 1e-9
        rate, change = np.zeros((2, 3, *heading.shape)) if ahead is None else ahead
        current = self.observer.current * self._observes
        flow = rate[:2] - current * np.interp(np.hypot(*current), _FAINT, (0.0, 1.0))
        speed, pivots = np.hypot(*flow), self._propulsion.pivots
        slack = (speed < _FAINT[1]) & (ahead is None) if pivots else speed < self._steerage / 2
        stays = self.rests & (self._near_for >= _PATIENCE[0] * pivots)
        self.rests = slack & (distance < self._radius * np.where(stays, _STIRS_AT, _RESTS_AT))
        if not pivots:  # it needs way to steer, so it heads for the target, and there it coasts
            way = -self._place / distance * self._steerage * slack
            flow, error[:2] = flow + way, error[:2] * ~slack
            error[3:5] -= turned(way, -heading)
        chased = flow * ((speed > _SLACK) & (ahead is not None))
        astern = self._leading_end.choose(self._place, chased, heading, step)
        stemmed = flow * ((speed > _SLACK) & (ahead is None))
        astern = astern | self._leading_end.holds_stern_to(self._place, stemmed, heading)
        heading, sense = heading + math.pi * astern, 1 - 2 * astern
        error[THETA], error[3:5] = error[THETA] + math.pi * astern, sense * error[3:5]
        turning, forward, given = self._following(flow, rate[2], change, heading)
        error[YAW_RATE] += rate[2] - turning
        wanted = policy(error, given)
        if pivots:
            near = np.maximum(1 - speed / _SLACK, 0.0) * bounded(
                2 - 2 * distance / self._stretch, 0, 1
            )
            self._near_for = (self._near_for + step) * (near > 0)
            if ahead is None:  # the gain has the first try
                near = np.maximum(near, self.rests) * np.interp(self._near_for, _PATIENCE, (0, 1))
            wanted += near * (self._on_the_spot(error, heading, wanted, ahead is None) - wanted)
            on_deck = turned(flow, -heading)
            # Backing up to a fixed target is fine, but a chase stern first is slow.
            chases_astern = (error[V1] + on_deck[0] < -_SLACK) & (ahead is not None)
            stuck = (speed > _SLACK) & (chases_astern | (distance < _CAUGHT_UP * self._stretch))
            wanted[2] += self._coming_about(on_deck, stuck, step, error, wanted[2])
        wanted[0], forward[0] = sense * wanted[0], sense * forward[0]
        self.observer.limit_windup(error, wanted)
        if pivots:
            return wanted + forward
        thrust = self._propulsion.limited(wanted + forward)
        return np.asanyarray(self._with_steerage(thrust, turned(flow, -heading)) * ~self.rests)

    def _with_steerage(self, thrust: Array, flow: Array) -> Array:
        """With its way dead astern a gain may pick neither side, and the boat would drift off."""
        angle, by = np.arctan2(flow[1], flow[0]), self._propulsion
        lacking = np.maximum(RUDDER_THRUST * by.ahead - thrust[0], 0.0)
        added = lacking * bounded(-2 * np.cos(angle), 0, 1)
        return thrust + np.array([added, 0 * added, np.copysign(by.arm * added, angle)])

    def _on_the_spot(self, error: Array, heading: Array, wanted: Array, arrives: bool) -> Array:
        """The cost would leave a last error abeam, and knows no heading to set out on."""
        if not arrives:
            return np.array([*wanted[:2], self._turn(wrap(error[THETA]), error)])
        along, left = turned(self._place, -heading)
        off_line = -np.arctan2(left * np.sign(along), np.abs(along)) * ~self.rests
        spring, damper = self._creeping
        surge = (
            -spring * turned(error[:2], -heading)[0] * np.cos(off_line) ** 2 - damper * error[V1]
        )
        # A harder turn would drive it ahead, as propellers are weaker astern, and it would orbit.
        most = self._propulsion.arm * self._propulsion.astern
        return np.array([surge, wanted[1], bounded(self._turn(off_line, error), -most, most)])

    def _coming_about(
        self, flow: Array, stuck: Array, step: float, error: Array, moment: Array
    ) -> Array:
        """A gain may catch up stern first, and then find no turn worth its cost."""
        angle = np.arctan2(flow[1], flow[0])
        goes_on = np.abs(angle) > np.where(self._astern_for > 0, math.pi / 4, math.pi / 2)
        self._astern_for = (self._astern_for + step * stuck) * goes_on * (np.hypot(*flow) > _SLACK)
        return np.interp(self._astern_for, _PATIENCE, (0, 1)) * (self._turn(-angle, error) - moment)

    def _turn(self, angle: Array, error: Array) -> Array:
        spring, damper = self._turning
        return np.asarray(-spring * angle - damper * error[YAW_RATE])

    def _following(
        self, flow: Array, swing: Array, change: Array, heading: Array
    ) -> tuple[Array, Array, Array]:
        """The yaw rate and the thrust that keep up with the reference, and the gain's signals."""
        model, speed = self.model, np.hypot(*flow)
        veering = flow[0] * change[1] - flow[1] * change[0]
        turning = (veering + _SLACK**2 * swing) / (speed**2 + _SLACK**2)
        # In a turn a hull slides outward, and must point inside its course.
        wanted = np.array([speed, 0 * speed, turning])
        linear, quadratic = model.own_drag[:, 1] + 1e-9
        slip = speed_against(linear, quadratic, -model.resistance(wanted)[1])
        angle = bounded(np.arctan2(slip, speed + _FAINT[1]), -_MOST_SLIP, _MOST_SLIP)
        wanted[1] = speed * np.tan(angle)
        along, left = turned(flow, -heading - angle)
        aligned = (np.maximum(along, 0.0) + _FAINT[0]) / (speed + _FAINT[0])
        surge, _, moment = aligned * model.resistance(wanted)
        surge += model.trim(along) * (1 + self.observer.drag_error) - aligned * model.trim(speed)
        surge += model.mass[0, 0] * turned(change, -heading)[0]
        forward = np.array([surge, 0 * surge, moment - self.observer.moment])
        return turning, forward, np.array([along, left, speed * np.arctan2(left, along)])
