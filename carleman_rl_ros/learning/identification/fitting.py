"""A model fitted to recordings, regularised by cross-validation and tested on held-out data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.fields import Field
from carleman_rl_ros.carleman.taylor.fields import times as product
from carleman_rl_ros.files.display import Readable, table
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.experience import Recording, rows_for
from carleman_rl_ros.learning.identification.forecast import (
    delayed,
    divided,
    on_one_clock,
    sample_step,
    steps_to_change,
)
from carleman_rl_ros.learning.identification.regression import (
    PIECE_STEPS,
    Terms,
    count_terms,
    linear_least_squares,
)
from carleman_rl_ros.learning.identification.selection import (
    FOLDS,
    RUNAWAY,
    Folds,
    Pace,
    pace_and_delay,
)
from carleman_rl_ros.learning.identification.sufficiency import (
    require_effect,
    require_excitation,
    too_little,
)
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.response import Response, checked_inputs, forced_response

MOST_MODEL_TERMS = 2000
_MOST_SEARCHED = 150  # terms, in a degree that the gain's own does not call for
_DELAY_SAMPLES = 30_000  # which are enough to find a delay
_CLEARLY = 1.1  # times a peer's error


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Readable):
    """f and g, and the RMS error of their forecasts `horizon` seconds ahead on held-out data.

    `unchanged_error` is that of assuming that nothing changes, and `linear_error` that of plain
    linear least squares. `rate_tolerance` is how small a rate the model cannot tell from zero,
    and `typical` the centre and spread of (z, w). Inputs act `input_delay` seconds after they are
    logged. `term_names` has each state's terms, in which all but z|z| are taken from the centre.
    `names` are those of z and of w, and `equilibrium` is the (z, w) that the gain holds.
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
    linear_error: Array | None = None
    input_delay: float = 0.0
    term_names: tuple[tuple[str, ...], ...] = ()
    names: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    equilibrium: tuple[Array, Array] | None = None

    def rate(self, z: Array, w: Array) -> Array:
        """f(z) + g(z) w, for columns in the plant's own units."""
        return np.asarray(self.drift(z) + product(self.input_matrix, z, w))

    def simulate(self, state: ArrayLike, inputs: ArrayLike, times: ArrayLike) -> Response:
        """The motion from `state`, in the plant's own units. The first input has acted before.

        Args:
            state: At the first time.
            inputs: A row for each time, which is held until the next; or one row for all.
            times: In s, rising.
        """
        start, label = rows_for(state, "state", len(self.error), None), "The fitted model"
        held, clock = checked_inputs(inputs, "inputs", len(self.names[1]), times)
        return forced_response(
            self.rate, self.names, label, start, held, clock, held[0], delay=self.input_delay
        )

    def linearised(
        self, state: ArrayLike | None = None, input: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """A and B at a state and an input, by default the equilibrium's."""
        usual = self.equilibrium or np.split(self.typical[0], [len(self.error)])
        z, w = (
            own if given is None else rows_for(given, key, len(own), None)
            for key, given, own in zip(("state", "input"), (state, input), usual, strict=True)
        )
        return Dynamics(self.drift, self.input_matrix, z, w).linearised()

    def __str__(self) -> str:
        header = ("state", "terms", "RMS error", "with no change assumed")
        counts = map(len, self.term_names)
        rows = zip(self.names[0], counts, self.error, self.unchanged_error, strict=False)
        return (
            f"A model of order {self.order}, and its forecasts {self.horizon:.3g} s ahead on "
            f"held-out data:\n{table(header, rows)}"
            + f"\nInputs act {self.input_delay:.3g} s late."
            * bool(self.input_delay)
        )


def fit_model(task: DesignTask, recordings: Sequence[Recording], order: int | None) -> FittedModel:
    """Fit on the first part of the recordings, and report the error on the rest.

    With no `order`, cross-validation chooses the degree and the terms. For a log it also chooses
    the input delay, and whether drag goes as z|z|.
    """
    options, plant = task.options, task.plant
    shares = [*np.linspace(0, 1 - options.held_out, FOLDS + 1)[1:], 1.0]
    runs = [on_one_clock(recording) for recording in recordings]
    *parts, held_out = divided(runs, shares)
    training = [run for part in parts for run in part]
    samples = sum(len(run.inputs) for run in training) * bool(held_out)
    highest = _highest_order(task, order, samples)
    terms = Terms(plant, highest, training, drag=task.has_log)
    step, lag = sample_step(runs), steps_to_change(training, terms.spread)
    narrowest = step * min(max(4, lag / 16), PIECE_STEPS / 160)
    widths = [options.smoothing] if options.smoothing else [narrowest * 4**k for k in range(3)]
    pace = judged = Pace(_horizon(task, held_out, step, lag), step * max(1, lag // 16))
    delay = 0.0
    if task.has_log:
        early, _ = divided(runs, [min(1, _DELAY_SAMPLES / samples) * shares[-2], 1.0])
        few = Terms(plant, min(highest, 2), early, drag=True)
        judged, delay = pace_and_delay(few, early, widths, pace, options.input_delay)
        pace = pace if options.horizon else judged
    plain_test = pace.forecasts(held_out, 2000)
    if delay:
        *parts, held_out = divided([delayed(run, delay, 0.0) for run in recordings], shares)
    folds, test = Folds(terms, parts, widths, judged), pace.forecasts(held_out, 2000)
    if not len(folds.usable):
        windows = f"{folds.whole[0, 0, 0]:.0f} windows of {widths[0]:.3g} s"
        raise too_little(f"{windows} cannot carry {len(terms)} terms")
    narrow = folds.usable[0]
    # A delay would hide that an input only follows the states.
    as_logged = terms.moments(training, [widths[narrow]])[0] if delay else folds.whole[narrow]
    require_excitation(task, terms, as_logged)
    for rank, best in enumerate(folds.best(order or 1)):
        coefficients = folds.fit(best)
        errors = test.errors(partial(terms.rate, coefficients[None]))[:, 0]
        if (np.abs(errors) < RUNAWAY * terms.spread[:, None]).all():
            if rank:
                task.note("The best fit blew up on held-out data; used another.")
            break
    else:
        raise IterationFailed(
            Outcome.DIVERGED,
            f"every model of order {highest} blows up within {pace.horizon:.3g} s on the "
            "held-out data",
            "Lower learner.model_order; for an unstable plant, lower learner.horizon.",
        )
    widest = folds.whole[folds.usable[-1]]
    misfit, rates = (terms.misfit(widest, c) for c in (coefficients, 0 * coefficients))
    if terms.known is None:
        require_effect(task, folds, best)
    used = np.broadcast_to(best.used, coefficients.shape)
    linear = plain_test.errors(linear_least_squares(training))[:, 0] if task.has_log else None
    return FittedModel(
        *terms.fields(coefficients),
        order=int((used * terms.orders).max(initial=1)),
        terms=int(used.any(axis=0).sum()),
        ridge=best.ridge,
        smoothing=widths[best.width],
        horizon=pace.horizon,
        error=_rms(errors),
        unchanged_error=_rms(test.ends - test.starts),
        rate_tolerance=misfit + 0.02 * rates + 1e-12,
        typical=(np.r_[terms.centre, terms.input_centre], np.r_[terms.spread, terms.input_spread]),
        linear_error=None if linear is None else _rms(linear),
        input_delay=delay,
        term_names=tuple(tuple(np.array(terms.names)[row].tolist()) for row in used),
        names=(plant.states, plant.inputs),
    )


def _rms(errors: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt((errors**2).mean(axis=1)))


def _highest_order(task: DesignTask, order: int | None, samples: int) -> int:
    """The one that was asked for, or the highest that is worth a search."""
    if order is None:
        counts = {k: count_terms(task.plant, k) for k in range(2, max(3, task.order) + 1)}
        most = {k: MOST_MODEL_TERMS if k <= task.order else _MOST_SEARCHED for k in counts}
        order = max((k for k in counts if counts[k] <= min(most[k], samples / 8)), default=1)
    count = count_terms(task.plant, order)
    if count > MOST_MODEL_TERMS:
        reason = f"gives the model {count:,} terms; the limit is {MOST_MODEL_TERMS:,}. Lower it."
        raise refuse("learner.model_order", order, reason)
    if samples < max(4 * count, 40):
        raise too_little(f"{samples} samples cannot carry a model of {count} terms")
    return order


def _horizon(task: DesignTask, held_out: Sequence[Recording], step: float, lag: int) -> float:
    longest = max(run.duration for run in held_out)
    horizon = task.options.horizon or min(max(10, 2 * lag) * step, longest / 2)
    if horizon > longest:
        reason = f"is longer than any held-out run ({longest:.4g} s). Lower it."
        raise refuse("learner.horizon", horizon, reason)
    if task.has_log and task.options.horizon and horizon < 0.9 * step:
        reason = f"is shorter than the log's step of {step:.4g} s."
        remedy = "If its times are not in seconds, set log.time_unit. Else raise the horizon."
        raise refuse("learner.horizon", horizon, f"{reason} {remedy}")
    return horizon


def report_model(task: DesignTask, model: FittedModel) -> None:
    states = task.plant.states

    def listed(errors: Array) -> str:
        cells = [f"{name} {error:.3g}" for name, error in zip(states, errors, strict=True)]
        return ", ".join(cells[:12] + ["..."] * (len(cells) > 12))

    task.say(
        f"Model of order {model.order}: RMS error {model.horizon:.3g} s ahead on held-out data: "
        + listed(model.error)
    )
    peers = {"assuming no change": model.unchanged_error}
    if model.linear_error is not None:
        drag = any("*abs(" in name for names in model.term_names for name in names)
        task.say(
            f"  Plain linear least squares: {listed(model.linear_error)}\n"
            f"  Assuming no change: {listed(model.unchanged_error)}\n"
            f"  The model has {model.terms} terms{', some as x|x|' * drag}, a smoothing of "
            f"{model.smoothing:.3g} s and an input delay of {model.input_delay:.3g} s."
        )
        floor = 0.01 * model.unchanged_error
        peers["plain linear least squares"] = _CLEARLY * model.linear_error + floor
    for peer, errors in peers.items():
        if poor := [states[index] for index in np.flatnonzero(model.error > errors)]:
            task.note(f"The model forecasts {', '.join(poor)} worse than {peer} does.")
