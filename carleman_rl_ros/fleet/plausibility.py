"""Settings that can be read as they stand, but were probably meant in other units."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.fleet.charts.positions import HEADING
from carleman_rl_ros.fleet.schema import ScenarioKeys

_NEAR_DATUM = 0.1  # degrees, or about as far as the map reaches
_HUDDLED = 0.02  # m: nobody sets positions so close together


def warnings_about(scenario: ScenarioKeys) -> list[str]:
    poses = {
        f"boats[{index}].{key}": pose
        for index, boat in enumerate(scenario.boats)
        for key in ("start", "target")
        if (pose := getattr(boat, key))
    }
    warnings = []
    if turned := [key for key, pose in poses.items() if abs(sum(pose[2:])) > HEADING.most]:
        heading = poses[turned[0]][2]
        warnings.append(
            f"{_listed(turned)}: the heading {heading:g} is read in rad, and so points at "
            f"{math.degrees(heading) % 360:.1f} deg. If you mean degrees, write {heading:g}deg."
        )
    groups = [
        poses,
        {f"safety.geofence[{k}]": at for k, at in enumerate(scenario.safety.geofence or ())},
        {f"route.waypoints[{k}]": at for k, at in enumerate(scenario.route.waypoints)},
    ]
    places = {key: at for group in groups for key, at in _in_degrees(group, scenario.datum).items()}
    if places:
        x, y = next(iter(places.values()))[:2]
        warnings.append(
            f"{_listed(list(places))}: [{x}, {y}] is read in metres, but looks like a latitude and "
            "longitude. For those, write {latitude: ..., longitude: ...} and give a `datum`."
        )
    return warnings


def _in_degrees(
    places: dict[str, Sequence[float]], datum: Sequence[float] | None
) -> dict[str, Sequence[float]]:
    """Those at the datum's own numbers, or all if they differ only in their far decimals."""
    points = np.array([place[:2] for place in places.values()]).reshape(-1, 2)
    on_earth = (np.abs(points).max(axis=1) <= 180) & (np.abs(points).sum(axis=1) > 1)
    if len(points) and on_earth.all() and 0 < np.ptp(points, axis=0).max() < _HUDDLED:
        return places
    return {
        key: place
        for (key, place), possible in zip(places.items(), on_earth, strict=True)
        if datum and possible and math.dist(sorted(place[:2]), sorted(datum)) < _NEAR_DATUM
    }


def _listed(keys: list[str]) -> str:
    return keys[0] + f" and {len(keys) - 1} more" * (len(keys) > 1)
