"""Whether a boat is on its line, by its measured track, and what it covers there."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Run
from carleman_rl_ros.vessel.states import THETA

_BRIDGED = 1.0  # s for which a fix may be missing, or wild
_SLOWEST = 0.03  # m/s along the line
_ON_COURSE = math.cos(math.radians(45))


class Swath:
    """`run` is the one that the boat is on, as it was when the boat came onto it."""

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self.run: Run | None = None
        self._recent: list[Run] = []
        self._state: list[float] = []
        self._last: tuple[float, int, float] = -math.inf, -1, 0.0  # time, line and m along it

    def resume(self, rest: Run) -> None:
        """A new plan loops back to it, and what the loop passes over is no part of the run."""
        self._recent = [rest if _goes_on(run, rest) else run for run in self._recent]

    def follow(self, now: float, status: Status, due: Sequence[Run], allowance: float) -> None:
        """`due` has the run that its reference is on or comes to; the boat may be on the last.

        It is on a line within its allowance, but at least a tenth of the spacing and at most half.
        """
        coverage, lines = self._coverage, self._coverage.lines
        if due and not (self._recent and _goes_on(self._recent[0], due[0])):
            self._recent = [due[0], *self._recent[:1]]
        if now - self._last[0] > _BRIDGED:
            self.run = None
        if (state := list(status.state)) == self._state:
            return
        self._state, near = state, min(max(allowance, lines.spacing / 10), lines.spacing / 2)
        velocity = complex(*state[3:5]) * np.exp(1j * state[THETA]) - complex(*status.wave_velocity)
        for run in self._recent:
            sense, offset = (
                np.sign(run.end - run.start),
                lines.offset(run.line, complex(*state[:2])),
            )
            gone, ahead = (
                (offset.real - run.start) * sense,
                (velocity / lines.direction).real * sense,
            )
            on_course = ahead > max(_ON_COURSE * abs(velocity), _SLOWEST)
            if on_course and abs(offset.imag) <= near and -near <= gone <= run.length + near:
                time, line, along = self._last
                if line == run.line and now - time <= _BRIDGED:
                    coverage.cover(Run(line, along, offset.real))
                self._last = now, run.line, offset.real
                self.run = run if 0 <= gone <= run.length or self.run == run else None
                if self.run and gone > run.length:
                    self.run, self._recent = None, [of for of in self._recent if of != run]
                elif self.run:
                    coverage.sums[run.line] += 1, offset.imag**2, abs(velocity)
                return


def _goes_on(run: Run, rest: Run) -> bool:
    return (rest.line, rest.end) == (run.line, run.end) and rest.length <= run.length
