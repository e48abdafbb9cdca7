"""The barge's controller, the allocation and the tugs' laws in a loop with hulls and lines."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.towing import barge_alone
from carleman_rl_ros.gnc.control.controller import Controller
from carleman_rl_ros.gnc.control.fleet_gain import group_of, model_of
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.gnc.control.tug import SLACK, TugController, speed_across
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.onboard.towing.barge import as_pulled
from carleman_rl_ros.vessel.boat_model import BoatModel, times, velocity_terms
from carleman_rl_ros.vessel.lines import elastic_tension, line_wrenches
from carleman_rl_ros.vessel.sea import CALM
from carleman_rl_ros.vessel.states import THETA, Measurement, turned

_STRETCHES = np.array([0.04, 0.002])  # of a line's length at its working tension: soft and stiff
_LINE_DAMPING = 0.05  # of the critical
_STEP_PER_PERIOD = 0.6  # rad of the lines' quickest oscillation in one step
_START = np.array([0.15, -0.15, 0.2])  # of the barge's length, and rad
_PATIENCE, _REST = 900.0, 10.0  # s

BargeLaw = Callable[[float, Array, Array], Array]  # of time, states[6, run] and the last wrench


class TowLoop:
    """Roll-outs side by side. `states` are [entry, vessel, run], with the barge last.

    The barge begins at rest at each column of `starts`, on taut lines of that run's `stiffness`.
    `hulls` are sailed in place of the gain's models, and a `law` in place of the barge's own.
    """

    def __init__(
        self,
        scenario: Scenario,
        gain: Gain,
        limits: Array,
        starts: Array,
        stiffness: Array,
        hulls: Sequence[BoatModel] = (),
        law: BargeLaw | None = None,
    ) -> None:
        self._scenario, self._gain, self._period = scenario, gain, scenario.mission.period
        lines, models = scenario.rigging.lines, [model_of(gain, name) for name in scenario.names]
        self._lines, self._limits = lines[:, None], limits.T[:, :, None]
        self._hulls = BoatModel.stacked(hulls or models)
        across = [speed_across(models[tug], limits[tug], lines[tug]) for tug in range(len(lines))]
        tugs = BoatModel.stacked(models[:-1])
        self.tugs = TugController(
            tugs, self._lines, self._limits[:, :-1], np.array(across)[:, None], self._period
        )
        self._law = law or _learned_law(scenario, gain)
        mobility = self._hulls.inverse_mass[:, 0, 0, 0]
        mobility = mobility[:-1, None] + len(lines) * mobility[-1]
        self._stiffness = stiffness
        self._damping = 2 * _LINE_DAMPING * np.sqrt(stiffness / mobility)
        quickest = max(np.sqrt(stiffness * mobility).max(), 2 * self._hulls.poles.max())
        self._parts = math.ceil(self._period * quickest / _STEP_PER_PERIOD)
        poses = [np.vstack([lines.places(start), start]) for start in starts.T]
        self.states = np.pad(np.transpose(poses), ((0, 3), (0, 0), (0, 0)))
        self.time, self.wrench = 0.0, np.zeros_like(starts)
        self.thrust = self._felt = np.zeros_like(self.states[3:, :-1])
        self.tensions = np.zeros_like(self.thrust[0])
        self._spans = self._lines.length + self.tensions
        self._late = round(float(np.max(self._hulls.delay, axis=1)[:-1].max()) / self._period)
        self._commands = deque([self.thrust] * (self._late + 1), maxlen=self._late + 1)

    @property
    def errors(self) -> Array:
        """The barge's, from its target."""
        errors = self.states[:, -1].copy()
        errors[:3] -= self._scenario.targets[-1, :, None]
        errors[THETA] = wrap(errors[THETA])
        return errors

    def advance(self) -> None:
        """One period."""
        lines, barge, tugs = self._lines, self.states[:, -1].copy(), self.states[:, :-1].copy()
        spans, allocate = lines.spans(barge, tugs), self._scenario.rigging.allocator.allocate
        known = np.where(np.abs(spans) < (1 - SLACK) * lines.length, 0.0, np.nan)
        self.tugs.observer.update(Measurement(self.time, tugs), self.thrust, spans, known)
        limit = self._limits[:, -1]
        demand = np.clip(self._law(self.time, barge, self.wrench), -limit, limit)
        shares = map(allocate, demand.T, (np.angle(spans) - barge[THETA]).T)
        tensions, bearings, self.wrench = map(np.transpose, zip(*shares, strict=True))
        thrust = self.tugs.thrust(self._policy, tugs, barge, tensions, bearings)
        self.thrust = np.clip(thrust, -self._limits[:, :-1], self._limits[:, :-1])
        self._commands.append(self.thrust)
        for _ in range(self._parts):
            self._move(self._period / self._parts)
        self.time += self._period

    def _move(self, step: float) -> None:
        """By semi-implicit Euler, which adds no energy to the lines' oscillation."""
        hulls, states, lines = self._hulls, self.states, self._lines
        barge, tugs = states[:, -1], states[:, :-1]
        spans, before = np.abs(lines.spans(barge, tugs)), self._spans
        self._spans, stretch, rate = spans, spans - lines.length, (spans - before) / step
        self.tensions = elastic_tension(stretch, rate, self._stiffness, self._damping)
        share = -np.expm1(-step / (np.asarray(hulls.lag)[:-1] + 1e-12))
        self._felt = self._felt + share * (self._commands[0] - self._felt)
        forces = line_wrenches(lines, self.tensions, barge, tugs)
        forces[:, :-1] += self._felt
        drift = times(hulls.drift, velocity_terms(states[3:]))
        states[3:] += step * (drift + times(hulls.inverse_mass, forces))
        states[:3] += step * turned(states[3:], states[THETA])

    def _policy(self, error: Array, facing: Array) -> Array:
        seen = turned(error, self._scenario.targets[:-1, THETA, None] - facing)
        seen = np.concatenate([seen, 0 * seen[:, :1]], axis=1).swapaxes(0, 1)
        thrust = self._gain.columns(seen.reshape(-1, seen.shape[2]))
        return thrust.reshape(len(seen), 3, -1).swapaxes(0, 1)[:, :-1]


def _learned_law(scenario: Scenario, gain: Gain) -> BargeLaw:
    alone = barge_alone(scenario)
    own = for_fleet(gain, alone)
    group = group_of(alone, own)
    group = replace(group, models=[replace(as_pulled(group.models[0]), sea=CALM)])
    controller = Controller(alone, own, group=group)

    def law(time: float, states: Array, wrench: Array) -> Array:
        return controller.step(time, states.T[:, None], applied=wrench.T[:, None])[:, 0].T

    return law


def require_towing(scenario: Scenario, gain: Gain, limits: Array) -> None:
    """The barge must settle on soft lines and on stiff ones, with none over its limit."""
    rigging, mission = scenario.rigging, scenario.mission
    lines, offset = rigging.lines, _START * [rigging.size[0], rigging.size[0], 1.0]
    stiffness = (lines.most / lines.length)[:, None] / _STRETCHES
    starts = scenario.targets[-1, :, None] + np.outer(offset, [1, -1])
    loop, moved_at = TowLoop(scenario, gain, limits, starts, stiffness), 0.0
    most = np.array([line.max_tension for line in rigging.entries])[:, None]
    near = np.array([[mission.position_tolerance]] * 2 + [[mission.heading_tolerance]])
    with np.errstate(all="ignore"):
        while loop.time - moved_at < _REST:
            loop.advance()
            if (over := ~(loop.tensions <= most)).any():
                name = scenario.names[int(over.any(axis=1).argmax())]
                cause = f"on the identified models the line of {name} passes its max_tension"
                remedy = "Use a stronger line, or lower that tug's thrust_limit."
                raise IterationFailed(Outcome.DIVERGED, cause, remedy)
            moved_at = moved_at if (np.abs(loop.errors[:3]) <= near).all() else loop.time
            if moved_at > _PATIENCE:
                cause = f"with the lines in the loop, the gain does not settle {scenario.names[-1]}"
                remedy = "Raise cost.thrust and learn again, or use more tugs."
                raise IterationFailed(Outcome.DIVERGED, cause, remedy)
