"""A problem file, read into a plant, a cost and options."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from carleman_rl_ros.carleman.taylor.formula import Formula, Symbol
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.settings import read_settings, refuse
from carleman_rl_ros.files.shipped import own_or_shipped
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.learned import Learned
from carleman_rl_ros.learning.learner import solve
from carleman_rl_ros.learning.named import index_of, weight_matrix
from carleman_rl_ros.learning.options import SEED, Options
from carleman_rl_ros.learning.plants.plant import Plant, checked_names
from carleman_rl_ros.problems.equations import NAME, number, parse
from carleman_rl_ros.problems.logs.reader import Layout, Paths
from carleman_rl_ros.problems.schema import PlantSettings, ProblemSettings


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem file, as `read_problem` gives it.

    States and inputs are in the file's own units, with time in seconds and angles in radians.

    Attributes:
        path: The file, which every error names.
        plant: Its states, inputs, equations, equilibrium and limits.
        cost: Q and R of ∫ (xᵀQx + uᵀRu) dt, with x and u taken from the equilibrium.
        options: The file's `learner` section.
        layout: Where the states and inputs are in a log, and in which units.
        seed: Of the exploration and the checks.

    Example:
        problem = read_problem("config/oscillator.yaml")
        linear = problem.learn(order=1, seed=2)
        print(*linear.gain.equations())
    """

    path: Path
    plant: Plant
    cost: Cost
    options: Options
    layout: Layout
    seed: int

    def learn(
        self,
        log: Paths | None = None,
        *,
        seed: int | None = None,
        progress: Callable[[str], None] | None = None,
        **options: Any,
    ) -> Learned:
        """Learn a gain as the file says.

        Args:
            log: A log, a folder of logs, or a list of either. Without one, the equations are
                simulated.
            seed: In place of the file's.
            progress: Called with a line of text at each step.
            options: Keys of the `learner` section, in place of the file's.

        Raises:
            InputError: An option or the log cannot be used.
            LearningError: The data gave no gain that is fit to use.
        """
        return self.prepare(log, seed=seed, progress=progress, **options)()

    def prepare(
        self,
        log: Paths | None = None,
        *,
        seed: int | None = None,
        progress: Callable[[str], None] | None = None,
        **options: Any,
    ) -> Callable[[], Learned]:
        """Check the request and read the log now, and leave the learning to the call returned."""
        with naming(self.path):
            chosen = read_settings(Options, plain(asdict(self.options) | options), "learner")
            seed = self.seed if seed is None else SEED.read(seed, "seed")
            task = DesignTask(self.plant, self.cost, chosen, seed, log is not None, progress)
            if log is None:
                self.plant.limits_about(self.plant.dynamics().input)
        runs = None if log is None else self.layout.read(log, task.note, task.say)

        def run() -> Learned:
            with naming(self.path):
                return solve(task, runs)

        return run


def read_problem(path: str | Path) -> Problem:
    """Read and check a problem file. Nothing is simulated or learned yet.

    Args:
        path: A YAML file, in whose equations time is in seconds and angles are in radians.
            `config/NAME` stands for a shipped file where there is no other.

    Raises:
        InputError: With the file, the key and a remedy.

    Example:
        gain = read_problem("config/oscillator.yaml").learn().gain
        print(gain([0.8, 0.7]))  # the input at x1 = 0.8 and x2 = 0.7
    """
    path = own_or_shipped(path)
    document = read_yaml(path)
    with naming(path):
        settings = read_settings(ProblemSettings, document)
        plant = _plant(settings.plant)
        Q = weight_matrix(settings.cost.Q, plant.states, "cost.Q")
        R = weight_matrix(settings.cost.R, plant.inputs, "cost.R")
        messages = tuple(
            str(path.parent / Path(name).expanduser()) for name in settings.log.messages
        )
        layout = Layout(replace(settings.log, messages=messages), plant)
        return Problem(path, plant, Cost(Q, R), settings.learner, layout, settings.seed)


def _plant(given: PlantSettings) -> Plant:
    states, inputs = checked_names(given.states, given.inputs)
    for name in (*states, *inputs, *(given.constants or ())):
        if not re.fullmatch(NAME, name):
            raise refuse("plant", name, "is no name. Use letters, digits and _, a letter first.")
    constants: dict[str, float] = {}
    for name, text in (given.constants or {}).items():
        if name in states + inputs:
            raise refuse("plant.constants", name, "is also a state or an input. Rename it.")
        constants[name] = number(text, f"plant.constants.{name}", constants)
    equilibrium = {
        name: _coordinate(text, f"plant.equilibrium.{name}", constants)
        for name, text in (given.equilibrium or {}).items()
    }
    return Plant(
        *_fields(given, constants),
        states,
        inputs,
        equilibrium=equilibrium,
        limits=given.limits,
        angles=given.angles,
    )


def _coordinate(text: Any, key: str, constants: dict[str, float]) -> float | str:
    word = str(text).strip()
    if word.lower() == "free":
        return word
    if word.lower().startswith("near "):
        return f"near {number(word[5:], key, constants)}"
    return number(text, key, constants)


def _fields(given: PlantSettings, constants: dict[str, float]) -> tuple[Any, Any]:
    """f and g as formulas, or None for what the file leaves unknown."""
    if given.dynamics is not None and given.input_effect is not None:
        raise InputError("plant.input_effect: repeats what plant.dynamics says. Keep one.")
    key = "plant.input_effect" if given.dynamics is None else "plant.dynamics"
    equations = given.input_effect if given.dynamics is None else given.dynamics
    if equations is None:
        return None, None
    symbols = [Symbol() for _ in given.states]
    known = constants | dict(zip(given.states, symbols, strict=True))
    for name in equations:
        index_of(name, given.states, key)
    rates = []
    for name in given.states:
        if given.dynamics is not None and name not in equations:
            raise InputError(f"{key}.{name}: is missing. Give every state's rate.")
        rates.append(parse(equations.get(name, "0"), f"{key}.{name}", known, given.inputs))
        if given.dynamics is None and rates[-1][None] != 0:
            reason = "has a term with no input. Leave the drift out, or use plant.dynamics."
            raise refuse(f"{key}.{name}", equations[name], reason)
    for name in given.inputs:
        if not any(name in rate for rate in rates):
            raise refuse("plant.inputs", name, f"stands nowhere in {key}. Use it or remove it.")
    drift = None if given.dynamics is None else Formula(symbols, [rate[None] for rate in rates])
    return drift, Formula(symbols, [rate.get(name, 0.0) for rate in rates for name in given.inputs])
