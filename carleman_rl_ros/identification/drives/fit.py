"""A boat's model from a drive by hand."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import median_filter

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import HALTS, Cause
from carleman_rl_ros.fleet.schema import MOST_BOATS
from carleman_rl_ros.identification.drives.findings import DriveFit
from carleman_rl_ros.identification.drives.first_guess import first_guess
from carleman_rl_ros.identification.drives.forecast import (
    BIAS,
    CURRENT,
    DELAY,
    DEVIATION,
    LAG,
    LIFT,
    SHARED,
    VALUES,
    WIND,
    Windows,
)
from carleman_rl_ros.identification.drives.held_out import HeldOut
from carleman_rl_ros.identification.drives.output_error import OVERLAP, WINDOW, OutputError
from carleman_rl_ros.identification.drives.priors import CROSS, MOST_DELAY, Form
from carleman_rl_ros.identification.kinematics import fit_kinematics
from carleman_rl_ros.identification.manoeuvres import MORE_DRIVING, lacking
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.learning.experience import Recording, unbroken_runs
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.balance import Balance, Estimate
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.sea import CALM
from carleman_rl_ros.vessel.states import THETA, through_water

_ONE_CLOCK = "Its thrust and its motion must be logged by one clock."
_TRIAL_STEPS = 8
_SLIGHT = 0.1  # of the linear drag; a thrust curve is no truer, and a square would grow from it
_STEADY = 0.5  # of the likely wander; a compass with less has next to none
_CLEAR = 3.0  # standard errors
_CLEARLY_BETTER = 6.0  # in log-likelihood
_LOPSIDED, _SWAY_YAW = [1, 2, 7, 8, 9], 4  # figures; unequal propellers still turn such a boat
_OFF_CENTRE = 0.2  # that entry over the root of its own terms; the Otter has 0.15


@lru_cache(MOST_BOATS)
def fit_drive(
    name: str,
    recording: Recording,
    logs: tuple[tuple[float, str], ...],
    limit: tuple[float, ...],
    propulsion: Propulsion | None,
    frames_remedy: str,
) -> DriveFit:
    """The arguments are as in BoatData. Raises IterationFailed for a wrong sign or frame."""
    runs = [_without_spikes(run) for run in unbroken_runs(recording, LONGEST_GAP, angles=[THETA])]
    begins, names = zip(*logs or [(-np.inf, "the drive")], strict=True)
    owners = np.searchsorted(begins, [run.times[0] for run in runs], "right") - 1
    by_log = [[runs[at] for at in np.flatnonzero(owners == log)] for log in range(len(names))]
    guess, effects = first_guess(Windows.cut(by_log, WINDOW, WINDOW / OVERLAP), _form(propulsion))
    lacks, kinematics = lacking(runs, np.array(limit)), np.eye(3)
    try:
        if np.abs(effects).max() > _CLEAR:  # a boat that lay still shows no frames
            kinematics = fit_kinematics(name, Balance(runs))
    except IterationFailed as failure:
        remedy = frames_remedy or failure.remedy
        raise IterationFailed(failure.outcome, failure.cause, remedy) from None
    axis = min(np.flatnonzero(limit), key=lambda axis: effects[axis])
    if effects[axis] < -_CLEAR:
        cause = f"{name} moves against its thrust in {AXES[axis]}"
        raise IterationFailed(Outcome.DIVERGED, cause, frames_remedy or HALTS[Cause.WRONG_SIGN])
    # With sway thrust, cross terms may hide one axis's effect here, and its mass's error tells.
    if (effects[axis] if propulsion else effects.max()) < _CLEAR:
        cause = f"{name}'s thrust in {AXES[axis]} has no clear effect on its motion"
        cause += f", and {lacks}" * bool(lacks)
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, f"{MORE_DRIVING} {_ONE_CLOCK}")
    fit = _plainest(guess)
    if fit.values[0, DELAY] > 0.99 * MOST_DELAY:
        cause = f"{name} answers its thrust over {MOST_DELAY:g} s late"
        raise IterationFailed(Outcome.DIVERGED, cause, _ONE_CLOCK)
    held_out, current = HeldOut(fit, by_log), fit.values[:, CURRENT].mean(axis=0)
    covariance = held_out.covariance
    model = replace(_hull(fit, covariance), kinematics=kinematics, propulsion=propulsion)
    longest = max(runs, key=lambda run: run.duration)
    if propulsion:  # as it circles, a current would pass for slow waves
        there = fit.values[owners[runs.index(longest)], CURRENT]
        longest = replace(longest, states=through_water(longest.states.T, there).T)
    return DriveFit(
        name,
        replace(model, current=tuple(current.tolist()), sea=model.sea_in(longest, CALM)),
        float(np.sqrt(covariance[LAG : DELAY + 1, LAG : DELAY + 1].sum())),
        float(np.hypot(*fit.values[0, DEVIATION])),
        names,
        held_out.by_log,
        held_out.forecasts(),
        held_out.disagreements() if len(names) > 1 else np.zeros((1, 3)),
        lacks,
        fit,
    )


def _hull(fit: OutputError, covariance: Array) -> BoatModel:
    """With its lift at the design speed counted as damping."""
    values = fit.values[0, :SHARED]
    # A gain must hold a place too, and does harm if it counts on more damping than there is.
    speed = min(of.USUAL_SPEED, float(fit.windows.motion[0])) * bool(values[LIFT])
    folded = np.eye(SHARED)
    folded[of.OWN_DAMPING[2], LIFT] = speed
    lag, delay, lift = values[[LAG, DELAY, LIFT]].tolist()
    blank = BoatModel(
        np.eye(3), np.zeros((3, 12)), np.eye(3), max(lag + min(delay, 0.0), 0.0), max(delay, 0.0)
    )
    estimate = Estimate(folded @ values, folded @ covariance @ folded.T, np.empty(0))
    hull = blank.with_estimate(estimate, fit.form.coriolis)
    return replace(hull, lift=lift, design_speed=speed)


def _form(propulsion: Propulsion | None) -> Form:
    # A rudder's force follows the speed, which would pass for a lag, and its size is a guess, which
    # Coriolis terms would carry into surge. At the one speed of such a boat, cross terms serve.
    has_rudder = bool(propulsion and not propulsion.pivots)
    free = np.ones(VALUES, dtype=bool)
    free[_LOPSIDED], free[[LAG, of.OWN_MASS[1], _SWAY_YAW]] = not propulsion, not has_rudder
    free[BIAS] = not propulsion  # such a boat goes mostly ahead, so a bias would take from its drag
    return Form(free, not has_rudder, not propulsion)


def _plainest(guess: OutputError) -> OutputError:
    """With only those further terms that the data show clearly."""
    guess = _with_or_without_coriolis(_without(guess, np.r_[WIND]))
    fit = guess.fitted()
    coupling = abs(fit.figures[_SWAY_YAW]) / np.sqrt(fit.figures[of.OWN_MASS[1:]].prod())
    if not fit.form.sways and coupling > _OFF_CENTRE:
        # No hull has that much. It stands in for something else, such as a wrong thrust astern.
        fit = _without(guess, np.array([_SWAY_YAW])).fitted()
    # Wind comes last, as from a poor guess it would take the current's place.
    windy = fit.with_free(fit.form.free | np.isin(range(VALUES), np.r_[WIND])).fitted(_TRIAL_STEPS)
    if windy.misfit(fit) < fit.misfit(fit) - _CLEARLY_BETTER - len(fit.values):
        fit = windy
    unclear = fit.values[0] ** 2 < _CLEAR**2 * np.diag(fit.covariance)[:VALUES]
    unclear[DEVIATION] = unclear[DEVIATION].all()
    fastest = np.abs(fit.windows.velocity).max(axis=(0, 2))
    linear, quadratic = fit.figures[of.OWN_DAMPING], fit.figures[of.OWN_QUADRATIC]
    unclear[of.OWN_QUADRATIC] = quadratic * fastest < _SLIGHT * linear
    optional = np.r_[CROSS, of.OWN_QUADRATIC, LIFT, DEVIATION]
    fit = _without(fit, optional[unclear[optional]])
    if fit.own[:, 3].std() < _STEADY * fit.form.wander:  # then its heading tells more of the sway
        steady = replace(fit.form, wander=fit.form.wander / 10)
        fit = replace(fit, form=steady, own=fit.own * [1, 1, 1, 0])
    return fit.fitted()


def _with_or_without_coriolis(guess: OutputError) -> OutputError:
    """Simulators may lack them. With no sway thrust, a bad compass would speak against them."""
    if not guess.form.sways:
        return guess
    forms = (replace(guess.form, coriolis=coriolis) for coriolis in (True, False))
    fit, without = (replace(guess, form=form).fitted(_TRIAL_STEPS) for form in forms)
    judge = min(fit, without, key=lambda one: one.noise.prod())
    return without if without.misfit(judge) < fit.misfit(judge) - _CLEARLY_BETTER else fit


def _without(fit: OutputError, dropped: Array) -> OutputError:
    kept = ~np.isin(range(VALUES), dropped)
    return replace(fit, values=fit.values * kept).with_free(fit.form.free & kept)


def _without_spikes(run: Recording) -> Recording:
    """Hampel's filter on the velocities."""
    velocity = run.states[:, 3:]
    usual = median_filter(velocity, (7, 1), mode="mirror")
    noise = np.median(np.abs(np.diff(velocity, axis=0)), axis=0)
    spikes = np.abs(velocity - usual) > 5 * noise + 0.2 * usual.std(axis=0)
    return replace(run, states=np.hstack([run.states[:, :3], np.where(spikes, usual, velocity)]))
