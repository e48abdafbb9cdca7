"""A barge's phases. They are a boat's, but its thrust is what its tugs give through their lines."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import WARNING, WELL, Cause, Phase
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.towing import barge_outline
from carleman_rl_ros.gnc.control.tug import LINE_LAG
from carleman_rl_ros.onboard.control import Control
from carleman_rl_ros.onboard.safety.guards import Halt, breach
from carleman_rl_ros.onboard.supervisor import Supervisor
from carleman_rl_ros.onboard.towing.exploration import BargeExplorer
from carleman_rl_ros.onboard.towing.links import PHASES, POSE, Duty, TowInbox
from carleman_rl_ros.vessel.boat_model import BoatModel, velocity_terms
from carleman_rl_ros.vessel.lines import line_wrenches, velocity_of
from carleman_rl_ros.vessel.states import THETA, Measurement, VesselFacts, error_state

_PULLING = (Duty.SLACK, Duty.TAUT, Duty.HALTED)
_OF_STOPPING = 0.5  # of its stopping distance ahead: where a halted barge is held
_CALM = 1.0  # s, over which its velocity is smoothed


@lru_cache(8)
def as_pulled(model: BoatModel) -> BoatModel:
    """For its observer. The allocation's wrench is by the lines' present bearings."""
    return replace(model, lag=LINE_LAG, delay=0.0)


class _BargeControl(Control):
    """Times a barge's mass, the noise in its velocity would ask for more than the lines can give.

    So its model carries the velocity on, and measurements only correct that. In waves, the wave
    filter does the same.
    """

    def estimate(self, model: BoatModel, applied: Array) -> None:
        navigation, last = self._navigation, self.controller.slow
        if last and navigation.fresh and navigation.measurement and not self.controller.sea:
            step, velocity = navigation.measurement.time - last.time, last.state[3:]
            force = applied - self.controller.estimator.observer.counter_thrust(last.state[THETA])
            rate = model.drift @ velocity_terms(velocity) + model.inverse_mass @ force
            expected, kept = velocity + step * rate, math.exp(-step / _CALM)
            navigation.motion[3:] += kept * (expected - navigation.motion[3:])
        super().estimate(as_pulled(model), applied)


class BargeSupervisor(Supervisor):
    """`fallback` says that the other tugs share the work of a line that has parted."""

    def __init__(self, scenario: Scenario, boat: int, facts: VesselFacts, run: int = 0) -> None:
        super().__init__(scenario.with_learner(mismatch_limit=0.0), boat, facts, run)
        self._rigging, self._allocator = scenario.rigging, scenario.rigging.allocator
        self._control = _BargeControl(scenario, boat, facts, self.navigation)
        self._control.explorer = BargeExplorer(scenario, facts)
        self._control.gains = self.gains
        self.inbox: TowInbox = TowInbox(len(scenario.boats), 2)
        self._duties, self._able_at = [Duty.IDLE] * boat, np.full(boat, -math.inf)
        self._tensions, self._bearings = np.zeros(boat), self._rigging.lines.bearing
        self._pulls = self._is_taut = self._was_taut = False
        self._spot: Array | None = None
        self._velocity = 0j

    @property
    def recovering(self) -> bool:
        return False

    def links_needed(self) -> dict[int, int]:
        return dict.fromkeys(range(len(self._duties)), POSE)

    def shared_error(self) -> Array | None:
        """With no law at work, the tugs are better off by their own."""
        return self.navigation.motion if self._may_thrust else None

    def appended(self, receiver: int) -> list[float]:
        asked = self._tensions[receiver], self._bearings[receiver], PHASES.index(self.phase)
        return list(map(float, asked))

    def thrust(self) -> Array:
        """The wrench that the tugs are asked for, once it is shared among them."""
        demand, lines = super().thrust(), self._rigging.lines
        if not (self._may_thrust and self._pulls):
            self._tensions = np.zeros(len(lines))
            return np.zeros(3)
        motion = self.navigation.motion
        bearings = np.angle(lines.spans(motion, self._tugs)) - motion[THETA]
        self._tensions, self._bearings, wrench = self._allocator.allocate(demand, bearings)
        return wrench

    def applied(self, thrust: Array) -> None:
        """The learner gets what the lines gave, which the tugs found over the period before."""
        self.last_thrust = thrust
        if self._is_taut and not (self._has_final_gain or self.notebook.round):
            tensions = np.array([self.inbox.further[tug][0] for tug in range(len(self._duties))])
            wrenches = line_wrenches(
                self._rigging.lines, tensions, self.navigation.motion, self._tugs
            )
            then = self.navigation.time - self._scenario.mission.period
            self.notebook.note_input(then, wrenches[:, -1])

    def sense(self, now: float, measurement: Measurement | None) -> None:
        super().sense(now, measurement)
        if self.cause is Cause.NONE and (parted := self._named(Duty.PARTED)):
            self.level = WARNING
            self.health = f"the line of {parted} has parted, and the other tugs share its work"

    @property
    def _tugs(self) -> Array:
        return self.inbox.errors[:-1].T

    def _named(self, duty: Duty) -> str:
        pairs = zip(self._scenario.names, self._duties, strict=False)
        return ", ".join(name for name, own in pairs if own is duty)

    def _let_go(self) -> None:
        super()._let_go()
        self._spot, self._is_taut = None, False
        self._able_at[:] = self.navigation.time

    def _guard(self) -> None:
        guards, navigation, halted = self._guards, self.navigation, self._guards.halt
        self._velocity += navigation.step / _CALM * (velocity_of(navigation.raw) - self._velocity)
        self._hear_tugs()
        if self.orders.halt:
            guards.trip(Halt(self.orders.halt_cause, self.orders.halt))
        guards.trip(self._breach())
        if not self._has_final_gain and self._is_taut and not guards.halt:
            guards.watch_spot(self.guidance.error(navigation.raw, sailing=False))
        waits = guards.halt or not self._is_taut
        if not waits or guards.halt is not halted:
            self._spot = None
        if waits and self._spot is None:
            course = self._velocity / max(abs(self._velocity), 1e-9)
            ahead = _OF_STOPPING * self.stopping_distance * course
            self._spot = navigation.motion[:3] + np.array([ahead.real, ahead.imag, 0.0])
        if waits and self.gains.rows:
            self._control.estimate(self.gains.rows.model, self.last_thrust)

    def _hear_tugs(self) -> None:
        now, patience = self.navigation.time, self._scenario.safety.link_timeout
        silent = self.inbox.silent(self.links_needed(), now - patience)
        codes = (
            0 if tug in silent else self.inbox.further[tug][1] for tug in range(len(self._duties))
        )
        self._duties = duties = [Duty(int(code) % len(Duty)) for code in codes]
        self._able_at[[duty is not Duty.IDLE for duty in duties]] = now
        in_use = np.array([duty in _PULLING for duty in duties])
        self._pulls = self._was_taut or bool(in_use.all())
        if self._pulls and (in_use != self._allocator.in_use).any():
            self._allocator = self._rigging.allocator_on(in_use)
        if Duty.TAUT in duties and {*duties} <= {Duty.TAUT, Duty.PARTED}:
            self._is_taut = self._was_taut = True
        if self._was_taut and (self._able_at < now - patience).any():
            self._halt_for(f"{self._named(Duty.IDLE)} no longer pulls")
        elif halted := self._named(Duty.HALTED):
            self._halt_for(f"{halted} must stop")
        elif (parted := self._named(Duty.PARTED)) and not (
            self._allocator.holds and self._has_final_gain
        ):
            self._halt_for(f"the line of {parted} has parted")

    def _halt_for(self, cause: str) -> None:
        outcome = "the other tugs bring it to rest"
        if not (self._pulls and self._allocator.holds):
            outcome = "the other tugs can only slow it, so it may drift"
        self._guards.trip(Halt(Cause.TOW_FAULT, f"{cause}; {outcome}"))

    def _breach(self) -> Halt | None:
        """The barge, the lines and the tugs, from here to where the barge could stop."""
        safety, state = self._scenario.safety, self.navigation.raw
        if not (safety.chart or safety.speed_limit):
            return None
        if found := breach(safety, state, 0.0):
            return found
        heard = [tug for tug, duty in enumerate(self._duties) if duty is not Duty.IDLE]
        ends = [
            *points_of(barge_outline(self._rigging.size, state)),
            *points_of(self._tugs.T[heard]),
        ]
        centre, course = complex(*state[:2]), self._velocity / max(abs(self._velocity), 1e-9)
        way = self.stopping_distance * course
        fan = (at for end in ends for at in (centre, end, end + way, centre + way))
        # A chart drops a track's repeated points, so each is moved by a hair.
        track = [(at.real + 1e-9 * count, at.imag) for count, at in enumerate(fan)]
        if safety.chart.meets_obstacle(*track):
            return Halt(Cause.OBSTACLE, "an obstacle is within the tow's stopping distance")
        if safety.chart.leaves_fence(*track):
            return Halt(Cause.GEOFENCE, "safety.geofence is within the tow's stopping distance")
        return None

    def _judge(self) -> tuple[Phase, Cause, int, str]:
        judged = super()._judge()
        if judged[0] is Phase.SAIL and not self._is_taut:
            return Phase.HOLD, Cause.VESSEL_NOT_READY, WELL, "its tugs take up the slack"
        return judged

    def _record(self, *, resumed: bool) -> None:
        if self._is_taut:
            super()._record(resumed=resumed)

    def _wanted_thrust(self) -> Array:
        control, motion = self._control, self.navigation.motion
        if not (self._may_thrust and self._pulls):
            return np.zeros(3)
        if self._spot is None:
            return super()._wanted_thrust()
        self.guidance.leave_spot()
        if self.gains.rows and control.controller.slow:
            return control.sail(self.guidance.error_from(motion, self._spot), self.guidance)
        return control.hold(error_state(motion, self._spot)) if self._was_taut else np.zeros(3)

    def _report_links(self) -> None:
        self.fallback = Duty.PARTED in self._duties and not self._guards.halt
