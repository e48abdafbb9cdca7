"""One boat's part of a survey: the runs that it has, and what its track covers of them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.routes import Legs
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.layout import holes_of
from carleman_rl_ros.gnc.guidance.survey.lines import Run
from carleman_rl_ros.gnc.guidance.survey.path import SurveyLegs
from carleman_rl_ros.gnc.guidance.survey.sharing import Surveyor, metres_of
from carleman_rl_ros.gnc.guidance.survey.turns import Pose, Turning
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.survey.swath import Swath

_PLANNED = 1500.0  # m of path at a time, so that a plan's size does not go with the survey's


class Assignment:
    """`_planned` has the runs of its group's aim that are still ahead, and `_later` the rest.

    A run is passed when its reference is, whether or not the boat has covered it.
    """

    def __init__(self, boat: int, group: Group, coverage: Coverage) -> None:
        self._boat, self.group, self._coverage = boat, group, coverage
        self.swath = Swath(coverage)
        self._planned: list[Run] = []
        self._later: list[Run] = []
        self._passed, self._epoch, self._later_metres = 0, -1, 0.0
        self._reach = _PLANNED
        self._has_begun = False  # the first of the planned runs
        self._is_outdated = True  # the group's aim goes on to runs that it no longer has

    @property
    def runs(self) -> list[Run]:
        return self._planned + self._later

    @property
    def begun(self) -> list[Run]:
        """The rest of the run that it is on, which it keeps."""
        return self._planned[: self._has_begun]

    @property
    def is_idle(self) -> bool:
        return not (self._planned or self._later)

    def turning(self, pilotage: Pilotage) -> Turning:
        return Turning.of(self._speed(pilotage), pilotage.handling, self._boat)

    def when_free(self, pilotage: Pilotage) -> Surveyor:
        turning = self.turning(pilotage)
        if not self.begun:
            return Surveyor(self._pose, turning)
        return Surveyor(self._end_of(self.begun[0]), turning, self.begun[0].length / turning.speed)

    def outlook(self, pilotage: Pilotage) -> tuple[float, float]:
        """The metres and the seconds that are left."""
        turning, lines = self.turning(pilotage), self._coverage.lines
        metres = metres_of(lines, self._planned, self._pose, turning, self._is_lined_up(turning))
        return metres + self._later_metres, (metres + self._later_metres) / turning.speed

    def _is_lined_up(self, turning: Turning) -> bool:
        """Whether it is on its first run, or on the last of the turn onto it."""
        if self._has_begun or not (self._planned and self.group.governor):
            return self._has_begun
        start = self._coverage.lines.ends(self._planned[0])[0, 0]
        return bool(abs(start - self._pose.place) < turning.run_in + 2 * turning.radius)

    def take(self, share: Sequence[Run], pilotage: Pilotage) -> None:
        """After the run that it has begun. As far as its plan agrees, the boat does not stop."""
        runs, kept = [*self.begun, *share], 0
        while kept < min(len(runs), len(self._planned)) and runs[kept] == self._planned[kept]:
            kept += 1
        self._is_outdated |= kept < len(self._planned)
        self._divide(runs, kept, pilotage)

    def drop(self) -> None:
        self._planned, self._later, self._later_metres = [], [], 0.0
        self._has_begun, self._is_outdated, self.swath.run = False, True, None

    def follow(self, now: float, status: Status, pilotage: Pilotage) -> None:
        """Take in where the boat and its reference have got to."""
        group, plan = self.group, self.group.plan
        if self._planned and (group.holds or (plan and plan.is_blocked)):  # it has no way there
            if len(self._planned) == 1:  # else a later run may be at fault, so it is tried alone
                self._coverage.note_try(self._planned.pop())
            self._planned, self._later, self._reach = [], self.runs, 0.0
            self._has_begun, self._is_outdated = False, True
        elif plan and plan.passage and plan.aim.legs and not (plan.waits or group.sets_out):
            step = float(plan.passage.clock(min(group.sailed, plan.duration)))
            self._advance(step, np.asarray(plan.passes), plan.aim.legs)
        self.swath.follow(now, status, self._planned[:1], pilotage.allowance)

    def steer(self, pilotage: Pilotage) -> None:
        """Give the group its next runs, if it needs a new plan or has none left."""
        group = self.group
        if self._planned and not (group.stale and group.epoch != self._epoch):
            return
        if not (self.runs or self._is_outdated):
            return
        runs = [run for run in self.runs if run.length > 1e-3 and self._coverage.is_due(run)]
        turning, paused = self.turning(pilotage), group.paused
        gone = np.cumsum([run.length + turning.usual for run in runs])
        self._has_begun &= runs[:1] == self.begun
        self._divide(runs, max(int(np.searchsorted(gone, self._reach)), 1), pilotage)
        if self._planned:
            group.holds = False
            self.swath.resume(self._planned[0])
            group.steer(self._aim(pilotage, turning), pilotage)
        else:
            group.hold(pilotage)
        group.paused, self._epoch, self._passed, self._is_outdated = paused, group.epoch, 0, False

    def _divide(self, runs: list[Run], planned: int, pilotage: Pilotage) -> None:
        self._planned, self._later = runs[:planned], runs[planned:]
        pose = self._end_of(self._planned[-1]) if self._planned else self._pose
        turning = self.turning(pilotage)
        self._later_metres = metres_of(self._coverage.lines, self._later, pose, turning)

    def _advance(self, step: float, passes: Array, legs: Legs) -> None:
        ends = legs.waypoints.reshape(-1, 2)
        while self._planned and step >= passes[2 * self._passed]:
            run, (first, last) = self._planned[0], passes[2 * self._passed :][:2]
            left = np.abs(np.diff(ends[self._passed]))[0] * (last - step) / max(last - first, 1e-9)
            reached = run.end - math.copysign(max(left, 0.0), run.end - run.start)
            self._coverage.note_try(run._replace(end=reached))
            self._planned[0], self._has_begun = run._replace(start=reached), bool(left > 0)
            if self._has_begun:
                return
            self._passed, self._reach = self._passed + 1, _PLANNED
            del self._planned[0]

    def _aim(self, pilotage: Pilotage, turning: Turning) -> Aim:
        """It ends on the last run's own course, with as much of a run-out as there is room for."""
        coverage, before, last = self._coverage, self.group.aim, self._end_of(self._planned[-1])
        beyond = last.place + last.way * np.linspace(0, turning.run_in, 12)
        is_open = np.logical_and.accumulate([True, *coverage.is_open(beyond[1:])])
        place, heading = beyond[is_open][-1], float(np.angle(last.way))
        targets, ends = before.targets.copy(), coverage.lines.ends(self._planned).ravel()
        targets[self._boat] = place.real, place.imag, heading
        speeds = np.full(len(ends), self._speed(pilotage))
        holes = holes_of(coverage.survey, np.array([self._pose.place]))
        legs = SurveyLegs(ends, speeds, None, 0.0, heading, holes=holes)
        return Aim(targets, before.layout, legs, zones=before.zones, speed=before.speed)

    def _speed(self, pilotage: Pilotage) -> float:
        return self.group.aim.speed or self._coverage.survey.speed or pilotage.scenario.usual_speed

    @property
    def _pose(self) -> Pose:
        state = np.array(self.group.sailing[self._boat].state)
        return Pose(complex(points_of(state)), np.exp(1j * state[2]))

    def _end_of(self, run: Run) -> Pose:
        lines = self._coverage.lines
        way = math.copysign(1.0, run.end - run.start) * lines.direction
        return Pose(lines.at(run.line, run.end), way)
