"""Refinement for any plant: which coefficients may move, from which starts, and for how long."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain, allowed_terms
from carleman_rl_ros.carleman.taylor.series import monomials_up_to
from carleman_rl_ros.learning import deadline
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.identification.exploration import spread_starts
from carleman_rl_ros.learning.plants.closed_loop import ClosedLoop, follows
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.model import AffineModel, Model
from carleman_rl_ros.learning.refinement.families import SameTerms
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.learning.refinement.selection import Refined, refine

_MOST_STEPS = 300  # of a training roll-out; the linear value function stands for the rest
_REPORT_EVERY = 2.0  # seconds


def tune(task: DesignTask, loop: ClosedLoop[Dynamics], keep_pattern: bool) -> tuple[Refined, str]:
    """Refine the loop's gain on the loop's own model, and say which starts it trained on."""
    rng, given = task.random("refinement"), loop.gain
    across = spread_starts(loop.region, 64, rng, 0.1)
    linear, B = loop.is_linear(across), loop.dynamics.linearised()[1]
    unscaled = linear and task.region is None and not task.has_log
    kind = task.options.refine_starts or ("inputs" if unscaled else "region")
    kind = kind if B.any() else "region"
    if kind == "inputs":
        starts, unseen = (_kicks(B, loop.region, rng) for _ in range(2))
    else:
        count = max(128, 2 * len(loop.region))
        starts, unseen = (spread_starts(loop.region, count, rng, 0.1) for _ in range(2))
    settled = np.isfinite(loop.costs(np.hstack([starts, across])))
    starts, settles = starts[:, settled[: starts.shape[1]]], across[:, settled[starts.shape[1] :]]
    if loop.value is None or not starts.size:
        task.note("The gain settles none of the starts on the model, so it was not refined.")
        return Refined(given, 1.0, 0, False), kind

    def held_out(gain: Gain) -> Array:
        """Infinite everywhere if the gain loses a start of the region that the given one has."""
        other = ClosedLoop(loop.dynamics, gain, loop.cost, loop.region)
        costs, kept = np.split(other.costs(np.hstack([unseen, settles])), [unseen.shape[1]])
        return costs if np.isfinite(kept).all() else costs + np.inf

    full = _over_every_term(given, task.order)
    free = np.ones(full.coefficients.shape, dtype=bool)
    if task.mask is not None:
        free &= allowed_terms(full.basis, task.mask)
    if keep_pattern:
        free &= full.coefficients != 0
    step = loop.step(starts)
    steps = np.quantile(loop.run(starts, 0.01 * loop.level(starts), step)[2], 0.9)
    objective = Objective(
        _quickest_model(loop.dynamics, across, rng),
        SameTerms(full, free),
        loop.cost,
        Horizon(step, int(np.clip(steps, 25, _MOST_STEPS)), loop.value),
        starts,
        given.limits,
        given.angles,
    )
    reported = -math.inf

    def on_step(iteration: int, level: float) -> None:
        nonlocal reported
        if deadline.now() - reported >= _REPORT_EVERY:
            reported = deadline.now()
            task.say(f"Refining: step {iteration}, training cost {level:.4f} of the first.")

    refined = refine(
        given,
        objective,
        full.coefficients,
        held_out,
        iterations=60,
        time_budget=task.options.refine_time,
        on_step=on_step,
    )
    return refined, kind


def _kicks(B: Array, region: Array, rng: np.random.Generator) -> Array:
    """States that impulses leave. Orthogonal mixes weigh the inputs alike, as tr(B'PB) does."""
    size = B.shape[1]
    mixes = [linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(math.ceil(32 / size))]
    kicks = B @ np.hstack(mixes)
    sizes = rng.choice([-1, 1], kicks.shape[1]) * 0.1 ** rng.random(kicks.shape[1])
    return np.asarray(kicks * sizes / np.abs(kicks / region[:, None]).max(axis=0))


def _over_every_term(gain: Gain, order: int) -> Gain:
    size = len(gain.states)
    coefficients = monomials_up_to(size, order).of(gain.expansion)[:, 1:]
    return replace(gain, basis=Basis.complete(size, order), coefficients=coefficients)


def _quickest_model(dynamics: Dynamics, x: Array, rng: np.random.Generator) -> Model:
    """A linear plant as its matrices, which with many states are far quicker to differentiate."""
    A, B = dynamics.linearised()
    u = rng.normal(size=(B.shape[1], x.shape[1]))
    if not (follows(dynamics.unforced(x), A, x) and follows(dynamics.effect(x, u), B, u)):
        return dynamics
    return AffineModel(Expansion(Basis.complete(len(A), 1), A), Expansion.constant(len(A), B))
