"""What a fit's errors are, from fits with a part of the drive left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.forecast import (
    DELAY,
    LAG,
    LIFT,
    SHARED,
    STEP,
    VALUES,
    WIND,
    Windows,
    forecast,
)
from carleman_rl_ros.identification.drives.linear_fit import linear_forecast
from carleman_rl_ros.identification.drives.output_error import OutputError
from carleman_rl_ros.identification.drives.priors import CROSS
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel import figures as of

HORIZON, _EVERY = 3.0, 0.5  # s
NOW = round(1 / STEP)  # steps before a forecast, from which it reads the compass's wander
END = NOW + round(HORIZON / STEP)
_FEWEST_LOGS, _PARTS = 6, 10  # with fewer logs, the drive is cut into so many parts
_STEPS = 4  # of a fit that begins at the whole drive's
Logs = Sequence[Sequence[Recording]]
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class HeldOutForecasts:
    """Each row is for HORIZON s ahead, by fits that did not see it. Columns are the velocities."""

    log: Array
    times: Array
    measured: Array
    model: Array
    linear: Array

    @classmethod
    def by(cls, fit: OutputError, held: Windows) -> HeldOutForecasts:
        """A log that the fit has not seen at all is taken to have the others' mean weather."""
        values = fit.values[np.unique(fit.windows.log)].mean(axis=0) * np.ones(
            (held.log.max() + 1, 1)
        )
        seen = np.intersect1d(fit.windows.log, held.log)
        values[seen] = fit.values[seen]
        fixed = replace(fit.form, free=np.zeros(VALUES, dtype=bool))
        before = OutputError.begun(held.during(0, NOW), fixed, values).fitted(_STEPS)
        ahead = held.during(NOW, END)
        model = forecast(ahead, before.in_windows(values), fit.form.coriolis)
        linear = linear_forecast(fit.windows, ahead, *values[0, [LAG, DELAY]])
        return cls(held.log, held.times[:, END], held.velocity[:, :, END], model, linear)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: Array) -> HeldOutForecasts:
        return HeldOutForecasts(*(part[chosen] for part in vars(self).values()))

    @property
    def median_errors(self) -> Array:
        """The model's in one row, and the linear fit's in another."""
        return np.asarray(np.median(np.abs([self.model, self.linear] - self.measured), axis=1))


class HeldOut:
    """A fit without each log in turn or, if there are few, without each tenth of the drive."""

    def __init__(self, fit: OutputError, logs: Logs) -> None:
        self._fit, self._logs = fit, logs
        self._of_logs = [(runs[0].times[0] - 1, runs[-1].times[-1] + 1) for runs in logs]
        self.by_log = len(logs) >= _FEWEST_LOGS
        times = np.sort(fit.windows.times[fit.windows.seen])
        edges = [-np.inf, *np.quantile(times, np.arange(1, _PARTS) / _PARTS), np.inf]
        self._spans = self._of_logs if self.by_log else list(pairwise(edges))
        self._fits = [self._without(span) for span in self._spans]

    @property
    def covariance(self) -> Array:
        """Of the shared values, by the jackknife, and never under what noise alone would leave.

        It is widened by Student's t, so that 1.96 standard errors are a 95% interval.
        """
        # What was dropped as unclear may be there all the same, and makes the rest less sure.
        form = self._fit.form
        kept = form.free | np.isin(range(VALUES), np.r_[of.OWN_QUADRATIC, LIFT, WIND])
        free = kept | np.isin(range(VALUES), CROSS) & form.sways
        least = self._fit.with_free(free).covariance[:SHARED, :SHARED]
        count, least = len(self._fits), least * np.outer(kept, kept)[:SHARED, :SHARED]
        shared = [fit.values[0, :SHARED] for fit in self._fits]
        spread = np.cov(shared, rowvar=False, bias=True) * (count - 1)
        spread *= (stdtrit(count - 1, 0.975) / 1.96) ** 2
        variances, both = np.maximum(np.diag(spread), np.diag(least)), spread + least
        scales = np.sqrt(variances / (np.diag(both) + 1e-300))
        return np.asarray(both * np.outer(scales, scales))

    def forecasts(self) -> HeldOutForecasts:
        windows, parts = forecast_windows(self._logs), []
        for (first, last), fit in zip(self._spans, self._fits, strict=True):
            held = windows[(windows.times[:, NOW] >= first) & (windows.times[:, END] < last)]
            parts += [vars(HeldOutForecasts.by(fit, held)).values()] if len(held) else []
        nothing = (np.empty(0, int), np.empty(0), *[np.empty((0, 3))] * 3)
        return HeldOutForecasts(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def disagreements(self) -> Array:
        """[log, axis]: how far the others' hull is off in a log, as a share of the motion.

        Its own current and offsets are allowed for. Noise, and what no hull explains, do not count.
        """
        fit, shares = self._fit, []
        motion = fit.windows.motion
        for log, span in enumerate(self._of_logs):
            others = self._fits[log] if self.by_log else self._without(span)
            there = replace(fit, values=others.values).on(fit.windows.log == log)
            own = fit.form.free & (np.arange(VALUES) >= SHARED)
            theirs = there.with_free(own).fitted(_STEPS)
            best = theirs.with_free(fit.form.free).fitted(2 * _STEPS)
            excess = np.maximum(theirs.rms_errors**2 - best.rms_errors**2, 0.0)
            shares.append(np.sqrt(excess) / np.maximum(motion, there.windows.motion))
        return np.array(shares)

    def _without(self, span: Span) -> OutputError:
        windows = self._fit.windows
        seen = windows.seen & ((windows.times < span[0]) | (windows.times >= span[1]))
        rest = replace(self._fit, windows=replace(windows, seen=seen))
        return rest.on(seen.sum(axis=1) > 2).fitted(_STEPS)


def forecast_windows(logs: Logs) -> Windows:
    windows = Windows.cut(logs, END * STEP, _EVERY)
    return windows[windows.seen[:, NOW] & windows.seen[:, END]]
