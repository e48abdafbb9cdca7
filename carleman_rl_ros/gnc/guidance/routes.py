"""The track of a formation that sails waypoints as one body."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.orders import Route
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.scenario import Scenario

_SHARP = math.radians(120)  # a sharper corner gets a smaller radius, or it would be far missed
_LONGEST_CUT = 20.0  # times the slack
_ROUNDING_TIME = 3.0  # s of sailing; the least radius by default
_EASING_TIME = 1.3  # s, over which a turn sets in


@dataclass(frozen=True, eq=False)
class Legs:
    """The waypoints that are still ahead, and the speed up to each. `near` counts as there.

    The formation ends on the `heading` of the last leg as it was ordered, whatever befalls it.
    Unless it `turns`, that is the heading that it has all the way.
    If it `returns`, the last waypoint is the middle of where the boats were launched.
    """

    waypoints: Array
    speeds: Array
    turn_radius: float | None
    near: float
    heading: float = 0.0
    returns: bool = False
    turns: bool = True

    @classmethod
    def of(
        cls, route: Route, pose: Array, scenario: Scenario, allowance: float, launch: complex
    ) -> Legs:
        points = points_of(np.reshape(route.waypoints, (-1, 2)))
        points = np.append(points, [launch] * route.return_to_launch)
        speeds = np.broadcast_to(route.speed or scenario.usual_speed, len(points))
        distinct = np.append(True, np.abs(np.diff(points)) > 1e-6)
        points, speeds = points[distinct], speeds[distinct]
        kept = _corners(points, speeds, allowance / 2)
        radius = scenario.route.turn_radius if route.turn_radius is None else route.turn_radius
        legs = cls(
            points[kept], speeds[kept], radius, 2 * allowance, returns=route.return_to_launch
        )
        if route.keep_heading:
            return replace(legs, heading=float(wrap(pose[2])), turns=False)
        return replace(legs, heading=float(wrap(legs.ahead_of(pose).courses(pose)[-1])))

    def after(self, passed: int) -> Legs:
        passed = min(passed, len(self.waypoints) - 1)
        return replace(self, waypoints=self.waypoints[passed:], speeds=self.speeds[passed:])

    def ahead_of(self, pose: Array) -> Legs:
        """A path that begins where the fleet is must not turn it back."""
        away = np.abs(self.waypoints - points_of(pose)) > self.near
        return self.after(int(away.argmax()) if away.any() else len(away))

    def courses(self, pose: Array) -> Array:
        """Of each leg from `pose` on, unwrapped from its heading."""
        legs = np.diff([points_of(pose), *self.waypoints])
        first = np.angle(legs[0]) if abs(legs[0]) > self.near else pose[2]
        return np.unwrap([pose[2], first, *np.angle(legs[1:])])[1:]

    @property
    def end(self) -> Array:
        return np.array([self.waypoints[-1].real, self.waypoints[-1].imag, self.heading])


@dataclass(frozen=True, eq=False)
class Track:
    """The formation's poses in even steps, the speed at each, and the step at each waypoint."""

    poses: Array
    speeds: Array
    passes: Array

    @property
    def first_leg(self) -> tuple[int, int]:
        """The steps at which the formation leaves its spot, and is at its first waypoint."""
        away = np.abs(points_of(self.poses) - points_of(self.poses[0])) > 1e-9
        return int(away.argmax()), int(np.append(self.passes, len(self.poses))[0])


def track_of(
    legs: Legs,
    pose: Array,
    reach: float,
    step: float,
    wait: float,
    bend: float = 0.0,
    linger: float = 0.0,
) -> Track:
    """No boat within `reach` of the centre moves by much more than `step` between two poses.

    The formation first lies still while a boat could go `wait`, and turns to the first leg. If
    `bend` is given, no boat turns in a smaller radius than that, where the legs leave room. At the
    end it lies still while a boat could go `linger`.
    """
    radius, reach = legs.turn_radius, reach * legs.turns
    radius = max(reach, _ROUNDING_TIME * legs.speeds.max()) if radius is None else radius
    radius = max(radius, reach + bend) if bend else radius
    reach = max(reach, 4 * step)  # a boat by itself needs steps to turn in, too
    points, courses = np.append(points_of(pose), legs.waypoints), legs.courses(pose)
    lengths, turns = np.abs(np.diff(points)), np.diff(courses)
    wanted = np.pad(_cuts(np.abs(turns), radius, legs.near / 2), 1)
    share = np.minimum(lengths / np.maximum(wanted[:-1] + wanted[1:], 1e-12), 1.0)
    cuts = wanted[1:-1] * np.minimum(share[:-1], share[1:])
    places, headings, ends = [points[:1].repeat(2)], [np.array([pose[2], courses[0]])], []
    for corner, course, turn, cut in zip(points[1:], courses, turns, cuts, strict=False):
        turned = np.linspace(0, turn, 3 + 2 * int(abs(turn) / 0.04))
        half = math.tan(turn / 2)
        arc = (np.exp(1j * turned) - 1) / (1j * half) if abs(half) > 1e-9 else np.linspace(0, 2, 3)
        places.append(corner + cut * np.exp(1j * course) * (arc - 1))
        headings.append(course + turned)
        ends.append(sum(map(len, places)) - 1 - len(turned) // 2)
    place = np.concatenate([*places, points[[-1, -1]]])
    heading = np.concatenate([*headings, np.unwrap([courses[-1], legs.heading])])
    if not legs.turns:
        heading = np.append(pose[2], [pose[2] + wrap(legs.heading - pose[2])] * (len(place) - 1))
    gone = wait + np.append(0, np.cumsum(np.abs(np.diff(place)) + reach * np.abs(np.diff(heading))))
    even = np.linspace(0, gone[-1] + linger, max(math.ceil((gone[-1] + linger) / step), 40) + 1)
    poses = np.column_stack([np.interp(even, gone, of) for of in (place.real, place.imag, heading)])
    passes = np.searchsorted(even, gone[ends])
    speeds = legs.speeds[np.searchsorted(passes, np.arange(len(even)))]
    easing = _EASING_TIME * min(legs.speeds.max(), reach / 2) / max(even[1], 1e-9)
    return Track(eased(poses, min(max(easing, 1.5), len(even) / 8)), speeds, passes)


def _cuts(turns: Array, radius: float, slack: float) -> Array:
    """How far before each corner its turn begins. Any corner may be cut by `slack`."""
    towards_reversal = np.minimum((math.pi - turns) / (math.pi - _SHARP), 1.0)
    by_radius = radius * np.tan(np.minimum(turns, _SHARP) / 2) * towards_reversal
    return np.maximum(by_radius, np.minimum(slack / np.tan(turns / 4 + 1e-9), _LONGEST_CUT * slack))


def eased(poses: Array, width: float) -> Array:
    """A sudden turn would ask the outer boats for a jump in speed. The ends stay where they are."""
    margin = int(4 * width) + 1
    padded = np.pad(poses, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, width, axis=0)[margin:-margin])


def _corners(points: Array, speeds: Array, tolerance: float) -> list[int]:
    """The points that matter of a dense path: a formation would swing at each small kink."""
    legs = np.diff(points)
    breaks = ((legs[1:] * legs[:-1].conj()).real < 0) | (np.diff(speeds)[1:] != 0)
    kept = [0]
    for first, last in pairwise(sorted({0, *(np.flatnonzero(breaks) + 1), len(points) - 1})):
        numbers = np.arange(first, last + 1)  # carried as the height, which simplifying keeps
        line = shapely.linestrings(points[numbers].real, points[numbers].imag, numbers)
        simple = shapely.get_coordinates(line.simplify(tolerance), include_z=True)
        kept += simple[1:, 2].astype(int).tolist()
    return kept
