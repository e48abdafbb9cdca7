"""Plane geometry for the geofence and the distance between boats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

Polygon = Sequence[Sequence[float]]
Segment = tuple[complex, complex]  # points are x + iy


def inside(polygon: Polygon, point: Sequence[float] | Array) -> bool:
    """Whether a ray from the point crosses the outline an odd number of times."""
    x, y = point[0], point[1]
    crossings = sum(
        (a.imag > y) != (b.imag > y) and x < a.real + (y - a.imag) * (b - a).real / (b - a).imag
        for a, b in edges(polygon)
    )
    return bool(crossings % 2)


def edges(polygon: Polygon) -> list[Segment]:
    corners = [complex(*corner) for corner in polygon]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def gap(first: Segment, second: Segment) -> float:
    """The least distance between two segments."""
    if _separates(first, second) and _separates(second, first):
        return 0.0
    pairs = ((first, second), (second, first))
    return min(_from_point(end, other) for segment, other in pairs for end in segment)


def stopping_track(state: Array, distance: float) -> Segment:
    """From a boat to where it would come to rest, `distance` along its present course."""
    place = complex(state[0], state[1])
    velocity = complex(state[3], state[4]) * np.exp(1j * state[2])
    return place, place + (distance * velocity / abs(velocity) if velocity else 0)


def _separates(line: tuple[Any, Any], points: tuple[Any, Any]) -> Any:
    along = (line[1] - line[0]).conjugate()
    return (along * (points[0] - line[0])).imag * (along * (points[1] - line[0])).imag < 0


def _from_point(point: complex, segment: Segment) -> float:
    start, along = segment[0], segment[1] - segment[0]
    share = min(max(((point - start) / along).real, 0.0), 1.0) if along else 0.0
    return abs(point - start - share * along)


def points_of(poses: Array) -> Array:
    """x + iy, from the first two entries along the last axis."""
    return np.asarray(poses[..., 0] + 1j * poses[..., 1])


def lengths_along(path: Array) -> Array:
    """How far each point of a path is from its first, by way of those between."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(path))))


def nearest_on(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The point of each segment that is nearest to 0, and how far along the segment that is."""
    along = ends - starts
    share = np.clip(-(starts * along.conj()).real / (np.abs(along) ** 2 + 1e-30), 0.0, 1.0)
    return starts + share * along, share


def gaps(start: Array, end: Array, other_start: Array, other_end: Array) -> Array:
    """`gap`, for arrays of segments."""
    first, second = (start, end), (other_start, other_end)
    distances = [
        np.abs(nearest_on(other[0] - point, other[1] - point)[0])
        for segment, other in ((first, second), (second, first))
        for point in segment
    ]
    return np.where(
        _separates(first, second) & _separates(second, first), 0.0, np.min(distances, 0)
    )
