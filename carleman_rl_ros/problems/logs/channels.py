"""Signals on their own clocks, joined into unbroken runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.experience import Recording

_USUAL_STEPS = 5  # without a value, after which there is a gap
FEWEST_SAMPLES = 5


class Channel(NamedTuple):
    """One signal's values at times in seconds, which never fall."""

    times: Array
    values: Array

    def cleaned(self) -> Channel:
        """Without missing values. Of several at one time, the last stands."""
        present = np.isfinite(self.values)
        times, values = self.times[present], self.values[present]
        last = np.diff(times, append=np.inf) > 0
        return Channel(times[last], values[last])

    def without_glitches(self, is_angle: bool) -> Channel:
        """Without values that no motion explains.

        Those are a lone spike of several times the whole range and, for an angle, a sudden sweep
        such as a resampler leaves when it interpolates between 359 and 0 degrees.
        """
        if len(self.values) < 100:
            return self
        steps = np.diff(self.values, prepend=self.values[0], append=self.values[-1])
        if is_angle:
            sizes = np.abs(wrap(steps))
            sudden = sizes > max(0.2, 10 * np.quantile(sizes, 0.98))
            bad = sudden[:-1] | sudden[1:]
        else:
            span = np.ptp(np.quantile(self.values, [0.01, 0.99]))
            sudden = np.abs(steps) > 3 * span
            bad = sudden[:-1] & sudden[1:] & (steps[:-1] * steps[1:] < 0) & (span > 0)
        return Channel(self.times[~bad], self.values[~bad])


class Logged(Channel):
    """With the `unit` that its log states, and the time on the log's clock at which it has 0."""

    unit = ""
    start = 0.0

    @classmethod
    def of(cls, times: Array, values: Array, unit: str = "", start: float = 0.0) -> Logged:
        logged = cls(times, values)
        logged.unit, logged.start = unit, start
        return logged


class HoldsNone(InputError):
    """A file with none of the signals, which among others is only a stray one."""


def joined(
    states: Sequence[Channel], inputs: Sequence[Channel], max_gap: float | None, held: bool
) -> list[Recording]:
    """Runs in which no signal has a gap.

    They use the times at which every state has a value or, if there are few of those, the times
    of the rarest state, with the others interpolated.
    """
    if min(len(channel.times) for channel in (*states, *inputs)) < 2:
        return []
    rarest = shared = min((channel.times for channel in states), key=len)
    for channel in states:
        shared = shared[channel.times[_latest(channel.times, shared)] == shared]
    times = shared if 2 * len(shared) > len(rarest) else rarest
    broken = np.zeros(len(times) - 1, dtype=bool)
    for signal, channel in enumerate((*states, *inputs)):
        steps = np.diff(channel.times)
        longest = max_gap or _USUAL_STEPS * np.quantile(steps, 0.75) * (1 + 1e-6)
        end = channel.times[-1] + (longest if held and signal >= len(states) else 0.0)
        gaps = np.flatnonzero(steps > longest)
        opens = np.r_[-np.inf, channel.times[gaps], end]
        closes = np.r_[channel.times[0], channel.times[gaps + 1], np.inf]
        broken |= np.searchsorted(opens, times[1:]) > np.searchsorted(closes, times[:-1], "right")
    z = np.column_stack([np.interp(times, *channel) for channel in states])
    w = np.column_stack([_means(channel, times, held) for channel in inputs])
    cuts = np.flatnonzero(broken)
    return [
        Recording(times[first:stop], z[first:stop], times[first : stop - 1], w[first : stop - 1])
        for first, stop in zip(np.r_[0, cuts + 1], np.r_[cuts + 1, len(times)], strict=True)
        if stop - first >= FEWEST_SAMPLES
    ]


def _latest(clock: Array, times: Array) -> Array:
    return np.maximum(np.searchsorted(clock, times, "right") - 1, 0)


def _means(channel: Channel, times: Array, held: bool) -> Array:
    """The input's mean between each of `times` and the next."""
    knots = np.union1d(channel.times, times)
    if held:
        levels = channel.values[_latest(channel.times, knots[:-1])]
    else:
        levels = np.interp((knots[:-1] + knots[1:]) / 2, *channel)
    edges = np.searchsorted(knots, times)
    areas = np.add.reduceat((np.diff(knots) * levels)[: edges[-1]], edges[:-1])
    return np.asarray(areas / np.diff(times))
