"""The `learner` section of a problem file, which is also the keywords of `learn`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.files.settings import (
    NOT_NEGATIVE,
    POSITIVE,
    Choice,
    Flag,
    ListOf,
    Number,
    Unchecked,
    setting,
)

MOST_ORDER = 9
_ORDER = Number(1, MOST_ORDER, whole=True)
SEED = Number(0, 2**32 - 1, whole=True)


@dataclass(frozen=True)
class Options:
    """How to learn. None leaves a value to be chosen for the plant."""

    method: str | None = setting(
        Choice("on_policy", "off_policy", "identified", "model"),
        "How a gain is evaluated. By default `off_policy`; `identified` for a log or many states.",
        None,
    )
    order: int | None = setting(
        _ORDER, "N, the gain's highest degree. By default 2, or 1 if that is too large.", None
    )
    region: Any = setting(
        Unchecked("a number above 0 for each state"),
        "How far each state goes from the equilibrium in use. By default the log's range, else 1.",
        None,
    )
    reach: float = setting(
        Number(least=1),
        "A nonlinear gain clips each state to this many times a given or logged region.",
        3.0,
    )
    initial_gain: Any = setting(
        Unchecked("a matrix, inputs by states"),
        "A stabilising K in u = -K x. By default zero for a stable plant, else found for it.",
        None,
    )
    tolerance: float = setting(POSITIVE, "The relative change in P and K that ends it.", 1e-6)
    max_iterations: int = setting(Number(1, 10_000, whole=True), "The most iterations.", 200)

    exploration_time: float | None = setting(
        POSITIVE, "The most seconds of simulated data, over all runs and rounds.", None
    )
    excitation: Any = setting(
        Unchecked("a number of at least 0 for each input"),
        "The RMS of the exploration signal. By default it moves the states across the region.",
        None,
    )
    sample_time: float | None = setting(
        POSITIVE, "Seconds between simulated samples. By default from a short trial run.", None
    )
    rounds: int = setting(
        Number(1, 100, whole=True), "How many gains `on_policy` tries on the plant.", 4
    )
    runs: int | None = setting(
        Number(1, 10_000, whole=True),
        "Simulated runs in a round, each from its own start. By default many short ones.",
        None,
    )

    model_order: int | None = setting(
        _ORDER,
        "The degree of a fitted model. By default by cross-validation for a log, else up to two "
        "more than `order`.",
        None,
    )
    held_out: float = setting(
        Number(0.05, 0.9), "The last share of the data, kept out of the fit to test it.", 0.3
    )
    horizon: float | None = setting(
        POSITIVE, "Seconds ahead at which a fitted model is tested. By default from the data.", None
    )
    smoothing: float | None = setting(
        POSITIVE, "Seconds over which the fit averages. By default by cross-validation.", None
    )

    mask: Any = setting(
        Unchecked("for each input a list of states, or a matrix of 0 and 1"),
        "The states that each input may read. An input that is not named reads all.",
        None,
    )
    sparsity: float = setting(NOT_NEGATIVE, "The paper's gamma, the price of a coefficient.", 0.0)
    sparsity_weights: Any = setting(
        Unchecked("uniform, adaptive, or a matrix, inputs by states"),
        "The paper's W. `adaptive` is 1 over each dense coefficient's size. With a matrix, a "
        "term weighs as the heaviest state that it reads.",
        "uniform",
    )
    step_growth: float = setting(
        Number(1, 10), "The paper's alpha, by which ADMM's step grows.", 1.1
    )
    relearn: bool = setting(
        Flag(), "Learn again on the pattern that sparsity found, and keep the cheaper gain.", True
    )
    sweep: tuple[float, ...] = setting(
        ListOf(NOT_NEGATIVE), "Further values of gamma to compare, on the same data.", ()
    )

    refine: bool = setting(Flag(), "Tune the gain on roll-outs of the model.", False)
    refine_time: float = setting(
        POSITIVE, "The most seconds that refinement takes, with its set-up and its checks.", 60.0
    )
    refine_starts: str | None = setting(
        Choice("region", "inputs"),
        "Refine from states across the region, or from those that a kick through the inputs "
        "leaves (the H2 cost). By default `inputs` for a linear loop with no region given.",
        None,
    )

    input_delay: float | None = setting(
        NOT_NEGATIVE,
        "Seconds after which a logged input acts. By default by cross-validation.",
        None,
    )
