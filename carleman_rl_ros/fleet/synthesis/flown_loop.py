"""The loop as boats fly it, on a group's models: the estimator, late thrust and the limits."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.estimation.estimator import Estimator
from carleman_rl_ros.fleet.models.boat_group import BoatGroup
from carleman_rl_ros.fleet.models.boat_model import BoatModel
from carleman_rl_ros.fleet.onboard.control import limited, trimmed
from carleman_rl_ros.fleet.onboard.helmsman import Helmsman
from carleman_rl_ros.fleet.propulsion import as_if_swaying
from carleman_rl_ros.fleet.states import THETA, Measurement
from carleman_rl_ros.learning.plants.simulator import advance

_HOLD = 0.25  # of the fastest time constant: holding thrust no longer than this changes little
_LONGEST_HOLD, _LONGEST_STEERING, _SHORTEST_REST = 0.5, 0.15, 5.0  # s


class FlownLoop:
    """Many voyages side by side. Arrays are [state or axis, boat, voyage].

    In each, the hulls are `heavier` times their models' mass, and thrust comes `later` by that
    many seconds for each boat. The boats' own estimators know nothing of either.
    """

    def __init__(
        self, group: BoatGroup, gain: Gain, starts: Array, heavier: Array, later: Array
    ) -> None:
        self._group, self._gain, self._heavier = group, gain, heavier
        period, fastest = group.scenario.mission.period, np.abs(group.linear_loop(gain).poles).max()
        self._seas = [model.sea for model in group.models]
        waves = (swell.frequency for sea in self._seas for swell in sea.by_axis if swell)
        hold = min(_HOLD / fastest, _LONGEST_HOLD, *(1 / frequency for frequency in waves))
        self.time, self._step = (
            0.0,
            max(period, min(hold, _LONGEST_STEERING) if group.underactuated else hold),
        )
        fastest = max([fastest, *(_stiffest(group.models[boat]) for boat in group.underactuated)])
        self._parts = math.ceil(self._step * fastest)
        self.errors = self._by_boat(starts).copy()
        self._believed = _stacked(group)
        finds_force = group.scenario.learner.reject_disturbance
        self._estimator = Estimator(self.errors.shape[1:], finds_force=finds_force)
        # A step that is longer than the period stands for some of the delay.
        delay = np.maximum(self._believed.delay + later - (self._step - period) / 2, 0) / self._step
        most = int(delay.max()) + 2
        self._shares = np.maximum(1 - np.abs(np.arange(most)[:, None, None] - delay), 0)[:, None]
        self._thrust = np.zeros_like(self.errors[3:])
        self._commands = deque([self._thrust] * most, maxlen=most)  # the newest first
        self._helmsmen = {
            boat: (
                Helmsman(group.scenario, group.names[boat], group.models[boat], heavier.shape),
                gain.rows(range(3 * boat, 3 * boat + 3)),
            )
            for boat in group.underactuated
        }

    def roll_out(
        self, is_settled: Callable[[Array], Array], duration: float
    ) -> tuple[Array, Array, Array]:
        """Until all have settled: their costs, the times, and states[time, state, voyage]."""
        costs, states = np.zeros(len(self._heavier)), [self._by_column(self.errors)]
        arrived = np.zeros(len(costs), dtype=bool)
        with np.errstate(all="ignore"):
            while self.time < duration and not (arrived | ~np.isfinite(costs)).all():
                self.advance()
                rate = self._group.cost.rate(states[-1], self._by_column(self._commands[0]))
                costs += self._step * rate * ~arrived
                states.append(self._by_column(self.errors))
                arrived |= is_settled(states[-1])
        return (
            np.where(arrived, costs, np.inf),
            self._step * np.arange(len(states)),
            np.array(states),
        )

    def settles(self, is_settled: Callable[[Array], Array], within: float) -> Array:
        """For each voyage, whether it comes to rest in time, and stays so for some seconds."""
        rest = max(_SHORTEST_REST, 4 * len(self._commands) * self._step)
        moved_at = np.zeros(self.errors.shape[2])
        with np.errstate(all="ignore"):
            while self.time - moved_at.max() < rest and moved_at.max() <= within:
                self.advance()
                moved_at[~is_settled(self._by_column(self.errors))] = self.time
                if not np.isfinite(self.errors).all():
                    break
        return np.asarray(self.time - moved_at >= rest)

    def advance(self) -> None:
        self._commands.appendleft(self._command())
        arriving = (self._shares * np.array(self._commands)).sum(axis=0)
        step, x = self._step / self._parts, self._by_column(self.errors)
        time_constants = step / (self._believed.lag + 1e-12)
        for _ in range(self._parts):
            behind = self._thrust - arriving
            mean = self._by_column(arriving - behind * np.expm1(-time_constants) / time_constants)
            x = advance(self._rate, x, mean, step)
            self._thrust = arriving + behind * np.exp(-time_constants)
        self.errors, self.time = self._by_boat(x), self.time + self._step
        self.errors[THETA] = wrap(self.errors[THETA])

    def _command(self) -> Array:
        group, state = self._group, self.errors.copy()
        state[THETA] += group.headings[:, None]
        seen = Measurement(self.time, state)
        slow = self._estimator.update(self._believed, self._seas, seen, self._commands[0])
        errors = self.errors + (slow - state)
        pull = self._by_boat(self._gain.columns(self._by_column(errors)))
        thrust = trimmed(pull, errors, slow[THETA], self._estimator.observer)
        for boat, (helmsman, _) in self._helmsmen.items():
            own, memory = Measurement(self.time, slow[:, boat]), self._estimator.observer.memory
            helmsman.observe(own, self._commands[0][:, boat], float(memory.max()))
            steer = partial(self._pull, boat, errors)
            thrust[:, boat] = helmsman.thrust(steer, errors[:, boat], own, None)
        return limited(thrust, group.thrust_limits.T[:, :, None])

    def _pull(self, boat: int, errors: Array, own: Array, given: Mapping[str, Array]) -> Array:
        errors = errors.copy()
        errors[:, boat] = own
        return self._helmsmen[boat][1].columns(self._by_column(errors), given)

    def _rate(self, x: Array, thrust: Array) -> Array:
        rates = self._group.model.rate(x, thrust).reshape(len(self._group), 6, -1)
        rates[:, 3:] /= self._heavier
        return rates.reshape(x.shape)

    def _by_boat(self, columns: Array) -> Array:
        return columns.reshape(len(self._group), -1, columns.shape[1]).swapaxes(0, 1)

    @staticmethod
    def _by_column(by_boat: Array) -> Array:
        return by_boat.swapaxes(0, 1).reshape(-1, by_boat.shape[2])


def _stiffest(model: BoatModel) -> float:
    """In 1/s, with the drag of full thrust."""
    assert model.propulsion is not None
    linear, quadratic = model.own_drag
    speeds = model.top_speeds(as_if_swaying(model.propulsion.thrust_limit))
    return float(((linear + 2 * quadratic * speeds) / model.inertia).max()) / 2


def _stacked(group: BoatGroup) -> BoatModel:
    """Every boat's model as one, with axes in front for the boat and the voyage."""
    names = ("kinematics", "drift", "inverse_mass", "lag", "delay")
    parts: list[Any] = [np.array([[getattr(one, name)] for one in group.models]) for name in names]
    return BoatModel(*parts)
