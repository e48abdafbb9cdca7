"""Identifies a boat's model from what it measured and applied.

The balance of forces, M v' + C(v) v + D v + drag = thrust + wind, is linear in its unknowns once
the current (v is through the water) and the thrusters' lag are given. Those few are searched.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from scipy import optimize, signal

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.models.boat_model import DRAG, LINEAR, BoatModel, coriolis_drift
from carleman_rl_ros.fleet.states import INPUTS, STATES, THETA, turned
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.weak_form import Fit, SmoothWindows, significant_fit
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

_WINDOW = 2.0
_LONGEST_GAP = 0.6
_FEWEST_WINDOWS = 16
_FINE_STEP = 0.01
_LAGS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1.0, 1.5)
_DELAYS = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6)
_CLEAR_GAIN = 0.9  # the misfit that a current or a lag must leave, to be believed
_LEAST_SHARE = 0.001
_MORE_DATA = "Raise learner.exploration_time, learner.excitation or the thrust limit."

# The unknowns: M's upper triangle, D, quadratic drag, a wind force, and a bias on each axis.
_UPPER = np.triu_indices(3)
_MASS, _DAMPING, _DRAG, _UNKNOWNS = slice(0, 6), slice(6, 15), slice(15, 18), 23
_OWN_MASS, _OWN_DAMPING = [0, 3, 5], [6, 10, 14]


@dataclass(frozen=True, eq=False)
class BoatData:
    """One boat's exploration, with what its driver knows. `rounds` are its start times."""

    recording: Recording
    thrust_limit: Array
    inverse_mass: Array | None
    rounds: tuple[float, ...] = ()

    def first_rounds(self, count: int) -> BoatData:
        whole = self.recording
        kept = whole.times < self.rounds[count]
        recording = replace(whole, times=whole.times[kept], states=whole.states[kept])
        return replace(self, recording=recording, rounds=self.rounds[:count])

    def runs(self, since: float = -np.inf) -> list[Recording]:
        """The unbroken stretches from a time on, with the heading unwrapped."""
        whole = self.recording
        times, states = whole.times[whole.times >= since], whole.states[whole.times >= since]
        states[:, THETA] = np.unwrap(states[:, THETA])
        cuts = [0, *(np.flatnonzero(np.diff(times) > _LONGEST_GAP) + 1), len(times)]
        return [
            replace(whole, times=times[first:end], states=states[first:end])
            for first, end in pairwise(cuts)
            if end - first > 2
        ]


def fit_boat(name: str, data: BoatData) -> BoatModel:
    """The still-water model. A steady current or wind is fitted too, and then left out."""
    balance = _Balance(name, data)
    candidates = [balance.fitted(coriolis) for coriolis in (False, True)]
    fit, coriolis, actuator, _ = min(candidates, key=lambda candidate: candidate[3])
    mass = balance.known_mass
    if mass is None:
        mass = _identified_mass(name, fit)
    inverse_mass = np.linalg.inv(mass) if data.inverse_mass is None else data.inverse_mass
    drift = coriolis_drift(mass) * coriolis
    drift[:, LINEAR] = -inverse_mass @ fit.coefficients[_DAMPING].reshape(3, 3)
    drift[:, DRAG] = -inverse_mass * fit.coefficients[_DRAG]
    return BoatModel(_fit_kinematics(name, balance), drift, inverse_mass, *actuator)


class _Balance:
    """The balance of forces under smooth windows. Its arrays are [axis, window, ...]."""

    def __init__(self, name: str, data: BoatData) -> None:
        self.runs = [(run, SmoothWindows(run.times, _WINDOW)) for run in data.runs()]
        if sum(len(windows) for _, windows in self.runs) < _FEWEST_WINDOWS:
            seconds = sum(run.duration for run, _ in self.runs)
            cause = f"{name} gave {seconds:.1f} s of unbroken data, and its model needs 10 s"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)
        self.known_mass = None if data.inverse_mass is None else np.linalg.inv(data.inverse_mass)
        self._thrusts = {pair: self._thrust(*pair) for pair in product(_LAGS, _DELAYS)}
        prompt = self._thrusts[0.0, 0.0]
        self._sizes = np.sqrt(np.mean(prompt**2, axis=1, keepdims=True))
        if self._sizes.min() < 1e-9 or np.linalg.cond(prompt / self._sizes) > 60:
            cause = f"{name}'s three thrusts did not each vary on their own"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)

    def fitted(self, coriolis: bool) -> tuple[Fit, bool, tuple[float, float], float]:
        """The best fit with or without Coriolis terms, its lag and delay, and its misfit."""
        current, actuator = np.zeros(2), (0.0, 0.0)
        for _ in range(2):
            actuator = self._best_actuator(coriolis, current)
            current = self._best_current(coriolis, actuator)
        columns, explained = self._columns(coriolis, current)
        target = self._thrusts[actuator] - explained
        left = self._left_over(columns, target[:, :, None])[:, :, 0]
        noise = self._sizes * np.sqrt(np.mean(left**2, axis=1, keepdims=True) + 1e-5)
        columns, target = (
            (columns / noise[:, :, None]).reshape(-1, _UNKNOWNS),
            (target / noise).ravel(),
        )
        required = np.isin(np.arange(_UNKNOWNS), _OWN_MASS + _OWN_DAMPING) & columns.any(axis=0)
        while True:  # damping that feeds energy in would make the model run away at speed
            fit = significant_fit(columns, target, required, least_share=_LEAST_SHARE)
            wrong = [index for index in (*_OWN_DAMPING, 15, 16, 17) if fit.coefficients[index] < 0]
            if not wrong:
                return fit, coriolis, actuator, float(_misfit(left))
            columns[:, wrong], required[wrong] = 0.0, False

    def _best_actuator(self, coriolis: bool, current: Array) -> tuple[float, float]:
        columns, explained = self._columns(coriolis, current)
        targets = np.stack([thrust - explained for thrust in self._thrusts.values()], axis=2)
        misfits = _misfit(self._left_over(columns, targets))
        if self.known_mass is None:
            # A long lag with a small mass shrinks the whole balance, and the noise with it.
            misfits /= _misfit(np.diff(targets, axis=1) / self._sizes[:, :, None])
        best = misfits.argmin() if misfits.min() < _CLEAR_GAIN * misfits[0] else 0
        return list(self._thrusts)[best]

    def _best_current(self, coriolis: bool, actuator: tuple[float, float]) -> Array:
        def left_over(current: Array) -> Array:
            columns, explained = self._columns(coriolis, current)
            return self._left_over(columns, (self._thrusts[actuator] - explained)[:, :, None])

        still = np.zeros(2)
        found = optimize.least_squares(lambda flow: left_over(flow).ravel(), still, max_nfev=12).x
        return (
            found if _misfit(left_over(found)) < _CLEAR_GAIN * _misfit(left_over(still)) else still
        )

    def _left_over(self, columns: Array, targets: Array) -> Array:
        """What all the columns together leave of each target, as a share of the thrust."""
        sizes = self._sizes[:, :, None]
        flat = (columns / sizes).reshape(-1, _UNKNOWNS)
        wanted = (targets / sizes).reshape(len(flat), -1)
        left = wanted - flat @ np.linalg.lstsq(flat, wanted, rcond=1e-9)[0]
        return np.asarray(left.reshape(targets.shape))

    def _columns(self, coriolis: bool, current: Array) -> tuple[Array, Array]:
        """The force due to each unknown, and the force that a known mass explains."""
        parts = []
        for run, windows in self.runs:
            heading = run.states[:, THETA]
            v = run.states[:, 3:] - np.column_stack([*turned(current, -heading), 0 * heading])
            acceleration, speed = windows.average_rate(v), windows.average_samples(v)
            pairs = windows.average_samples((v[:, :, None] * v[:, None]).reshape(-1, 9)).T.reshape(
                3, 3, -1
            )
            cos, sin = windows.average_samples(
                np.column_stack([np.cos(heading), np.sin(heading)])
            ).T
            part = np.zeros((3, len(windows), _UNKNOWNS))
            for unknown, (row, column) in enumerate(zip(*_UPPER, strict=True)):
                unit = np.zeros((3, 3))
                unit[row, column] = unit[column, row] = 1.0
                surge, sway, _ = np.tensordot(unit, pairs, 1)  # each momentum times each velocity
                turning = np.array([-sway[2], surge[2], sway[0] - surge[1]])
                part[:, :, unknown] = unit @ acceleration.T + coriolis * turning
            drag = windows.average_samples(v * np.abs(v))
            for axis in range(3):
                part[axis, :, 6 + 3 * axis : 9 + 3 * axis] = speed
                part[axis, :, 15 + axis], part[axis, :, 20 + axis] = drag[:, axis], 1.0
            part[:2, :, 18], part[:2, :, 19] = (cos, -sin), (sin, cos)
            parts.append(part)
        columns = np.concatenate(parts, axis=1)
        explained = np.zeros(columns.shape[:2])
        if self.known_mass is not None:
            explained = columns[:, :, _MASS] @ self.known_mass[_UPPER]
            columns[:, :, _MASS] = 0.0
        return columns, explained

    def _thrust(self, lag: float, delay: float) -> Array:
        """What reaches the water, if thrusters follow their commands with this lag and delay."""
        rows = []
        for run, windows in self.runs:
            times, inputs = run.input_times, run.inputs
            if lag:
                times = np.arange(run.times[0] - 5 * lag, run.times[-1] + _FINE_STEP, _FINE_STEP)
                kept = np.exp(-_FINE_STEP / lag)
                held = run.inputs_at(times + _FINE_STEP / 2)
                inputs = signal.lfilter([(1 - kept) / 2] * 2, [1, -kept], held, axis=0)
            late = Recording(run.times, run.states, times + delay, inputs)
            rows.append(windows.average(late.mean_inputs()))
        return np.vstack(rows).T


def _misfit(left: Array) -> Array:
    """The geometric mean over the axes, so that the noisiest does not decide alone."""
    return np.asarray(np.prod(np.mean(left**2, axis=1) + 1e-7, axis=0) ** (1 / 6))


def _identified_mass(name: str, fit: Fit) -> Array:
    for axis, unknown in enumerate(_OWN_MASS):
        if abs(fit.coefficients[unknown]) < 6 * fit.errors[unknown]:
            cause = f"the effect of {name}'s {INPUTS[axis]} is lost in the noise"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)
    mass = np.zeros((3, 3))
    mass[_UPPER] = mass.T[_UPPER] = fit.coefficients[_MASS]
    if np.linalg.eigvalsh(mass)[0] <= 0:
        remedy = "Check the directions of its thrusters and the frame of its sensors."
        raise IterationFailed(Outcome.DIVERGED, f"{name} moves against its thrust", remedy)
    return mass


def _fit_kinematics(name: str, balance: _Balance) -> Array:
    """How the pose moves with each velocity, as seen from the boat."""
    motions, speeds = [], []
    for run, windows in balance.runs:
        heading = run.states[:, THETA]
        steps = np.diff(run.states[:, :3], axis=0) / np.diff(run.times)[:, None]
        motions.append(windows.average(turned(steps.T, -(heading[:-1] + heading[1:]) / 2).T))
        speeds.append(windows.average_samples(run.states[:, 3:]))
    rows = []
    for axis, motion in enumerate(np.vstack(motions).T):
        fit = significant_fit(np.vstack(speeds), motion, np.arange(3) == axis, least_share=0.1)
        if not 0.6 < fit.coefficients[axis] < 1.5 or fit.misfit > 0.7 * np.sqrt(np.mean(motion**2)):
            cause = f"{name}'s pose did not move as its {STATES[3 + axis]} says"
            remedy = f"Check its frames and units with `carleman-rl check`. Else: {_MORE_DATA}"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
        rows.append(fit.coefficients)
    return np.array(rows)
