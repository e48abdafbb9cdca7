"""Cross-validation: which terms, smoothing, ridge and input delay forecast a log best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.forecast import (
    Forecasts,
    delayed,
    divided,
    sample_step,
)
from carleman_rl_ros.learning.identification.regression import Terms

FOLDS = 4
RUNAWAY = 100.0  # spreads: a forecast that is further off has blown up
_RIDGES = (0.0, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e2)
_FEW_RIDGES = (0.0, 1e-2)
_AS_GOOD = 1.02  # of fits that score within this of the best, the plainest is taken
_WORTH = 0.95  # of a state's error, to which a further term or a delay must bring it down
_MOST_HALVINGS = 4
_TELLING = 0.6  # of the mean square error of assuming no change
_MOST_PICKED_FROM, _MOST_PICKED = 200, 12  # terms
_DELAYS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20])  # in steps of a forecast


@dataclass(frozen=True, eq=False)
class Candidate:
    """`used` marks its terms, as `Terms.solve` takes them, and `width` counts among the widths."""

    used: Array
    width: int
    ridge: float


@dataclass(frozen=True)
class Pace:
    """The seconds ahead at which models are tested, and the seconds in a step of a forecast."""

    horizon: float
    step: float

    def forecasts(self, runs: Sequence[Recording], most: int) -> Forecasts:
        steps = math.ceil(self.horizon / self.step - 1e-6)
        return Forecasts.cut(runs, self.horizon, min(steps, 5000), most)

    def within(self, runs: Sequence[Recording]) -> Pace:
        """Short enough for these runs, and for testing many models."""
        longest = max(run.duration for run in runs)
        return replace(self, horizon=min(self.horizon, 100 * self.step, longest / 2))


class Folds:
    """Parts of the runs, each of which tests the fits to the others."""

    def __init__(
        self,
        terms: Terms,
        parts: Sequence[Sequence[Recording]],
        widths: Sequence[float],
        pace: Pace,
    ) -> None:
        self.terms, self.widths = terms, widths
        self._moments = np.array([terms.moments(part, widths) for part in parts])
        self.whole = self._moments.sum(axis=0)
        self.usable: list[int] = np.flatnonzero(self.whole[:, 0, 0] >= 2 * len(terms)).tolist()
        self._tests = [pace.within(part).forecasts(part, 60) for part in parts]

    def fit(self, candidate: Candidate, without: Array | float = 0.0) -> Array:
        moments = (self.whole - without)[candidate.width]
        return self.terms.solve(moments, candidate.ridge, candidate.used)

    def errors(self, candidates: Sequence[Candidate]) -> Array:
        """errors[fold, state, candidate]: mean squares, in spreads."""
        found = []
        for test, moments in zip(self._tests, self._moments, strict=True):
            models = np.array([self.fit(candidate, moments) for candidate in candidates])
            errors = test.errors(partial(self.terms.rate, models), len(models))
            relative = np.fmin(np.abs(errors) / self.terms.spread[:, None, None], RUNAWAY)
            found.append((relative**2).mean(axis=2))
        return np.array(found)

    def unchanged_error(self) -> float:
        """The sum of `errors` for assuming that nothing changes."""
        moves = ((test.ends - test.starts) / self.terms.spread[:, None] for test in self._tests)
        return float(sum((move**2).mean(axis=1).sum() for move in moves) + 1e-300)

    def ranked(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The best first."""
        scores = self.errors(candidates).sum(axis=(0, 1))
        sizes = [candidate.used.mean() for candidate in candidates]
        ridges = np.array([candidate.ridge for candidate in candidates])
        order = np.lexsort((scores, -ridges, sizes, np.maximum(scores, _AS_GOOD * scores.min())))
        return [candidates[index] for index in order]

    def best(self, lowest_order: int) -> list[Candidate]:
        """Candidates of this order and higher, the best first."""
        terms = self.terms
        sets = [
            terms.orders <= order for order in range(lowest_order, terms.orders.max(initial=1) + 1)
        ]
        sets += [_without(used, terms.drag) for used in sets if used[terms.drag].any()]
        rough = [Candidate(*c) for c in product(sets, self.usable, _FEW_RIDGES)]
        if lowest_order == 1 < terms.orders.max() and len(terms) <= _MOST_PICKED_FROM:
            rough += [Candidate(self._picked(width), width, 0.0) for width in self.usable]
        rough = self.ranked(rough) if len(rough) > len(self.usable) * len(_FEW_RIDGES) else rough
        used = rough[0].used
        ridges = _RIDGES if (used * terms.degrees).max() > 1 else _RIDGES[:1]
        return self.ranked([Candidate(used, *c) for c in product(self.usable, ridges)]) + rough[1:]

    def _picked(self, width: int) -> Array:
        """For each state the linear terms, and then one by one those that help on other folds."""
        count, tests = len(self.terms), self._moments[:, width]
        fits = self.whole[width] - tests
        fits += 1e-9 * self.whole[width, 0, 0] * np.eye(len(fits[0]))

        def squares(choices: Array, rate: int) -> Array:
            """On each fold's windows, for each row of terms."""
            both = np.column_stack([choices, np.full(len(choices), rate)])
            fit, test = (of[:, both[:, :, None], both[:, None]] for of in (fits, tests))
            weights = np.linalg.solve(fit[..., :-1, :-1], fit[..., :-1, -1:])[..., 0]
            weights = np.concatenate([weights, -np.ones((*weights.shape[:2], 1))], axis=2)
            return np.asarray(np.einsum("fci,fcij,fcj->c", weights, test, weights))

        used = np.tile(self.terms.degrees <= 1, (len(self.terms.centre), 1))
        for rate, row in enumerate(used, count):
            least = squares(np.flatnonzero(row)[None], rate)[0]
            for _ in range(min(_MOST_PICKED, (~row).sum())):
                have, others = np.flatnonzero(row), np.flatnonzero(~row)
                trials = squares(np.column_stack([np.tile(have, (len(others), 1)), others]), rate)
                if trials.min() >= _WORTH * least:
                    break
                row[others[trials.argmin()]], least = True, trials.min()
        return used


def _without(used: Array, terms: slice) -> Array:
    fewer = used.copy()
    fewer[terms] = False
    return fewer


def pace_and_delay(
    terms: Terms,
    runs: Sequence[Recording],
    widths: Sequence[float],
    pace: Pace,
    delay: float | None,
) -> tuple[Pace, float]:
    """How far ahead to judge models of a log, and the seconds after which its inputs act.

    Gusts and feedback can swamp every long forecast, which then tells no model from another.
    A delay that is not given must forecast clearly better than none.
    """

    def score(pace: Pace, delay: float, skip: float) -> float:
        """The mean square error, over that of assuming no change."""
        late = [delayed(run, delay, skip) for run in runs]
        folds = Folds(terms, divided(late, [(k + 1) / FOLDS for k in range(FOLDS)]), widths, pace)
        sets = [terms.degrees <= 1, terms.degrees >= 0]
        candidates = [Candidate(used, width, 0.0) for used in sets for width in folds.usable]
        errors = folds.errors(candidates).sum(axis=(0, 1)) if candidates else np.zeros(1)
        return float(errors.min() / folds.unchanged_error())

    step = sample_step(runs)
    for _ in range(_MOST_HALVINGS):
        if pace.horizon < 16 * step or score(pace, delay or 0.0, 0.0) < _TELLING:
            break
        pace = Pace(pace.horizon / 2, max(pace.step / 2, step))
    if delay is not None:
        return pace, delay
    longest = min(pace.horizon, max(run.duration for run in runs) / 10)
    delays = pace.step * _DELAYS[pace.step * _DELAYS <= longest * (1 + 1e-6)]
    scores: list[float] = []
    while len(scores) < len(delays) and (not scores or np.argmin(scores) >= len(scores) - 2):
        scores.append(score(pace, delays[len(scores)], delays[-1]))
    return pace, float(delays[np.argmin(scores)]) if min(scores) < _WORTH * scores[0] else 0.0
