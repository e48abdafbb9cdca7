"""The true dynamics of a simulated hull. No data-driven learner reads these."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, entries
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import (
    NOT_NEGATIVE,
    Choice,
    Flag,
    ListOf,
    Number,
    Section,
    option_word,
    read_settings,
    refuse,
    setting,
)
from carleman_rl_ros.learning.user_function import UserFunction
from carleman_rl_ros.vessel.allocation import Allocator, Thruster
from carleman_rl_ros.vessel.own_dynamics import DynamicsKind, damping_at_rest, mass_at_rest
from carleman_rl_ros.vessel.states import turned

Rows = tuple[tuple[float, ...], ...]
_LIFT = 1500.0  # N per m² and rad at 1 m/s: half of water's density, times a lift slope of 3
_WASH = 0.4  # of a propeller's thrust, that its rudder deflects


def as_rows(matrix: Array) -> Rows:
    return tuple(map(tuple, matrix.tolist()))


class Matrix:
    """Three by three, or a diagonal; symmetric and positive definite if it is a mass."""

    def __init__(self, *, is_mass: bool) -> None:
        self._is_mass = is_mass

    def __str__(self) -> str:
        return "three rows of three numbers, or the three on the diagonal"

    def read(self, value: Any, key: str) -> Rows:
        nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
        row = ListOf(Number(), 3)
        matrix = np.array(ListOf(row, 3).read(value, key) if nested else row.read(value, key))
        matrix = matrix if nested else np.diag(matrix)
        least = np.linalg.eigvalsh(matrix + matrix.T)[0]
        if self._is_mass and (least <= 0 or not np.allclose(matrix, matrix.T)):
            raise refuse(key, value, "is no mass matrix. Make it symmetric and positive definite.")
        if least < 0:
            raise refuse(key, value, "would add energy. Give damping that is not negative.")
        return as_rows(matrix)


class Layout:
    """Thrusters with which a boat can sail."""

    settings = Thruster

    def __str__(self) -> str:
        return "a list of mappings"

    def read(self, value: Any, key: str) -> tuple[Thruster, ...]:
        thrusters = ListOf(Section(Thruster)).read(value, key)
        Allocator(thrusters, key)
        return thrusters


@dataclass(frozen=True)
class Hull:
    """M v' + C(v) v + D v + quadratic damping = thrust + wind, with v relative to the water."""

    like: str = setting(
        Choice("tugboat", "wamv", "otter", "blueboat"),
        "The hull that supplies every figure not given.",
        "tugboat",
    )
    mass: Rows = setting(
        Matrix(is_mass=True),
        "M, in kg and kg m².",
        ((33.8, 1.0948, 0.0), (1.0948, 2.764, 0.0), (0.0, 0.0, 23.8)),
    )
    damping: Rows = setting(
        Matrix(is_mass=False),
        "D, the linear damping.",
        ((7.0, 0.1, 0.0), (0.1, 0.5, 0.0), (0.0, 0.0, 2.0)),
    )
    quadratic_damping: tuple[float, ...] = setting(
        ListOf(NOT_NEGATIVE, 3), "Drag per squared speed in surge, sway and yaw.", (0.0, 0.0, 0.0)
    )
    coriolis: bool = setting(Flag(), "Whether the Coriolis terms of M act.", False)
    thruster_lag: float = setting(Number(0, 5), "The thrusters' time constant, in s.", 0.0)
    delay: float = setting(Number(0, 2), "From a command to the thrusters, in s.", 0.0)
    thrusters: tuple[Thruster, ...] | None = setting(
        Layout(), "With none, the hull takes any surge force, sway force and yaw moment.", None
    )
    rudder_area: float = setting(
        Number(0, 500),
        "In m². If it is given, the one thruster stays straight, and its azimuth is the angle of "
        "a rudder behind it.",
        0.0,
    )
    dynamics: UserFunction | None = setting(
        DynamicsKind(),
        "In place of the figures: the 6 rates of (x, y, θ, v1, v2, r) in still water, or the 3 "
        "accelerations. The function alone, as the hull, is short for this. Wind and waves act "
        "through `mass`, which is by default what the function shows at rest.",
        None,
    )

    @cached_property
    def sways(self) -> bool:
        return not (self.thrusters and Allocator(self.thrusters).propulsion)

    @cached_property
    def inverse_mass(self) -> Array:
        return np.linalg.inv(self.mass)

    @cached_property
    def fastest_decay(self) -> float:
        """Of small velocities, in 1/s."""
        return float(np.abs(np.linalg.eigvals(self.inverse_mass @ self.damping)).max())

    @cached_property
    def _inverse_rows(self) -> Rows:
        return as_rows(self.inverse_mass)

    def loaded(self, factor: float) -> Hull:
        """With `factor` times the mass matrix."""
        return replace(
            self, mass=tuple(tuple(factor * entry for entry in row) for row in self.mass)
        )

    def rate(
        self,
        state: Array,
        thrust: Array,
        current: ArrayLike = (0.0, 0.0),
        wind: ArrayLike = (0.0, 0.0),
        rudder: float = 0.0,
    ) -> Array:
        """The rate of one state or of columns of them. Current and wind are in the map frame."""
        # Entry by entry, as BLAS would round a batch otherwise than the one boat of a node.
        _, _, heading, u, v, r = entries(state)
        cos, sin = entries(np.array([np.cos(heading), np.sin(heading)]))
        flow_u, flow_v = _from_deck(current, cos, sin)
        relative = u_r, v_r, _ = u - flow_u, v - flow_v, r
        X, Y = _from_deck(wind, cos, sin)
        N, (surge, sway, yaw) = 0 * r, entries(thrust)
        if rudder and self.thrusters:
            lift = _LIFT * self.rudder_area * u_r * abs(u_r) + _WASH * max(surge, 0.0)
            side = lift * math.sin(rudder) * math.cos(rudder)
            X, Y, N = (
                X - lift * math.sin(rudder) ** 2,
                Y + side,
                side * self.thrusters[0].position[0],
            )
        if self.dynamics:
            own = self._own_rate(self.dynamics, state, np.array(relative), thrust)
            east, north, turn, *accelerations = entries(own)
        else:
            east, north, turn, accelerations = cos * u - sin * v, sin * u + cos * v, r, [0.0] * 3
            (X_d, Y_d, N_d), (X_q, Y_q, N_q) = (
                _times(self.damping, *relative),
                self.quadratic_damping,
            )
            X = X + surge - X_d - X_q * u_r * abs(u_r)
            Y = Y + sway - Y_d - Y_q * v_r * abs(v_r)
            N = N + yaw - N_d - N_q * r * abs(r)
            if self.coriolis:
                p_u, p_v, _ = _times(self.mass, *relative)
                X, Y, N = X + p_v * r, Y - p_u * r, N - p_v * u_r + p_u * v_r
        (du, dv, dr), (own_u, own_v, own_r) = _times(self._inverse_rows, X, Y, N), accelerations
        du, dv = du + own_u + r * flow_v, dv + own_v - r * flow_u
        return np.array([east, north, turn, du, dv, dr + own_r])

    @staticmethod
    def _own_rate(dynamics: UserFunction, state: Array, relative: Array, thrust: Array) -> Array:
        """The function sees the velocity through the water, which carries the pose along."""
        seen = np.concatenate([state[:3], relative]).reshape(6, -1)
        rates = dynamics.columns(seen, thrust.reshape(3, -1)).reshape(-1, *state.shape[1:])
        if len(rates) == 3:
            return np.concatenate([turned(state[3:], state[2]), rates])
        rates[:3] += turned(state[3:] - relative, state[2])
        return rates


def _times(matrix: Rows, x: Any, y: Any, z: Any) -> list[Any]:
    return [first * x + second * y + third * z for first, second, third in matrix]


def _from_deck(vector: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    east, north = entries(vector)
    return cos * east + sin * north, cos * north - sin * east


def _twin(arm: float, ahead: float, astern: float) -> tuple[Thruster, ...]:
    sides = {"left": arm, "right": -arm}
    return tuple(Thruster(name, (0.0, side), ahead, astern) for name, side in sides.items())


HULLS = {
    "tugboat": Hull(),
    "wamv": Hull(  # the WAM-V of the VRX simulator, with four engines
        like="wamv",
        mass=((240.0, 0.0, 0.0), (0.0, 240.0, 0.0), (0.0, 0.0, 446.0)),
        damping=((100.0, 0.0, 0.0), (0.0, 100.0, 0.0), (0.0, 0.0, 800.0)),
        quadratic_damping=(150.0, 100.0, 800.0),
        coriolis=True,
    ),
    "otter": Hull(  # after Fossen's simulator, with 25 kg aboard and no cross-flow drag
        like="otter",
        mass=((85.5, 0.0, 0.0), (0.0, 162.5, 12.25), (0.0, 12.25, 42.7)),
        damping=((77.6, 0.0, 0.0), (0.0, 162.5, 0.0), (0.0, 0.0, 42.7)),
        quadratic_damping=(0.0, 0.0, 427.0),
        coriolis=True,
        thrusters=_twin(0.395, 120.0, 67.0),
    ),
    "blueboat": Hull(  # docs/propellers.md has its sources
        like="blueboat",
        mass=((50.0, 0.0, 0.0), (0.0, 45.0, 0.0), (0.0, 0.0, 14.5)),
        damping=((40.0, 0.0, 0.0), (0.0, 65.0, 0.0), (0.0, 0.0, 50.0)),
        coriolis=True,
        thrusters=_twin(0.295, 40.0, 25.0),
    ),
}


class HullKind:
    """A hull by name, or a mapping that changes one."""

    settings = Hull

    def __str__(self) -> str:
        return f"{' or '.join(HULLS)}, or a mapping"

    def read(self, value: Any, key: str) -> Hull:
        if callable(value):
            value = {"dynamics": value}
        if not isinstance(value, dict):
            return HULLS[Choice(*HULLS).read(value, key)]
        changed = read_settings(Hull, value, key)
        given = {option_word(name) for name, entry in value.items() if entry is not None}
        hull = replace(HULLS[changed.like], **{name: getattr(changed, name) for name in given})
        if hull.rudder_area and [bool(one.azimuth_range) for one in hull.thrusters or ()] != [True]:
            reason = "needs `thrusters` with one entry, whose azimuth_range is the rudder's."
            raise refuse(f"{key}.rudder_area", hull.rudder_area, reason)
        if not hull.dynamics:
            return hull
        for name in sorted(given & {"damping", "quadratic_damping", "coriolis"}):
            raise InputError(f"{key}.{name}: competes with its dynamics. Put it in the function.")
        mass = np.array(hull.mass) if "mass" in given else mass_at_rest(hull.dynamics, hull.sways)
        return replace(
            hull, mass=as_rows(mass), damping=as_rows(damping_at_rest(hull.dynamics, mass))
        )
