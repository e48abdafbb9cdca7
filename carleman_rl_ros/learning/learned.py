"""A learned gain, with the evidence for it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import save_gain
from carleman_rl_ros.files.display import Readable
from carleman_rl_ros.files.output import plain, write_json
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.identification.fitting import FittedModel
from carleman_rl_ros.learning.iteration.loop import Step
from carleman_rl_ros.learning.plants.closed_loop import ClosedLoop
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.stability import Stability
from carleman_rl_ros.learning.plants.value_function import ValueFunction

RESULTS = ("gain.json", "summary.json")
_MOST_SHOWN = 12  # terms of an equation, and equations


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """The gain at one gamma, before any refinement, or the `outcome` that left none.

    `reads` counts the pairs of an input and a state that it reads. `cost_ratio` is its cost over
    that at gamma = 0, summed over the same starts across the region.
    """

    gamma: float
    outcome: str
    gain: Gain | None = None
    coefficients: int | None = None
    reads: int | None = None
    cost_ratio: float | None = None
    stability: Stability | None = None

    def summary(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "gain"}
        return figures | {"stability": self.stability and self.stability.summary()}


@dataclass(frozen=True, eq=False, repr=False)
class Learned(Readable):
    """`gain(z - dynamics.state)` is the input less its trim, `dynamics.input`.

    Attributes:
        gain: The feedback, in the plant's own units.
        dynamics: What it was judged on: the plant's equations or, with a log, the fitted model.
        stability: Its poles there, in 1/s, and estimates of its region of attraction.
        steps: The figures of each iteration.
        truncation_error: The lifting's, for each degree of psi, across the region.
        data: How much data was used.
        model: The fitted model, if one was needed. It can `simulate`, and be `linearised`.
        refinement: What refinement achieved, if it ran.
        sweep: A gain for each sparsity of the `sweep` option.
        notes: What the user should know about the result.

    Example:
        >>> from carleman_rl_ros.learning import Cost, Plant, learn
        >>> learned = learn(Plant.linear([[0]], [[1]]), Cost([4], [1]), order=1)
        >>> learned.stability.poles.real.round(3).tolist()
        [-2.0]
    """

    gain: Gain
    dynamics: Dynamics
    stability: Stability
    steps: tuple[Step, ...]
    truncation_error: Array | None
    data: dict[str, Any]
    model: FittedModel | None
    refinement: dict[str, Any] | None
    sweep: tuple[SweepPoint, ...]
    notes: tuple[str, ...]

    @cached_property
    def value(self) -> ValueFunction:
        """The gain's cost on `dynamics` from any error state, with its gradient."""
        settings = self.gain.settings
        cost, region = Cost(settings["Q"], settings["R"]), np.array([*settings["region"].values()])
        loop = ClosedLoop(self.dynamics, self.gain, cost, region)
        return ValueFunction.of(loop, f"on {self.stability.judged_on}")

    def __str__(self) -> str:
        lines = self._main_terms()
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"... and {len(lines) - _MOST_SHOWN} more inputs"]
        point = self.gain.settings["equilibrium"]
        if away := [
            f"{name} = {value:.6g}" for of in point.values() for name, value in of.items() if value
        ]:
            lines.insert(0, f"Each name stands for its distance from {', '.join(away)}.")
        lines.append(str(self.stability))
        for row in self.sweep:
            figures = f"{row.coefficients} coefficients, {row.reads} states read, cost"
            found = row.outcome if row.gain is None else f"{figures} {row.cost_ratio:.4f}"
            lines.append(f"gamma {row.gamma:g}: {found}")
        return "\n".join(lines)

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        settings = self.gain.settings
        document = {
            "outcome": "converged",
            **{key: settings[key] for key in ("method", "order", "equilibrium", "region")},
            "equations": self.gain.equations(digits=6),
            "notes": self.notes,
            "data": self.data,
            "model": self._model(),
            "linearised": dict(zip("AB", self.dynamics.linearised(), strict=True)),
            "truncation_error": self.truncation_error,
            "refinement": self.refinement,
            "sweep": [row.summary() for row in self.sweep],
            "iterations": [asdict(step) for step in self.steps],
            "stability": self.stability.summary(),
        }
        return dict(plain(document))

    def save(self, folder: str | Path) -> None:
        """Write gain.json and summary.json, in place of any that the folder holds."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        save_gain(self.gain, Path(folder, RESULTS[0]))
        write_json(Path(folder, RESULTS[1]), self.summary())

    def _main_terms(self) -> list[str]:
        """The equations, each cut to the terms that do most across the region."""
        gain = self.gain
        effects = np.abs(gain.coefficients * gain.basis(list(gain.settings["region"].values())))
        shown = np.argsort(np.argsort(-effects, kind="stable")) < _MOST_SHOWN
        lines = replace(gain, coefficients=gain.coefficients * shown).equations()
        hidden = np.count_nonzero(gain.coefficients * ~shown, axis=1)
        return [
            line + f" + {n} smaller terms" * bool(n) for line, n in zip(lines, hidden, strict=True)
        ]

    def _model(self) -> dict[str, Any] | None:
        if self.model is None:
            return None
        model, states = self.model, self.gain.states

        def by_state(errors: Array | None) -> dict[str, float] | None:
            return None if errors is None else dict(zip(states, errors, strict=True))

        return {
            **{key: getattr(model, key) for key in ("order", "terms", "ridge", "smoothing")},
            "horizon": model.horizon,
            "held_out_rms_error": by_state(model.error),
            "rms_error_of_assuming_no_change": by_state(model.unchanged_error),
            "rms_error_of_linear_least_squares": by_state(model.linear_error),
            "input_delay": model.input_delay,
            "terms_of_each_rate": dict(zip(states, model.term_names, strict=False)),
        }
