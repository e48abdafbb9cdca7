"""The fleet's condition in a word and a sentence."""

from __future__ import annotations

from dataclasses import dataclass

from carleman_rl_ros.fleet.codes import ERROR, Phase, RunStatus
from carleman_rl_ros.monitor.state import SILENT_AFTER, Boat, Snapshot
from carleman_rl_ros.results.render.style import ACCENT, BAD, CAUTION, GOOD, MUTED


@dataclass(frozen=True)
class Condition:
    word: str
    colour: str
    detail: str


def condition_of(seen: Snapshot) -> Condition:
    """Trouble comes before anything else."""
    return _trouble(seen) or _course(seen)


def rejection_of(seen: Snapshot) -> str:
    """Why the newest gain is not in use, if a learner or the coordinator has refused it."""
    learning, command = seen.learning, seen.command
    if learning.failure or not command or command.rejected_version < max(learning.version, 1):
        return learning.failure
    return (seen.fleet and seen.fleet.rejection) or "the coordinator refused it"


def _trouble(seen: Snapshot) -> Condition | None:
    command = seen.command
    if seen.command_silence > SILENT_AFTER:
        silence = f"The coordinator has been silent for {seen.command_silence:.0f} s."
        return Condition("No contact", BAD, f"{silence} Start and Stop cannot reach the boats.")
    if command is None:
        return Condition("Connecting", MUTED, "")
    if command.stopped:
        return _stopped(seen)
    statuses = [boat.status for boat in seen.boats if boat.status]
    gainless = all(not one.gain_version or one.phase == Phase.WAIT_FOR_GAIN for one in statuses)
    if statuses and gainless and (reason := rejection_of(seen)):
        return Condition("Failed", BAD, f"There is no gain to sail by: {reason}")
    if silent := [boat for boat in seen.boats if boat.silent]:
        return Condition("Boat silent", BAD, f"Nothing is heard of {_listed(silent)}.")
    if faulty := [boat for boat in seen.boats if boat.status and boat.status.level >= ERROR]:
        others = f" See also {_listed(faulty[1:])}." if faulty[1:] else ""
        return Condition("Fault", BAD, f"{faulty[0].name}: {faulty[0].status.health}.{others}")
    failed = seen.fleet and seen.fleet.status == RunStatus.FAILED
    return Condition("Failed", BAD, seen.fleet.failure) if failed else None


def _stopped(seen: Snapshot) -> Condition:
    def confirms(boat: Boat) -> bool:
        heard = boat.status and boat.status.stops == seen.command.stops
        return bool(heard and boat.status.neutral)

    if unsure := [boat for boat in seen.boats if not confirms(boat)]:
        return Condition("Stopping", BAD, f"Zero thrust is not confirmed for {_listed(unsure)}.")
    return Condition("Stopped", BAD, "No boat thrusts until Start.")


def _course(seen: Snapshot) -> Condition:
    statuses = [boat.status for boat in seen.boats if boat.status]
    phases = [status.phase for status in statuses]
    learning, active = seen.learning, seen.command.active_version
    if not phases:
        return Condition("Connecting", MUTED, "")
    if Phase.EXPLORE in phases:
        return Condition("Exploring", ACCENT, "The boats gather the data to learn from.")
    if Phase.WAIT_FOR_GAIN in phases:
        return Condition("Learning", ACCENT, "The boats hold their places until there is a gain.")
    if holding := [status for status in statuses if status.phase in (Phase.HOLD, Phase.SAFE_STOP)]:
        return Condition("Holding", CAUTION, holding[0].health or "The boats wait to begin.")
    arrived = phases.count(Phase.ON_STATION)
    detail = f"{arrived} of {len(seen.boats)} on station, by gain {active}."
    colour = GOOD
    if seen.fleet.order:
        waits = f", but {seen.fleet.waiting}" if seen.fleet.waiting else ""
        detail, colour = f"{detail} Order: {seen.fleet.order}{waits}.", CAUTION if waits else GOOD
    if learning.version > active and rejection_of(seen):
        detail, colour = f"{detail} Gain {learning.version} was rejected.", CAUTION
    elif learning.version > active:
        detail += f" Gain {learning.version} is being learned."
    if warned := [boat for boat in seen.boats if boat.status and boat.status.level]:
        detail, colour = f"{detail} {warned[0].name}: {warned[0].status.health}.", CAUTION
    return Condition("On station" if arrived == len(seen.boats) else "Sailing", colour, detail)


def _listed(boats: list[Boat]) -> str:
    more = f" and {len(boats) - 4} more" if len(boats) > 4 else ""
    return ", ".join(boat.name for boat in boats[:4]) + more
