"""When simulated time may go on to its next tick."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.shore.coordinator import Coordinator

_MOST_TICKS_AHEAD = 3  # of the slowest boat, for a clock that runs faster than real time


def keeps_pace(coordinator: Coordinator, options: RunOptions, tick: int, period: int) -> bool:
    """For a paced clock: the boats have come, and none is far behind."""
    watch = coordinator.watch
    behind = [tick - stamp_of(status) for status in watch.heard().values()]
    lagging = max(behind, default=0) > _MOST_TICKS_AHEAD * period
    starting = tick == 0 and not options.only and bool(watch.missing())
    return not (starting or (lagging and options.speed > 1))


def all_have_ticked(coordinator: Coordinator, tick: int) -> bool:
    statuses = coordinator.watch.latest.values()
    complete = len(statuses) == len(coordinator.scenario.boats)
    return complete and all(stamp_of(status) == tick for status in statuses)


def awaits_gain(coordinator: Coordinator, version_at_last_tick: int) -> bool:
    """For lock-step, in which learning and a change of gain take no simulated time."""
    watch, release = coordinator.watch, coordinator.release
    idle = watch.all_in(Phase.HOLD, Phase.WAIT_FOR_GAIN) and release.active == version_at_last_tick
    changing = any(status.gain_version != release.active for status in watch.latest.values())
    return idle or changing or (release.sailing and coordinator.is_learning)


def stamp_of(status: Any) -> int:
    """The tick of a BoatStatus message, in nanoseconds."""
    return topics.nanoseconds(status.stamp)
