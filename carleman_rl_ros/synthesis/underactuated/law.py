"""The gain on many states at once, within what the propellers can give, with its derivatives."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import all_renumbered, fade, product, state
from carleman_rl_ros.gnc.control.body_signals import underactuated_signals
from carleman_rl_ros.gnc.control.steering import FLOW_SIGNALS
from carleman_rl_ros.synthesis.underactuated.terms import (
    ANGLE,
    MOVING,
    NAMES,
    faded,
    law_basis,
    through_fade,
)
from carleman_rl_ros.synthesis.underactuated.tracking import (
    FLOW,
    MOTION,
    PLACE,
    SPEED,
    VELOCITY,
    Tracking,
)
from carleman_rl_ros.synthesis.writing import GainWriter
from carleman_rl_ros.vessel.propulsion import Propulsion

_EXCESS = 2.0  # times what the propellers can give; a gain need not follow a demand beyond that


class Scales(NamedTuple):
    """By which the place is faded, in m, and the flow, in m/s."""

    far: float
    near: float
    flow: float


class Sight:
    """The gain's variables at some states, and the value function's, which add the stretch."""

    def __init__(self, x: Array, scales: Scales) -> None:
        self.fades = list(map(faded, (x[PLACE], x[PLACE], x[FLOW]), scales))
        angle = np.arctan2(x[FLOW][1:], x[FLOW][:1])
        self._size = x[SPEED] * self.fades[2][1]
        units = (unit for unit, _ in self.fades)
        self.seen = np.concatenate([*units, self._size * angle, x[MOTION]])
        self._across = np.array([-x[FLOW][1], x[FLOW][0]]) * self._size / (x[SPEED] ** 2 + 1e-12)
        self.seen[-3:-1] -= x[FLOW]

    @cached_property
    def variables(self) -> Array:
        return np.vstack([self.seen, 1 / self.fades[0][1]])[:, None]

    def rates(self, motion: Array) -> Array:
        pairs = zip((PLACE, PLACE, FLOW), self.fades, strict=True)
        turning = [through_fade(motion[part], *unit) for part, unit in pairs]
        veering = (self._across * motion[FLOW]).sum(axis=0, keepdims=True)
        stretching = (self.fades[0][0] * motion[PLACE]).sum(axis=0, keepdims=True)
        rates = np.concatenate([*turning, veering, motion[MOTION], stretching])
        rates[-4:-2] -= motion[FLOW]
        return rates[:, None]

    def on_velocities(self, slopes: Array) -> Array:
        return slopes[list(MOVING)]

    def pull_back(self, slopes: Array, size: int) -> Array:
        """From a gradient in the variables to that in the states."""
        far, near, flow = map(through_fade, np.split(slopes[:6], 3), *zip(*self.fades, strict=True))
        on = np.zeros((size, slopes.shape[1]), slopes.dtype)
        on[PLACE], on[MOTION] = far + near, slopes[-3:]
        on[FLOW] = flow + self._across * slopes[ANGLE] - on[VELOCITY]
        return on


class TrackingLaw:
    """A Law. It asks for the trim of the flow that it meets, less parameters times terms."""

    def __init__(self, tracking: Tracking, propulsion: Propulsion, scales: Scales) -> None:
        self.tracking, self.propulsion, self.scales = tracking, propulsion, scales
        self.members = [np.zeros(1, int)]
        self.basis, self.free = law_basis(propulsion.pivots)
        self._terms = Differentiable(self.basis, np.zeros((1, *self.free.shape), np.float32))
        self._bounds = propulsion.thrust_limit[::2, None].astype(np.float32)
        self._least, self._most = propulsion.sides
        self._from_sides = np.array([[1, 1], [-propulsion.arm, propulsion.arm]], np.float32)
        self._to_sides = np.linalg.inv(self._from_sides)

    def use(self, parameters: Array) -> None:
        self._terms.use(-parameters[None].astype(np.float32))

    def gain(self, parameters: Array) -> Gain:
        """Over the variables. `write` turns it into a boat's rows."""
        return Gain(self.basis, parameters, NAMES, ("tau1", "tau3"))

    def write(self, writer: GainWriter, boat: int, parameters: Array, means: Array) -> None:
        """As a boat's rows. It aims at a point that goes with `means` of its neighbours' errors."""
        writer.begin(boat)
        writer.add_signals({name: {} for name in FLOW_SIGNALS})
        first, (far, near, flow) = writer.next_variable, self.scales
        writer.add_signals(underactuated_signals(boat, writer.group.headings, means, first, far))
        place = [writer.number["ahead"], writer.number["left"]]
        flows = [writer.number[name] for name in FLOW_SIGNALS]
        formulas = [
            {product(state(index), fade(vector[:2], scale)): 1 / scale}
            for vector, scale in ((place, far), (place, near), (flows, flow))
            for index in vector
        ]
        names = [f"faded_{name}" for name in NAMES[: len(formulas)]]
        writer.add_signals(dict(zip(names, formulas, strict=True)))
        number = [writer.number[name] for name in (*names, *NAMES[len(names) :])]
        writer.add_rows(all_renumbered(self.basis.terms, number), np.insert(parameters, 1, 0, 0))

    def thrust(self, x: Array) -> Array:
        return self.forward(x)[0]

    def forward(self, x: Array) -> tuple[Array, Any]:
        sight = Sight(x, self.scales)
        outputs, table = self._terms.forward(sight.seen[:, None])
        feedback = np.minimum(np.maximum(outputs[:, 0], -self._bounds), self._bounds)
        inside = feedback == outputs[:, 0]
        feedback[0] += self.tracking.trim(x[FLOW][0])
        wanted = self._to_sides @ feedback
        sides = np.minimum(np.maximum(wanted, self._least), self._most)
        u = self._from_sides @ sides
        u[0] -= self.tracking.trim(x[SPEED])
        return u, (table, sight, inside, sides == wanted, x, outputs[:, 0])

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        table, sight, inside, unspent, x, _ = tape
        on_thrust = self._to_sides.T @ (self._from_sides.T @ weights * unspent)
        on_outputs = (on_thrust * inside)[:, None]
        on = sight.pull_back(self._terms.backward(table, on_outputs)[:, 0], len(x))
        on[FLOW][0] += on_thrust[0] * self.tracking.trim_slope(x[FLOW][0])
        return on, -self._terms.coefficient_gradient(table, on_outputs)[0]

    def moments(self, tape: Any, weights: Array) -> Array:
        terms = tape[0][self._terms.term_rows, 0] * np.sqrt(weights)
        return np.broadcast_to(terms @ terms.T, (2, len(terms), len(terms)))

    def terms(self, tape: Any, _boats: Array, chosen: Array) -> Array:
        return np.asarray(tape[0][self._terms.term_rows[chosen]])

    def shortfall(self, tape: Any, wanted: Array) -> Array:
        thrust, (*_, x, outputs) = wanted.copy(), tape
        thrust[0] += self.tracking.trim(x[SPEED])
        spare = (_EXCESS - 1) * (self._most - self._least) / 2
        sides = np.clip(self._to_sides @ thrust, self._least - spare, self._most + spare)
        feedback = self._from_sides @ sides
        feedback[0] -= self.tracking.trim(x[FLOW][0])
        return np.asarray(feedback - outputs)
