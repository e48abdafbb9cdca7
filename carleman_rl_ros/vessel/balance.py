"""A boat's balance of forces, M v' + C(v) v + D v + drag = thrust + wind, under smooth windows.

It is linear in its unknowns once the current (v is through the water) and the thrusters' lag and
delay are given. Arrays are [axis, window, ...].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.weak_form import SmoothWindows
from carleman_rl_ros.vessel.figures import MASS, UNKNOWNS, mass_matrix
from carleman_rl_ros.vessel.states import THETA, turned

WINDOW = 2.0  # s
STRIDE = WINDOW / SmoothWindows.OVERLAP
_FORGOTTEN = 20.0  # time constants
_UNITS = np.array([mass_matrix(unit) for unit in np.eye(6)])
_NEWTON_STEPS = 4


class Balance:
    """`starts` are the times at which the windows begin, and `counts` how many each run has.

    `sways` says whether the boat has sway thrust.
    """

    def __init__(self, runs: Sequence[Recording], *, sways: bool = True) -> None:
        self.runs = [(run, SmoothWindows(run.times, WINDOW)) for run in runs]
        self.counts = [len(windows) for _, windows in self.runs]
        begun = (run.times[0] + STRIDE * np.arange(len(windows)) for run, windows in self.runs)
        self.starts = np.concatenate([np.empty(0), *begun])
        self.sways = sways

    def columns(self, coriolis: bool, current: Array) -> Array:
        """The force due to each unknown."""
        parts = []
        for run, windows in self.runs:
            heading = run.states[:, THETA]
            v = run.states[:, 3:] - np.column_stack([*turned(current, -heading), 0 * heading])
            products = (v[:, :, None] * v[:, None]).reshape(-1, 9)
            samples = np.column_stack(
                [v, v * np.abs(v), np.cos(heading), np.sin(heading), products]
            )
            means = windows.average_samples(samples)
            part = np.zeros((3, len(windows), UNKNOWNS))
            part[:, :, MASS] = inertial(windows.average_rate(v).T)
            if coriolis:  # each momentum times each velocity
                surge, sway, _ = np.einsum("uij,wjk->ikwu", _UNITS, means[:, 8:].reshape(-1, 3, 3))
                part[:, :, MASS] += np.array([-sway[2], surge[2], sway[0] - surge[1]])
            for axis in range(3):
                part[axis, :, 6 + 3 * axis : 9 + 3 * axis] = means[:, :3]
                part[axis, :, 15 + axis], part[axis, :, 20 + axis] = means[:, 3 + axis], 1.0
            cos, sin = means[:, 6:8].T
            part[:2, :, 18], part[:2, :, 19] = (cos, -sin), (sin, cos)
            parts.append(part)
        return np.concatenate(parts, axis=1)

    def thrusts(self, lag: float, delays: Sequence[float]) -> Array:
        """What reaches the water, if thrusters follow with this lag and each delay."""
        parts = []
        for run, windows in self.runs:
            means = felt_thrusts(run, lag, delays)
            parts.append(windows.average(means.reshape(len(means), -1)).reshape(-1, 3, len(delays)))
        return np.concatenate(parts).swapaxes(0, 1)


def felt_thrusts(run: Recording, lag: float, delays: Sequence[float]) -> Array:
    """[step, axis, delay]: the mean thrust between two samples, after the lag and each delay."""
    late = run.times - np.array(delays)[:, None]
    first, last = np.searchsorted(run.input_times, [late.min() - _FORGOTTEN * lag, late.max()])
    kept = slice(max(first - 1, 0), max(last, 1))
    begins, commands = run.input_times[kept], run.inputs[kept].T
    lengths, earlier = np.append(0, np.diff(begins)), np.hstack([commands[:, :1], commands[:, :-1]])
    latest = np.maximum(np.searchsorted(begins, late) - 1, 0)
    since = late - begins.take(latest)
    # As lag dtau/dt = command - tau, the integral of tau is the command's less lag tau.
    begun = np.cumsum(lengths * earlier, axis=1) - lag * commands
    impulse = begun.take(latest, 1) + since * commands.take(latest, 1)
    if lag:
        bands = np.array([np.ones(len(begins)), -np.exp(-np.append(lengths[1:], 0) / lag)])
        behind = solve_banded((1, 0), bands, (earlier - commands).T).T  # as each command begins
        impulse -= behind.take(latest, 1) * (lag * np.exp(-np.maximum(since, 0) / lag))
    return np.asarray(np.diff(impulse) / np.diff(run.times)).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Figures with their covariance, and the force that they leave unexplained in each window."""

    figures: Array
    covariance: Array
    left: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))


def most_likely(
    columns: Array, thrust: Array, prior: Array, changes: Array, floor: Array
) -> Estimate:
    """The figures, if they are `prior` plus a standard normal amount of each column of `changes`.

    Measured accelerations are noisy, and least squares on them would shrink the mass. So each
    Gauss-Newton step takes the accelerations that the figures predict. `floor` is the least
    noise on each axis, as a force.
    """
    amounts, figures = np.zeros(changes.shape[1]), prior
    for _ in range(_NEWTON_STEPS):
        left: Array = thrust - columns @ figures
        slopes = as_predicted(columns, figures, left) @ changes
        noise = np.hypot(floor, np.sqrt(np.mean(left**2, axis=1)))[:, None]
        noise *= np.sqrt(2)  # overlapping windows share their noise
        rows = (slopes / noise[:, :, None]).reshape(-1, len(amounts))
        inverse = np.linalg.inv(rows.T @ rows + np.eye(len(amounts)))
        step = inverse @ (rows.T @ (left / noise).ravel() - amounts)
        while np.linalg.eigvalsh(mass_matrix(figures / 2 + changes @ step))[0] <= 0:
            step /= 2  # no mass more than halves at once
        amounts += step
        figures = prior + changes @ amounts
    return Estimate(figures, changes @ inverse @ changes.T, thrust - columns @ figures)


def as_predicted(columns: Array, figures: Array, left: Array) -> Array:
    """The columns with the accelerations that the figures predict, given what they leave."""
    predicted = columns.copy()
    predicted[:, :, MASS] += inertial(np.linalg.solve(mass_matrix(figures), left))
    return predicted


def inertial(acceleration: Array) -> Array:
    """The force due to each entry of M."""
    return np.asarray((_UNITS @ acceleration).transpose(1, 2, 0))
