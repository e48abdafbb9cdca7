"""From surge force, sway force and yaw moment to each thruster, by bounded least squares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, until_done
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import ListOf, Number, Text, setting
from carleman_rl_ros.vessel.bounded_least_squares import bounded_least_squares
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.states import VesselFacts

AXES = ("surge", "sway", "yaw")
MOST_THRUSTERS = 16

# A thruster that is free to turn counts as this many fixed ones, spread over half a turn. Their
# box bounds then add up to a regular 16-gon, which is within 2 % of the thruster's own circle.
_SPOKES = 8
_EFFORT = 1e-4  # picks the least thrust among equally good answers
_EFFORT_IN_TURN = 0.05  # keeps thrusters that point badly for now from fighting each other
_USELESS = 0.01  # an axis with less than this share of the installed thrust is as good as missing
_SEARCHED: dict[str, tuple[Array, Propulsion | None]] = {}  # a layout takes hundreds of solves


@dataclass(frozen=True)
class Thruster:
    name: str = setting(Text(), "Stands for {name} in its topics.")
    position: tuple[float, ...] = setting(
        ListOf(Number(-500, 500), 2), "Forward and to port of the boat's origin, in m."
    )
    max_thrust: float = setting(Number(most=1e9, positive=True), "Its largest force, in N.")
    max_reverse: float | None = setting(
        Number(0, 1e9), "Its largest force astern, if not the same; 0 if it has no reverse.", None
    )
    angle: float = setting(
        Number(-6.2832, 6.2832),
        "Where it pushes at azimuth 0, anticlockwise from ahead, in rad.",
        0.0,
    )
    azimuth_range: float = setting(
        Number(0, 3.1416), "How far it turns to each side, in rad; 0 for a fixed thruster.", 0.0
    )
    azimuth_rate: float = setting(Number(0.01, 100), "How fast it turns, in rad/s.", 1.0)

    @property
    def reverse(self) -> float:
        return self.max_thrust if self.max_reverse is None else self.max_reverse


@dataclass(frozen=True, eq=False)
class Allocation:
    """What to command, and the wrench that this gives on average until the next command."""

    forces: Array
    azimuths: Array
    wrench: Array


class Allocator:
    """Remembers where the azimuth thrusters point.

    `capacity` is the largest surge, sway and yaw that each can be had alone, in both directions.
    A layout with no sway has a `propulsion`. Its thrusters' side force is then left to the hull.
    """

    STATE = ("azimuths",)

    def __init__(self, thrusters: Sequence[Thruster], key: str = "thrusters") -> None:
        if not 1 <= len(thrusters) <= MOST_THRUSTERS:
            raise InputError(f"{key}: lists {len(thrusters)}. Give 1 to {MOST_THRUSTERS}.")
        self._places = np.array([thruster.position for thruster in thrusters])
        self._angles = np.array([thruster.angle for thruster in thrusters])
        self.ahead = np.array([thruster.max_thrust for thruster in thrusters])
        self.astern = np.array([thruster.reverse for thruster in thrusters])
        self.ranges = np.array([min(thruster.azimuth_range, math.pi) for thruster in thrusters])
        self.rates = np.array([thruster.azimuth_rate for thruster in thrusters])
        self.azimuths = np.zeros(len(thrusters))
        arm = math.sqrt(np.mean(np.sum(self._places**2, axis=1))) or 1.0
        self._weights = np.array([1, 1, 1 / arm]) / self.ahead.sum()
        if (layout := repr(list(thrusters))) not in _SEARCHED:
            _SEARCHED[layout] = self._search(key)
        capacity, self.propulsion = _SEARCHED[layout]
        self.capacity = capacity.copy()
        self._weights[1] *= not self.propulsion

    def wrench(self, forces: Array, azimuths: Array) -> Array:
        return self._columns(self._places, self._angles + azimuths) @ forces

    def allocate(self, wrench: Array, period: float) -> Allocation:
        """The nearest to `wrench` that the thrusters can give over the next `period` seconds."""
        if not np.any(wrench):
            if self.propulsion:  # a rudder that is left over would turn a coasting boat
                self.azimuths = np.zeros_like(self.azimuths)
            return Allocation(np.zeros_like(self.ahead), self.azimuths, np.zeros(3))
        reach = self.rates * period
        turn = bounded(self._aim(wrench) - self.azimuths, -reach, reach)
        self.azimuths = self.azimuths + turn
        mean = self.azimuths - turn * np.abs(turn) / (2 * reach)
        turning = np.any(np.abs(turn) >= reach)
        forces = self._forces(wrench, mean, np.where(turning, _EFFORT_IN_TURN, _EFFORT)[()])
        return Allocation(forces, self.azimuths, self.wrench(forces, mean) * (self._weights > 0))

    def facts(self, limit: Array) -> VesselFacts:
        """Of a vessel with these thrusters, whose thrust must also stay within `limit`."""
        if self.propulsion is None:
            return VesselFacts(np.minimum(limit, self.capacity))
        propulsion = self.propulsion.within(limit)
        return VesselFacts(propulsion.thrust_limit, propulsion=propulsion)

    def _search(self, key: str) -> tuple[Array, Propulsion | None]:
        capacity = np.array([self._capacity(axis) for axis in np.eye(3)])
        if (capacity * self._weights >= _USELESS).all():
            return capacity, None
        self._weights[1] = 0.0
        propulsion = self._propulsion(key)
        return propulsion.thrust_limit, propulsion

    def _propulsion(self, key: str) -> Propulsion:
        surge, _, yaw = np.eye(3)
        ahead, astern = (self._capacity(sense * surge, [1]) for sense in (1, -1))
        pivots = self._capacity(yaw, turning=False) * self._weights[2] >= _USELESS
        force = (ahead - astern * pivots) / 2  # at which it turns best
        moment = self._capacity(yaw, beside=force * surge, turning=not pivots)
        for axis, most in ((0, ahead), (2, moment)):
            if most * self._weights[axis] < _USELESS:
                raise InputError(
                    f"{key}: this layout cannot {'turn both ways' if axis else 'go straight ahead'}"
                    ". A boat needs two propellers side by side, or one with an azimuth_range for "
                    "its rudder, away from the boat's origin."
                )
        # The search is a little off, which must not hide that all thrusters push as one.
        ahead, astern = (
            float(full) if abs(found - full) < 0.01 * full else found
            for found, full in ((ahead, self.ahead.sum()), (astern, self.astern.sum()))
        )
        arm, offsets = moment / (ahead + astern * pivots) * 2, np.abs(self._places[:, 1])
        if np.allclose(offsets, arm, rtol=0.02):
            arm = float(offsets.mean())
        return Propulsion(ahead, astern, float(arm), bool(pivots))

    def _forces(self, wrench: Array, azimuths: Array, effort: Any = _EFFORT) -> Array:
        columns = self._columns(self._places, self._angles + azimuths)
        return self._solve(columns, wrench, -self.astern, self.ahead, self.ahead, effort)

    def _aim(self, wrench: Array) -> Array:
        """The best azimuths."""
        if not (free := self.ranges > 0).any():
            return np.zeros(len(free))
        state, given = (self.azimuths, free), (wrench, self.azimuths)
        return until_done(self._aim_free, state, given, int(free.sum()))[0]

    def _aim_free(
        self, azimuths: Array, free: Array, wrench: Array, present: Array
    ) -> tuple[Any, ...]:
        """The first thruster that would pass its stop stays there, and the rest must make up."""
        wanted, missed = self._azimuths_for(self._pushes(wrench, azimuths, free), present)
        missed = missed & free
        first = missed & (np.tri(len(free)) @ (1.0 * missed) == 1)
        return np.where(free, wanted, azimuths), free & ~first, ~missed.any()

    def _pushes(self, wrench: Array, azimuths: Array, free: Array) -> Array:
        """Each thruster's force ahead and to port, if the `free` ones could point anywhere."""
        count, turning = len(free), np.flatnonzero(self.ranges)
        owners = np.append(np.arange(count), np.repeat(turning, _SPOKES))
        spoke = np.arange(len(owners)) >= count
        spread = np.tile(np.arange(_SPOKES) * math.pi / _SPOKES, len(turning))
        angles = np.concatenate([self._angles + azimuths, spread])
        most = self.ahead[owners] * np.where(spoke, math.sin(math.pi / (2 * _SPOKES)), 1)
        least = np.where(spoke, -most, -self.astern[owners])
        size = self.ahead[owners] * np.where(spoke, math.sqrt(2 / _SPOKES), 1)
        columns, used = self._columns(self._places[owners], angles), free[owners] == spoke
        forces = self._solve(columns, wrench, least * used, most * used, size)
        return forces * columns[:2] @ np.eye(count)[owners]

    def _azimuths_for(self, pushes: Array, present: Array) -> tuple[Array, Array]:
        """The nearest azimuth that gives each push, ahead or astern, and whether none does."""
        size, half_turns = np.hypot(*pushes), np.arange(-4, 5)[:, None]
        idle = size < 1e-9 * self.ahead
        wanted = np.arctan2(pushes[1], pushes[0]) - self._angles + math.pi * half_turns
        possible = bounded(wanted, -self.ranges, self.ranges)
        share = np.minimum(np.where(half_turns % 2, self.astern, self.ahead) / (size + idle), 1.0)
        miss = np.hypot(1 - share * np.cos(possible - wanted), share * np.sin(possible - wanted))
        price = miss + 1e-7 * np.abs(possible - present)
        best = np.where(price <= price.min(axis=0), possible, np.inf).min(axis=0)
        return np.where(idle, present, best), ~idle & (miss.min(axis=0) >= 1e-6)

    def _solve(
        self,
        columns: Array,
        wrench: Array,
        least: Array,
        most: Array,
        size: Array,
        effort: Any = _EFFORT,
    ) -> Array:
        matrix, wanted = self._weights[:, None] * columns * size, self._weights * wrench
        shares = bounded_least_squares(matrix, wanted, least / size, most / size, effort)
        return bounded(shares * size, least, most)

    def _capacity(
        self,
        axis: Array,
        senses: Sequence[int] = (1, -1),
        *,
        beside: Array | float = 0.0,
        turning: bool = True,
    ) -> float:
        def possible(wrench: Array) -> bool:
            azimuths = self._aim(wrench) if turning else self.azimuths
            miss = self.wrench(self._forces(wrench, azimuths), azimuths) - wrench
            size = np.linalg.norm(self._weights * wrench)
            return bool(np.linalg.norm(self._weights * miss) < 0.005 * size)

        low, high = 0.0, 4 / abs(float(self._weights @ axis))
        for _ in range(12):
            middle = (low + high) / 2
            both = all(possible(beside + sense * middle * axis) for sense in senses)
            low, high = (middle, high) if both else (low, middle)
        return low

    @staticmethod
    def _columns(places: Array, angles: Array) -> Array:
        cos, sin = np.cos(angles), np.sin(angles)
        return np.stack([cos, sin, places[:, 0] * sin - places[:, 1] * cos])
