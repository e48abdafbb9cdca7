"""A formation's pose, the boats' places around it, and the named shapes. Poses are rows."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.geometry import points_of


def pose_of(poses: Array, layout: Array | None = None) -> Array:
    """The mean position, with the first heading. Given their `layout`, some boats will do."""
    layout = np.zeros_like(poses) if layout is None else layout
    heading = poses[0, 2] - layout[0, 2]
    centre = (points_of(poses) - points_of(layout) * np.exp(1j * heading)).mean()
    return np.array([centre.real, centre.imag, heading])


def with_headings_by_places(poses: Array, layout: Array) -> Array:
    """For boats that point any way: the headings of the formation that lies nearest to them."""
    places, offsets = (points_of(of) - points_of(of).mean() for of in (poses, layout))
    fit = np.vdot(offsets, places)
    heading = np.angle(fit) if abs(fit) > 1e-9 else poses[0, 2] - layout[0, 2]
    return np.column_stack([poses[:, :2], heading + layout[:, 2]])


def layout_of(poses: Array) -> Array:
    """Each boat's place ahead and to port of the formation's pose, and its heading from that."""
    pose = pose_of(poses)
    offsets = (points_of(poses) - points_of(pose)) * np.exp(-1j * pose[2])
    return np.column_stack([offsets.real, offsets.imag, wrap(poses[:, 2] - pose[2])])


def placed(layout: Array, pose: Array) -> Array:
    """The boats' poses. Several poses of the formation give a leading axis."""
    heading = pose[..., 2:]
    places = points_of(pose)[..., None] + points_of(layout) * np.exp(1j * heading)
    return np.stack([places.real, places.imag, heading + layout[:, 2]], axis=-1)


def shape_layout(shape: str, spacing: float, count: int) -> Array:
    """`spacing` is between neighbours. A line is abreast, and a wedge points ahead."""
    number = np.arange(count)
    if shape == "circle":
        radius = spacing / (2 * math.sin(math.pi / max(count, 2)))
        offsets = radius * np.exp(2j * math.pi * number / count)
    elif shape == "wedge":
        offsets = spacing * ((number + 1) // 2) * np.exp(0.75j * math.pi * (-1) ** (number + 1))
    else:
        offsets = spacing * number * {"line": -1j, "column": -1 + 0j}[shape]
    offsets = offsets - offsets.mean()
    return np.column_stack([offsets.real, offsets.imag, np.zeros(count)])


def reshaped(shape: str, spacing: float, poses: Array, pose: Array, boats: Sequence[int]) -> Array:
    """The layout in which those boats take a shape at `pose`. The others' places are astern."""
    places, layout = shape_layout(shape, spacing, len(boats)), np.zeros_like(poses)
    layout[list(boats)] = places[nearest_places(poses[list(boats)], placed(places, pose))]
    for boat in sorted(set(range(len(poses))) - set(boats)):
        layout[boat] = place_astern(places, spacing)
        places = np.vstack([places, layout[boat]])
    return layout


def place_astern(layout: Array, spacing: float) -> Array:
    return np.array([layout[:, 0].min() - spacing, layout[:, 1].mean(), 0.0])


def nearest_places(boats: Array, places: Array) -> Array:
    """For each boat the number of its place, so that they travel least in all."""
    travel = np.abs(points_of(boats)[:, None] - points_of(places))
    # Boats in one line can travel equally little by passing each other; the squares forbid that.
    ties = 1e-4 * travel**2 / (travel.max() + 1e-9)
    return np.asarray(linear_sum_assignment(travel + ties)[1])
