"""Where a gain's evaluations come from: the equations, simulated runs, or a log."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.experience import Recording, Windows
from carleman_rl_ros.learning.identification.exploration import WINDOW_STEPS, Explorer, mild_region
from carleman_rl_ros.learning.identification.fitting import FittedModel, fit_model, report_model
from carleman_rl_ros.learning.identification.regression import count_terms
from carleman_rl_ros.learning.iteration.evaluation import Evaluation, OffPolicy, Value
from carleman_rl_ros.learning.iteration.series_evaluation import DegreeByDegree
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.equilibrium import KEY, settle
from carleman_rl_ros.learning.plants.model import InputEffect
from carleman_rl_ros.learning.plants.simulator import HOLD, Simulator

_MARGIN = 1.5  # times the region: data from further out takes no part
_EXACT = 1e-3  # a linear model that forecasts this well needs no further terms
_MOST_TABLE = 30_000_000  # windows times unknowns


@dataclass(eq=False)
class EvaluationSource:
    """What the design may use.

    `evaluation(cost, share)` evaluates gains on the data within that share of the region.
    `linear` is A and B as the learner knows them. `judged_on` is the plant's equations or, with
    a log, the fitted model; of it a data-driven design reads only g. `model` is what the
    learner may roll out, if it has one yet.
    """

    judged_on: Dynamics
    region: Array
    linear: tuple[Array, Array]
    initial: Gain
    evaluation: Callable[[Cost, float], Evaluation]
    from_windows: bool = False
    fitted: FittedModel | None = None
    model: Dynamics | None = None
    recordings: Sequence[Recording] = ()
    data: Callable[[], dict[str, Any]] = field(default=dict)


def from_equations(task: DesignTask) -> EvaluationSource:
    dynamics = task.plant.dynamics()
    task.plant.limits_about(dynamics.input)
    dynamics.require_smooth(task.plant.states)
    source = _on_model(task, dynamics, _region(task))
    source.region = _narrowed(task, source.linear, source.initial, dynamics.unforced)
    return source


def from_simulation(task: DesignTask) -> EvaluationSource:
    plant, region = task.plant.dynamics(), _region(task)
    simulator = Simulator(plant.rate, task.plant.limits_about(plant.input))
    explorer = Explorer(task, simulator, plant.effect, region)
    linear = explorer.A, explorer.B
    initial = _initial_gain(task, *linear, region)
    explorer.region = region = _narrowed(task, linear, initial, explorer.unforced)
    windows = _OnWindows(task, plant.effect, region, explorer.recordings, explorer)
    source = EvaluationSource(plant, region, linear, initial, windows.evaluation, from_windows=True)
    if task.method != "on_policy":
        explorer.explore(initial)
    if task.method == "identified":
        fitted, model = identify(task, plant, explorer.recordings)
        source = replace(_on_model(task, model, region), judged_on=plant, fitted=fitted)
    source.recordings = explorer.recordings
    source.data = lambda: {
        "seconds": simulator.seconds,
        "runs": len(explorer.recordings),
        "sample_time": explorer.sample_time,
    }
    return source


def identify(
    task: DesignTask, about: Dynamics, recordings: Sequence[Recording]
) -> tuple[FittedModel, Dynamics]:
    """A model from simulated recordings, which are clean enough to carry a higher order."""
    order = task.order
    affordable = [k for k in range(order, order + 3) if count_terms(task.plant, k) <= 300]
    moved = [
        replace(run, states=run.states + about.state, inputs=run.inputs + about.input)
        for run in recordings
    ]
    fitted = fit_model(task, moved, task.options.model_order or 1)
    if not task.options.model_order and (fitted.error > _EXACT * fitted.unchanged_error).any():
        fitted = fit_model(task, moved, max([order, *affordable]))
    report_model(task, fitted)
    return fitted, Dynamics(fitted.drift, fitted.input_matrix, about.state, about.input)


def from_log(task: DesignTask, log: Sequence[Recording]) -> EvaluationSource:
    plant, angles = task.plant, list(task.plant.angles)
    fitted = fit_model(task, log, task.options.model_order)
    report_model(task, fitted)
    size = len(plant.states)
    given = ~plant.target.free & (np.arange(len(plant.target.free)) < size)
    _require_visited(task, log, plant.target.values, given)
    if plant.drift is None:
        fields = fitted.drift, fitted.input_matrix
        model = settle(*fields, plant.target, fitted.typical, fitted.rate_tolerance)
        left = np.abs(np.ravel(model.left_over)) / fitted.rate_tolerance
        if left.max() > 0.2:
            worst = left.argmax()
            remedy = "" if plant.target.free[worst] else f" `free` values in {KEY} can remove it."
            task.note(
                f"On the model, {plant.states[worst]} still drifts a little at the "
                f"equilibrium, so expect a steady error.{remedy}"
            )
    else:
        known = plant.dynamics()
        model = Dynamics(fitted.drift, fitted.input_matrix, known.state, known.input)
    errors = [
        Recording(
            run.times,
            run.states - model.state,
            run.input_times + fitted.input_delay,
            run.inputs - model.input,
        )
        for run in log
    ]
    for run in errors:
        run.states[:, angles] = wrap(run.states[:, angles])
    modelled = (np.arange(len(given)) < size) | (plant.input_matrix is None)
    _require_visited(task, log, np.r_[model.state, model.input], modelled & ~given)
    plant.limits_about(model.input)
    x, region = np.concatenate([run.states for run in errors]), task.region
    if region is None:
        region = np.maximum(np.quantile(np.abs(x), 0.95, axis=0), 1e-9)
        region[angles] = np.minimum(region[angles], np.pi / 2)
    source = replace(_on_model(task, model, region), fitted=fitted)
    if task.method == "off_policy":
        source.evaluation = _OnWindows(task, model.effect, region, errors).evaluation
        source.from_windows = True
    seconds = sum(run.duration for run in log)
    source.data = lambda: {"seconds": seconds, "runs": len(log), "samples": len(x)}
    return source


def _on_model(task: DesignTask, model: Dynamics, region: Array) -> EvaluationSource:
    series, linear = DegreeByDegree(model, task.order), model.linearised()
    initial = _initial_gain(task, *linear, region)
    return EvaluationSource(
        model, region, linear, initial, lambda cost, _: partial(series, cost=cost), model=model
    )


def _region(task: DesignTask) -> Array:
    return np.ones(len(task.plant.states)) if task.region is None else task.region


def _narrowed(
    task: DesignTask, linear: tuple[Array, Array], initial: Gain, unforced: Callable[[Array], Array]
) -> Array:
    if task.region is not None:
        return task.region
    A, B = linear
    region = mild_region(unforced, A, A - B @ initial.coefficients)
    if region[0] < 1:
        task.note(f"With no learner.region, {region[0]:g} was assumed for every state.")
    return region


def _require_visited(
    task: DesignTask, log: Sequence[Recording], point: Array, which: Array
) -> None:
    """A fitted model says nothing of a point far from its data. `which` marks what to look at."""
    x, u = (np.concatenate([getattr(run, of) for run in log]) for of in ("states", "inputs"))
    for index in np.flatnonzero(which):
        name, value = task.plant.target.names[index], point[index]
        error = [*x.T, *u.T][index] - value
        error = wrap(error) if index in task.plant.angles else error
        low, high = error.min(), error.max()
        outside = (
            f"{name} = {value:.4g} is outside the log's {value + low:.4g} to {value + high:.4g}"
        )
        if max(low, -high) > 0.5 * (high - low):
            raise InputError(f"{KEY}: {outside}. Choose a point that the log covers.")
        if max(low, -high) > 0.01 * (high - low):
            task.note(f"The equilibrium's {outside}, so the model is extrapolated there.")


def _initial_gain(task: DesignTask, A: Array, B: Array, region: Array) -> Gain:
    """The user's gain, else none for a plant that is clearly stable, else one from A and B."""
    K = np.zeros(B.T.shape) if task.initial_gain is None else task.initial_gain
    poles = np.linalg.eigvals(A - B @ K)
    if task.initial_gain is not None:
        if poles.real.max() >= 0:
            cause = f"learner.initial_gain leaves a pole with real part {poles.real.max():.3g}"
            remedy = "Check its sign (u = -K x), or leave it out and one is found."
            raise IterationFailed(Outcome.DIVERGED, cause, remedy)
    elif (poles.real >= -0.02 * np.abs(poles) - 1e-5 * np.abs(poles).max()).any():
        Q = task.cost.Q + 1e-4 * (np.diag(task.cost.Q) @ region**2) * np.diag(region**-2.0)
        with suppress(ValueError):  # LinAlgError is one
            P = linalg.solve_continuous_are(A, B, Q, task.cost.R)
            K = np.linalg.solve(task.cost.R, B.T @ P)
        if np.linalg.eigvals(A - B @ K).real.max() >= 0:
            cause = "the inputs cannot move an unstable or undamped mode at the equilibrium"
            remedy = "Check the plant's inputs, or leave out a state that they do not reach."
            raise IterationFailed(Outcome.DIVERGED, cause, remedy)
    return Gain.linear(K, task.plant.states, task.plant.inputs)


class _OnWindows:
    """Evaluation on recorded windows. While an explorer has rounds left, on fresh ones."""

    def __init__(
        self,
        task: DesignTask,
        effect: InputEffect,
        region: Array,
        recordings: Sequence[Recording],
        explorer: Explorer | None = None,
    ) -> None:
        self._effect, self._region = effect, region
        self._recordings, self._explorer = recordings, explorer
        self._size = (len(region), task.order + 1)
        self._kept: dict[float, Windows] = {}

    @cached_property
    def _basis(self) -> Basis:
        return Basis.complete(*self._size, lowest=2)

    def evaluation(self, cost: Cost, share: float) -> Evaluation:
        def evaluate(gain: Gain) -> Value:
            if self._explorer and self._explorer.rounds:
                self._kept.clear()
                fresh = self._explorer.explore(gain)
                with suppress(IterationFailed):  # too few alone; the earlier rounds' may help
                    return OffPolicy(self._cut(fresh, share), self._effect, self._basis, cost)(gain)
            if share not in self._kept:
                self._kept[share] = self._cut(self._recordings, share)
            return OffPolicy(self._kept[share], self._effect, self._basis, cost)(gain)

        return evaluate

    def _cut(self, recordings: Sequence[Recording], share: float) -> Windows:
        if not recordings:
            raise IterationFailed(Outcome.DIVERGED, "every run left the region at once")
        scarce = sum(len(run.times) for run in recordings) < 10 * WINDOW_STEPS * len(self._basis)
        windows = Windows.cut(recordings, WINDOW_STEPS, HOLD if scarce else None)
        bounds = _MARGIN * share * self._region[:, None]
        inside = np.flatnonzero((np.abs(windows.states) <= bounds).all(axis=(0, 1)))
        if not len(inside):
            cause = "no window of data lies within learner.region"
            raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause)
        most = min(50_000, _MOST_TABLE // len(self._basis))
        return windows[inside[:: 1 + len(inside) // most]]
