"""A model fitted to recordings, regularised by cross-validation and tested on held-out data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.fields import Field
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.forecast import (
    Forecasts,
    divided,
    on_one_clock,
    sample_step,
    steps_to_change,
)
from carleman_rl_ros.learning.identification.regression import PIECE_STEPS, Terms, count_terms
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

MOST_MODEL_TERMS = 2000
_FOLDS = 4
_RIDGES = (0.0, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e2)
_AS_GOOD = 1.02  # of fits that score within this of the best, the most regularised is taken
_RUNAWAY = 100.0  # spreads: a forecast that is further off has blown up
_CHANCE = 15.0  # an F statistic, high because overlapping windows share their noise
_OWN_SHARE = 1e-4  # of a signal's variance that the others must leave unexplained


@dataclass(frozen=True, eq=False)
class FittedModel:
    """f and g, and the RMS error of their forecasts `horizon` seconds ahead on held-out data.

    `unchanged_error` is that of assuming that nothing changes. `rate_tolerance` is how small a
    rate the model cannot tell from zero, and `typical` the centre and spread of (z, w).
    """

    drift: Field
    input_matrix: Field
    order: int
    terms: int
    ridge: float
    smoothing: float
    horizon: float
    error: Array
    unchanged_error: Array
    rate_tolerance: Array
    typical: tuple[Array, Array]


def fit_model(task: DesignTask, recordings: Sequence[Recording], order: int) -> FittedModel:
    """Fit on the first part of the recordings, and report the error on the rest."""
    options, count = task.options, count_terms(task.plant, order)
    if count > MOST_MODEL_TERMS:
        reason = f"gives the model {count:,} terms; the limit is {MOST_MODEL_TERMS:,}. Lower it."
        raise refuse("learner.model_order", order, reason)
    runs = [on_one_clock(recording) for recording in recordings]
    shares = [*np.linspace(0, 1 - options.held_out, _FOLDS + 1)[1:], 1.0]
    *folds, held_out = divided(runs, shares)
    training = [run for fold in folds for run in fold]
    samples = sum(len(run.inputs) for run in training)
    if samples < max(4 * count, 40) or not held_out:
        raise _too_little(f"{samples} samples cannot carry a model of {count} terms")
    terms = Terms(task.plant, order, training)
    step, lag = sample_step(runs), steps_to_change(training, terms.spread)
    longest = max(run.duration for run in held_out)
    horizon = options.horizon or min(max(10, 2 * lag) * step, longest / 2)
    if horizon > longest:
        reason = f"is longer than any held-out run ({longest:.4g} s). Lower it."
        raise refuse("learner.horizon", horizon, reason)
    narrowest = step * min(max(4, lag / 16), PIECE_STEPS / 160)
    widths = [options.smoothing] if options.smoothing else [narrowest * 4**k for k in range(3)]
    moments = np.array([terms.moments(fold, widths) for fold in folds])
    whole = moments.sum(axis=0)
    usable = np.flatnonzero(whole[:, 0, 0] >= 2 * len(terms))
    if not len(usable):
        raise _too_little(
            f"{whole[0, 0, 0]:.0f} windows of {widths[0]:.3g} s cannot carry {len(terms)} terms"
        )
    _require_excitation(task, terms, whole[usable[0]])

    def forecasts(runs: Sequence[Recording], ahead: float, most: int) -> Forecasts:
        steps = math.ceil(ahead / (step * max(1, lag // 16)) - 1e-6)
        return Forecasts.cut(runs, ahead, min(steps, 5000), most)

    choices = list(product(usable, _RIDGES if terms.degrees.max() > 1 else _RIDGES[:1]))
    scores = np.zeros(len(choices))
    for fold, of_fold in zip(folds, moments, strict=True):
        ahead = min(horizon, 100 * step * max(1, lag // 16), max(r.duration for r in fold) / 2)
        models = np.array(
            [terms.solve((whole - of_fold)[width], ridge) for width, ridge in choices]
        )
        errors = forecasts(fold, ahead, 60).errors(partial(terms.rate, models), len(models))
        relative = np.fmin(np.abs(errors) / terms.spread[:, None, None], _RUNAWAY)
        scores += (relative**2).mean(axis=(0, 2))

    test = forecasts(held_out, horizon, 2000)
    ridges = np.array([ridge for _, ridge in choices])
    ranked = np.lexsort((scores, -ridges, np.maximum(scores, _AS_GOOD * scores.min())))
    for rank, best in enumerate(ranked):
        width, ridge = choices[best]
        coefficients = terms.solve(whole[width], ridge)
        errors = test.errors(partial(terms.rate, coefficients[None]))[:, 0]
        if (np.abs(errors) < _RUNAWAY * terms.spread[:, None]).all():
            if rank:
                task.note(f"The best fit of order {order} blew up on held-out data; used another.")
            break
    else:
        raise IterationFailed(
            Outcome.DIVERGED,
            f"every model of order {order} blows up within {horizon:.3g} s on the held-out data",
            "Lower learner.model_order; for an unstable plant, lower learner.horizon.",
        )
    misfit, rates = (terms.misfit(whole[usable[-1]], c) for c in (coefficients, 0 * coefficients))
    if terms.known is None:
        _require_effect(task, terms, whole[width])
    return FittedModel(
        *terms.fields(coefficients),
        order=order,
        terms=len(terms),
        ridge=ridge,
        smoothing=widths[width],
        horizon=horizon,
        error=np.sqrt((errors**2).mean(axis=1)),
        unchanged_error=np.sqrt(((test.ends - test.starts) ** 2).mean(axis=1)),
        rate_tolerance=misfit + 0.02 * rates + 1e-12,
        typical=(np.r_[terms.centre, terms.input_centre], np.r_[terms.spread, terms.input_spread]),
    )


def _require_excitation(task: DesignTask, terms: Terms, moments: Array) -> None:
    """Refuse a state or, where g is to be found, an input that only follows the others."""
    plant, linear = task.plant, np.flatnonzero(terms.degrees == 1)
    plain_first = sorted(range(len(plant.states)), key=lambda index: index in plant.angles)
    names = [*(plant.states[index] for index in plain_first), *plant.inputs]
    for name, term in reversed(list(zip(names, linear, strict=False))):
        others = [index for index in (0, *linear) if index != term]
        if term >= terms.drift_terms:  # feedback may be nonlinear
            others = sorted({*others, *range(terms.drift_terms)})
        shared = moments[others, term]
        explained = (
            shared @ np.linalg.lstsq(moments[np.ix_(others, others)], shared, rcond=1e-12)[0]
        )
        least = _OWN_SHARE if term >= terms.drift_terms else _OWN_SHARE**2
        if moments[term, term] - explained <= least * max(
            moments[term, term], 1e-6 * moments[0, 0]
        ):
            raise IterationFailed(
                Outcome.NOT_ENOUGH_EXCITATION,
                f"{name} is constant or only follows the other signals, so its effect is unknown",
                "Record with a signal of its own on every input, or leave it out of the plant.",
            )


def _require_effect(task: DesignTask, terms: Terms, moments: Array) -> None:
    """Refuse a log in which no input does more than chance would, as with a mismatched column."""
    inputs, misfit = task.plant.inputs, terms.misfit(moments, terms.solve(moments, 0.0))
    idle = []
    for name, terms_of_input in zip(
        inputs, np.split(np.arange(terms.drift_terms, len(terms)), len(inputs)), strict=True
    ):
        without = moments.copy()
        without[terms_of_input] = without[:, terms_of_input] = 0.0
        worse = terms.misfit(without, terms.solve(without, 0.0))
        if (worse**2 <= misfit**2 * (1 + _CHANCE * len(terms_of_input) / moments[0, 0])).all():
            idle.append(name)
    if len(idle) == len(inputs):
        raise _too_little(f"the log shows no effect of {', '.join(idle)} on any state")
    if idle:
        task.note(f"The log shows no clear effect of {', '.join(idle)}. Check its column.")


def _too_little(cause: str) -> IterationFailed:
    remedy = "Check the columns, record more data, or lower learner.order or learner.model_order."
    return IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)


def report_model(task: DesignTask, model: FittedModel) -> None:
    states = task.plant.states
    errors = [f"{name} {error:.3g}" for name, error in zip(states, model.error, strict=True)]
    task.say(
        f"Model of order {model.order}: RMS error {model.horizon:.3g} s ahead on held-out data: "
        + ", ".join(errors[:12] + ["..."] * (len(errors) > 12))
    )
    poor = [states[index] for index in np.flatnonzero(model.error > model.unchanged_error)]
    if poor:
        task.note(f"The model forecasts {', '.join(poor)} worse than assuming no change does.")
