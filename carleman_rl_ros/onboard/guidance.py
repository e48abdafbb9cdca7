"""Guidance: the one place where a reference enters, and the judge of having reached it."""

from __future__ import annotations

import math
import secrets
from collections import deque
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.messages import Reference
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Mission
from carleman_rl_ros.gnc.control.boat_controller import tracking_error
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.navigation.sensor_errors import SensorErrors
from carleman_rl_ros.vessel.states import THETA, error_state

_SMOOTHING = 1.0  # s, of the error that decides whether a boat is on station
_ROOM = 4.0  # times the noise that is left after that, for a dwell within half a tolerance
_CLOCK_MEMORY = 3.0  # s of references, the promptest of which sets the coordinator's clock


class Guidance:
    """Says where to be now: at `target`, or at the spot where the boat began to hold.

    Once it is `guided` or `ordered`, the target moves by the coordinator's references, and a boat
    that has none holds its spot. `ahead` then has the rate and the acceleration to thrust for.
    """

    def __init__(self, scenario: Scenario, boat: int) -> None:
        self.target = scenario.targets[boat]
        self._gain_heading, self.turn = float(self.target[THETA]), 0.0
        self._tries_gains = first_final_version(scenario) > 1
        self._spot: Array | None = None
        self.guided = self.ordered = False
        self._clocks: deque[tuple[float, float]] = deque(maxlen=50)
        self.drop_reference()

    @property
    def at_end(self) -> bool:
        """Whether the target is one to be on station at."""
        return self._arrives and self.ahead is None if self._course else not self._needs_reference

    def drop_reference(self) -> None:
        """The boat does not sail, so any plan that was made for it is out of date."""
        self.ticket, self.sequence, self._arrives = 1 + secrets.randbits(62), 0, False
        self._course: Course | None = None
        self._waits_at: Array | None = None
        self._rate: Array | None = None
        self.ahead: Array | None = None

    def follow(self, reference: Reference, time: float) -> bool:
        """Take one that came at `time`. Returns whether it leads away from where the boat is."""
        if reference.plan_ticket != self.ticket or reference.sequence <= self.sequence:
            return False
        times, poses, rates = map(np.array, (reference.times, reference.poses, reference.rates))
        if not (poses.size == rates.size == 3 * len(times) and math.isfinite(reference.now + time)):
            return False
        clocks = [(heard, offset) for heard, offset in self._clocks if heard > time - _CLOCK_MEMORY]
        offset = min([time - reference.now, *(offset for _, offset in clocks)])
        course = Course(times + offset, poses.reshape(-1, 3), rates.reshape(-1, 3))
        if not course.is_sound():
            return False
        self._clocks.append((time, time - reference.now))
        self._course, self.sequence, self._arrives = course, reference.sequence, reference.arrives
        self.ordered |= reference.ordered
        return not (reference.arrives and len(times) == 1 and np.allclose(course.end, self.target))

    def advance(self, measured_at: float, felt_at: float, pose: Array) -> None:
        """To the time of the last measurement, and to that at which a thrust will take effect.

        A boat waits for its first reference at the `pose` that it has when it begins to sail.
        """
        if self._waits_at is None and self._needs_reference:
            self._waits_at = pose.copy()
        if course := self._course:
            self.target, self._rate, _ = course.at(measured_at)
            self.ahead = None if course.is_over(measured_at) else course.at(felt_at)[1:]

    def error(self, state: Array, *, sailing: bool, halted: bool = False) -> Array:
        """The state less the reference: position in the map frame, velocity in the boat's.

        It also sets `turn`, by which the gain must look at that error.
        """
        if not sailing:
            self.turn = 0.0
            if self._spot is None:
                self._spot = state[:3].copy()
            if self._tries_gains and not halted:  # on-policy gains are made for the target heading
                return error_state(state, (*self._spot[:2], self._gain_heading))
            return error_state(state, self._spot)
        self._spot, pose = None, self.target
        if self._needs_reference and not self._course:
            pose = state[:3] if self._waits_at is None else self._waits_at
        return self.error_from(state, pose)

    def error_from(self, state: Array, pose: Array) -> Array:
        self.turn = self._gain_heading - float(pose[THETA])
        if self._rate is None:
            return error_state(state, pose)
        return tracking_error(state, np.concatenate([pose, self._rate]))

    def along(self, state: Array) -> float:
        """How far it is ahead of a reference that moves."""
        if self._rate is None or not (speed := math.hypot(*self._rate[:2])):
            return 0.0
        return float((state[:2] - self.target[:2]) @ self._rate[:2] / speed)

    def leave_spot(self) -> None:
        """The boat may drift or be driven, and must not rush back."""
        self._spot = None

    @property
    def _needs_reference(self) -> bool:
        return self.guided or self.ordered


class Arrival:
    """A boat is on station after a dwell well inside the tolerances, and until it is outside."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.reset()

    def free_heading(self, radius: float) -> None:
        """For a boat with no sway thrust, which is on station within `radius`."""
        self._mission = replace(
            self._mission, position_tolerance=radius, heading_tolerance=math.inf
        )

    def reset(self) -> None:
        self._smooth: Array | None = None
        self._settled_for, self._on_station = 0.0, False

    def update(self, error: Array, step: float, wave_period: float = 0.0) -> bool:
        """Whether the boat is on station."""
        if self._smooth is None:
            self._smooth = np.array(error)
        smooth, mission = self._smooth, self._mission
        smooth += min(step / max(_SMOOTHING, wave_period / 2), 1.0) * (error - smooth)
        off = max(
            math.hypot(smooth[0], smooth[1]) / mission.position_tolerance,
            abs(smooth[THETA]) / mission.heading_tolerance,
            math.hypot(smooth[3], smooth[4]) / mission.position_tolerance,
        )
        self._settled_for = self._settled_for + step if off < 0.5 else 0.0
        self._on_station = self._settled_for > mission.dwell or (self._on_station and off < 1)
        return self._on_station

    def warning(self, errors: SensorErrors, stated: float) -> str:
        """About a tolerance finer than the sensors can show; the receiver's error is `stated`."""
        left = _ROOM * math.sqrt(errors.step / (2 * _SMOOTHING))
        place, heading = errors.jitter
        for key, unit, least in (
            ("position_tolerance", "m", max(left * place, stated)),
            ("heading_tolerance", "rad", left * heading),
        ):
            if getattr(self._mission, key) < least:
                return (
                    f"mission.{key} is finer than its sensors can show; "
                    f"raise it to {2 * least:.1g} {unit} or more"
                )
        return ""
