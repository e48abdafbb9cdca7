"""A boat's phases, which choose among navigation, guidance, control and the guards."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import ERROR, WARNING, WELL, Cause, Phase
from carleman_rl_ros.fleet.messages import Reference
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.steering import station_radius
from carleman_rl_ros.gnc.control.turning import as_shared
from carleman_rl_ros.identification.batches import Batch, Notebook
from carleman_rl_ros.identification.sailing_sample import SailingSample
from carleman_rl_ros.onboard.control import Control
from carleman_rl_ros.onboard.guidance import Arrival, Guidance
from carleman_rl_ros.onboard.informativity import Informativity
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.onboard.safety.free_drift import FreeDrift
from carleman_rl_ros.onboard.safety.guards import Guards, Halt
from carleman_rl_ros.onboard.safety.recovery import RECOVERABLE, Recovery
from carleman_rl_ros.vessel.sea import Sea
from carleman_rl_ros.vessel.states import Measurement, VesselFacts

_STEERABLE = 0.2  # m/s, below which a boat that backs off leaves the rest of braking to its gain


@dataclass(frozen=True)
class Orders:
    """What the world outside wants of a boat. Each text is a reason, or empty."""

    explore: bool = True
    not_yet: str = ""  # no thrust, and no fault
    stop: str = ""  # no thrust
    halt: str = ""  # brake, and stay stopped until `resume`
    cause: Cause | None = None  # of `stop`, or else of `not_yet`
    halt_cause: Cause = Cause.MIN_DISTANCE
    retreat: complex | None = None  # to which it is to back off after that halt


class Supervisor:
    """Each period: `sense`, pass `shared_error` to the links, apply `thrust`, report `applied`.

    The nodes and the in-process simulation both run this class.
    """

    def __init__(self, scenario: Scenario, boat: int, facts: VesselFacts, run: int = 0) -> None:
        self._scenario, self._facts, self.thrust_limit = scenario, facts, facts.thrust_limit
        self.navigation = Navigation()
        self.guidance = Guidance(scenario, boat)
        self._control = Control(scenario, boat, facts, self.navigation)
        self._guards = Guards(scenario, facts.thrust_limit, self.navigation, facts.propulsion)
        self._arrival, self._recovery = Arrival(scenario.mission), Recovery(scenario)
        self.gains, self.inbox = self._control.gains, self._control.inbox
        self._rounds, self._explored = first_final_version(scenario), 0.0
        self._informativity = Informativity(
            scenario, facts.thrust_limit, self._rounds, has_rudder=facts.has_rudder
        )
        self.notebook = Notebook(facts, run, self._informativity.note)
        limit = scenario.learner.mismatch_limit * (scenario.learner.method != "model")
        self.sample = SailingSample(limit, Batch.blank(facts, run))
        self.orders, self.phase, self.cause = Orders(), Phase.HOLD, Cause.NONE
        self.level, self.health, self.fallback = WELL, "", False
        self.last_thrust, self.drift = np.zeros(3), FreeDrift()
        self.apart = frozenset[int]()  # the boats of other groups, which it does not follow

    @property
    def measurement(self) -> Measurement | None:
        return self.navigation.measurement

    @property
    def sea(self) -> Sea:
        return self._control.controller.sea

    @property
    def data_age(self) -> float:
        return self.navigation.data_age

    @property
    def stopping_distance(self) -> float:
        model = self.gains.rows and self.gains.rows.model
        lag = model.lag + model.delay if model else 0.0
        return self._guards.stopping_distance(self._control.explorer.inertia, lag)

    @property
    def tests_thrust(self) -> bool:
        return not self._guards.halt and self._guards.thrust_watch.test_thrust is not None

    @property
    def recovering(self) -> bool:
        """Whether it will go on by itself, after what a guard has found."""
        return self._backs_off and not self._recovery.gave_up

    def links_needed(self) -> dict[int, int]:
        """For each sender, the mask of the states that this boat subscribes to."""
        needs, apart = self.gains.needs(), self.apart
        return {boat: mask for boat, mask in needs.items() if boat not in apart} if apart else needs

    def resume(self) -> None:
        """The operator's word: forget what the guards have found."""
        self._recovery.forget()
        if self._guards.halt:
            self._guards.clear()
            self._let_go()

    def sense(self, now: float, measurement: Measurement | None) -> None:
        """Take the driver's newest measurement, and settle the phase for this period."""
        self.navigation.update(now, measurement)
        explorer, was = self._control.explorer, self.phase
        if self.gains.rows and explorer.known_inertia is None:
            explorer.known_inertia = self.gains.rows.model.inertia
        if self.orders.stop or self.orders.not_yet:
            self._let_go()
        elif self._may_thrust:
            self._guard()
        self.phase, self.cause, self.level, self.health = self._judge()
        if self.phase is Phase.EXPLORE:
            self._record(resumed=was is not Phase.EXPLORE)
        if self.phase is not Phase.SAIL:
            self._arrival.reset()
            self.guidance.drop_reference()
            return
        self._sail()

    def follow(self, reference: Reference, now: float) -> None:
        """Take a reference that has come at `now` on the boat's clock."""
        if self.guidance.follow(reference, self.navigation.time_at(now)):
            self._arrival.reset()
            self.phase = Phase.SAIL if self.phase is Phase.ON_STATION else self.phase

    def shared_error(self) -> Array | None:
        """The error state for this boat's links; None while others should not follow it."""
        if self.cause is not Cause.NONE or not self.measurement:
            return None
        error = self._error()
        return as_shared(error, self.guidance.turn) if self.guidance.turn else error

    def appended(self, receiver: int) -> list[float]:
        """What follows the states on that link, which only a tow has."""
        return []

    def thrust(self) -> Array:
        """What to command now: finite, and within the vessel's limits."""
        self._control.missed = []
        with np.errstate(all="ignore"):
            thrust = self._wanted_thrust()
        self._report_links()
        if not all(map(math.isfinite, thrust.tolist())):
            reason = "its gain gave a thrust that is not finite"
            self._guards.trip(Halt(Cause.THRUST_NOT_FINITE, reason))
            return np.zeros(3)
        return self._facts.limited(self._guards.permitted(thrust))

    def applied(self, thrust: Array) -> None:
        """What the driver says that the vessel gets."""
        self.last_thrust = thrust
        if self._has_final_gain:
            self.sample.note_input(self.navigation.time, thrust)
        elif self.notebook.round < self._rounds:
            self.notebook.note_input(self.navigation.time, thrust)

    @property
    def _has_final_gain(self) -> bool:
        return self.gains.version >= self._rounds

    @property
    def _may_thrust(self) -> bool:
        fresh = self._scenario.is_fresh(self.data_age)
        return fresh and not (self.orders.stop or self.orders.not_yet)

    @property
    def _backs_off(self) -> bool:
        halt, propulsion = self._guards.halt, self._facts.propulsion
        able = self._has_final_gain and (not propulsion or propulsion.pivots)
        wanted = (
            halt and halt.cause in RECOVERABLE and self._scenario.safety.after_stop == "recover"
        )
        return bool(able and wanted)

    def _error(self) -> Array:
        halted = self._guards.halt is not None
        sailing = self._has_final_gain and not halted
        return self.guidance.error(self.navigation.motion, sailing=sailing, halted=halted)

    def _let_go(self) -> None:
        self.guidance.leave_spot()
        self._control.let_go()
        self._guards.let_go()
        self._recovery.let_go()

    def _guard(self) -> None:
        guards, limits = self._guards, self._scenario.safety
        halted = guards.halt
        guards.watch_response(self.last_thrust)
        if not self._has_final_gain and not guards.halt:
            guards.watch_spot(self.guidance.error(self.navigation.raw, sailing=False))
        if self._has_final_gain and self.gains.rows and not guards.halt:
            model = self.gains.rows.model
            guards.watch_thrust(model, self.last_thrust, self.drift, self.guidance.target)
        if self.orders.halt:
            guards.trip(Halt(self.orders.halt_cause, self.orders.halt))
        if limits.geofence or limits.speed_limit or limits.obstacles:
            guards.watch_limits(self.stopping_distance)
        if guards.halt is not halted:
            self.guidance.leave_spot()
            self._recovery.begin(self.navigation.time)
        if self._backs_off:
            self._back_off()

    def _back_off(self) -> None:
        """It goes on estimating the current, which it must hold against."""
        navigation, guards, rows = self.navigation, self._guards, self.gains.rows
        assert rows is not None
        is_clear = not (self.orders.halt or guards.breached(self.stopping_distance))
        self._control.estimate(rows.model, self.last_thrust)
        if math.hypot(*navigation.motion[3:5]) < _STEERABLE:
            guards.end_braking()
        if guards.is_braking:
            return
        pose, retreat = navigation.motion[:3], self.orders.retreat
        if self._recovery.step(navigation.time, pose, retreat, is_clear=is_clear):
            guards.clear()

    def _judge(self) -> tuple[Phase, Cause, int, str]:
        orders, dropping, halt = self.orders, self.navigation.dropping, self._guards.halt
        if orders.stop:
            return Phase.SAFE_STOP, orders.cause or Cause.STOPPED, ERROR, orders.stop
        if orders.not_yet:
            return Phase.HOLD, orders.cause or Cause.NOT_STARTED, WARNING, orders.not_yet
        if self.measurement is None:
            bad = "; those that came were not finite" if dropping else ""
            return Phase.HOLD, Cause.NO_MEASUREMENT, WARNING, f"no measurement yet{bad}"
        if not self._may_thrust:
            text = (
                f"its measurements are {'not finite' if dropping else 'stale'}, so thrust is zero"
            )
            return Phase.SAFE_STOP, Cause.NO_MEASUREMENT, ERROR, text
        if halt:
            doing = "backs off" if self.recovering else "stopped"
            return Phase.SAFE_STOP, halt.cause, ERROR, f"{doing}, as {halt.reason}"
        if self._has_final_gain:
            phase = Phase.SAIL
        elif self.notebook.round > self.gains.version or self.notebook.round == self._rounds:
            phase = Phase.WAIT_FOR_GAIN
        else:
            phase = Phase.EXPLORE if orders.explore else Phase.HOLD
        if dropping:
            return phase, Cause.NONE, WARNING, "dropping measurements that are not finite"
        return phase, Cause.NONE, WELL, ""

    def _sail(self) -> None:
        navigation, rows, seen = self.navigation, self.gains.rows, self.measurement
        if rows is None or seen is None:
            return
        self._control.estimate(rows.model, self.last_thrust)
        self.drift.update(navigation.time, rows.model, self._control.controller)
        if navigation.fresh:
            self.sample.note_state(rows.model, seen.hindsight or seen, self.sea)
        lead = rows.model.lag + rows.model.delay + self._scenario.mission.period / 2
        self.guidance.advance(seen.time, navigation.time + lead, navigation.motion[:3])
        if rows.model.propulsion:
            self._arrival.free_heading(station_radius(self._scenario, rows.model))
        if not self.guidance.at_end:
            self._arrival.reset()
        elif self._arrival.update(self._error(), navigation.step, self.sea.period):
            self.phase = Phase.ON_STATION
        elif not self.health:
            self.health = self._arrival.warning(navigation.errors, seen.position_error)
            self.level = WARNING if self.health else WELL

    def _record(self, *, resumed: bool) -> None:
        navigation, measurement = self.navigation, self.measurement
        assert measurement is not None
        self._explored += 0.0 if resumed else navigation.step
        self._control.explorer.gauge(navigation.step, self.last_thrust, navigation.motion[3:])
        if navigation.fresh or resumed:
            self.notebook.note_state(measurement.hindsight or measurement)
        each, data = self._scenario.learner.exploration_time / self._rounds, self._informativity
        goes_on = self._rounds == 1 and data.goes_on(self._explored)
        if data.findings:
            self._control.explorer.adapt(data.findings)
            data.findings = None
        if not goes_on and self._explored >= (self.notebook.round + 1) * each - 1e-6:
            self.notebook.cut(ends_round=True)
            self.phase = Phase.WAIT_FOR_GAIN

    def _wanted_thrust(self) -> Array:
        control = self._control
        if not self._may_thrust:
            return np.zeros(3)
        if halt := self._guards.halt:
            if (braking := self._guards.braking(control.explorer.inertia)) is not None:
                self.guidance.leave_spot()
                return braking
            if self._backs_off and (pose := self._recovery.pose) is not None:
                error = self.guidance.error_from(self.navigation.motion, pose)
                return control.sail(error, self.guidance, frozenset(range(len(self.inbox.errors))))
            holds = self._scenario.safety.after_stop == "hold" and halt.trusts_thrust
            return control.hold(self._error()) if holds else np.zeros(3)
        if self._has_final_gain:
            return control.sail(self._error(), self.guidance, self.apart)
        if self.phase is Phase.EXPLORE:
            return control.explore(self._error(), self._explored)
        return control.hold(self._error())

    def _report_links(self) -> None:
        missed, names = self._control.missed, self._scenario.names
        self.fallback = bool(missed)
        if missed:
            since = self.navigation.time - self._scenario.safety.link_timeout
            silent = [names[boat] for boat in missed if not self.inbox.withholds(boat, since)]
            idle = ", ".join(names[boat] for boat in missed)
            lack = f"the link from {', '.join(silent)} is silent"
            lack = lack if silent else f"{idle} must not be followed at present"
            self.level, self.health = WARNING, f"{lack}, so it uses a gain that needs no neighbour"
