"""A boat's own judgement, while it explores, of how well its data show its vessel."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.identification.batches import Batch, joined
from carleman_rl_ros.identification.boat_fit import TAME_SHARE, BoatData, plain_masses
from carleman_rl_ros.identification.rough_fit import RoughFit
from carleman_rl_ros.identification.whitening import Whitening
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.balance import Balance

SURE = 0.03  # the standard error of a mass, as a share of it
_SURE_WITH_RUDDER = 0.1  # its model is no truer than that
_INTERVAL, _GROWTH = 19.0, 1.2  # s between two looks, or that many times the data
_FEWEST_WINDOWS = 24
_BRISK, _MOST_STRETCH = 0.25, 4.0  # m/s^2 at full thrust; times as long as a brisk boat
_SLUGGISH = 1.5  # times as long
# Noisy sensors in calm water need no other exploration, if the mass's error will fall to this.
_TAME_MASS_ERROR = 0.06
_FEWEST_ROUGH = 2.0  # times the usual length: a short record hardly shows how unsure it is


@dataclass(frozen=True, eq=False)
class Findings:
    """Each axis's mass, its damping, and `mass_error`, the mass's standard error as a share of it.

    `stretch` is how many times slower than a brisk boat the vessel is.
    """

    inertia: Array
    damping: Array
    mass_error: Array
    stretch: float
    whitening: Whitening


class Informativity:
    """Looks at the data now and then, a few milliseconds in each period.

    `findings` is set where the exploration should change, for its owner to take.
    """

    def __init__(
        self, scenario: Scenario, thrust_limit: Array, rounds: int, *, has_rudder: bool = False
    ) -> None:
        settings, self._limit = scenario.learner, thrust_limit
        self._has_rudder = has_rudder
        self._least = self._most = settings.exploration_time
        self._next_look = _INTERVAL if rounds == 1 and settings.method != "model" else math.inf
        if self._next_look < math.inf and scenario.adapts("learner.exploration_time"):
            self._most = max(self._least, settings.exploration_limit)
        self._batches: list[Batch] = []
        self._looking: Iterator[None] | None = None
        self._enough = self._adapted = False
        self.findings: Findings | None = None

    def note(self, batch: Batch) -> None:
        if self._next_look < self._most:
            self._batches.append(batch)

    def goes_on(self, explored: float) -> bool:
        """Do this period's share of the work. Returns whether the data are still too few."""
        if explored >= self._most - 1e-6:
            return False
        if not self._looking and explored >= self._next_look - 1e-6:
            self._looking, self._enough = self._look(explored), False
            self._next_look = max(explored + _INTERVAL - 1e-3, explored * _GROWTH)
        if self._looking and next(self._looking, True):
            self._looking = None
        return explored < self._least - 1e-6 or not self._enough

    def _look(self, explored: float) -> Iterator[None]:
        if not self._batches:
            return
        balance = Balance(
            BoatData(joined(self._batches), self._limit, None).runs(), sways=bool(self._limit[1])
        )
        if len(balance.starts) < _FEWEST_WINDOWS:
            return
        masses, least = plain_masses(balance), _FEWEST_ROUGH * self._least
        if masses is not None:
            least = self._least
            if self._most == self._least or self._stretch(masses) < _SLUGGISH:
                self._enough = True
                return
        yield
        fit = RoughFit(balance, coriolis=not self._has_rudder, lags=not self._has_rudder)
        yield from fit.steps()
        if fit.mass_error.max() > SURE and fit.coriolis:
            without = RoughFit(balance, coriolis=False)
            yield from without.steps()
            fit = fit.or_else(without)
        inertia, stretch = fit.values[of.OWN_MASS], self._stretch(fit.values[of.OWN_MASS])
        sure_in_time = fit.mass_error.max() <= _TAME_MASS_ERROR * (self._least / explored) ** 0.75
        tame = not self._adapted and sure_in_time and stretch < _SLUGGISH
        if tame and plain_masses(balance, 0.7 * TAME_SHARE) is not None:
            self._enough = True
            return
        self._adapted = True
        self.findings = Findings(inertia, fit.damping, fit.mass_error, stretch, fit.whitening)
        sure = _SURE_WITH_RUDDER if self._has_rudder else SURE
        long_enough = explored >= max(least, stretch * self._least) - 1
        self._enough = bool(fit.is_reversed.any() or (long_enough and fit.mass_error.max() <= sure))

    def _stretch(self, inertia: Array) -> float:
        acceleration = (self._limit[:2] / inertia[:2]).max()
        return float(np.clip(math.sqrt(_BRISK / acceleration), 1.0, _MOST_STRETCH))
