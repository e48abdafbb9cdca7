"""Whether a log holds enough to tell what the inputs do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.identification.regression import Terms
from carleman_rl_ros.learning.identification.selection import Candidate, Folds
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

_CHANCE = 15.0  # an F statistic, high because overlapping windows share their noise
_HELPED = 0.9  # of the forecasts' mean square error without the input
_OWN_SHARE = 1e-4  # of a signal's variance that the others must leave unexplained


def require_excitation(task: DesignTask, terms: Terms, moments: Array) -> None:
    """Refuse a state or, where g is to be found, an input that only follows the others."""
    plant, linear = task.plant, np.flatnonzero(terms.degrees == 1)
    plain_first = sorted(range(len(plant.states)), key=lambda index: index in plant.angles)
    names = [*(plant.states[index] for index in plain_first), *plant.inputs]
    for name, term in reversed(list(zip(names, linear, strict=False))):
        others = [index for index in (0, *linear) if index != term]
        if term >= terms.drift_terms:  # feedback may be nonlinear
            others = sorted({*others, *range(terms.drift_terms)})
        shared = moments[others, term]
        slopes = np.linalg.lstsq(moments[np.ix_(others, others)], shared, rcond=1e-12)[0]
        power = moments[term, term]
        least = _OWN_SHARE if term >= terms.drift_terms else _OWN_SHARE**2
        if power - shared @ slopes <= least * max(power, 1e-6 * moments[0, 0]):
            raise IterationFailed(
                Outcome.NOT_ENOUGH_EXCITATION,
                f"{name} is constant or only follows the other signals, so its effect is unknown",
                "Record with a signal of its own on every input, or leave it out of the plant.",
            )


def require_effect(task: DesignTask, folds: Folds, chosen: Candidate) -> None:
    """Refuse a log in which no input does more than chance would, as with a mismatched column.

    Under feedback a true effect hides in the misfit, but still shows in the forecasts.
    """
    inputs, terms, moments = task.plant.inputs, folds.terms, folds.whole[chosen.width]
    misfit = terms.misfit(moments, terms.solve(moments, 0.0, chosen.used))
    idle = []
    for name, terms_of_input in zip(
        inputs, np.split(np.arange(terms.drift_terms, len(terms)), len(inputs)), strict=True
    ):
        others = chosen.used.copy()
        others[..., terms_of_input] = False
        worse = terms.misfit(moments, terms.solve(moments, 0.0, others))
        fewer = chosen.used[..., terms_of_input].sum(axis=-1)
        if (worse**2 <= misfit**2 * (1 + _CHANCE * fewer / moments[0, 0])).all():
            blind = [replace(chosen, used=others, width=width) for width in folds.usable]
            errors = folds.errors([chosen, *blind]).sum(axis=0)
            if (errors[:, 0] >= _HELPED * errors[:, 1:].min(axis=1)).all():
                idle.append(name)
    if len(idle) == len(inputs):
        raise too_little(f"the log shows no effect of {', '.join(idle)} on any state")
    if idle:
        task.note(f"The log shows no clear effect of {', '.join(idle)}. Check its column.")


def too_little(cause: str) -> IterationFailed:
    remedy = "Check the columns, record more data, or lower learner.order or learner.model_order."
    return IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
