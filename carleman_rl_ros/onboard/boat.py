"""Everything that one boat does with its vessel and the fleet's messages, with no ROS."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Sequence
from typing import Protocol, cast

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.codes import ERROR, HALTS, JOIN, START, WARNING, Cause, Neutral, Phase
from carleman_rl_ros.fleet.messages import Command, Reference, Status, steady_time
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.offers import Offers
from carleman_rl_ros.onboard.arming import Allegiance, Arming
from carleman_rl_ros.onboard.supervisor import Orders
from carleman_rl_ros.onboard.towing.roles import Unpowered, supervisor_of
from carleman_rl_ros.vessel.states import THETA, Measurement, VesselFacts, error_state

_LINK_PATIENCE = 10.0  # s for a new gain's links to open, before the boat is ready without them
_NOTICE_TIME = 10.0


class Vessel(Protocol):
    """What a boat uses of a driver; `drivers.base.Driver` explains each part.

    It may also have a driver's `battery` and `true_pose`.
    """

    facts: VesselFacts
    takeovers: int

    def read(self, now: float) -> Measurement | None: ...
    def apply(self, now: float, thrust: Array) -> Array: ...
    def blocked(self) -> str: ...
    def neutral(self) -> Neutral: ...
    def warning(self) -> str: ...
    def resume(self) -> None: ...


class OnboardBoat:
    """Each period: `sense`, pass the supervisor's shared error on, `act`, and send `status`.

    `now` is the vessel's time, which may be simulated; `clock` times the messages. `explores` is
    None to wait for the coordinator's word, and else settles whether the boat does.
    """

    def __init__(
        self,
        scenario: Scenario,
        boat: int,
        vessel: Vessel,
        explores: bool | None = None,
        clock: Callable[[], float] = steady_time,
    ) -> None:
        vessel = cast(Vessel, Unpowered(scenario, vessel)) if boat == scenario.barge else vessel
        self._scenario, self._boat, self._vessel = scenario, boat, vessel
        self._explores, self._clock = explores, clock
        self.simulated = scenario.boats[boat].driver == "sim"
        self.supervisor = supervisor_of(scenario, boat, vessel.facts, run=secrets.randbits(63))
        self.allegiance = Allegiance(scenario.safety.coordinator_timeout, clock)
        self._arming = Arming(clock, free=not vessel.facts.real)
        self._offers = Offers(
            self.supervisor.gains, scenario.fingerprint, self.supervisor.thrust_limit
        )
        self._takeovers, self._taken_over, self._thrusting = vessel.takeovers, False, False
        self.has_thrusted = False
        self._is_listed, self._is_newcomer = True, False
        self._roll: tuple[Sequence[str], Sequence[int]] = ((), ())
        self._place = boat
        self._offered_at, self._lacks_gain = clock(), False
        self._notice = (-math.inf, "")
        self._status = Status(thrust_limit=self.supervisor.thrust_limit)

    def hear_command(self, command: Command) -> None:
        allegiance, arming, previous = self.allegiance, self._arming, self.allegiance.command
        self._notice_takeover()
        if not allegiance.accepts(command):
            if command.stopped and not (previous and previous.run == command.run):
                arming.stop()  # anyone may stop a boat
            return
        if previous and previous.run != command.run:
            arming.change_coordinator(stays_free=self.simulated)
            self._offers.withdraw()
        place = self._read_roll(command)
        if arming.obey(command, previous, place):
            self._taken_over = False
            self._vessel.resume()
            self.supervisor.resume()
        digest = command.gain_digests[place] if place < len(command.gain_digests) else 0
        self._lacks_gain = not self._offers.fly(command.active_version, digest)
        self.supervisor.gains.discard_up_to(command.rejected_version)
        self.supervisor.guidance.guided = command.guided

    def hear_reference(self, reference: Reference, now: float) -> None:
        if reference.run and reference.run == self.allegiance.run:
            self.supervisor.follow(reference, now)
            if self._status.phase == Phase.ON_STATION:
                self._status.phase = self.supervisor.phase.value

    def hear_gain(self, version: int, fleet: str, rows: str) -> None:
        try:
            self._offers.take(version, fleet, rows)
        except InputError as error:
            self._notice = (self._clock(), f"rejected gain {version}, which {error}")
        else:
            self._offered_at = self._clock()

    def hear_link(self, sender: int, mask: int, values: Sequence[float] | Array) -> None:
        if not math.isnan(time := self.supervisor.navigation.time):
            self.supervisor.inbox.receive(sender, time, mask, values)

    def sense(self, now: float) -> None:
        measurement = self._vessel.read(now)
        self._notice_takeover()
        self.supervisor.orders = self._orders()
        self.supervisor.sense(now, measurement)

    def act(self, now: float) -> None:
        supervisor, status = self.supervisor, self._status
        self._apply(now, supervisor.thrust())
        warning = self._warning()
        status.phase, status.cause = supervisor.phase.value, supervisor.cause.value
        status.level = max(supervisor.level, WARNING * bool(warning))
        status.health = "; ".join(filter(None, [supervisor.health, warning]))
        status.data_age, status.stopping_m = supervisor.data_age, supervisor.stopping_distance
        status.fallback, status.drift = supervisor.fallback, supervisor.drift.velocity
        if callable(battery := getattr(self._vessel, "battery", None)):
            share = float(battery())
            status.battery = share if 0 <= share <= 1 else math.nan
        if callable(true_pose := getattr(self._vessel, "true_pose", None)):
            status.true_pose = true_pose()
        status.recovering = supervisor.recovering
        status.mismatch, status.samples = supervisor.sample.mismatch, supervisor.sample.count
        status.target = supervisor.guidance.target.copy()
        status.target[THETA] = math.remainder(status.target[THETA], math.tau)
        if supervisor.measurement:
            status.state, slow = supervisor.measurement.state, supervisor.navigation.motion
            x, y, heading = error_state(status.state, supervisor.guidance.target).tolist()[:3]
            status.error_m = math.hypot(x, y)
            status.error_rad = 0.0 if self._vessel.facts.propulsion else heading
            status.slow_error_m = math.dist(slow.tolist()[:2], status.target.tolist()[:2])
            status.along_error_m = supervisor.guidance.along(slow)
            swell = supervisor.sea.translation
            status.waves = np.array([swell.size, swell.size * swell.frequency])
            status.wave_velocity = (status.state - slow)[3:5]

    def cut_thrust(self, now: float, cause: Cause, reason: str) -> None:
        """Zero thrust between two periods, or after the last."""
        self._apply(now, np.zeros(3))
        self._status = self.idle_status(cause, reason)

    def idle_status(self, cause: Cause, reason: str) -> Status:
        status = self.status()
        status.phase, status.cause, status.thrust = Phase.SAFE_STOP.value, cause.value, np.zeros(3)
        status.level, status.health = ERROR, reason
        return status

    def status(self) -> Status:
        """The last period's figures, with what has been heard since."""
        arming, command = self._arming, self.allegiance.command
        guidance = self.supervisor.guidance
        # A simulated vessel stands still between ticks, and gets no thrust at the next.
        idle = not self._thrusting or (self.simulated and arming.stopped)
        status = Status(**vars(self._status))
        status.gain_version = self.supervisor.gains.version
        status.ready_version = self._ready_version()
        status.neutral = (self._vessel.neutral() if idle else Neutral.UNCONFIRMED).value
        status.coordinator, status.ignored = self.allegiance.run, self.allegiance.ignored
        status.ticket, status.ticket_age = arming.ticket, arming.ticket_age
        status.starts, status.stops = arming.starts, command.stops if command else 0
        status.plan_ticket, status.reference = guidance.ticket, guidance.sequence
        status.ordered = guidance.ordered
        return status

    def _apply(self, now: float, thrust: Array) -> None:
        self._thrusting = bool(thrust.any())
        self.has_thrusted |= self._thrusting
        self._status.thrust = self._vessel.apply(now, thrust)
        self.supervisor.applied(self._status.thrust)

    def _read_roll(self, command: Command) -> int:
        """Its place in the command's lists, which need not be that in its own scenario."""
        if command.boats and (command.boats, command.groups) != self._roll:
            self._roll = names, numbers = command.boats, command.groups
            own, groups = self._scenario.names[self._boat], dict(zip(names, numbers, strict=False))
            self._is_listed = own in names
            self._place = names.index(own) if self._is_listed else len(names)
            self._is_newcomer = self._place >= len(names) - command.newcomers
            others = enumerate(self._scenario.names)
            self.supervisor.apart = frozenset(
                b for b, name in others if groups.get(name) != groups.get(own)
            )
        return self._place

    def _notice_takeover(self) -> None:
        if self._vessel.takeovers != self._takeovers:
            self._takeovers, self._taken_over = self._vessel.takeovers, True
            self._arming.revoke()

    def _orders(self) -> Orders:
        command, silent = self.allegiance.command, self.allegiance.silent
        blocked, name = self._vessel.blocked(), self._scenario.names[self._boat]
        if self._arming.stopped:
            reasons = filter(None, [f"the fleet was stopped; call {START} to go on", blocked])
            return Orders(stop="; ".join(reasons), cause=Cause.STOPPED)
        if command and silent and not self.simulated:
            reason = "the coordinator is silent, so thrust is zero"
            return Orders(stop=reason, cause=Cause.NO_COORDINATOR)
        if blocked:
            cause = Cause.TAKEN_OVER if self._taken_over else Cause.VESSEL_NOT_READY
            return Orders(not_yet=blocked, cause=cause)
        if not (command or self.simulated):
            return Orders(not_yet="waiting for the coordinator", cause=Cause.NO_COORDINATOR)
        if not self._is_listed:
            reason = f"the fleet does not know it; call {JOIN}"
            return Orders(not_yet=reason, cause=Cause.NOT_JOINED)
        if not self._arming.armed:
            reason = f"waiting for the operator to call {START}"
            return Orders(not_yet=reason, cause=Cause.NOT_STARTED)
        explores = (
            (command.begin if command else silent) if self._explores is None else self._explores
        )
        explores &= not self._is_newcomer
        if not command or name not in command.halted:
            return Orders(explores)
        reason, code = (
            dict(zip(command.halted, listed, strict=False)).get(name, "")
            for listed in (command.halt_reasons, command.halt_causes)
        )
        known = Cause(code) if code in HALTS else Cause.MIN_DISTANCE
        first = 2 * command.halted.index(name)
        point = list(command.halt_retreats[first : first + 2])
        retreat = complex(*point) if point[1:] and math.isfinite(sum(point)) else None
        return Orders(explores, halt=reason, halt_cause=known, retreat=retreat)

    def _warning(self) -> str:
        noticed_at, notice = self._notice
        if self._clock() - noticed_at < _NOTICE_TIME:
            return notice
        if self.allegiance.ignored:
            return "it hears a second coordinator, and ignores it"
        if self._lacks_gain:
            return "it lacks the gain that was checked, or has other thrust limits than were"
        if self.supervisor.gains.waiting and self.allegiance.silent:
            return "it has a gain that it will not use until a coordinator has checked it"
        return self._vessel.warning()

    def _ready_version(self) -> int:
        """The newest gain for which every link is open."""
        gains, inbox = self.supervisor.gains, self.supervisor.inbox
        if not gains.waiting:
            return gains.version
        rows = gains.waiting[max(gains.waiting)]
        since = self.supervisor.navigation.time - self._scenario.safety.link_timeout
        missing = set(inbox.silent(rows.needs, since) if rows else ()) - self.supervisor.apart
        closed = not all(inbox.withholds(sender, since) for sender in missing)
        patient = self._clock() - self._offered_at < _LINK_PATIENCE
        return gains.version if closed and patient else max(gains.waiting)
