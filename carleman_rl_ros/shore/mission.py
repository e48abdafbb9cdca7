"""Whether the mission is running, done or has failed."""

from __future__ import annotations

import math
from collections.abc import Callable

from carleman_rl_ros.fleet.codes import HALTS, Cause, EventCode, Phase, RunStatus
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.shortfall import Shortfall
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.synthesis.automatic_weights import with_time_to_spare

_STUCK_AFTER = 90.0  # s on the steady clock, for a fleet with no operator to wait for
_AT_REST = 0.1  # m/s
_NEVER_ARRIVED = "The run was ended before the fleet was on station."


class MissionJudge:
    """With `stay`, the run goes on whatever the status; without, it is `over` at the first end."""

    def __init__(
        self,
        scenario: Scenario,
        watch: FleetWatch,
        events: EventLog,
        clock: Callable[[], float],
        *,
        stay: bool,
    ) -> None:
        self._watch, self._events = watch, events
        self._clock, self._stay, self.time_limit = clock, stay, scenario.mission.time_limit
        self._shortfall = Shortfall(scenario)
        self.over, self._if_interrupted = False, _NEVER_ARRIVED
        self._judged_at, self._moving_at = 0.0, clock()
        self.status, self.message, self._sailed = RunStatus.RUNNING, "", 0.0

    def begin_again(self) -> None:
        if not self.over:
            self.status, self.message, self._sailed = RunStatus.RUNNING, "", 0.0

    @property
    def overdue(self) -> bool:
        return self.status is RunStatus.FAILED and self._sailed > self.time_limit

    def allow_for(self, seconds: float) -> None:
        """A limit that is left open grows to hold a plan of this length."""
        if self._watch.scenario.adapts("mission.time_limit"):
            self.time_limit = max(self.time_limit, with_time_to_spare(seconds))

    def judge(
        self, *, under_way: bool, stopped: bool, final_version: int | None, others_sail: bool
    ) -> None:
        """`final_version` is the gain to arrive by; None while one is being learned, or an order
        is still to be carried out. A boat's fault ends nothing while `others_sail` on."""
        watch, now = self._watch, self._events.now()
        self._sailed += max(now - self._judged_at, 0.0) * under_way
        self._judged_at = now
        self._shortfall.note(self._sailed, watch.latest)
        statuses = watch.latest.values()
        idle = any(status.phase in (Phase.SAFE_STOP, Phase.HOLD) for status in statuses)
        if (
            self._watch.scenario.needs_operator
            or stopped
            or others_sail
            or not (idle or watch.missing())
        ):
            self._moving_at = self._clock()
        limit = self.time_limit
        if self.status is RunStatus.DONE:
            self._judge_keeping()
        elif watch.all_in(Phase.ON_STATION) and final_version is not None:
            if all(status.gain_version == final_version for status in statuses):
                self.end(RunStatus.DONE, "Every boat is on station.", EventCode.ON_STATION)
        elif self._sailed > limit:
            if self.status is not RunStatus.FAILED:
                why = self._shortfall.explain(watch.scenario.names, watch.heard())
                self.fail(f"The fleet was not on station after {limit:g} s of sailing. {why}")
        elif not (watch.scenario.needs_operator or others_sail):
            self._judge_unattended()

    def fail(self, message: str, code: EventCode = EventCode.MISSION_FAILED) -> None:
        self.end(RunStatus.FAILED, message, code)

    def end(self, status: RunStatus, message: str, code: EventCode) -> None:
        if self.status is status or self.over:
            return
        self.status, self.message, self.over = status, message, not self._stay
        if self._stay or status is RunStatus.DONE:
            self._events.note(message, code)

    def abandon(self, message: str) -> None:
        """End the run, even one that was to stay."""
        self.status, self.message, self.over = RunStatus.FAILED, message, True
        self._events.note(message, EventCode.MISSION_FAILED)

    def interrupt(self) -> None:
        if self.status is RunStatus.RUNNING:
            self.status, self.message = RunStatus.INTERRUPTED, self._if_interrupted

    def _judge_keeping(self) -> None:
        names, heard = self._watch.scenario.names, self._watch.heard().items()
        away = self._watch.missing() + [names[b] for b, status in heard if self._is_away(status)]
        if away and not self.over:
            self.begin_again()
            text = f"{', '.join(away)} can no longer be seen on station"
            self._if_interrupted = f"The fleet had come on station, but at the end {text}."
            self._events.note(text, EventCode.LEFT_STATION)

    def _is_away(self, status: Status) -> bool:
        if status.phase in (Phase.SAIL, Phase.ON_STATION):
            return status.phase == Phase.SAIL
        mission = self._watch.scenario.mission
        near = status.error_m <= mission.position_tolerance
        aligned = abs(status.error_rad) <= mission.heading_tolerance
        seen = self._watch.is_fresh(status)
        return status.cause != Cause.ENDED and not (seen and near and aligned)

    def _judge_unattended(self) -> None:
        """With no operator to call start, a boat that a guard has stopped ends the mission."""
        names, latest = self._watch.scenario.names, self._watch.latest
        troubles = {names[boat]: status for boat, status in latest.items() if status.level}
        barge = self._watch.scenario.barge
        has_way = barge in latest and math.hypot(*latest[barge].state[3:5]) > _AT_REST / 2
        # A tow's fault is the barge's to tell, once it has been stopped.
        listed = [*troubles.items()][:: -1 if barge else 1]
        for name, status in () if has_way else listed:
            at_rest = not any(status.thrust) or math.hypot(*status.state[3:5]) < _AT_REST
            if status.cause in HALTS and at_rest and not status.recovering:
                self.fail(f"{name} {status.health}. {HALTS[status.cause]}")
        if self._clock() - self._moving_at > _STUCK_AFTER:
            causes = [f"{name} is not heard" for name in self._watch.missing()]
            causes += [f"{name}: {status.health}" for name, status in troubles.items()]
            self.fail(f"The fleet cannot go on ({'; '.join(causes)}). See its logs.")
