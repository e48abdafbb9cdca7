"""When a boat must stop, and how it does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import Cause
from carleman_rl_ros.fleet.geometry import gap, stopping_track
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Safety
from carleman_rl_ros.gnc.guidance.stopping import BRAKING_TIME, stopping_figures, stopping_time
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.onboard.safety.free_drift import FreeDrift
from carleman_rl_ros.onboard.safety.response_watch import ResponseWatch
from carleman_rl_ros.onboard.safety.thrust_watch import ThrustWatch
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.states import THETA, turned

LONGEST_BRAKING = 15.0  # s; a boat that is still moving then has a fault, and thrust is cut
_AT_REST = 0.03  # m/s and rad/s
_MOST_TURN, _MOST_CIRCLES = 2 * math.pi, 3  # a boat with no sway thrust explores in circles
_SLIDING_TIME = 2.0  # s, in which the water stops a boat that slides sideways
_LEAST_STRAY = 3.0  # m beyond the exploration radius, which plain GNSS may be wrong by


@dataclass(frozen=True)
class Halt:
    """What a guard has found. It holds the boat until the next start, or until it has recovered."""

    cause: Cause
    reason: str

    @property
    def trusts_thrust(self) -> bool:
        """Whether the boat answers its thrust, so that braking and holding will help."""
        return self.cause not in (Cause.WRONG_SIGN, Cause.STRAYED, Cause.THRUST_LOST)


class Guards:
    """One boat's guards, which read its raw state. `halt` is what they have found, if anything."""

    def __init__(
        self,
        scenario: Scenario,
        thrust_limit: Array,
        navigation: Navigation,
        propulsion: Propulsion | None = None,
    ) -> None:
        self._scenario, self._limit, self._navigation = scenario, thrust_limit, navigation
        self._propulsion, self._response = propulsion, ResponseWatch(sways=not propulsion)
        tolerance = scenario.mission.position_tolerance
        self.thrust_watch = ThrustWatch(navigation, thrust_limit, tolerance)
        self._obstacles = Chart((), scenario.safety.obstacles)
        self.halt: Halt | None = None
        self.let_go()

    def trip(self, halt: Halt | None) -> None:
        """The first finding stands, unless a later one shows that braking would do harm."""
        if halt and (not self.halt or self.halt.trusts_thrust > halt.trusts_thrust):
            self.halt = halt
            self._braking_until = self._navigation.time + LONGEST_BRAKING * halt.trusts_thrust

    def clear(self) -> None:
        self.halt = None

    def let_go(self) -> None:
        """The boat has no thrust of ours, so its motion says nothing, and braking is over."""
        self._response.forget()
        self.thrust_watch.forget()
        self._turned = 0.0
        self.end_braking()

    @property
    def is_braking(self) -> bool:
        return self._navigation.time < self._braking_until

    def end_braking(self) -> None:
        self._braking_until = -math.inf

    def breached(self, stopping_distance: float) -> Halt | None:
        state = self._navigation.raw
        found = breach(self._scenario.safety, state, stopping_distance)
        return found or trespass(self._obstacles, state, stopping_distance)

    def watch_limits(self, stopping_distance: float) -> None:
        self.trip(self.breached(stopping_distance))

    def watch_spot(self, offset: Array) -> None:
        radius = self._scenario.learner.exploration_radius
        self.trip(straying(radius, offset, self._navigation.raw[THETA]))
        self._turned += float(wrap(offset[THETA] - self._turned))
        most = _MOST_TURN * (_MOST_CIRCLES if self._propulsion else 1)
        if abs(self._turned) > most and self._response.unproven:
            self.trip(
                Halt(Cause.STRAYED, "it has spun a whole turn in yaw, and was to keep station")
            )

    def watch_response(self, applied: Array) -> None:
        navigation = self._navigation
        velocity = navigation.raw[3:]
        if axes := self._response.update(navigation.time, applied, velocity):
            against = " and ".join(AXES[axis] for axis in axes)
            self.trip(Halt(Cause.WRONG_SIGN, f"it moves against its thrust in {against}"))

    def watch_thrust(self, model: BoatModel, applied: Array, drift: FreeDrift, goal: Array) -> None:
        """While the boat sails, and should be at `goal`."""
        if self.thrust_watch.update(model, applied, drift.velocity, goal):
            self.trip(Halt(Cause.THRUST_LOST, "it does not answer its thrust"))
            if self.thrust_watch.coasted:
                drift.take_measured()

    def permitted(self, thrust: Array) -> Array:
        """With any test thrust, and without the axes that pause while their sign is in doubt."""
        if not self.halt and (test := self.thrust_watch.test_thrust) is not None:
            thrust = np.clip(thrust, np.abs(test) - self._limit, self._limit - np.abs(test)) + test
        return thrust * self._response.allowed + 0.0

    def stopping_distance(self, inertia: Array, lag: float) -> float:
        if self._navigation.measurement is None:
            return 0.0
        motion = self._navigation.motion
        return stopping_distance(motion, inertia, self._limit, lag, self._propulsion)

    def braking(self, inertia: Array) -> Array | None:
        """A halted boat's thrust, until it is at rest or has braked for too long."""
        state = self._navigation.raw
        if self._propulsion:  # a rudder does not turn a boat that goes astern
            state = state * [1, 1, 1, 1, 0, self._propulsion.pivots]
        if self.is_braking and not at_rest(state):
            return braking_thrust(state, inertia)
        self.end_braking()
        return None


def braking_thrust(state: Array, inertia: Array) -> Array:
    return -inertia * state[3:] / BRAKING_TIME


def at_rest(state: Array) -> bool:
    return bool(np.abs(state[3:]).max() < _AT_REST)


def stopping_distance(
    state: Array,
    inertia: Array,
    thrust_limit: Array,
    lag: float = 0.0,
    propulsion: Propulsion | None = None,
) -> float:
    """An upper estimate: it takes the weaker axis, and help from the water only sideways."""
    speed = math.hypot(state[3], state[4])
    figures = stopping_figures(inertia, thrust_limit, lag, propulsion)
    sliding = _SLIDING_TIME * abs(state[4]) if propulsion else 0.0
    return float(speed * stopping_time(speed, *figures) + sliding)


def breach(safety: Safety, state: Array, distance: float) -> Halt | None:
    """Why a boat with this stopping distance must stop, for the speed limit or the geofence."""
    speed = math.hypot(state[3], state[4])
    if safety.speed_limit and speed > safety.speed_limit:
        return Halt(Cause.SPEED_LIMIT, f"its speed of {speed:.2f} m/s is over safety.speed_limit")
    if safety.chart.leaves_fence(state):
        return Halt(Cause.GEOFENCE, "it is outside safety.geofence")
    if safety.chart.leaves_fence(*((at.real, at.imag) for at in stopping_track(state, distance))):
        return Halt(Cause.GEOFENCE, "safety.geofence is within its stopping distance")
    return None


def trespass(chart: Chart, state: Array, distance: float) -> Halt | None:
    """The same, for obstacles and for the fence of an order."""
    if not chart:
        return None
    track = [(point.real, point.imag) for point in stopping_track(state, distance)]
    if chart.meets_obstacle(*track):
        return Halt(Cause.OBSTACLE, "an obstacle is within its stopping distance")
    if chart.leaves_fence(*track):
        return Halt(Cause.GEOFENCE, "it could not stop inside the fence of its order")
    return None


def own_breach(safety: Safety, state: Array, distance: float) -> str:
    """The same in words alone, which are empty if it need not stop."""
    halt = breach(safety, state, distance)
    return halt.reason if halt else ""


def straying(radius: float, offset: Array, heading: float) -> Halt | None:
    """Why a boat must stop that is this far, in the map frame, from where it explores."""
    distance = math.hypot(offset[0], offset[1])
    if distance < radius + max(radius, _LEAST_STRAY):
        return None
    axis = AXES[int(np.abs(turned(offset[:2], -heading)).argmax())]
    return Halt(
        Cause.STRAYED,
        f"it is {distance:.1f} m from its spot, mostly in {axis}, where "
        f"learner.exploration_radius is {radius:g} m",
    )


def close_pairs(
    least: float, boats: Mapping[int, tuple[Array, float]]
) -> Iterator[tuple[int, int]]:
    """The pairs that could not stop `least` apart, given each boat's state and stopping distance.

    Boats that are drawing apart are left alone, so that they can be started again.
    """
    for (first, (one, reach)), (second, (other, other_reach)) in combinations(boats.items(), 2):
        offset = other[:2] - one[:2]
        if math.hypot(*offset) > least + reach + other_reach:
            continue
        closing = turned(one[3:5], one[THETA]) - turned(other[3:5], other[THETA])
        tracks = stopping_track(one, reach), stopping_track(other, other_reach)
        if offset @ closing > 0 and gap(*tracks) < least:
            yield first, second
