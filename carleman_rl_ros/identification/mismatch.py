"""What a sample of a boat's sailing says about its model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording, unbroken_runs
from carleman_rl_ros.learning.identification.weak_form import SmoothWindows
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.balance import STRIDE, WINDOW, Balance, as_predicted, most_likely
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import CALM, Sea
from carleman_rl_ros.vessel.states import THETA

LONGEST_GAP = 0.6  # s between two measurements of one run
_FEWEST_WINDOWS, _FEWEST_WAVES = 6, 3
_STRADDLING = SmoothWindows.OVERLAP // 2  # windows that begin before a change and centre after it
_FLOOR = 0.02  # of the thrust: no model is truer than this
_FAINT = 0.25  # an axis that is hardly used counts as having this share of the others' thrust
_EXPLAINED = 0.5  # of a mismatch, the most that other figures may leave
_SURE = 0.08  # of a mass, and at sea of each; weather would draw a less sure fit far off
_CHANCE = 3.0  # times the noise's share of a fit
_NOISE_ROOM = 2.0  # times its expected power, which a short sample's noise can have
_ROUNDING = 1e-10  # with exact sensors, the prior is lost beside the data


@dataclass(frozen=True, eq=False)
class Comparison:
    """A model beside a sample, from the time `since` on, at which they seem to part.

    `mismatch` is the force by which the model is out, as a share of the thrust, on the worst
    axis. Steady forces and noise do not count. `explained` says whether `refitted` does much
    better, as it does for a payload and does not for a gust or a push.
    """

    mismatch: float
    since: float
    refitted: BoatModel
    explained: bool


def compare(model: BoatModel, sample: Recording, sea: Sea = CALM) -> Comparison | None:
    """None if the sample is too short to tell. Other figures could explain a wave or two."""
    fewest = max(_FEWEST_WINDOWS, round(_FEWEST_WAVES * sea.period / STRIDE))
    runs = unbroken_runs(sample, LONGEST_GAP, angles=[THETA])
    balance = Balance([run for run in runs if run.duration >= WINDOW])
    if len(balance.starts) < fewest:
        return None
    columns = balance.columns(model.has_coriolis, np.array(model.current))
    thrust = balance.thrusts(model.lag, [model.delay])[:, :, 0]
    sizes = np.sqrt(np.mean(thrust**2, axis=1)) + 1e-9
    lever = np.array([1, 1, math.sqrt(model.inertia[2] / model.inertia[:2].mean())])
    sizes = np.maximum(sizes, _FAINT * lever * (sizes / lever).max())
    prior = np.pad(model.figures, (0, of.UNKNOWNS - of.OF_HULL))
    # A fit can trade a current for a wind, and the model keeps only the current.
    wind = sizes[:2].max() + 3 * math.hypot(*model.current) * prior[of.OWN_DAMPING][:2].max()
    weather = np.eye(of.UNKNOWNS)[:, of.WEATHER] * [wind, wind, *0.1 * sizes]
    changes, floor = np.hstack([weather, _likely_changes(model)]), _FLOOR * sizes
    # Feedback answers the sensors' noise, so a fit would explain that by a smaller Munk moment.
    sensed = _sensor_noise(model, balance)
    floor = np.hypot(floor, sensed)
    left = thrust - columns @ prior
    share = np.minimum(_NOISE_ROOM * sensed**2 / (left.var(axis=1) + 1e-30), 1.0)
    of_noise = share[:, None] * (left - left.mean(axis=1, keepdims=True))
    thrust, left = thrust - of_noise, left - of_noise
    noise = np.hypot(floor, most_likely(columns, thrust, prior, changes, floor).left.std(axis=1))
    slopes = as_predicted(columns, prior, left) @ changes
    first = _parting(slopes / noise[:, None, None], left / noise[:, None], weather.shape[1], fewest)
    columns, thrust = columns[:, first:], thrust[:, first:]
    steady = most_likely(columns, thrust, prior, weather, floor)
    changed = most_likely(columns, thrust, prior, changes, floor)
    # In the old mass's terms, or a lighter boat would seem to have less noise.
    scaled = of.mass_matrix(prior) @ np.linalg.solve(of.mass_matrix(changed.figures), changed.left)
    before, after = np.mean(steady.left**2, axis=1), np.mean(scaled**2, axis=1)
    by_chance = after * _CHANCE * 8 / len(thrust[0])
    shares = np.sqrt(np.maximum(before - after - by_chance, 0.0)) / sizes
    worst, figures = shares.argmax(), changed.figures[: of.OF_HULL]
    passive = of.OWN_DAMPING + of.OWN_QUADRATIC
    figures[passive] = np.maximum(figures[passive], 0.0)
    refitted = model.with_estimate(replace(changed, figures=figures), model.has_coriolis)
    explained = bool(after[worst] < _EXPLAINED**2 * before[worst])
    mass_errors = of.mass_errors(figures, changed.errors)[:: 2 if model.propulsion else 1]
    explained &= bool((mass_errors.max() if sea else mass_errors.min()) < _SURE)
    return Comparison(float(shares[worst]), float(balance.starts[first]), refitted, explained)


def refitted(model: BoatModel, samples: Sequence[Recording]) -> BoatModel:
    """The model as each sample in turn corrects it."""
    for sample in samples:
        if comparison := compare(model, sample):
            model = comparison.refitted
    return model


def _sensor_noise(model: BoatModel, balance: Balance) -> Array:
    """The RMS force on each axis that the model makes of the sensors' noise, under a window."""
    forces = np.vstack([model.drift_noise(run) @ model.mass for run, _ in balance.runs])
    in_window = len(forces) * WINDOW / sum(run.duration for run, _ in balance.runs)
    return np.asarray(np.sqrt(np.mean(forces**2, axis=0) * 1.5 / in_window))  # for a sin^2 window


def _parting(slopes: Array, left: Array, steady: int, fewest: int) -> int:
    """The first window after the likeliest time of a change, or 0 if it came before the sample.

    `slopes` and `left` are in units of the noise. The first `steady` slopes act throughout.
    """
    by_window, count = slopes.swapaxes(0, 1), slopes.shape[2]
    latest = max(len(by_window) - fewest - _STRADDLING, 0) + 1
    onward = np.triu(np.full((latest, len(by_window)), 0.5))  # overlapping windows count half
    moments = np.tensordot(onward, by_window.swapaxes(1, 2) @ by_window, 1)
    shown = onward @ np.einsum("awi,aw->wi", slopes, left)
    moments[:, :steady, :steady] = moments[0, :steady, :steady]
    shown[:, :steady] = shown[0, :steady]
    # The evidence is s' M^-1 s - ln det M. With M = L L', bordering M by s puts L^-1 s below L.
    bordered = np.zeros((latest, count + 1, count + 1))
    bordered[:, :count, :count], bordered[:, count, :count] = moments, shown
    bordered[:, count, count] = (left * left).sum()
    unit = np.eye(count + 1)
    roots = np.linalg.cholesky(bordered * (1 + _ROUNDING * unit) + unit)
    volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)[:, :count]).sum(axis=1)
    first = int(((roots[:, count, :count] ** 2).sum(axis=1) - 2 * volumes).argmax())
    return first + _STRADDLING if first else 0


@lru_cache
def _likely_changes(model: BoatModel) -> Array:
    """A column for each way in which the figures may be out, of a size that would not surprise.

    One approach shows less than an exploration does, so what it leaves open follows the likeliest
    story: a payload adds to every mass, and a weak thruster scales its whole axis.
    """
    figures = model.figures
    index = np.arange(of.OF_HULL)
    axis = np.array([*of.UPPER[0], *np.repeat(range(3), 3), *range(3)])
    is_mass = index < of.MASS.stop
    changes = [0.4 * figures * is_mass, 0.1 * figures * ~is_mass]
    for number, on_axis in enumerate(axis == np.arange(3)[:, None]):
        changes += [0.3 * figures * on_axis, 0.1 * figures * (on_axis & is_mass)]
        quadratic = index == of.OWN_QUADRATIC[number]
        changes += [0.1 * figures * (index == of.OWN_DAMPING[number]), 0.1 * figures * quadratic]
        changes.append(0.1 * figures[of.OWN_DAMPING[number]] * quadratic)
    errors = model.standard_errors * ((figures != 0) | (index >= of.QUADRATIC.start))
    correlation = np.eye(of.OF_HULL) if model.correlation is None else model.correlation
    values, vectors = np.linalg.eigh(correlation)
    unsure = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * errors
    return np.pad(np.vstack([changes, unsure]).T, ((0, of.UNKNOWNS - of.OF_HULL), (0, 0)))
