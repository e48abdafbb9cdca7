"""From a logged force or pulse for each thruster to the wrench."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.registry import driver_and_options, thrusters_of
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import option_word, refuse, suggestion
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.vessel.allocation import Allocator

_OVER, _NO_FORCE = 1.1, 10.0  # times a thruster's max_thrust
_BEYOND = 0.3  # of the span of a thruster's pulses


class LoggedThrust:
    """`signals` are the thrusters' names, and then NAME_azimuth for each that turns."""

    def __init__(self, scenario: Scenario, boat: int, note: Say) -> None:
        self._thrusters, self._note = thrusters_of(scenario, boat), note
        self._key, names = f"boats[{boat}].log.pulses", [one.name for one in self._thrusters]
        self._turning = [at for at, one in enumerate(self._thrusters) if one.azimuth_range]
        self.signals = [*names, *(f"{names[at]}_azimuth" for at in self._turning)]
        self.sways = not (self._thrusters and Allocator(self._thrusters).propulsion)
        self._curve = 0.0, 1.0
        if scenario.boats[boat].driver == "mavlink":  # as its driver will turn forces into pulses
            options = driver_and_options(scenario, boat)[1]
            self._curve = options.dead_zone, options.thrust_exponent
        given = scenario.boats[boat].log.pulses
        given = given if isinstance(given, dict) else dict.fromkeys(names, given)
        self._pulses = {option_word(name): pulses for name, pulses in given.items()}
        with naming(scenario.path):
            for name in given:
                if option_word(name) not in map(option_word, self.signals):
                    remedy = suggestion(name, self.signals) if names else "List its thrusters."
                    raise refuse(self._key, name, f"is no thruster of this boat. {remedy}")

    def wrench(self, logged: Array) -> Array:
        """From a column for each signal."""
        count = len(self._thrusters)
        forces = np.array([self._force(at, logged[:, at]) for at in range(count)])
        angles = np.array([[one.angle] for one in self._thrusters]) + 0 * forces
        for at, name, values in zip(
            self._turning, self.signals[count:], logged.T[count:], strict=True
        ):
            shares = self._shares(name, values)
            angles[at] += values if shares is None else shares * self._thrusters[at].azimuth_range
        x, y = np.array([one.position for one in self._thrusters]).T
        ahead, to_port = forces * np.cos(angles), forces * np.sin(angles)
        return np.column_stack([ahead.sum(axis=0), to_port.sum(axis=0), x @ to_port - y @ ahead])

    def _force(self, at: int, values: Array) -> Array:
        thruster = self._thrusters[at]
        if (shares := self._shares(thruster.name, values)) is not None:
            dead_zone, exponent = self._curve
            turning = np.maximum(np.abs(shares) - dead_zone, 0) / (1 - dead_zone)
            most = np.where(shares < 0, -thruster.reverse, thruster.max_thrust)
            return np.asarray(turning**exponent * most)
        if (usual := np.median(np.abs(values))) > _NO_FORCE * thruster.max_thrust:
            raise InputError(
                f"{thruster.name} is about {usual:.4g}, and its max_thrust is "
                f"{thruster.max_thrust:g} N. If those are pulses, give {self._key}."
            )
        if np.quantile(values, 0.99) > _OVER * thruster.max_thrust:
            self._note(
                f"Warning: {thruster.name} is logged with more than its max_thrust of "
                f"{thruster.max_thrust:g} N. A driver scales its commands by that figure, so "
                "make it the log's force at full thrust."
            )
        return values

    def _shares(self, name: str, values: Array) -> Array | None:
        """From -1 to 1, if it is logged as pulses."""
        if not (pulses := self._pulses.get(option_word(name))):
            return None
        astern, stop, ahead = pulses
        slack = _BEYOND * abs(ahead - astern)
        valid = (values > min(pulses) - slack) & (values < max(pulses) + slack)
        if (~valid & (values != 0)).mean() > 0.5:  # an output that is switched off reads 0
            raise InputError(
                f"{name} is about {np.median(values):.4g}, far from its pulses of {astern:g} to "
                f"{ahead:g}. Correct {self._key}, or its column."
            )
        beyond = np.where(valid, values - stop, 0.0)
        forward = np.clip(beyond / (ahead - stop), 0, 1)
        return forward - np.clip(beyond / (astern - stop), 0, 1) if astern != stop else forward
