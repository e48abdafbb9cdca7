"""What summary.json says of a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from carleman_rl_ros.onboard.links import states_in
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.vessel.states import STATES


def link_entry(
    topic: str, sender: str, receiver: str, mask: int, messages: int, size: int, rate: float
) -> dict[str, Any]:
    """A link that has been used, with its bytes and bytes a second. A dropped one has no states."""
    return {
        "sender": sender,
        "receiver": receiver,
        "topic": topic,
        "states": [STATES[state] for state in states_in(mask)],
        "messages": messages,
        "bytes": size,
        "bytes_per_second": rate,
    }


def run_summary(
    coordinator: Coordinator,
    timing: dict[str, Any],
    links: list[dict[str, Any]],
    subscriptions: Mapping[str, list[str]],
    options: dict[str, Any],
) -> dict[str, Any]:
    """`timing` has the keys `epoch_s`, `timing` and `real_time_factor`."""
    scenario, in_use = coordinator.scenario, coordinator.release.in_use
    boats, targets = {}, coordinator.navigator.targets
    for number, boat in enumerate(scenario.boats):
        status = coordinator.watch.latest.get(number)
        known = status if status and coordinator.watch.is_fresh(status) else None
        boats[boat.name] = {
            "driver": boat.driver,
            "phase": status and status.phase,
            "health": status and status.health,
            "final_error_m": known and known.error_m,
            "final_error_rad": known and abs(known.error_rad),
            "final_state": status and status.state,
            "gain_version": status and status.gain_version,
            "subscriptions": subscriptions.get(boat.name, []),
            "cause": status and status.cause,
            "neutral": status and status.neutral,
            "mismatch": status and status.mismatch,
            "target": targets[number],
            "alarm": coordinator.drift.alarms.get(number, ""),
        }
    asked, zones = coordinator.next_request().topology, coordinator.navigator.aim.zones
    return {
        "status": coordinator.mission.status.value,
        "message": coordinator.mission.message,
        "duration_s": coordinator.events.now(),
        **timing,
        "gain_version": in_use.version,
        "topology": in_use.gain.settings.get("topology") if in_use.gain else asked,
        "predicted_cost": in_use.predicted_cost,
        "boats": boats,
        "links": links,
        "events": [event._asdict() for event in coordinator.events.latest],
        "learning": list(coordinator.learning),
        "run": options,
        "settings": coordinator.settings,
        "traffic": coordinator.encounters.summary(),
        "orders": list(coordinator.navigator.book.history),
        "zones": {"fences": [*map(vars, zones.fences)], "obstacles": [*map(vars, zones.obstacles)]},
    }
