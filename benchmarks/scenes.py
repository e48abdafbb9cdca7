"""Random scenes: boats with crossing ways, among obstacles and inside a fence."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

LEAST = 4.0  # safety.min_distance
WATER_PER_BOAT = 250.0  # m² in which starts and targets are drawn
_APART, _OFF_SHORE, _TO_FENCE = 1.3 * LEAST, 0.75 * LEAST, 6.0


def scene(seed: int, count: int, water_per_boat: float = WATER_PER_BOAT) -> dict[str, Any]:
    """A scenario's `boats` and `safety`, with an obstacle for every two boats."""
    rng, half = np.random.default_rng(seed), math.sqrt(count * water_per_boat) / 2
    obstacles = [_obstacle(rng, half) for _ in range(count // 2)]
    shore = shapely.union_all([shape for shape, _ in obstacles])
    starts, targets = (_poses(rng, count, half, shore) for _ in range(2))
    edge = half + _TO_FENCE
    return {
        "boats": [
            {"name": f"boat{number}", "start": start, "target": target}
            for number, (start, target) in enumerate(zip(starts, targets, strict=True), 1)
        ],
        "safety": {
            "min_distance": LEAST,
            "geofence": [[-edge, -edge], [edge, -edge], [edge, edge], [-edge, edge]],
            "obstacles": [keys for _, keys in obstacles],
        },
    }


def _obstacle(rng: np.random.Generator, half: float) -> tuple[Any, dict[str, Any]]:
    """A buoy or islet of 1 to 3 m radius, or a pontoon up to 12 m long."""
    centre = rng.uniform(-half, half, 2)
    if rng.random() < 0.5:
        radius = rng.uniform(1, 3)
        return shapely.Point(centre).buffer(radius), {"centre": centre.tolist(), "radius": radius}
    along, across = rng.uniform([2, 0.5], [6, 1.5])
    corners = np.array([1, 1, -1, -1]) * along + 1j * np.array([1, -1, -1, 1]) * across
    corners = corners * np.exp(1j * rng.uniform(0, math.pi)) + complex(*centre)
    listed = np.column_stack([corners.real, corners.imag]).tolist()
    return shapely.Polygon(listed), {"corners": listed}


def _poses(rng: np.random.Generator, count: int, half: float, shore: Any) -> list[list[float]]:
    poses: list[list[float]] = []
    while len(poses) < count:
        pose = (rng.uniform(-1, 1, 3) * [half, half, math.pi]).tolist()
        clear = all(math.dist(pose[:2], other[:2]) > _APART for other in poses)
        if clear and shore.distance(shapely.Point(pose[:2])) > _OFF_SHORE:
            poses.append(pose)
    return poses
