"""Fits a hull to the motion that it forecasts from the thrust alone, a window at a time.

It minimises sum(log(1 + (error / (c sigma))^2)), with weak priors, by Gauss-Newton
steps within bounds. Each window's first velocity is an unknown too, since a forecast from a noisy
one would favour too much damping. So is its compass error, which wanders and would pass for sway.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import lsq_linear

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.forecast import (
    BIAS,
    COMPASS,
    DELAY,
    LAG,
    SHARED,
    STEP,
    VALUES,
    WIND,
    Windows,
    as_measured,
    motion,
    steady_force,
)
from carleman_rl_ros.identification.drives.priors import Form
from carleman_rl_ros.vessel import figures as of

WINDOW, OVERLAP = 6.0, 2  # s, and how many windows cover each moment
_OUTLYING = 4.0  # c
_FLOOR = 0.01  # of an axis's motion: no model is truer than this
_UNMEASURED = 0.2  # of the surge: a sway that would not surprise
_MEMORY = 30  # steps over which errors are taken to go together
_SETTLED = 0.05  # the fall in the cost at which the search ends
_MOST_TRIES = 5  # ever shorter steps
_NUDGE = 1e-6  # of a value's likely size, for a slope
_MOVING = np.r_[: DELAY + 1, WIND, BIAS]  # the others act on the sensors alone


@dataclass(frozen=True, eq=False)
class OutputError:
    """A guess, with a row of `values` for each log.

    Each window has a row of `own` unknowns: its first velocity, and its compass's wander.
    """

    windows: Windows
    form: Form
    values: Array
    own: Array

    @classmethod
    def begun(cls, windows: Windows, form: Form, values: Array) -> OutputError:
        first = windows.velocity[range(len(windows)), :, windows.seen.argmax(axis=1)]
        return cls(windows, form, values, np.pad(first, ((0, 0), (0, 1))))

    def on(self, chosen: Array) -> OutputError:
        return replace(self, windows=self.windows[chosen], own=self.own[chosen])

    def with_free(self, free: Array) -> OutputError:
        return replace(self, form=replace(self.form, free=free))

    @property
    def figures(self) -> Array:
        return self.values[0, : of.OF_HULL]

    @cached_property
    def errors(self) -> Array:
        """[window, axis, step], and 0 where nothing was seen."""
        force = self._force(self.values)[None]
        v = motion(self.values[:1], self.form.coriolis, force, self.own[None, :, :3])[0]
        return (self.windows.velocity - self._shown(v, self.values)) * self.windows.seen[:, None]

    @cached_property
    def noise(self) -> Array:
        """Sigma on each axis, from the median error."""
        sizes = np.abs(self.errors.swapaxes(0, 1)[:, self.windows.seen])
        floor = _FLOOR * (moved := self.windows.motion)
        if moved[1] < 1e-3 * moved[0]:  # some odometry has no sway, and reports 0
            floor[1] = _UNMEASURED * moved[0]
        return np.hypot(1.48 * np.median(sizes, axis=1), floor)

    @property
    def rms_errors(self) -> Array:
        return np.sqrt(np.sum(self.errors**2, axis=(0, 2)) / self.windows.seen.sum())

    @cached_property
    def worth(self) -> Array:
        """Of one sample on each axis: under 1, as errors last and windows overlap."""
        limit = _OUTLYING * self.noise[:, None]
        clipped = np.clip(self.errors, -limit, limit)
        lasting = np.mean(uniform_filter1d(clipped, _MEMORY) ** 2, axis=(0, 2)) * _MEMORY
        return 1 / (OVERLAP * np.maximum(lasting / (np.mean(clipped**2, axis=(0, 2)) + 1e-300), 1))

    def misfit(self, judge: OutputError) -> float:
        """The negative logarithm of its probability, by the noise and the priors of `judge`."""
        losses = np.log1p((self.errors / (_OUTLYING * judge.noise[:, None])) ** 2)
        mean, precision, _ = judge.prior
        prior = precision @ (_packed(self.values) - mean) ** 2
        prior += np.sum(self.own[:, 3] ** 2) / (OVERLAP * self.form.wander**2)
        total = _OUTLYING**2 * losses.sum(axis=(0, 2)) @ judge.worth + prior
        return float(total / 2)

    def fitted(self, most_steps: int = 30) -> OutputError:
        fit = self
        for _ in range(most_steps):
            before = fit.misfit(fit)
            tried = (fit._stepped(0.4**shorter) for shorter in range(_MOST_TRIES))
            better = next((one for one in tried if one.misfit(fit) < before), fit)
            fit, fall = better, before - better.misfit(fit)
            if fall < _SETTLED:
                break
        return fit

    @cached_property
    def prior(self) -> tuple[Array, Array, Array]:
        """The form's, for each unknown."""
        speeds = np.abs(self.windows.velocity).mean(axis=(0, 2))
        mean, precision, likely = self.form.prior(self.figures, speeds)
        return self._for_each_log(mean), self._for_each_log(precision), self._for_each_log(likely)

    @cached_property
    def covariance(self) -> Array:
        """Of the unknowns, if the form of the model were right."""
        (_, precision, likely), free = self.prior, self._for_each_log(self.form.free)
        sizes = np.outer(likely * free, likely * free)
        scaled = (self._normal_equations[0] + np.diag(precision)) * sizes + np.diag(~free)
        return np.asarray(np.linalg.inv(scaled) * sizes)

    def _for_each_log(self, row: Array) -> Array:
        return _packed(np.tile(row, (len(self.values), 1)))

    def _force(self, values: Array) -> Array:
        windows = self.windows
        heading = (windows.heading[:, 1:] + windows.heading[:, :-1]) / 2
        steady = steady_force(values[windows.log], heading)
        return np.asarray(windows.thrust(values[0, LAG], values[0, DELAY]) + steady)

    def in_windows(self, values: Array) -> Array:
        """A row for each window, with its own compass error."""
        return np.asarray(values[self.windows.log] + self.own[:, 3:] * np.eye(VALUES)[COMPASS])

    def _shown(self, v: Array, values: Array) -> Array:
        shown = as_measured(v, self.in_windows(values), self.windows.heading)
        return np.asarray(shown + np.gradient(shown, STEP, axis=-1) * self.windows.offset[:, None])

    def _slopes(self) -> Array:
        """[window, unknown, sample], on the free values and then on the window's own."""
        free, nudges = np.flatnonzero(self.form.free).tolist(), _NUDGE * self.prior[2][:VALUES]
        tried = {at: self.values + np.diag(nudges)[at] for at in (*free, COMPASS)}
        moving, force = [at for at in free if at in _MOVING], self._force(self.values)
        hulls = [tried[at] for at in moving] + [self.values] * 4
        forces = [self._force(tried[at]) if at >= LAG else force for at in moving] + [force] * 4
        v = motion(
            np.array(hulls)[:, 0],
            self.form.coriolis,
            np.array(forces),
            self.own[:, :3] + _NUDGE * np.eye(len(hulls))[:, None, -3:],
        )
        *moved, plain, surged, swayed, yawed = self._shown(v, self.values)
        shown = dict(zip(moving, moved, strict=True))
        shown |= {at: self._shown(v[-4], tried[at]) for at in tried if at not in moving}
        changed = [*(shown[at] for at in free), surged, swayed, yawed, shown[COMPASS]]
        changes = np.stack(changed, axis=1) - plain[:, None]
        sizes = np.r_[nudges[free], [_NUDGE] * 3, nudges[COMPASS]]
        return np.asarray(changes.reshape(len(self.windows), len(sizes), -1) / sizes[:, None])

    @cached_property
    def _normal_equations(self) -> tuple[Array, Array, Array]:
        """Their matrix and right side without the windows' own unknowns, and how those follow."""
        windows, noise = self.windows, self.noise[:, None]
        weights = self.worth[:, None] / (noise**2 + (self.errors / _OUTLYING) ** 2)
        weights = (weights * windows.seen[:, None]).reshape(len(windows), 1, -1)
        rows = np.concatenate([self.errors.reshape(len(windows), 1, -1), self._slopes()], axis=1)
        moments = (rows * weights) @ rows.swapaxes(1, 2)
        precision = 1 / (OVERLAP * self.form.wander**2)
        moments[:, -1, 0] -= precision * self.own[:, 3]
        restraint = np.diag([*windows.motion**-2, precision])  # a window's start may not be seen
        follow = np.linalg.solve(moments[:, -4:, -4:] + restraint, moments[:, -4:, :-4])
        reduced = moments[:, :-4, :-4] - moments[:, :-4, -4:] @ follow
        count, free = len(_packed(self.values)), np.flatnonzero(self.form.free)
        matrix, right = np.zeros((count, count)), np.zeros(count)
        for log in np.unique(windows.log):
            total, at = reduced[windows.log == log].sum(axis=0), _places(log)[free]
            matrix[np.ix_(at, at)] += total[1:, 1:]
            right[at] += total[1:, 0]
        return matrix, right, follow

    @cached_property
    def _step(self) -> Array:
        """Of the unknowns, to the least of the linearised misfit within bounds."""
        (matrix, right, _), (mean, precision, likely) = self._normal_equations, self.prior
        now, free = _packed(self.values), self._for_each_log(self.form.free)
        matrix = ((matrix + np.diag(precision)) * np.outer(likely, likely))[np.ix_(free, free)]
        right = ((right - precision * (now - mean)) * likely)[free]
        least, most = (
            ((self._for_each_log(b) - now) / likely)[free] for b in self.form.bounds(self.figures)
        )
        step = np.zeros(len(now))
        if free.any():
            root = np.linalg.cholesky(matrix + 1e-12 * np.diag(np.diag(matrix)))
            found = lsq_linear(root.T, np.linalg.solve(root, right), (least, most + 1e-12), "bvls")
            step[free] = found.x * likely[free]
        return step

    def _stepped(self, share: float) -> OutputError:
        places = np.array([_places(log) for log in range(len(self.values))])
        values = self.values + share * self._step[places]
        for _ in range(2):  # the cross terms' bounds go by the own terms
            values = np.clip(values, *self.form.bounds(values[0]))
        moved = (values - self.values)[self.windows.log][:, self.form.free, None]
        follow = self._normal_equations[2]
        own = self.own + share * follow[:, :, 0] - (follow[:, :, 1:] @ moved)[..., 0]
        return replace(self, values=values, own=own)


def _packed(values: Array) -> Array:
    """The unknowns: what the logs share, and then each one's own."""
    return np.append(values[0, :SHARED], values[:, SHARED:])


def _places(log: int) -> Array:
    return np.r_[:SHARED, np.arange(SHARED, VALUES) + log * (VALUES - SHARED)]
