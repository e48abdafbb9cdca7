"""Identifies a boat's model from what it measured and applied.

The current and the thrusters' lag are searched for. The other figures follow from them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy import optimize

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import HALTS, Cause
from carleman_rl_ros.identification.drives.findings import DriveFit
from carleman_rl_ros.identification.drives.fit import fit_drive
from carleman_rl_ros.identification.kinematics import fit_kinematics
from carleman_rl_ros.identification.manoeuvres import MORE_DRIVING
from carleman_rl_ros.identification.mismatch import LONGEST_GAP, refitted
from carleman_rl_ros.identification.rough_fit import RoughFit
from carleman_rl_ros.learning.experience import Recording, unbroken_runs
from carleman_rl_ros.learning.identification.weak_form import Fit, least_squares, significant_fit
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.balance import Balance, Estimate, most_likely
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.sea import CALM, Sea, Swell
from carleman_rl_ros.vessel.states import INPUTS, THETA, through_water

_FEWEST_WINDOWS = 16
_LAGS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1.0, 1.5)
_DELAYS = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6)
_CLEAR_GAIN = 0.9  # the misfit that a current or a lag must leave, to be believed
_NO_CORIOLIS = 0.96  # the same for a hull without those terms
_LEAST_SHARE = 0.001
_FLOOR = 0.003  # of the thrust: the windows' own error
MORE_DATA = (
    "Leave learner.exploration_time out, so that boats explore on, or raise it. If they already "
    "explore for minutes, raise learner.excitation and the thrust limit."
)
_MOST_MASS_ERROR = 1 / 6  # of a mass
_MOST_HELD_OUT_ERROR = 1 / 4  # the 95% interval then reaches down to half of the mass
_PLAIN_SHARE, TAME_SHARE = 0.12, 0.5  # of the thrust, that least squares may leave; with no waves
_SUSPECTED = Sea(*[Swell(prominence=1.0)] * 2)  # as the last sea, it makes a faint one count
_UNLIKELY = 0.2  # with a smaller probability than this, a hull has no quadratic drag


@dataclass(frozen=True, eq=False)
class BoatData:
    """One boat's exploration, with what its driver knows. `rounds` are its start times.

    `sailing` holds the samples that it has sent since, as its model no longer held. Data that are
    `by_hand` come from a drive in place of an exploration. Its `logs` each have the time at which
    they begin and a name, and `frames_remedy` is for a wrong sign or unit, if no driver read them.
    """

    recording: Recording
    thrust_limit: Array
    inverse_mass: Array | None
    rounds: tuple[float, ...] = ()
    sailing: tuple[Recording, ...] = ()
    propulsion: Propulsion | None = None
    by_hand: bool = False
    logs: tuple[tuple[float, str], ...] = ()
    frames_remedy: str = ""

    def drive_fit(self, name: str) -> DriveFit:
        limit = tuple(self.thrust_limit.tolist())
        return fit_drive(
            name, self.recording, self.logs, limit, self.propulsion, self.frames_remedy
        )

    def remedy(self) -> str:
        """For data that show too little."""
        return MORE_DRIVING if self.by_hand else MORE_DATA

    def first_rounds(self, count: int) -> BoatData:
        whole = self.recording
        kept = whole.times < self.rounds[count]
        recording = replace(whole, times=whole.times[kept], states=whole.states[kept])
        return replace(self, recording=recording, rounds=self.rounds[:count])

    def runs(self, since: float = -np.inf) -> list[Recording]:
        """The unbroken stretches from a time on, with the heading unwrapped."""
        whole = self.recording
        kept = whole.times >= since
        later = replace(whole, times=whole.times[kept], states=whole.states[kept])
        return unbroken_runs(later, LONGEST_GAP, angles=[THETA])


def fit_boat(name: str, data: BoatData) -> BoatModel:
    """The still-water model. A steady current or wind is fitted too, and then left out."""
    if data.by_hand:
        return refitted(_from_drive(data.drive_fit(name)), data.sailing)
    search = _Search(name, data)
    kinematics = fit_kinematics(name, search.balance)
    longest = max((run for run, _ in search.balance.runs), key=lambda run: run.duration)
    model, left = (None, 1.0) if data.propulsion else search.plain_model()
    # Where sensors alone are the trouble, least squares is the better fit. Waves would bias it.
    if not model or (left > _PLAIN_SHARE and model.sea_in(longest, _SUSPECTED)):
        model = _rough_model(name, search.balance, data)
    if data.propulsion:  # as it circles, a current would pass for slow waves
        states = through_water(longest.states.T, np.array(model.current)).T
        longest = replace(longest, states=states)
    sea = model.sea_in(longest, CALM)
    model = replace(model, kinematics=kinematics, sea=sea, propulsion=data.propulsion)
    return refitted(model, data.sailing)


def fit_in_steps(data: BoatData) -> Iterator[BoatModel | None]:
    """For a control loop: None after each few milliseconds of work, and last the model."""
    fit = RoughFit(Balance(data.runs()), coriolis=True)
    yield from fit.steps()
    yield _model_of_fit(fit.estimate, fit.coriolis, fit.actuator, fit.current)


def _from_drive(fit: DriveFit) -> BoatModel:
    model = fit.model
    shares = of.mass_errors(model.figures, model.standard_errors, not model.propulsion)
    if shares.max() > _MOST_HELD_OUT_ERROR:
        axis = int(shares.argmax())
        value, error = (part[of.OWN_MASS[axis]] for part in (model.figures, model.standard_errors))
        cause = f"{fit.name}'s mass in {AXES[axis]} is unsure, at {value:.3g} +/- {error:.2g}"
        cause += f", and {fit.lacks}" * bool(fit.lacks)
        remedy = MORE_DRIVING + "".join(
            f" Or leave out {log}, which disagrees." for log in fit.odd_logs
        )
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
    return model


def plain_masses(balance: Balance, share: float = _PLAIN_SHARE) -> Array | None:
    """A quick look: each axis's mass, if least squares leaves at most a share of the thrust."""
    found = (_plain_masses(balance, coriolis, share) for coriolis in (True, False) if balance.sways)
    return next((masses for masses in found if masses is not None), None)


def _plain_masses(balance: Balance, coriolis: bool, share: float) -> Array | None:
    columns = balance.columns(coriolis, np.zeros(2))
    thrusts = np.concatenate([balance.thrusts(lag, _DELAYS[::2]) for lag in _LAGS[::3]], 2)
    sizes = np.sqrt(np.mean(thrusts[:, :, :1] ** 2, axis=1, keepdims=True)) + 1e-30
    flat, wanted = (columns / sizes).reshape(-1, of.UNKNOWNS), np.vstack(list(thrusts / sizes))
    figures = np.linalg.lstsq(flat, wanted, rcond=1e-9)[0]
    left = (wanted - flat @ figures).reshape(thrusts.shape)
    shares = np.sqrt(np.mean(left**2, axis=1) / np.mean((thrusts / sizes) ** 2 + 1e-30, axis=1))
    best = shares.max(axis=0).argmin()
    masses = figures[of.OWN_MASS, best]
    return masses if shares[:, best].max() <= share and masses.min() > 0 else None


def _model_of_fit(
    estimate: Estimate, coriolis: bool, actuator: tuple[float, float], current: Array
) -> BoatModel:
    blank = BoatModel(np.eye(3), np.zeros((3, 12)), np.eye(3), *actuator, None, tuple(current))
    return blank.with_estimate(replace(estimate, figures=_with_likely_drag(estimate)), coriolis)


def _rough_model(name: str, balance: Balance, data: BoatData) -> BoatModel:
    mass = None if data.inverse_mass is None else np.linalg.inv(data.inverse_mass)
    # A rudder's force follows the speed, which would pass for a lag, and its size is a guess, which
    # Coriolis terms would carry into surge. At the one speed of such a boat, cross terms serve.
    has_rudder = data.propulsion and not data.propulsion.pivots
    forms = product((False,) if has_rudder else (True, False), repeat=2)
    fits = (RoughFit(balance, coriolis, mass, lags=lags).finish() for lags, coriolis in forms)
    fit = reduce(RoughFit.or_else, fits)
    if fit.is_reversed.any():
        cause = f"{name} moves against its thrust in {AXES[fit.is_reversed.argmax()]}"
        raise IterationFailed(Outcome.DIVERGED, cause, HALTS[Cause.WRONG_SIGN])
    if fit.mass_error.max() > _MOST_MASS_ERROR:
        cause = (
            f"the effect of {name}'s {INPUTS[fit.mass_error.argmax()]} is lost in waves or noise"
        )
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, MORE_DATA)
    return _model_of_fit(fit.estimate, fit.coriolis, fit.actuator, fit.current)


class _Search:
    """The few figures in which the balance is not linear, and then the rest."""

    def __init__(self, name: str, data: BoatData) -> None:
        self.balance = Balance(data.runs(), sways=not data.propulsion)
        if len(self.balance.starts) < _FEWEST_WINDOWS:
            seconds = sum(run.duration for run, _ in self.balance.runs)
            cause = f"{name} gave {seconds:.1f} s of unbroken data, and its model needs 10 s"
            remedy = "Leave learner.exploration_time out, and close any gaps in its measurements."
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
        self._known = np.zeros(of.UNKNOWNS)
        self._free = np.ones(of.UNKNOWNS, dtype=bool)
        if data.inverse_mass is not None:
            self._known[of.MASS] = np.linalg.inv(data.inverse_mass)[of.UPPER]
            self._free[of.MASS] = False
        self._actuators = list(product(_LAGS, _DELAYS))
        prompt = self.balance.thrusts(_LAGS[0], _DELAYS)[:: 1 if self.balance.sways else 2, :, 0]
        self._sizes = np.sqrt(np.mean(prompt**2, axis=1, keepdims=True))
        if self._sizes.min() < 1e-9 or np.linalg.cond(prompt / self._sizes) > 60:
            cause = f"{name}'s thrusts did not each vary on their own"
            remedy = "Set learner.excitation to 1 or more, and let every axis have thrust."
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)

    @cached_property
    def _thrusts(self) -> Array:
        """For each actuator. Only the plain model needs them."""
        return np.concatenate([self.balance.thrusts(lag, _DELAYS) for lag in _LAGS], 2)

    def plain_model(self) -> tuple[BoatModel | None, float]:
        """By least squares if it serves, and the share of the thrust that it leaves."""
        without, whole = self._best(coriolis=False), self._best(coriolis=True)
        # Slow motion does not show Coriolis terms, and every real hull has them.
        coriolis = without[0] > _NO_CORIOLIS * whole[0]
        _, chosen, current = whole if coriolis else without
        left = self._left_over(self.balance.columns(coriolis, current), [chosen])
        share = float(np.sqrt(np.mean(left**2, axis=1)).max())
        if share > TAME_SHARE or not (estimate := self._estimate(coriolis, chosen, current)):
            return None, share
        return _model_of_fit(estimate, coriolis, self._actuators[chosen], current), share

    def _best(self, coriolis: bool) -> tuple[float, int, Array]:
        """With or without Coriolis terms: the least misfit, its actuator, and its current."""
        actuator = self._best_actuator(coriolis, np.zeros(2))
        current = self._best_current(coriolis, actuator)
        if current.any() and (better := self._best_actuator(coriolis, current)) != actuator:
            actuator, current = better, self._best_current(coriolis, better)
        left = self._left_over(self.balance.columns(coriolis, current), [actuator])
        return _misfit(left).item(), actuator, current

    def _estimate(self, coriolis: bool, chosen: int, current: Array) -> Estimate | None:
        """A figure that is not significant is zero."""
        columns = self.balance.columns(coriolis, current)
        thrust, left = self._thrusts[:, :, chosen], self._left_over(columns, [chosen])[:, :, 0]
        noise = self._sizes * np.sqrt(np.mean(left**2, axis=1, keepdims=True) + _FLOOR**2)
        rows = (columns * self._free / noise[:, :, None]).reshape(-1, of.UNKNOWNS)
        target = ((thrust - columns @ self._known) / noise).ravel()
        own = np.isin(np.arange(of.UNKNOWNS), of.OWN)
        fit = significant_fit(rows, target, own & self._free, least_share=_LEAST_SHARE)
        if self._free[of.MASS].any() and not _shows_mass(fit):
            return None
        kept = fit.errors > 0
        wide = np.diag(1e3 * fit.errors)[:, kept]
        first = self._known + fit.coefficients
        estimate = most_likely(columns, thrust, first, wide, _FLOOR * self._sizes[:, 0])
        dropped = np.diag(least_squares(rows, target, self._free).errors ** 2 * ~kept)
        return replace(estimate, covariance=estimate.covariance + dropped)

    def _best_actuator(self, coriolis: bool, current: Array) -> int:
        misfits = _misfit(self._left_over(self.balance.columns(coriolis, current), slice(None)))
        if self._free[of.MASS].any():
            # A long lag with a small mass shrinks the whole balance, and the noise with it.
            misfits /= _misfit(np.diff(self._thrusts, axis=1) / self._sizes[:, :, None])
        return int(misfits.argmin()) if misfits.min() < _CLEAR_GAIN * misfits[0] else 0

    def _best_current(self, coriolis: bool, actuator: int) -> Array:
        def left_over(current: Array) -> Array:
            return self._left_over(self.balance.columns(coriolis, current), [actuator])

        still = np.zeros(2)
        found = optimize.least_squares(
            lambda flow: left_over(flow).ravel(), still, max_nfev=12, ftol=0.01
        ).x
        clear = _misfit(left_over(found)) < _CLEAR_GAIN * _misfit(left_over(still))
        return found if clear else still

    def _left_over(self, columns: Array, actuators: slice | list[int]) -> Array:
        """What all the free columns together leave of some thrusts, as a share of the thrust."""
        sizes = self._sizes[:, :, None]
        targets = self._thrusts[:, :, actuators] - (columns @ self._known)[:, :, None]
        flat = (columns / sizes).reshape(-1, of.UNKNOWNS)[:, self._free]
        wanted = (targets / sizes).reshape(len(flat), -1)
        left = wanted - flat @ np.linalg.lstsq(flat, wanted, rcond=1e-9)[0]
        return np.asarray(left.reshape(targets.shape))


def _with_likely_drag(estimate: Estimate) -> Array:
    """The figures with each axis's drag split into linear and quadratic, neither negative.

    A slow exploration shows their sum well and the split badly, and the split decides the drag at
    sailing speed. So take its mean over what the data allow, from even odds that there is no
    quadratic part or any share of it.
    """
    figures, covariance = estimate.figures.copy(), estimate.covariance
    for linear, quadratic in zip(of.OWN_DAMPING, of.OWN_QUADRATIC, strict=True):
        found, variance = figures[quadratic], covariance[quadratic, quadratic]
        along = covariance[:, quadratic] / variance  # how the others go with it
        most = max(found - figures[linear] / min(along[linear], -1e-9), 0.0)
        reach = 6 * np.sqrt(variance)
        middle = np.clip(found, 0.0, most)
        values = np.linspace(max(middle - reach, 0.0), min(middle + reach, most), 100)
        logs = -((np.append(values, 0.0) - found) ** 2) / (2 * variance)
        *some, none = np.exp(logs - logs.max())
        odds = np.array(some) * np.ptp(values) / (100 * most + 1e-300)
        likely = odds.sum() >= _UNLIKELY * (odds.sum() + none)
        mean = odds @ values / (odds.sum() + none) if likely else 0.0
        figures += along * (mean - found)
        figures[quadratic], figures[linear] = mean, max(figures[linear], 0.0)
        covariance = covariance - np.outer(along, covariance[quadratic])
    figures[of.OWN_DAMPING] = np.maximum(figures[of.OWN_DAMPING], 0.0)
    return figures


def _misfit(left: Array) -> Array:
    """The geometric mean over the axes, so that the noisiest does not decide alone."""
    return np.asarray(np.prod(np.mean(left**2, axis=1) + 1e-7, axis=0) ** (1 / 6))


def _shows_mass(fit: Fit) -> bool:
    clear = _MOST_MASS_ERROR * fit.coefficients[of.OWN_MASS] > fit.errors[of.OWN_MASS]
    return bool(clear.all() and np.linalg.eigvalsh(of.mass_matrix(fit.coefficients))[0] > 0)
