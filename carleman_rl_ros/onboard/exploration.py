"""How a boat stays near one spot, and stirs itself there to gather data."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded
from carleman_rl_ros.fleet.schema import Learner
from carleman_rl_ros.gnc.control.station_keeping import (
    gentle_spring_and_damper,
    spring_and_damper,
    spring_thrust,
)
from carleman_rl_ros.gnc.control.steering import RUDDER_THRUST, pursuit_thrust, steering
from carleman_rl_ros.learning.identification.excitation import SumOfSines
from carleman_rl_ros.onboard.informativity import SURE, Findings
from carleman_rl_ros.vessel.propulsion import as_if_swaying
from carleman_rl_ros.vessel.states import THETA, VesselFacts, turned

_BAND = (0.15, 4.0)  # rad/s
_SWING = 0.4  # RMS of the excitation over the spring, as a share of the radius
_HEADING_SWING = 1.6  # the same in rad
_WIDEST = 6.0  # m; a larger radius allows drift, but asks for no more speed
_SHARE_OF_LIMIT = 0.35  # RMS, which leaves the feedback room
_LOOK_AHEAD = 2.0  # s
_AT_LIMIT = 3.0  # s; the same for the radius that a boat covers in this time at its speed limit
_FADING_SPEEDS = (0.35, 0.7)  # of the speed limit
_SPEED_PER_METRE, _SPEED_MEMORY = 0.06, 5.0  # the RMS speed sought for a radius, and over how long
_MOST_BOOST = 4.0
_TRIM_TIME = 20.0  # s
_WIDE_BAND, _WIDE_SINES = (0.04, 4.0), 14  # from which the findings choose
_SEEN = 0.25  # the standard error below which a mass that was found is used
_URGE, _MOST_URGE = 2.5, 4.0  # the growth of the excitation at one look at the data
_MOST_YAW = 2.0  # rad
_ROUGH_SHARE = 0.45  # of the limit, after that
# With no sway thrust: times the speed sought, the RMS yaw rate sought, the mean thrust ahead over
# its RMS, and for shares of the radius, what is left of the excitation in yaw.
_BRISKER, _YAW_RATE, _WAY, _YIELDING = 2.0, 0.25, 0.8, ((0.4, 0.8), (1.0, 0.2))
_RUDDER_STIR = 0.3  # RMS, of the mean thrust


class InertiaGauge:
    """An axis's apparent inertia: thrust over acceleration, in a band around 2 rad/s.

    It starts low and at most doubles each second, so feedback and excitation that are scaled by
    it begin gently and grow until the vessel answers.
    """

    _CORNER, _MEMORY, _CALM = 2.0, 6.0, 0.15  # rad/s, s, m/s^2

    def __init__(self, thrust_limit: float) -> None:
        self._least = thrust_limit / 200 if thrust_limit < math.inf else 0.5
        self._most = thrust_limit / 0.05
        self.inertia = 4 * self._least
        self._stages: tuple[complex, ...] = ()  # of low-pass filters, on thrust + i velocity
        self._pushed = self._moved = self._shared = 1e-18  # mean squares, and the mean product

    def update(self, step: float, thrust: float, velocity: float) -> None:
        signal, share = complex(thrust, velocity), -math.expm1(-self._CORNER * step)
        once, twice, thrice = self._stages or (signal,) * 3
        once += share * (signal - once)
        twice += share * (once - twice)
        thrice += share * (twice - thrice)
        self._stages, share = (once, twice, thrice), -math.expm1(-step / self._MEMORY)
        force, rate = (twice - thrice).real, self._CORNER * (once - 2 * twice + thrice).imag
        self._pushed += share * (force * force - self._pushed)
        self._moved += share * (rate * rate - self._moved)
        self._shared += share * (force * rate - self._shared)
        ratio = math.sqrt(self._pushed / (self._moved or 1e-300))
        # A calm vessel whose motion does not follow its thrust is lost in its sensors' noise.
        if self._shared < 0.6 * ratio * self._moved and self._moved < self._CALM**2:
            ratio = max(ratio, 80 * self._least)
        grown = min(ratio, self.inertia * 2**step)
        self.inertia = min(max(grown, self.inertia / 4**step, self._least), self._most)


class Explorer:
    """Station keeping and excitation, both scaled to the vessel."""

    def __init__(
        self,
        settings: Learner,
        facts: VesselFacts,
        rng: np.random.Generator,
        speed_limit: float | None = None,
    ) -> None:
        self._settings, self._limit, self._speed_limit = settings, facts.thrust_limit, speed_limit
        self._propulsion, self._limit = facts.propulsion, as_if_swaying(self._limit)
        self._room = min(settings.exploration_radius, _WIDEST, _AT_LIMIT * (speed_limit or np.inf))
        self._signal = SumOfSines(3, _BAND, rng)
        self._wide_signal = SumOfSines(3, _WIDE_BAND, rng, _WIDE_SINES)
        self._adapted_size: Array | None = None
        self._found: tuple[Array, Array] | None = None  # the inertia and the damping
        self._gauges = list(map(InertiaGauge, self._limit.tolist()))
        self.known_inertia: Array | None = None
        if facts.inverse_mass is not None and settings.input_matrix == "known":
            self.known_inertia = 1 / np.diag(facts.inverse_mass)
        self._trim, self._boost, self._mean_square = np.zeros(3), [1.0, 1.0], [0.0, 0.0]

    @property
    def inertia(self) -> Array:
        if self.known_inertia is not None:
            return self.known_inertia
        inertia = self._found[0] if self._found else np.array([of.inertia for of in self._gauges])
        return inertia[[0, 0, 2]] if self._propulsion else inertia

    @property
    def feedback(self) -> tuple[Array, Array]:
        """The springs and dampers that keep station."""
        feedback, damping = spring_and_damper(self.inertia), np.zeros(3)
        if self._found:
            reach, damping = self._settings.exploration_radius, self._found[1]
            feedback = gentle_spring_and_damper(self.inertia, damping, self._limit, reach)
        if self._propulsion:
            feedback[0][2], feedback[1][2] = steering(self.inertia[2], damping[2], self._limit[2])
        return feedback

    def adapt(self, findings: Findings) -> None:
        """Push harder where the mass is unsure, and at the frequencies that show it best."""
        mass_error, size = findings.mass_error, self._size()
        seen = mass_error < _SEEN
        inertia = np.where(seen, findings.inertia / (1 + mass_error), self.inertia)
        self._found = inertia, findings.damping * seen
        most = np.where(seen, _MOST_BOOST * self._size_for(inertia), np.inf)
        size *= np.where(mass_error > SURE, _URGE, 1.0)
        size = np.clip(size, self._size_for(inertia) * seen, np.minimum(most, _MOST_URGE * size))
        self._adapted_size = np.minimum(size, _ROUGH_SHARE * self._limit)
        self._signal = self._wide_signal
        self._signal.weigh(_powers(self._signal.frequencies, findings))

    def gauge(self, step: float, thrust: Array, velocity: Array) -> None:
        """Size up a vessel whose mass is not known, and push harder where drag holds it back."""
        if self.known_inertia is not None or self._found:
            return
        speeds, sought = velocity.tolist(), [_SPEED_PER_METRE * self._room] * 2
        for gauge, force, speed in zip(self._gauges, thrust.tolist(), speeds, strict=True):
            gauge.update(step, force, speed)
        if self._propulsion:
            speeds, sought = speeds[::2], [_BRISKER * sought[0], _YAW_RATE]
        for axis, (speed, wanted) in enumerate(zip(speeds, sought, strict=False)):
            self._mean_square[axis] += (
                step / _SPEED_MEMORY * (speed * speed - self._mean_square[axis])
            )
            slow = self._mean_square[axis] < (wanted * self._settings.excitation) ** 2
            boost = self._boost[axis] * (1.15 if slow else 0.85) ** step
            self._boost[axis] = min(max(boost, 1.0), _MOST_BOOST)

    def hold(self, error: Array, heading: float, step: float) -> Array:
        """The thrust that brings an error state to zero."""
        return self.hold_thrust(error, heading, self.trim(error, heading, step))

    def hold_thrust(self, error: Array, heading: float, trim: Array | float = 0.0) -> Array:
        """The same with a given trim."""
        feedback, reach = self.feedback, self._settings.exploration_radius
        if not self._propulsion:
            return spring_thrust(error, heading, feedback, reach) + trim
        demand = spring_thrust(error * [1, 1, 0, 0, 0, 0], heading, feedback, reach) + trim
        return pursuit_thrust(demand, error[3:], feedback, reach, self._propulsion)

    def trim(self, error: Array, heading: float, step: float) -> Array:
        """Slow, bounded integral action against wind and current."""
        springs, _ = self.feedback
        radius = self._settings.exploration_radius
        offset = bounded(error[:2], -radius, radius)
        if self._propulsion:  # an error abeam lasts while it turns, and is not the weather's doing
            offset = turned(turned(offset, -heading) * [1, 0], heading)
        self._trim[:2] -= step / _TRIM_TIME * springs[:2] * offset
        most = min(*self._limit[:2].tolist(), 6 * springs[0] * radius) / 2
        self._trim *= most / max(math.hypot(*self._trim.tolist()), most)
        return turned(self._trim, -heading)

    def forget_trim(self) -> None:
        self._trim = np.zeros(3)

    def stirring(self, time: float, offset: Array, state: Array, step: float) -> Array:
        """The thrust `time` seconds in: the excitation, on top of station keeping."""
        thrust = self.excitation(time, offset, state) + self.hold(offset, state[THETA], step)
        if self._propulsion and not self._propulsion.pivots:
            # A rudder's effect goes with the speed, so that must change little.
            share = RUDDER_THRUST * self._settings.excitation * min(time, 1.0)
            if self._speed_limit:
                share *= float(np.interp(state[3] / self._speed_limit, _FADING_SPEEDS, (1, 0)))
            thrust[0] = share * self._propulsion.ahead * (1 + _RUDDER_STIR * self._signal(time)[1])
            most = abs(thrust[0]) * self._propulsion.arm
            thrust[2] = np.clip(thrust[2], -most, most)
        return thrust

    def excitation(self, time: float, offset: Array, state: Array) -> Array:
        """The signal `time` seconds in. It fades out near the radius and the speed limit."""
        radius, size = self._settings.exploration_radius, self._size()
        ahead = offset[:2] + _LOOK_AHEAD * turned(state[3:5], state[THETA])
        reach = max(math.hypot(*ahead.tolist()), math.hypot(*offset.tolist()[:2])) / radius
        size[:2] *= min(max((0.8 - reach) / 0.3, 0.0), 1.0)
        if self._propulsion:  # its heading must be free to bring it back
            size[2] *= np.interp(reach, *_YIELDING)
        if self._speed_limit:
            size[:2] *= np.interp(np.hypot(*state[3:5]) / self._speed_limit, _FADING_SPEEDS, (1, 0))
        if self._propulsion:
            # Only turns under way show how the hull slides.
            way = _WAY * np.array([1.0, 0.0, 0.0])
            return size * min(time, 1.0) * (self._signal(time) * [1, 0, 1] + way)
        if self._found:  # at the higher speeds, the Munk moment may overpower the thrusters
            size[:2] *= np.clip(_MOST_YAW - abs(offset[THETA] + _LOOK_AHEAD / 2 * state[5]), 0, 1)
        return size * min(time, 1.0) * self._signal(time)

    def _size(self) -> Array:
        """The excitation's RMS on each axis."""
        if self._adapted_size is not None:
            return self._adapted_size.copy()
        size = self._size_for(self.inertia) * [*self._boost, 1.0]
        if self._propulsion:
            size[2] *= self._boost[1]
        return np.minimum(size, _SHARE_OF_LIMIT * self._limit)

    def _size_for(self, inertia: Array) -> Array:
        (spring, _, turning), (*dampers, _) = (of.tolist() for of in spring_and_damper(inertia))
        forces = (spring * _SWING * self._room * damper / max(dampers) for damper in dampers)
        return np.array([*forces, turning * _HEADING_SWING]) * self._settings.excitation


def _powers(frequencies: Array, findings: Findings) -> Array:
    """Half spread over the quiet part of the vessel's band, half where its mass shows most."""
    poles = np.where(findings.mass_error < _SEEN, findings.damping / findings.inertia, 0.3)[:, None]
    low, high = _BAND[0] / findings.stretch, np.maximum(_BAND[1] / findings.stretch**2, 3 * poles)
    in_band = 1 / (1 + (low / frequencies) ** 4 + (frequencies / high) ** 4)
    clarity = findings.whitening.clarity(frequencies)
    quiet = in_band * np.minimum(clarity / np.median(clarity, axis=1, keepdims=True), 1.0)
    telling = in_band * clarity * frequencies**2 / (frequencies**2 + poles**2)
    return np.asarray(sum(part / part.sum(axis=1, keepdims=True) for part in (quiet, telling)))
