"""One boat's path over some survey lines, with its run-ins and turns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.geometry import lengths_along, points_of
from carleman_rl_ros.gnc.guidance.clearing.paths import smoothstep
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.gnc.guidance.routes import Legs, Track, eased
from carleman_rl_ros.gnc.guidance.survey.turns import Pose, Turning, evenly, turn

_EASING = 0.3  # of the radius, over which a turn sets in
_FEWEST_STEPS, _MOST_STEPS = 40, 50_000


@dataclass(frozen=True, eq=False)
class SurveyLegs(Legs):
    """Its waypoints are each run's start and end in turn. Its boat keeps out of `holes`."""

    holes: Array = field(default_factory=lambda: np.empty(0, object))

    def after(self, passed: int) -> SurveyLegs:
        passed = min(passed - passed % 2, len(self.waypoints) - 2)
        return replace(self, waypoints=self.waypoints[passed:], speeds=self.speeds[passed:])

    def ahead_of(self, pose: Array) -> SurveyLegs:
        return self

    def track(
        self, rest: Array, target: Array, handling: Handling, water: Water, step: float
    ) -> Track:
        """From where the boat lies, on its heading, to its target. Raises NoWay."""
        turning = Turning.of(float(self.speeds[0]), handling)
        pose, run_out = Pose(complex(points_of(rest)), np.exp(1j * rest[2])), turning.radius / 2
        parts: list[Array] = []
        for start, end in self.waypoints.reshape(-1, 2).tolist():
            way = (end - start) / abs(end - start)
            parts += [
                turn(pose, Pose(start, way), turning, water, (run_out, turning.run_in)),
                np.array([end]),
            ]
            pose, run_out = Pose(end, way), turning.run_out
        last = Pose(complex(points_of(target)), np.exp(1j * target[2]))
        corners = np.concatenate([*parts, turn(pose, last, turning, water, (run_out, 0.0))])
        gone = lengths_along(corners)
        step = max(min(step, turning.radius / 4), gone[-1] / _MOST_STEPS)
        places = evenly(corners, step, _FEWEST_STEPS)
        step = gone[-1] / (len(places) - 1)
        width = min(_EASING * turning.radius / step, len(places) / 8)
        places = eased(np.column_stack([places.real, places.imag]), width)
        headings = np.unwrap(np.angle(np.gradient(points_of(places))))
        headings += rest[2] + wrap(headings[0] - rest[2]) - headings[0]
        fading = 1 - smoothstep(np.arange(len(places)) / (_FEWEST_STEPS / 4))
        headings += (rest[2] - headings[0]) * fading + wrap(target[2] - headings[-1]) * fading[::-1]
        passes = gone[np.cumsum([len(part) for part in parts]) - 1] / step
        return Track(
            np.column_stack([places, headings]), np.full(len(places), self.speeds[0]), passes
        )
