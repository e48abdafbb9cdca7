"""The boats' own controller in a loop with a group's models, whose thrust lags and is late."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.gnc.control.controller import Controller
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.fleet_model import VariedFleetModel
from carleman_rl_ros.vessel.propulsion import as_if_swaying
from carleman_rl_ros.vessel.states import THETA

_HOLD = 0.25  # of the fastest time constant: holding thrust no longer than this changes little
_LONGEST_HOLD, _LONGEST_STEERING, _SHORTEST_REST = 0.5, 0.15, 5.0  # s


class ClosedLoop:
    """Many roll-outs side by side. Arrays are [state or axis, boat, roll-out].

    In each, the hulls are `heavier` times their models' mass, and thrust comes `later` by that
    many seconds for each boat. The controller knows nothing of either. `errors` are from the
    place at which the targets begin. `hulls`, as `VariedFleetModel` takes them, are sailed in place
    of the models. The controller acts every `step`, by default the longest that changes little.
    """

    STATE = ("errors", "reference", "_thrust", "_commands", "_controller")

    def __init__(
        self,
        group: BoatGroup,
        gain: Gain,
        starts: Array,
        heavier: Array,
        later: Array,
        hulls: Sequence[BoatModel] = (),
        step: float | None = None,
    ) -> None:
        self._group, self._heavier = group, heavier
        runs = starts.shape[1]
        self._model = VariedFleetModel(hulls, group.headings, runs) if hulls else group.model
        self._controller = Controller(group.scenario, gain, group=group)
        # Within a given step thrust is held, so the integration meets only the hulls' poles.
        poles = [of.poles for of in group.models] if step else group.linear_loop(gain).poles
        period, fastest = group.scenario.mission.period, np.abs(poles).max()
        self._step = step or longest_step(group, fastest)
        fastest = max([fastest, *(_stiffest(group.models[boat]) for boat in group.underactuated)])
        self._parts = max(math.ceil(self._step * fastest), 1)
        self.time, self.errors = 0.0, self._by_boat(starts).copy()
        self.reference = np.zeros((9, len(group), 1))  # pose, rate and acceleration
        self.reference[THETA, :, 0] = group.headings
        model = BoatModel.stacked(group.models)
        self._lag = model.lag + 1e-12
        # A step that is longer than the period stands for some of the delay.
        delay = np.maximum(model.delay + later - (self._step - period) / 2, 0) / self._step
        most = int(delay.max()) + 2
        self._shares = np.maximum(1 - np.abs(np.arange(most)[:, None, None] - delay), 0)[:, None]
        self.command = self._thrust = np.zeros_like(self.errors[3:])
        self._commands = deque([self._thrust] * most, maxlen=most)  # the newest first

    def roll_out(
        self, is_settled: Callable[[Array], Array], duration: float
    ) -> tuple[Array, Array, Array]:
        """Until all have settled: their costs, the times, and states[time, state, roll-out]."""
        costs, states = np.zeros(len(self._heavier)), [self._by_column(self.errors)]
        arrived = np.zeros(len(costs), dtype=bool)
        with np.errstate(all="ignore"):
            while self.time < duration and not (arrived | ~np.isfinite(costs)).all():
                self.advance()
                rate = self._group.cost.rate(states[-1], self._by_column(self._commands[0]))
                costs += self._step * rate * ~arrived
                states.append(self._by_column(self.errors))
                arrived |= is_settled(states[-1])
        times = self._step * np.arange(len(states))
        return np.where(arrived, costs, np.inf), times, np.array(states)

    def settles(self, is_settled: Callable[[Array], Array], within: float) -> Array:
        """For each roll-out, whether it comes to rest in time, and stays so for some seconds."""
        rest = max(_SHORTEST_REST, 4 * len(self._commands) * self._step)
        moved_at = np.zeros(self.errors.shape[2])
        with np.errstate(all="ignore"):
            while self.time - moved_at.max() < rest and moved_at.max() <= within:
                self.advance()
                moved_at[~is_settled(self._by_column(self.errors))] = self.time
                if not np.isfinite(self.errors).all():
                    break
        return np.asarray(self.time - moved_at >= rest)

    def follows(self, velocity: Array, seconds: float) -> Array:
        """[boat, roll-out]: the last distances from targets that gather way for half that time."""
        with np.errstate(all="ignore"):
            while self.time < seconds:
                self.reference[6:8, :, 0] = velocity / (seconds / 2) * (self.time < seconds / 2)
                self.advance()
            return np.nan_to_num(np.hypot(*(self.errors[:2] - self.reference[:2])), nan=np.inf)

    def advance(self, added: Array | float = 0.0) -> None:
        """One step. Thrust that is `added` to the command is unknown to the controller."""
        state = self.errors.copy()
        state[THETA] += self._group.headings[:, None]
        self.command = self._controller.thrust(self.time, state, self.reference)
        self._commands.appendleft(self.command + added)
        arriving = (self._shares * np.array(self._commands)).sum(axis=0)
        step, x = self._step / self._parts, self._by_column(self.errors)
        time_constants = step / self._lag
        for _ in range(self._parts):
            behind = self._thrust - arriving
            mean = self._by_column(arriving - behind * np.expm1(-time_constants) / time_constants)
            x = advance(self._rate, x, mean, step)
            self._thrust = arriving + behind * np.exp(-time_constants)
        self.errors, self.time = self._by_boat(x), self.time + self._step
        self.errors[THETA] = wrap(self.errors[THETA])
        pose, rate, acceleration = self.reference.reshape(3, 3, -1)
        pose += self._step * (rate + self._step / 2 * acceleration)
        rate += self._step * acceleration

    def _rate(self, x: Array, thrust: Array) -> Array:
        rates = self._model.rate(x, thrust).reshape(len(self._group), 6, -1)
        rates[:, 3:] /= self._heavier
        return rates.reshape(x.shape)

    def _by_boat(self, columns: Array) -> Array:
        return columns.reshape(len(self._group), -1, columns.shape[1]).swapaxes(0, 1)

    @staticmethod
    def _by_column(by_boat: Array) -> Array:
        return by_boat.swapaxes(0, 1).reshape(-1, by_boat.shape[2])


def longest_step(group: BoatGroup, fastest: float) -> float:
    """For which thrust may be held with little change, in a loop with this `fastest` pole."""
    waves = (swell.frequency for of in group.models for swell in of.sea.by_axis if swell)
    hold = min(_HOLD / fastest, _LONGEST_HOLD, *(1 / frequency for frequency in waves))
    hold = min(hold, _LONGEST_STEERING) if group.underactuated else hold
    return max(group.scenario.mission.period, hold)


def _stiffest(model: BoatModel) -> float:
    """In 1/s, with the drag of full thrust."""
    assert model.propulsion is not None
    linear, quadratic = model.own_drag
    speeds = model.top_speeds(as_if_swaying(model.propulsion.thrust_limit))
    return float(((linear + 2 * quadratic * speeds) / model.inertia).max()) / 2
