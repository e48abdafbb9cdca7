"""Identifies a boat's model from what it measured and applied."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from scipy import signal

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.boat_model import (
    DRAG,
    LINEAR,
    PRODUCTS,
    BoatModel,
    coriolis_drift,
    velocity_terms,
)
from carleman_rl_ros.fleet.states import INPUTS, STATES, THETA, turned
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification import (
    Fit,
    SmoothWindows,
    least_squares,
    significant_fit,
)
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

_WINDOW = 2.0
_LONGEST_GAP = 0.6
_FEWEST_WINDOWS = 16
_FINE_STEP = 0.01
_LAGS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1.0, 1.5)
_DELAYS = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6)
_LEAST_SHARE = 0.005
_MORE_DATA = "Raise learner.exploration_time, learner.excitation or the thrust limit."


@dataclass(frozen=True, eq=False)
class BoatData:
    """One boat's exploration, with what its driver knows. `rounds` are its start times."""

    recording: Recording
    thrust_limit: Array
    inverse_mass: Array | None
    rounds: tuple[float, ...] = ()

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
    regression = _Regression(data)
    if len(regression.motion) < _FEWEST_WINDOWS:
        seconds = sum(run.duration for run in regression.runs)
        cause = f"{name} gave {seconds:.1f} s of unbroken data, and its model needs 10 s"
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)
    lag, delay = regression.actuator()
    thrust = regression.thrust(lag, delay)
    _require_excitation(name, thrust)
    inverse_mass = data.inverse_mass
    if inverse_mass is None:
        inverse_mass = _fit_inverse_mass(name, regression, thrust)
    unexplained = regression.acceleration - thrust @ inverse_mass.T
    coriolis = coriolis_drift(np.linalg.inv(inverse_mass))
    drift = np.array([_fit_drift(regression, unexplained, coriolis, axis) for axis in range(3)])
    return BoatModel(_fit_kinematics(name, regression), drift, inverse_mass, lag, delay)


class _Regression:
    """A recording averaged under smooth windows, a row for each window."""

    def __init__(self, data: BoatData) -> None:
        self.runs = data.runs()
        self._inverse_mass = data.inverse_mass
        self._windows = [SmoothWindows(run.times, _WINDOW) for run in self.runs]
        parts = [np.empty((0, 21))]
        for run, windows in zip(self.runs, self._windows, strict=True):
            heading, velocity = run.states[:, THETA], run.states[:, 3:]
            steps = np.diff(run.states[:, :3], axis=0) / np.diff(run.times)[:, None]
            ahead = turned(steps.T, -(heading[:-1] + heading[1:]) / 2).T
            weather = np.column_stack([np.cos(heading), np.sin(heading), np.ones_like(heading)])
            smooth = windows.average_samples(np.hstack([velocity_terms(velocity.T).T, weather]))
            parts.append(
                np.hstack([windows.average(ahead), windows.average_rate(velocity), smooth])
            )
        self.motion, self.acceleration, self.terms, self.weather = np.split(
            np.vstack(parts), [3, 6, 18], axis=1
        )

    def thrust(self, lag: float, delay: float) -> Array:
        """What reaches the water, if thrusters follow their commands with this lag and delay."""
        rows = []
        for run, windows in zip(self.runs, self._windows, strict=True):
            times, inputs = run.input_times, run.inputs
            if lag:
                times = np.arange(times[0], run.times[-1] + _FINE_STEP, _FINE_STEP)
                kept = np.exp(-_FINE_STEP / lag)
                held = run.inputs_at(times + _FINE_STEP / 2)
                inputs = signal.lfilter([(1 - kept) / 2] * 2, [1, -kept], held, axis=0)
            late = Recording(run.times, run.states, times + delay, inputs)
            rows.append(windows.average(late.mean_inputs()))
        return np.vstack(rows)

    def actuator(self) -> tuple[float, float]:
        """The lag and delay that explain the data best, or none if that is no clear gain."""
        misfits = {pair: self._misfit(self.thrust(*pair)) for pair in product(_LAGS, _DELAYS)}
        best = min(misfits, key=misfits.__getitem__)
        return best if misfits[best] < 0.8 * misfits[0.0, 0.0] else (0.0, 0.0)

    def _misfit(self, thrust: Array) -> float:
        candidates, target = np.hstack([self.terms, self.weather]), self.acceleration
        if self._inverse_mass is None:
            candidates = np.hstack([candidates, thrust])
        else:
            target = target - thrust @ self._inverse_mass.T
        candidates = candidates[:, -max(len(target) // 2, 9) :] if len(target) < 36 else candidates
        left = target - candidates @ np.linalg.lstsq(candidates, target, rcond=None)[0]
        return float(np.prod(np.linalg.norm(left, axis=0) + 1e-12) ** (1 / 3))


def _require_excitation(name: str, thrust: Array) -> None:
    sizes = np.linalg.norm(thrust, axis=0)
    if sizes.min() < 1e-6 or np.linalg.svd(thrust / sizes, compute_uv=False)[-1] < 0.02:
        cause = f"{name}'s three thrusts did not each vary on their own"
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)


def _only(size: int, *chosen: int) -> Array:
    return np.isin(np.arange(size), chosen)


def _require_known(name: str, fit: Fit, at: int, what: str) -> None:
    if abs(fit.coefficients[at]) < 4 * fit.errors[at]:
        cause = f"{what} of {name} is lost in the noise"
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, _MORE_DATA)


def _fit_kinematics(name: str, regression: _Regression) -> Array:
    rows = []
    for axis in range(3):
        velocities, motion = regression.terms[:, LINEAR], regression.motion[:, axis]
        fit = significant_fit(velocities, motion, _only(3, axis), least_share=0.1)
        if not 0.6 < fit.coefficients[axis] < 1.5 or fit.misfit > 0.7 * np.sqrt(np.mean(motion**2)):
            cause = f"{name}'s pose did not move as its {STATES[3 + axis]} says"
            remedy = f"Check its frames and units with `carleman-rl check`. Else: {_MORE_DATA}"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
        rows.append(fit.coefficients)
    return np.array(rows)


def _fit_inverse_mass(name: str, regression: _Regression, thrust: Array) -> Array:
    candidates = np.hstack([thrust, regression.terms, regression.weather])
    rows = []
    for axis in range(3):
        required = _only(candidates.shape[1], axis, 3 + axis)
        target = regression.acceleration[:, axis]
        fit = significant_fit(candidates, target, required, least_share=0.03)
        _require_known(name, fit, axis, f"the effect of {INPUTS[axis]}")
        if fit.coefficients[axis] < 0:
            cause = f"{name} moves against its {INPUTS[axis]}"
            remedy = "Check the directions of its thrusters and the frame of its sensors."
            raise IterationFailed(Outcome.DIVERGED, cause, remedy)
        rows.append(fit.coefficients[:3])
    return np.array(rows)


def _fit_drift(regression: _Regression, unexplained: Array, coriolis: Array, axis: int) -> Array:
    """One row of the drift. Only terms that cannot feed energy in at speed are candidates."""
    shapes = np.vstack([np.eye(12)[LINEAR], np.eye(12)[DRAG], coriolis[axis]])
    own_drag, turning = 3 + axis, 6
    candidates = np.hstack([regression.terms @ shapes.T, regression.weather])
    target, required = unexplained[:, axis], _only(candidates.shape[1], axis)
    if not coriolis[axis, PRODUCTS].any():
        candidates[:, turning] = 0.0
    fit = significant_fit(candidates, target, required, least_share=_LEAST_SHARE)
    if fit.coefficients[own_drag] > 0:
        candidates[:, own_drag] = 0.0
        fit = significant_fit(candidates, target, required, least_share=_LEAST_SHARE)
    if fit.coefficients[axis] > 0 and fit.coefficients[own_drag] < 0:
        fit = least_squares(candidates, target, (fit.coefficients != 0) & ~required)
    return np.asarray(fit.coefficients[: len(shapes)] @ shapes)
