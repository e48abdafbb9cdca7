"""A boat's phases. ROS nodes and the in-process simulation both run this class."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import clipped
from carleman_rl_ros.fleet.codes import ERROR, WARNING, WELL, Phase
from carleman_rl_ros.fleet.gains.boat_gain import GainStore, Rows, first_final_version
from carleman_rl_ros.fleet.gains.station_keeping import hold_thrust
from carleman_rl_ros.fleet.models.batches import Notebook
from carleman_rl_ros.fleet.onboard import guards
from carleman_rl_ros.fleet.onboard.disturbance import DisturbanceObserver
from carleman_rl_ros.fleet.onboard.exploration import Explorer
from carleman_rl_ros.fleet.onboard.links import Inbox
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import THETA, Measurement, VesselFacts, error_state

_EXPLORATION_STREAM = 2
_SMOOTHING = 1.0  # s, of the error that decides whether a boat is on station


@dataclass(frozen=True)
class Orders:
    """What the world outside wants of a boat. Each text is a reason, or empty."""

    explore: bool = True
    not_yet: str = ""  # no thrust, and no fault
    stop: str = ""  # no thrust
    halt: str = ""  # brake, and stay stopped until `resume`


class Pilot:
    """Each period: `sense`, pass `shared_error` to the links, apply `thrust`, report `applied`."""

    def __init__(self, scenario: Scenario, boat: int, facts: VesselFacts, run: int = 0) -> None:
        self._scenario, self._boat, self._facts = scenario, boat, facts
        self.orders, self.phase = Orders(), Phase.HOLD
        self.level, self.health, self.fallback = WELL, "", False
        self.gains, self.inbox = GainStore(scenario, boat), Inbox(len(scenario.boats))
        self.notebook = Notebook(facts, run)
        self.measurement: Measurement | None = None
        self.last_thrust = np.zeros(3)
        self._explorer = Explorer(scenario.learner, facts, scenario.rng(_EXPLORATION_STREAM, boat))
        self._observer = DisturbanceObserver()
        self._rounds = first_final_version(scenario)
        self._now, self._step, self._explored = math.nan, 0.0, 0.0
        self._anchor: Array | None = None
        self._dropped_at = -math.inf
        self._halt, self._braking_until, self._braked = "", 0.0, False
        self._smooth_error, self._settled_for = np.zeros(6), 0.0

    @property
    def data_age(self) -> float:
        return math.inf if self.measurement is None else self._now - self.measurement.time

    @property
    def stopping_distance(self) -> float:
        if self.measurement is None:
            return 0.0
        model = self.gains.rows and self.gains.rows.model
        lag = model.lag + model.delay if model else 0.0
        limit = self._facts.thrust_limit
        return guards.stopping_distance(self.measurement.state, self._explorer.inertia, limit, lag)

    def resume(self) -> None:
        """The operator's word: forget a stop for the geofence, speed or distance."""
        if self._halt:
            self._halt, self._anchor = "", None

    def sense(self, now: float, measurement: Measurement | None) -> None:
        """Take the driver's newest measurement, and settle the phase for this period."""
        if now < self._now:  # the clock was set back, which would make old data look fresh
            self.measurement, self._now = None, now
            self.inbox = Inbox(len(self._scenario.boats))
        self._step = 0.0 if math.isnan(self._now) else min(now - self._now, 0.5)
        self._now = now
        if measurement and not np.isfinite([measurement.time, *measurement.state]).all():
            measurement, self._dropped_at = None, now
        if measurement:  # a stamp from the future must not keep stale data looking fresh
            self.measurement = replace(measurement, time=min(measurement.time, now))
        if self.gains.rows and self._explorer.known_inertia is None:
            self._explorer.known_inertia = self.gains.rows.model.inertia
        was = self.phase
        self.phase, self.level, self.health = self._judge()
        if self.phase is Phase.EXPLORE:
            self._explore(was, fresh=measurement is not None)
        elif self.phase is Phase.SAIL:
            self._sail(was, fresh=measurement is not None)

    def shared_error(self) -> Array | None:
        """The error state for this boat's links; None while others should not follow it."""
        if self.measurement is None or self.phase is Phase.SAFE_STOP:
            return None
        pose = self._scenario.targets[self._boat] if self._has_final_gain else self._hold_pose()
        return error_state(self.measurement.state, pose)

    def thrust(self) -> Array:
        """What to command now: finite, and within the vessel's limits."""
        self.fallback = False
        with np.errstate(all="ignore"):
            thrust = self._wanted_thrust()
        if not np.isfinite(thrust).all():
            self._begin_halt("its gain gave a thrust that is not finite")
            return np.zeros(3)
        return clipped(thrust, self._facts.thrust_limit)

    def applied(self, thrust: Array) -> None:
        """What the driver says that the vessel gets."""
        self.last_thrust = thrust
        if self.notebook.round < self._rounds:
            self.notebook.note_input(self._now, thrust)

    @property
    def _has_final_gain(self) -> bool:
        return self.gains.version >= self._rounds

    @property
    def _may_thrust(self) -> bool:
        fresh = self.data_age <= self._scenario.state_timeout + 1e-9
        return fresh and not (self.orders.stop or self.orders.not_yet)

    def _judge(self) -> tuple[Phase, int, str]:
        orders, dropping = self.orders, self._now - self._dropped_at < 1.0
        if orders.stop or orders.not_yet:
            self._anchor = None  # it may drift or be driven, and must not rush back
            self._braking_until = -math.inf
        if orders.stop:
            return Phase.SAFE_STOP, ERROR, orders.stop
        if self.measurement is None:
            bad = "; those that came were not finite" if dropping else ""
            return Phase.HOLD, WARNING, orders.not_yet or f"no measurement yet{bad}"
        if orders.not_yet:
            return Phase.HOLD, WARNING, orders.not_yet
        if not self._may_thrust:
            cause = "not finite" if dropping else "stale"
            return Phase.SAFE_STOP, ERROR, f"its measurements are {cause}, so thrust is zero"
        limits, state = self._scenario.safety, self.measurement.state
        if not self._halt and (limits.geofence or limits.speed_limit or orders.halt):
            self._begin_halt(
                orders.halt or guards.own_breach(limits, state, self.stopping_distance)
            )
        if self._halt:
            return Phase.SAFE_STOP, ERROR, f"stopped, as {self._halt}"
        health = (WARNING, "dropping measurements that are not finite") if dropping else (WELL, "")
        if self._has_final_gain:
            return Phase.SAIL, *health
        if self.notebook.round > self.gains.version or self.notebook.round == self._rounds:
            return Phase.WAIT_FOR_GAIN, *health
        return Phase.EXPLORE if orders.explore else Phase.HOLD, *health

    def _begin_halt(self, reason: str) -> None:
        if reason:
            self._halt, self._braked = reason, False
            self._braking_until = self._now + guards.LONGEST_BRAKING

    def _explore(self, was: Phase, *, fresh: bool) -> None:
        assert self.measurement is not None
        self._explored += self._step if was is Phase.EXPLORE else 0.0
        self._explorer.gauge(self._step, self.last_thrust, self.measurement.state[3:])
        if fresh or was is not Phase.EXPLORE:
            self.notebook.note_state(self.measurement.hindsight or self.measurement)
        each = self._scenario.learner.exploration_time / self._rounds
        if self._explored >= (self.notebook.round + 1) * each - 1e-6:
            self.notebook.cut(ends_round=True)
            self.phase = Phase.WAIT_FOR_GAIN

    def _sail(self, was: Phase, *, fresh: bool) -> None:
        assert self.measurement is not None
        assert self.gains.rows is not None
        mission = self._scenario.mission
        if fresh and self._scenario.learner.reject_disturbance:
            self._observer.update(self.gains.rows.model, self.measurement, self.last_thrust)
        error = error_state(self.measurement.state, self._scenario.targets[self._boat])
        share = min(self._step / _SMOOTHING, 1.0) if was in (Phase.SAIL, Phase.ON_STATION) else 1.0
        self._smooth_error += share * (error - self._smooth_error)
        off = max(
            math.hypot(*self._smooth_error[:2]) / mission.position_tolerance,
            abs(self._smooth_error[THETA]) / mission.heading_tolerance,
            math.hypot(*self._smooth_error[3:5]) / mission.position_tolerance,
        )
        self._settled_for = self._settled_for + self._step if off < 0.5 else 0.0
        if self._settled_for > mission.dwell or (was is Phase.ON_STATION and off < 1):
            self.phase = Phase.ON_STATION

    def _hold_pose(self) -> Array:
        assert self.measurement is not None
        if self._anchor is None:
            self._anchor = self.measurement.state[:3].copy()
        if self._rounds > 1 and not self._halt:  # trial gains are made for the target heading
            return np.array([*self._anchor[:2], self._scenario.targets[self._boat, THETA]])
        return self._anchor

    def _wanted_thrust(self) -> Array:
        if self.measurement is None or not self._may_thrust:
            return np.zeros(3)
        state, rows = self.measurement.state, self.gains.rows
        if self._halt:
            return self._halting_thrust(state)
        if rows and self._has_final_gain:
            error = error_state(state, self._scenario.targets[self._boat])
            return self._follow(rows, error) + self._observer.counter_thrust(state[THETA])
        error = error_state(state, self._hold_pose())
        if self.phase is not Phase.EXPLORE:
            return self._explorer.hold(error, state[THETA], self._step)
        stir = self._explorer.excitation(self._explored, error, state)
        if rows:
            return (
                stir
                + self._follow(rows, error)
                + self._explorer.trim(error, state[THETA], self._step)
            )
        return stir + self._explorer.hold(error, state[THETA], self._step)

    def _follow(self, rows: Rows, error: Array) -> Array:
        assert self.measurement is not None
        self.inbox.errors[self._boat] = error
        silent = self.inbox.silent(rows.needs, self._now - self._scenario.safety.link_timeout)
        if not silent:
            return rows.thrust(self.inbox.errors)
        names = ", ".join(self._scenario.names[sender] for sender in silent)
        self.fallback, self.level = True, WARNING
        self.health = f"the link from {names} is silent, so it uses a gain that needs no neighbour"
        alone = rows.thrust_alone(self.inbox.errors)
        if alone is not None:
            return alone
        heading, reach = self.measurement.state[THETA], self._scenario.learner.exploration_radius
        return hold_thrust(error, heading, self._explorer.inertia, reach)

    def _halting_thrust(self, state: Array) -> Array:
        if not self._braked:
            if self._now < self._braking_until and not guards.at_rest(state):
                return guards.braking_thrust(state, self._explorer.inertia)
            self._braked, self._anchor = True, None
        if self._scenario.safety.after_stop == "hold":
            return self._explorer.hold(
                error_state(state, self._hold_pose()), state[THETA], self._step
            )
        return np.zeros(3)
