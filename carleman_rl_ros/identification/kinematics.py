"""Whether a boat's pose moves as its velocities say, judged in a way that noise does not upset."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.identification.weak_form import SmoothWindows
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.vessel.balance import Balance
from carleman_rl_ros.vessel.states import STATES, THETA, turned

_PLAUSIBLE = (0.6, 1.5)  # times the velocity
_CLEAR = 4.0  # standard errors
_SAME, _COUPLED = 0.03, 0.1  # smaller departures are no fault of a frame
_CLEARLY_BETTER = 0.5  # of the misfit's power


def fit_kinematics(name: str, balance: Balance) -> Array:
    """How the pose moves with each velocity, as seen from the boat.

    That is one for one, unless the data clearly say otherwise. Noisy positions say little.
    """
    parts = []
    for run, windows in balance.runs:
        heading = run.states[:, THETA]
        steps = np.diff(run.states[:, :3], axis=0) / np.diff(run.times)[:, None]
        motion = windows.average(turned(steps.T, -(heading[:-1] + heading[1:]) / 2).T)
        as_world = turned(run.states[:, 3:].T, -heading).T
        parts.append([motion, *map(windows.average_samples, (run.states[:, 3:], as_world))])
    motion, speeds, as_world = (np.vstack(part) for part in zip(*parts, strict=True))
    noise = np.concatenate([_noise(run.states[:, 3:], len(w)) for run, w in balance.runs])
    found, errors = _regression(motion, speeds, noise.mean(axis=0))
    wrong = np.sum((motion - speeds)[:, :2] ** 2)
    wrong_as_world = np.sum((motion - as_world)[:, :2] ** 2)
    if _CLEARLY_BETTER * wrong > max(wrong_as_world, 0.01 * np.sum(speeds[:, :2] ** 2)):
        cause = f"{name}'s pose did not move as its v1 and v2 say, which are in the map's frame"
        raise IterationFailed(Outcome.DIVERGED, cause, "Set its options.twist to world.")
    for axis, (own, error) in enumerate(zip(np.diag(found), np.diag(errors), strict=True)):
        if abs(own - np.clip(own, *_PLAUSIBLE)) > _CLEAR * error:
            cause = f"{name}'s pose did not move as its {STATES[3 + axis]} says, but {own:.2g} "
            remedy = (
                "Correct that velocity's sign, unit or frame; see options.axes and options.twist. "
                "`carleman-rl check` compares the two while the boat is moved."
            )
            raise IterationFailed(Outcome.DIVERGED, f"{cause}times as fast", remedy)
    sizes = np.sqrt(np.mean(speeds**2, axis=0)) + 1e-30
    least = np.where(np.eye(3), _SAME, _COUPLED * sizes[:, None] / sizes)
    return np.where(np.abs(found - np.eye(3)) > least + _CLEAR * errors, found, np.eye(3))


def _noise(velocities: Array, windows: int) -> Array:
    """For each window of a run, the variance that the sensors' noise leaves in its velocities."""
    samples = max(len(velocities) * SmoothWindows.OVERLAP / (windows + SmoothWindows.OVERLAP), 1)
    variance = np.mean(np.diff(velocities, 2, axis=0) ** 2, axis=0) / 6
    return np.tile(1.5 * variance / samples, (windows, 1))


def _regression(motion: Array, speeds: Array, noise: Array) -> tuple[Array, Array]:
    """Coefficients and their errors. Those count the shrinking by noise in a slow velocity."""
    columns = speeds - speeds.mean(axis=0)  # a gyro may have a bias
    inverse = np.linalg.inv(columns.T @ columns + 1e-18 * np.eye(3))
    found = (inverse @ columns.T @ motion).T
    left = motion - motion.mean(axis=0) - columns @ found.T
    variances = np.outer(2 * np.mean(left**2, axis=0), np.diag(inverse))  # windows overlap
    shrinking = len(speeds) * noise * np.diag(inverse)
    return found, np.sqrt(variances) + np.diag(shrinking) / 2
