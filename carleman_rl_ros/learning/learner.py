"""From a plant or its log to a gain, in one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.learning import deadline, evaluation_sources
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.design import Design
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.evaluation_sources import EvaluationSource
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.exploration import spread_starts
from carleman_rl_ros.learning.iteration.loop import Result
from carleman_rl_ros.learning.learned import Learned, SweepPoint
from carleman_rl_ros.learning.options import SEED, Options
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.closed_loop import ClosedLoop
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.plant import Plant
from carleman_rl_ros.learning.plants.stability import Stability, assess
from carleman_rl_ros.learning.refinement.selection import Refined
from carleman_rl_ros.learning.refinement.tuning import tune


def learn(
    plant: Plant,
    cost: Cost,
    log: Recording | Sequence[Recording] | None = None,
    *,
    seed: int = 1,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Learned:
    """Learn a feedback that minimises `cost` about the plant's equilibrium.

    Args:
        plant: Its states and inputs and, unless there is a log, its equations.
        cost: Weights on the distances of states and inputs from the equilibrium.
        log: Unbroken runs in the plant's own units, to use in place of a simulation.
        seed: Of the exploration and of every sample.
        progress: Gets a line at each stage; `print` will do.
        **options: The keys of a problem file's `learner` section.

    Raises:
        InputError: The request cannot work.
        LearningError: No gain that is fit to use was found.

    Example:
        >>> from carleman_rl_ros.learning import Cost, Plant, learn
        >>> cart = Plant.linear([[0, 1], [0, 0]], [[0], [1]])
        >>> print(learn(cart, Cost([1, 1], [1]), order=1).gain)
        u1 = -1*x1 - 1.732*x2
    """
    if not isinstance(cost, Cost):
        raise InputError("cost: is no Cost. Give Cost(Q, R); only a scenario takes a function.")
    settings = read_settings(Options, plain(options), "learner")
    task = DesignTask(plant, cost, settings, SEED.read(seed, "seed"), log is not None, progress)
    return solve(task, [log] if isinstance(log, Recording) else log)


def solve(task: DesignTask, log: Sequence[Recording] | None = None) -> Learned:
    options = task.options
    if log is not None:
        source = evaluation_sources.from_log(task, _checked_log(task.plant, log))
    elif task.method == "model":
        source = evaluation_sources.from_equations(task)
    else:
        source = evaluation_sources.from_simulation(task)
    design = Design(task, source)
    result = design.sparse(options.sparsity)
    if result.outcome is not Outcome.CONVERGED:
        raise IterationFailed(result.outcome, result.cause, "Lower learner.sparsity.")
    task.say(f"Policy iteration ({task.method}) converged in {len(result.steps)} iterations.")
    region = design.share * source.region if task.region is None else source.region
    gain, refinement = _finished(task, source, result, region), None
    if options.refine:
        gain, refinement = _refined(task, source, gain, region)
    loop = ClosedLoop(source.judged_on, gain, task.cost, region)
    stability = _assessed(task, loop)
    _require_fit_to_use(task, loop, stability, source.fitted.input_delay if source.fitted else 0.0)
    samples = spread_starts(region, 200, task.random("samples"), 1.0)
    sweep = _sweep(task, source, design, region, samples)
    about = source.judged_on
    return Learned(
        gain,
        about,
        stability,
        result.steps,
        _truncation_error(loop, task.order, samples),
        source.data(),
        source.fitted and replace(source.fitted, equilibrium=(about.state, about.input)),
        refinement,
        sweep,
        tuple(task.notes),
    )


def _require_fit_to_use(task: DesignTask, loop: ClosedLoop, found: Stability, delay: float) -> None:
    if found.adrift:
        task.note(
            f"cost.Q does not weigh {', '.join(found.adrift)}, and nothing damps it, so the gain "
            "does not bring it back. Give it a weight above 0, or leave it out of the plant."
        )
    if loop.value is None:
        cause = f"on {found.judged_on} a pole has real part {loop.poles.real.max():.3g}"
        remedy = "Weigh every state in cost.Q." if found.adrift else "Lower learner.region."
        raise IterationFailed(Outcome.DIVERGED, cause, remedy)
    if found.settled < found.starts and not found.adrift:
        task.note(
            f"Only {found.settled} of {found.starts} starts across the region settle. Keep "
            f"within {found.box:.2g} of it, or try another learner.order, method or refine."
        )
    if delay and not loop.bears_delay(delay):
        raise IterationFailed(
            Outcome.DIVERGED,
            f"the gain is too quick for inputs that act {delay:.3g} s late, as the log's do",
            "Raise cost.R, or set learner.input_delay: 0 if only the logging is out of step.",
        )
    if delay and not loop.bears_delay(2 * delay):
        task.note(f"Inputs act {delay:.3g} s late, and twice that would be unstable. Raise cost.R.")


def _checked_log(plant: Plant, log: Sequence[Recording]) -> list[Recording]:
    runs, angles = [], list(plant.angles)
    for index, run in enumerate(log):
        parts = []
        for name, clock, values, names in (
            ("states", run.times, run.states, plant.states),
            ("inputs", run.input_times, run.inputs, plant.inputs),
        ):
            times = checked(f"log[{index}]'s times", clock, (len(clock),))
            if len(times) < 1 + (name == "states") or (np.diff(times) <= 0).any():
                raise InputError(f"log[{index}]: the {name} need two or more increasing times.")
            parts += [times, checked(f"log[{index}].{name}", values, (len(times), len(names)))]
        parts[1][:, angles] = np.unwrap(parts[1][:, angles], axis=0)
        runs.append(Recording(*parts))
    if not runs:
        raise InputError("log: holds no runs. Give at least one Recording.")
    return runs


def _finished(task: DesignTask, source: EvaluationSource, result: Result, region: Array) -> Gain:
    """The iteration's gain with its bounds and its record, and without mere rounding."""
    plant, about, gain = task.plant, source.judged_on, result.gain
    effects = np.abs(gain.coefficients * gain.basis(region))
    precision = 1e-14 if task.method == "model" else 1e-7  # of an input's largest term
    counts = effects > precision * effects.max(axis=1, keepdims=True, initial=0.0)
    gain = replace(gain, coefficients=gain.coefficients * counts).pruned()
    nonlinear = any(len(term) > 1 for term in gain.basis.terms)
    scaled = task.region is not None or task.has_log
    settings = {
        **asdict(task.options),
        "method": task.method,
        "order": task.order,
        "seed": task.seed,
        "Q": task.cost.Q,
        "R": task.cost.R,
        "region": dict(zip(plant.states, region, strict=True)),
        "equilibrium": {
            "states": dict(zip(plant.states, about.state, strict=True)),
            "inputs": dict(zip(plant.inputs, about.input, strict=True)),
        },
    }
    return replace(
        gain,
        region=task.options.reach * region if scaled and nonlinear else None,
        limits=plant.limits_about(about.input),
        angles=plant.angles,
        settings=plain(settings),
    )


def _refined(
    task: DesignTask, source: EvaluationSource, gain: Gain, region: Array
) -> tuple[Gain, dict[str, Any]]:
    refined, starts = Refined(gain, 1.0, 0, out_of_time=True), None
    with suppress(deadline.OutOfTime), deadline.until(deadline.now() + task.options.refine_time):
        if source.model is None:
            source.fitted, source.model = evaluation_sources.identify(
                task, source.judged_on, source.recordings
            )
        loop = ClosedLoop(source.model, gain, task.cost, region)
        refined, starts = tune(task, loop, keep_pattern=task.options.sparsity > 0)
    if refined.gain is gain and refined.out_of_time:
        task.note("Refinement used up learner.refine_time before it found a better gain. Raise it.")
    elif refined.gain is gain:
        task.say("Refinement found nothing better on the held-out starts; the gain is unchanged.")
    else:
        task.say(f"Refined: cost on the held-out starts is {refined.ratio:.4f} of what it was.")
    if refined.out_of_time and refined.gain is not gain:
        task.note("Refinement used up learner.refine_time, so another run may end elsewhere.")
    return refined.gain.pruned(), {"starts": starts} | refined.summary()


def _assessed(task: DesignTask, loop: ClosedLoop) -> Stability:
    judged_on = "the fitted model" if task.has_log else "the plant's equations"
    return assess(loop, judged_on, task.random("stability"))


def _sweep(
    task: DesignTask, source: EvaluationSource, design: Design, region: Array, starts: Array
) -> tuple[SweepPoint, ...]:
    def closed(result: Result) -> ClosedLoop:
        gain = _finished(task, source, result, region)
        return ClosedLoop(source.judged_on, gain, task.cost, region)

    if not task.options.sweep:
        return ()
    unpriced = closed(design.result).costs(starts)
    settled, points = np.isfinite(unpriced), []
    for gamma in task.options.sweep:
        result = design.sparse(gamma)
        if result.outcome is not Outcome.CONVERGED:
            points.append(SweepPoint(gamma, result.outcome.value))
            continue
        loop = closed(result)
        gain, costs = loop.gain, loop.costs(starts)
        gain.settings.update(sparsity=gamma, refine=False)
        ratio = costs[settled].sum() / unpriced[settled].sum() if settled.any() else np.nan
        sizes = int(np.count_nonzero(gain.coefficients)), int(gain.reads().sum())
        stability = _assessed(task, loop)
        points.append(SweepPoint(gamma, "converged", gain, *sizes, float(ratio), stability))
    return tuple(points)


def _truncation_error(loop: ClosedLoop[Dynamics], order: int, x: Array) -> Array | None:
    try:
        lifted = loop.dynamics.lifted(order)
    except InputError:  # a plant with no series can still be learned from data
        return None
    with np.errstate(all="ignore"):
        return lifted.truncation_error(loop.dynamics.rate, x, loop.gain.columns(x))
