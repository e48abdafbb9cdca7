"""A drive cut into windows, and a hull's motion through all of them at once.

M v' + C(v) v + D v + Dq |v| v + (0, 0, lift |u| r) = thrust + (bias, 0, 0) + R(-heading) wind
measured = R(compass) (v + R(-heading) current) + (0, 0, gyro), so v is through the water
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.boat_model import DRAG, FIRST, LINEAR, SECOND, coriolis_drift
from carleman_rl_ros.vessel.states import THETA, turned

STEP = 0.1  # s
_FASTEST = 50.0  # m/s and rad/s, at which a hull that blows up is held
EARLY = 0.5  # s by which a log may have the motion before its thrust
_LEAD, _CELL = 6.0, STEP / 2  # s of commands before a window, and of each

# The values of a forecast: the hull's figures and its lift, the thrusters' and the compass's
# deviation, which all logs share, and then those of one log.
LIFT, LAG, DELAY, SHARED = (of.OF_HULL + at for at in (0, 1, 2, 5))
DEVIATION, COMPASS, GYRO = slice(SHARED - 2, SHARED), SHARED, SHARED + 1
WIND, CURRENT = slice(GYRO + 1, GYRO + 3), slice(GYRO + 3, GYRO + 5)
BIAS, VALUES = CURRENT.stop, CURRENT.stop + 1  # in surge, as of a neutral pulse that is off


@dataclass(frozen=True, eq=False)
class Windows:
    """Arrays are [window, ...], with the steps last.

    `velocity` is the mean of the samples nearest to each step, if it has any (`seen`). They lie
    `offset` s after it. `times` are on the drive's clock, and `log` says whose each window is.
    """

    log: Array
    times: Array
    seen: Array
    offset: Array
    velocity: Array
    heading: Array
    commands: Array

    def __len__(self) -> int:
        return len(self.log)

    def __getitem__(self, chosen: Any) -> Windows:
        return Windows(*(part[chosen] for part in vars(self).values()))

    @classmethod
    def cut(cls, logs: Sequence[Sequence[Recording]], seconds: float, stride: float) -> Windows:
        """About one every `stride` s. Those of a shorter run end in steps that are not seen."""
        parts = [
            _cut(run, log, round(seconds / STEP), stride)
            for log, runs in enumerate(logs)
            for run in runs
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def during(self, first: int, last: int) -> Windows:
        """From one step to another."""
        stepped = ("times", "seen", "offset", "velocity", "heading")
        cells = slice(round(first * STEP / _CELL), round((_LEAD + last * STEP + EARLY) / _CELL))
        cut = {name: getattr(self, name)[..., first : last + 1] for name in stepped}
        return replace(self, commands=self.commands[..., cells], **cut)

    @property
    def motion(self) -> Array:
        """The RMS of each velocity."""
        return np.sqrt(np.mean(self.velocity.swapaxes(0, 1)[:, self.seen] ** 2, axis=1) + 1e-8)

    def thrust(self, lag: float, delay: float) -> Array:
        """[window, axis, step]: the mean of what reaches the water."""
        edges = _CELL * np.arange(self.commands.shape[-1] + 1) - _LEAD
        since = np.maximum(STEP * np.arange(self.seen.shape[1]) - delay - edges[:, None], 0.0)
        impulse = since + lag * np.expm1(-since / max(lag, 1e-9))  # of a unit step at each edge
        return np.asarray(self.commands @ -np.diff(np.diff(impulse, axis=0), axis=1) / STEP)


def _cut(run: Recording, log: int, steps: int, stride: float) -> tuple[Array, ...]:
    nearest = np.rint((run.times - run.times[0]) / STEP).astype(int)
    grid = run.times[0] + STEP * np.arange(max(nearest[-1], steps) + 1)
    counts = np.bincount(nearest, minlength=len(grid))
    offset, *velocity = (
        np.bincount(nearest, column, len(grid)) / np.maximum(counts, 1)
        for column in (run.times - grid[nearest], *run.states[:, 3:].T)
    )
    spare = len(grid) - 1 - steps
    firsts = np.rint(np.linspace(0, spare, round(spare * STEP / stride + 0.3) + 1)).astype(int)
    at = firsts[:, None] + np.arange(steps + 1)
    edges = (
        grid[firsts, None]
        - _LEAD
        + _CELL * np.arange(round((_LEAD + steps * STEP + EARLY) / _CELL) + 1)
    )
    impulses = run.impulses(edges.ravel()).reshape(*edges.shape, 3)
    return (
        np.full(len(at), log),
        grid[at],
        counts[at] > 0,
        offset[at],
        np.array(velocity)[:, at].swapaxes(0, 1),
        np.interp(grid, run.times, run.states[:, THETA])[at],
        np.diff(impulses, axis=1).swapaxes(1, 2) / _CELL,
    )


def motion(figures: Array, coriolis: bool, force: Array, start: Array) -> Array:
    """[hull, window, axis, step]: the velocity through the water.

    Each argument has the hull first. `force` has a step fewer than the result, and `start` none.
    The rule is Cox and Matthews's exponential one of second order, which no damping upsets.
    """
    mass = of.mass_matrix(figures)
    inverse, drift = np.linalg.inv(mass), coriolis_drift(mass) * coriolis
    drift[..., LINEAR] = -inverse @ figures[..., of.DAMPING].reshape(mass.shape)
    drift[..., DRAG] = -inverse * figures[..., None, of.QUADRATIC]
    linear, quadratic = (-np.einsum("hii->hi", drift[..., at])[..., None] for at in (LINEAR, DRAG))

    lift = inverse[:, :, 2:] * figures[:, LIFT, None, None]
    own_lift = lift * [[0], [0], [1]]
    drift = np.concatenate([drift, -lift], axis=2)

    def rate(v: Array) -> Array:
        size = np.abs(v)
        terms = [v, v[:, FIRST] * v[:, SECOND], v * size, size[:, :1] * v[:, 2:]]
        return np.asarray(drift @ np.concatenate(terms, axis=1))

    path = [start.swapaxes(1, 2)]
    for push in inverse @ force.transpose(3, 0, 2, 1):
        v, size, before = path[-1], np.abs(path[-1]), rate(path[-1])
        decay = STEP * (np.abs(linear + 2 * quadratic * size + own_lift * size[:, :1]) + 0.01)
        share = -np.expm1(-decay) / decay
        change = STEP * share * (before + push)
        missed = STEP * (rate(v + change) - before) + decay * change
        v = v + change + (1 - share) / decay * missed
        path.append(np.minimum(np.maximum(v, -_FASTEST), _FASTEST))
    return np.array(path).transpose(1, 3, 2, 0)


def _in_boat(vector: Array, heading: Array) -> Array:
    """[window, axis, step], for a vector in the map frame for each window."""
    return np.stack([*turned(vector.T[:, :, None], -heading), 0 * heading], axis=1)


def steady_force(values: Array, heading: Array) -> Array:
    """[window, axis, step], with a row of values for each window."""
    force = _in_boat(values[:, WIND], heading)
    force[:, 0] += values[:, BIAS, None]
    return force


def _compass_error(values: Array, heading: Array) -> Array:
    """B sin(heading) + C cos(heading) + A, as on a deviation card."""
    b, c, a = values[:, np.r_[DEVIATION, COMPASS]].T[:, :, None]
    return np.asarray(a + b * np.sin(heading) + c * np.cos(heading))


def as_measured(v: Array, values: Array, heading: Array) -> Array:
    """What the sensors show of v[..., window, axis, step], with a row of values for each window."""
    over_ground = np.moveaxis(v + _in_boat(values[:, CURRENT], heading), -2, 0)
    shown = turned(over_ground, _compass_error(values, heading))
    shown[2] += values[:, GYRO, None]
    return np.moveaxis(shown, 0, -2)


def forecast(windows: Windows, values: Array, coriolis: bool) -> Array:
    """Each window's last velocity, from its first state and its commands alone.

    `values` has a row for each window.
    """
    heading, lag, delay = windows.heading[:, :1], *values[0, [LAG, DELAY]]
    start = turned(windows.velocity[:, :, :1].swapaxes(0, 1), -_compass_error(values, heading))
    start[2] -= values[:, GYRO, None]
    v = (start.swapaxes(0, 1) - _in_boat(values[:, CURRENT], heading))[None, :, :, 0]
    for thrust in np.moveaxis(windows.thrust(lag, delay)[..., None], 2, 0):
        force = thrust + steady_force(values, heading)
        path = motion(values[:1], coriolis, force[None], v)
        v, heading = path[..., -1], heading + STEP * path[0, :, 2].mean(axis=1, keepdims=True)
    return as_measured(v[0, :, :, None], values, heading)[:, :, 0]
