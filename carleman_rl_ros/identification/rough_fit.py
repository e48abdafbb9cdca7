"""A boat's figures from data in which waves, gusts or noise rival its thrust.

Least squares would fit the waves, and shrink the mass. So each Gauss-Newton step weighs the
frequencies by how quiet they are, and takes as its instruments the motion that the thrust alone
would have caused.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.whitening import Whitening
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.balance import STRIDE, Balance, Estimate, inertial

_STEPS = 8
_FLOOR = 0.02  # of the thrust: no model is truer than this
_CURRENT, _ACTUATOR = slice(of.UNKNOWNS, of.UNKNOWNS + 2), slice(of.UNKNOWNS + 2, None)
_LIKELY_CURRENT, _LIKELY_ACTUATOR = 0.4, (0.25, 0.1)  # m/s; s of lag and of delay
_MOST_ACTUATOR = (1.5, 0.6)
_NUDGE = 0.03  # s, for a slope
_COUPLED = np.array([[1, 0.1, 0.1], [0.1, 1, 0.2], [0.1, 0.2, 1]])  # likely, of the own terms
_SWAY, _SWAY_SPREAD = [of.OWN_MASS[1], of.OWN_DAMPING[1]], np.array([0.35, 1.0])
_LOPSIDED, _OF_SWAY = [1, 2], [3, 4]  # entries of the mass
_SURGE_BIAS = of.WEATHER.start + 2
_CROSS_FLOW = 10.0  # 1/m; a likely quadratic drag in sway, over the mass
_LEAK = 0.02  # 1/s; a hull with no damping must still forget
_CLEARLY_BETTER = 6.0  # in log-likelihood
_STEERS_BY_THEM = 4.0  # times that, for a boat with no sway thrust
_CLEAR = 3.0  # standard errors, for a cross term to be kept


class RoughFit:
    """Go through `steps`, each of a few milliseconds, or call `finish`.

    `values` are the figures, then the current, the lag and the delay. `misfit` compares two fits.
    """

    def __init__(
        self,
        balance: Balance,
        coriolis: bool,
        known_mass: Array | None = None,
        *,
        lags: bool = True,
    ) -> None:
        self._balance, self.coriolis, self._sways = balance, coriolis, balance.sways
        self.values = np.zeros(of.UNKNOWNS + 4)
        self._free = np.ones(len(self.values), dtype=bool)
        self._free[_ACTUATOR] = lags
        if not self._sways:  # only Coriolis terms tie the sway's masses to a known force
            self._free[_LOPSIDED] = False
            self._free[_OF_SWAY] = coriolis
            # It goes mostly ahead, so a bias would take from its drag.
            self._free[_SURGE_BIAS] = False
        if known_mass is not None:
            self.values[of.MASS], self._free[of.MASS] = known_mass[of.UPPER], False
        self.misfit, self.is_reversed = np.inf, np.zeros(3, dtype=bool)
        self._covariance = np.diag(np.full(len(self.values), np.inf))
        self._speeds = np.zeros(3)
        self.whitening: Whitening

    @property
    def current(self) -> Array:
        return self.values[_CURRENT]

    @property
    def actuator(self) -> tuple[float, float]:
        lag, delay = self.values[_ACTUATOR].tolist()
        return lag, delay

    @property
    def estimate(self) -> Estimate:
        ours = slice(of.UNKNOWNS)
        return Estimate(self.values[ours], self._covariance[ours, ours], np.empty(0))

    @property
    def mass_error(self) -> Array:
        """The standard error of each axis's mass, as a share of it."""
        return of.mass_errors(self.values, self.estimate.errors, self._sways)

    @property
    def damping(self) -> Array:
        """Each axis's, with its quadratic drag at the speeds in the data."""
        drag = self._speeds * self.values[of.OWN_QUADRATIC]
        return np.maximum(self.values[of.OWN_DAMPING] + drag, _LEAK * self.values[of.OWN_MASS])

    def or_else(self, plainer: RoughFit) -> RoughFit:
        """Every real boat has Coriolis terms and a lag, so the data must speak against them."""
        margin = _CLEARLY_BETTER * (1 if self._sways else _STEERS_BY_THEM)
        return plainer if plainer.misfit < self.misfit - margin else self

    def finish(self) -> RoughFit:
        for _ in self.steps():
            pass
        return self

    def steps(self) -> Iterator[None]:
        for step in range(_STEPS):
            columns = self._balance.columns(self.coriolis, self.current)
            yield
            thrust, on_actuator = self._thrusts()
            floor = _FLOOR * np.sqrt(np.mean(thrust**2, axis=1)) + 1e-12
            floor[1] = floor[1] if self._sways else floor[0]
            if not step:
                self._begin(columns, thrust, floor)
            yield
            left = thrust - columns @ self.values[: of.UNKNOWNS]
            if step:
                self.whitening = Whitening.of(left, self._balance.counts, floor)
            if step == _STEPS - 2:
                self._drop_unclear()
                left = thrust - columns @ self.values[: of.UNKNOWNS]
            calm = self._undisturbed(columns, left)
            # A current's other effects go with the measured velocities, and so with the waves.
            on_current = -self.damping[:, None, None] * columns[:, :, of.WEATHER][:, :, :2]
            instruments = np.concatenate([calm, on_current, on_actuator], axis=2)
            self._improve(instruments, left, floor / _FLOOR)
            yield

    def _thrusts(self) -> tuple[Array, Array]:
        """What reached the water, and how much less would with more lag and with more delay."""
        lag, delay = self.actuator
        thrust, delayed = np.moveaxis(self._balance.thrusts(lag, [delay, delay + _NUDGE]), 2, 0)
        lagged = self._balance.thrusts(lag + _NUDGE, [delay])[:, :, 0]
        return thrust, np.stack([thrust - lagged, thrust - delayed], axis=2) / _NUDGE

    def _begin(self, columns: Array, thrust: Array, floor: Array) -> None:
        """Each axis alone: the time constant at which its motion follows its thrust best."""
        rate = columns[np.arange(3), :, of.OWN_MASS]
        self.whitening = whiten = Whitening.of(
            rate, self._balance.counts, _FLOOR * rate.std(axis=1) + 1e-12
        )
        poles = np.geomspace(_LEAK, 4, 12)
        for axis, (mass, damping) in enumerate(zip(of.OWN_MASS, of.OWN_DAMPING, strict=True)):
            pushed = thrust[axis] - thrust[axis].mean()
            answers = _responses(pushed, poles)
            seen = whiten(rate)[axis]
            tried = whiten(np.broadcast_to(answers, (3, *answers.shape)))[axis]
            shared, power = seen @ tried, np.sum(tried**2, axis=0) + 1e-300
            best = int(np.argmax(shared**2 / power))
            error = seen.std() / np.sqrt(power[best])
            effect = shared[best] / power[best]
            self.is_reversed[axis] = effect < -6 * error
            if self._free[mass] and (self._sways or axis != 1):
                self.values[mass] = 1 / max(effect, error, 1e-30)
            self.values[damping] = poles[best] * self.values[mass]
        if not self._sways:
            guessed = np.array([self._free[of.OWN_MASS[0]], True])
            sway = np.where(guessed, self._like_surge(), self.values[_SWAY])
            self.values[_SWAY], self.is_reversed[1] = sway, False
        left = thrust - columns @ self.values[: of.UNKNOWNS]
        self.whitening = Whitening.of(left, self._balance.counts, floor)

    def _undisturbed(self, columns: Array, left: Array) -> Array:
        """The columns without the motion that the force left over has caused."""
        own = np.arange(3)
        velocity, drag = columns[own, :, of.OWN_DAMPING], columns[own, :, of.OWN_QUADRATIC]
        velocity = velocity - velocity.mean(axis=1, keepdims=True)  # a current adds to it
        self._speeds = np.sum(drag * velocity, axis=1) / (np.sum(velocity**2, axis=1) + 1e-30)
        mass = self.values[of.OWN_MASS]
        poles, left = self.damping / mass, left - left.mean(axis=1, keepdims=True)
        rate = np.array([_responses(left[a], poles[[a]])[:, 0] for a in own]) / mass[:, None]
        moved = (left / mass[:, None] - rate) / poles[:, None]
        calm = columns.copy()
        calm[:, :, of.MASS] += inertial(rate)
        for axis in own:
            calm[axis, :, 6 + 3 * axis : 9 + 3 * axis] += moved.T
            calm[axis, :, of.OWN_QUADRATIC[axis]] += self._speeds[axis] * moved[axis]
        return calm

    def _improve(self, instruments: Array, left: Array, sizes: Array) -> None:
        spread = self._likely(sizes) * self._free
        rows = self.whitening(instruments * spread).reshape(-1, len(spread))
        amounts = np.divide(self.values, spread, out=np.zeros(len(spread)), where=spread > 0)
        amounts[of.OWN_MASS + of.OWN_DAMPING] = 0.0  # nothing is believed of these
        if not self._sways:
            excess = (self.values[_SWAY] - self._like_surge()) * self._free[_SWAY]
            amounts[_SWAY] = excess / (spread[_SWAY] + 1e-300)
        inverse = np.linalg.inv(rows.T @ rows + np.eye(len(spread)))
        step = spread * (inverse @ (rows.T @ self.whitening(left).ravel() - amounts))
        self._covariance = inverse * np.outer(spread, spread)
        if self._free[of.MASS].any():
            grown = step[of.OWN_MASS] / self.values[of.OWN_MASS]
            step /= max(1.0, grown.max(), -2 * grown.min())  # no mass halves or doubles at once
        while step.any() and np.linalg.eigvalsh(of.mass_matrix(self.values + step))[0] <= 0:
            step /= 2
        self.values += step
        self.values[_ACTUATOR] = np.clip(self.values[_ACTUATOR], 0.0, _MOST_ACTUATOR)
        noise = self.whitening.noise / self.values[of.OWN_MASS]
        self.misfit = float(np.log(noise[:, None] / self.whitening.trust).sum())

    def _likely(self, sizes: Array) -> Array:
        """For each value, a size that would not surprise."""
        mass = self.values[of.OWN_MASS]
        damping = np.abs(self.values[of.OWN_DAMPING]) + 0.1 * mass
        if not self._sways:
            mass[1], damping[1] = self._like_surge()
        masses, dampings = (_COUPLED * np.sqrt(np.outer(own, own)) for own in (mass, damping))
        weather = 3 * np.array([*[sizes[:2].max()] * 2, *sizes])
        flow = [_LIKELY_CURRENT] * 2
        own = 1 + 9 * np.eye(3)
        hull = [*(own * masses)[of.UPPER], *(own * dampings).ravel(), *3 * damping]
        likely = np.array([*hull, *weather, *flow, *_LIKELY_ACTUATOR])
        if not self._sways:
            likely[_SWAY] = _SWAY_SPREAD * self._like_surge()
            likely[of.OWN_QUADRATIC[1]] = _CROSS_FLOW * mass[0]
        return likely

    def _like_surge(self) -> Array:
        """The mass and damping in sway of a usual hull, where thrust cannot show them."""
        mass, damping = self.values[[of.OWN_MASS[0], of.OWN_DAMPING[0]]]
        return np.array([1.4 * mass, 1.5 * abs(damping) + 0.3 * mass])

    def _drop_unclear(self) -> None:
        cross = np.arange(len(self.values)) < of.QUADRATIC.start
        cross[of.OWN_MASS + of.OWN_DAMPING] = False
        unclear = cross & self._free & (self.values**2 < _CLEAR**2 * np.diag(self._covariance))
        self.values[unclear], self._free[unclear] = 0.0, False


def _responses(force: Array, poles: Array) -> Array:
    """[window, pole]: the acceleration of a unit mass with each damping, from rest."""
    length = 4 * len(force)
    rates = 2j * np.pi * np.fft.rfftfreq(length, STRIDE)[:, None]
    spectrum = np.fft.rfft(force, length)[:, None] * rates / (rates + poles)
    return np.fft.irfft(spectrum, length, axis=0)[: len(force)]
