"""What the operator is told of each boat."""

from __future__ import annotations

import math

import numpy as np
from pymap3d import enu2geodetic

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import FORMATION, TaskState
from carleman_rl_ros.fleet.messages import BoatProgress, Status
from carleman_rl_ros.shore.coordinator import Coordinator


def boats_progress(coordinator: Coordinator) -> list[BoatProgress]:
    scenario, watch, navigator = coordinator.scenario, coordinator.watch, coordinator.navigator
    standing, heard, rows = navigator.standing, watch.heard(), []
    remaining = {group: standing.remaining(group) for group in navigator.groups}
    for boat, name in enumerate(scenario.names):
        group, status = navigator.groups.of(boat), watch.latest.get(boat, Status())
        row = navigator.row_of(boat)
        task, state = group.task, standing.state_of(row)
        metres, seconds = float(remaining[group][0][row]), remaining[group][1]
        share, waiting = 1.0, standing.hindrance(group, row)
        if state is TaskState.ON_STATION:
            metres, seconds, waiting = 0.0, 0.0, ""
        elif row not in group.sailing:
            metres = seconds = share = math.nan
            doing = status.health or f"its phase is {status.phase.replace('_', ' ')}"
            waiting = doing if boat in heard else "it is not heard"
        elif task:
            longest = task.lengths[row] = max(task.lengths.get(row, 1e-9), metres)
            share = 1 - metres / longest
        else:
            share = math.nan
        if group.held_speed and not waiting:
            waiting = f"it can hold only {group.held_speed:.2f} m/s here"
        x, y, heading = map(float, status.state[:3])
        latitude = longitude = math.nan
        if scenario.datum and math.isfinite(x):
            latitude, longitude, _ = map(float, enu2geodetic(x, y, 0, *scenario.datum, 0))
        rows.append(
            BoatProgress(
                name=name,
                group=FORMATION if group is navigator.groups.formation else name,
                task=str(task or ("joining the formation" if group.joins else "")),
                state=state.value,
                waiting=waiting,
                progress=share,
                distance_remaining=metres,
                time_remaining=float(seconds),
                pose=[x, y, heading],
                speed=float(np.hypot(*status.state[3:5])),
                latitude=latitude,
                longitude=longitude,
                battery=float(status.battery),
                age=status.data_age + watch.unheard_for(boat) if boat in watch.latest else math.nan,
                phase=status.phase if boat in heard else "",
                cause=status.cause,
                alarm=coordinator.drift.alarms.get(boat, ""),
            )
        )
    return rows


def planned_tracks(coordinator: Coordinator) -> Array:
    """[boat, point, 2], for displays. It is empty if no track is planned."""
    groups, targets = coordinator.navigator.groups, coordinator.navigator.groups.targets
    drawn = {
        group: group.plan.tracks() for group in groups if group.plan and (group.task or group.joins)
    }
    if not drawn:
        return np.empty((0, 0, 2))
    count = min(len(of.T) for of in drawn.values())
    tracks = np.repeat(targets[:, :1] + 1j * targets[:, 1:2], count, axis=1)
    for group, planned in drawn.items():
        boats = [boat for boat in group.sailing if boat < len(planned)]
        tracks[boats] = planned[boats][:, np.linspace(0, len(planned.T) - 1, count).astype(int)]
    tracks = tracks[list(map(coordinator.navigator.row_of, range(len(coordinator.scenario.boats))))]
    return np.stack([tracks.real, tracks.imag], axis=-1)


def traffic_alarm(coordinator: Coordinator) -> str:
    plans = (group.plan for group in coordinator.navigator.groups)
    alarms = [f"boats may not keep clear of {of.threat}" for of in plans if of and of.threat]
    return "; ".join(alarms + [f"{source} is quiet" for source in coordinator.picture.quiet])
