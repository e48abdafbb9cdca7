"""The error dynamics of several boats side by side, for roll-outs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.vessel.boat_model import (
    DRAG,
    FIRST,
    LINEAR,
    PRODUCTS,
    SECOND,
    BoatModel,
    velocity_terms,
)
from carleman_rl_ros.vessel.states import THETA


class FleetModel:
    """States are columns: six for each boat, then, with `lags`, its three lagging thrusts."""

    def __init__(
        self,
        boats: Sequence[BoatModel],
        headings: Array,
        lags: Array | None = None,
        precision: type = float,
    ) -> None:
        self.count = len(boats)
        self.size = (6 if lags is None else 9) * self.count
        self._headings: Array = np.array(headings, precision)[:, None]
        self._lags: Array | None = None
        if lags is not None:
            self._lags = np.repeat(lags, 3).astype(precision)[:, None]
        drift: Array = np.array([boat.drift for boat in boats], precision)
        kinematics: Array = np.array([boat.kinematics for boat in boats], precision)
        self._linear = np.concatenate([kinematics, drift[:, :, LINEAR]], axis=1)
        self._inverse_mass: Array = np.array([boat.inverse_mass for boat in boats], precision)
        self._products, self._drag = drift[:, :, PRODUCTS], drift[:, :, DRAG]
        self._nonlinear = bool(self._products.any() or self._drag.any())

    def rate(self, x: Array, u: Array) -> Array:
        return self.forward(x, u)[0]

    def linearised(self) -> tuple[Array, Array]:
        """A and B at the targets."""
        return linearise(self, self.size, 3 * self.count)

    def effect(self, _x: Array, u: Array) -> Array:
        """g u, for a model without lags."""
        pushed = np.zeros((self.count, 6, u.shape[1]))
        pushed[:, 3:] = self._inverse_mass @ u.reshape(self.count, 3, -1)
        return pushed.reshape(self.size, -1)

    def forward(self, x: Array, u: Array) -> tuple[Array, Any]:
        boats = x[: 6 * self.count].reshape(self.count, 6, -1)
        thrust = u if self._lags is None else x[6 * self.count :]
        v, heading = boats[:, 3:], boats[:, THETA] + self._headings
        cos, sin = np.cos(heading), np.sin(heading)
        rates = self._linear @ v
        east, north = cos * rates[:, 0] - sin * rates[:, 1], sin * rates[:, 0] + cos * rates[:, 1]
        rates[:, 0], rates[:, 1] = east, north
        rates[:, 3:] += self._inverse_mass @ thrust.reshape(self.count, 3, -1)
        if self._nonlinear:
            rates[:, 3:] += self._products @ (v[:, FIRST] * v[:, SECOND])
            rates[:, 3:] += self._drag @ (v * np.abs(v))
        rates = rates.reshape(6 * self.count, -1)
        if self._lags is not None:
            rates = np.concatenate([rates, (u - thrust) / self._lags])
        return rates, (v, cos, sin, east, north)

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        v, cos, sin, east, north = tape
        on_rates = weights[: 6 * self.count].reshape(self.count, 6, -1)
        on_east, on_north, on_acceleration = on_rates[:, 0], on_rates[:, 1], on_rates[:, 3:]
        in_body = on_rates.copy()
        in_body[:, 0] = cos * on_east + sin * on_north
        in_body[:, 1] = cos * on_north - sin * on_east
        on_boats = np.zeros_like(in_body)
        on_boats[:, THETA] = east * on_north - north * on_east
        on_v = self._linear.swapaxes(1, 2) @ in_body
        if self._nonlinear:
            on_products = self._products.swapaxes(1, 2) @ on_acceleration
            on_v += np.eye(3, dtype=v.dtype)[:, FIRST] @ (on_products * v[:, SECOND])
            on_v += np.eye(3, dtype=v.dtype)[:, SECOND] @ (on_products * v[:, FIRST])
            on_v += 2 * np.abs(v) * (self._drag.swapaxes(1, 2) @ on_acceleration)
        on_boats[:, 3:] = on_v
        on_state = on_boats.reshape(6 * self.count, -1)
        on_thrust = (self._inverse_mass.swapaxes(1, 2) @ on_acceleration).reshape(
            3 * self.count, -1
        )
        if self._lags is None:
            return on_state, on_thrust
        on_command = weights[6 * self.count :] / self._lags
        return np.concatenate([on_state, on_thrust - on_command]), on_command


class VariedFleetModel:
    """The same motion, where each of `runs` columns has hulls of its own.

    A boat's drift and inverse mass may have an axis in front for the run.
    """

    def __init__(self, boats: Sequence[BoatModel], headings: Array, runs: int) -> None:
        self._headings = np.array(headings)[:, None]
        self._kinematics = np.array([boat.kinematics for boat in boats])
        factors = np.empty((len(boats), 3, 15, runs))  # on the thrust, and then the velocity terms
        for own, boat in zip(factors.transpose(0, 3, 1, 2), boats, strict=True):
            own[..., :3], own[..., 3:] = boat.inverse_mass, boat.drift
        self._used = np.flatnonzero(factors.any(axis=(0, 1, 3)))
        self._factors = np.ascontiguousarray(factors[:, :, self._used])

    def rate(self, x: Array, u: Array) -> Array:
        boats = x.reshape(len(self._headings), 6, -1)
        v, heading, rates = boats[:, 3:], boats[:, THETA] + self._headings, np.empty(boats.shape)
        cos, sin = np.cos(heading), np.sin(heading)
        ahead, left, rates[:, THETA] = (self._kinematics @ v).swapaxes(0, 1)
        rates[:, 0], rates[:, 1] = cos * ahead - sin * left, sin * ahead + cos * left
        thrust = u.reshape(v.shape).swapaxes(0, 1)
        terms = np.concatenate([thrust, velocity_terms(v.swapaxes(0, 1))])[self._used]
        np.einsum("bijr,jbr->bir", self._factors, terms, out=rates[:, 3:])
        return rates.reshape(x.shape)
