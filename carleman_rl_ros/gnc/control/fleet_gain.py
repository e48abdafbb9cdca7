"""A fleet's gain: what its settings record, and how it splits into each boat's rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals, moved
from carleman_rl_ros.carleman.terms import Polynomial
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.settings import POSITIVE, ListOf
from carleman_rl_ros.files.shipped import package_version
from carleman_rl_ros.fleet.boat_group import BoatGroup, crossing, pattern_of
from carleman_rl_ros.fleet.codes import WARNING_PREFIX
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.figures import NAMES, OWN
from carleman_rl_ros.vessel.states import THETA, input_names, state_names


def stamped(
    gain: Gain,
    group: BoatGroup,
    *,
    stands_alone: bool,
    account: dict[str, Any] | None = None,
    equations: Sequence[list[str]] = (),
) -> Gain:
    """The gain with a record of its fleet, of how it was learned, and of each boat's model."""
    scenario = group.scenario
    settings: dict[str, Any] = {
        "version": package_version(),
        "fleet": scenario.fingerprint,
        "topology": scenario.topology.text,
        "cost": asdict(scenario.cost),
        "learner": asdict(scenario.learner) | {"lifting": scenario.learner.chosen_lifting},
        "seed": scenario.seed,
        "boats": {
            name: {"model": model.document(), "stands_alone": stands_alone, "learning": account}
            for name, model in zip(group.names, group.models, strict=True)
        },
    }
    for name, boat in zip(group.names, group.members, strict=True):
        settings["boats"][name]["thrust_weights"] = scenario.thrust_weights(boat)
        settings["boats"][name]["heading"] = scenario.targets[boat, THETA]
    for name, lines in zip(group.names, equations, strict=False):
        if lines:
            settings["boats"][name]["equations"] = lines
    return replace(gain, settings=plain(settings))


def rows_of(gain: Gain, boat: str) -> Gain:
    """One boat's rows, with its own part of the settings."""
    rows = gain.rows([gain.inputs.index(name) for name in input_names([boat])])
    return replace(rows, settings=gain.settings | {"boats": {boat: gain.settings["boats"][boat]}})


def assemble(scenario: Scenario, rows: Sequence[Gain]) -> Gain:
    """The whole fleet's gain from every boat's rows, in the scenario's order."""
    boats = {name: entry for part in rows for name, entry in part.settings["boats"].items()}
    return replace(stacked(scenario.names, rows), settings=rows[0].settings | {"boats": boats})


def stacked(boats: Sequence[str], rows: Sequence[Gain]) -> Gain:
    """Some boats' rows as one gain, with no settings."""
    states = state_names(boats)
    signals = [name for part in rows for name in part.variables[len(part.states) :]]
    number = {name: index for index, name in enumerate((*states, *signals))}
    polynomials, limits = [], []
    formulas: dict[str, Polynomial] = {}
    region = np.full(len(states), np.inf)
    for part in rows:
        places = [number[name] for name in part.variables]
        polynomials += [moved(row, places) for row in part.expansion.polynomials()]
        if part.signals:
            formulas |= {name: moved(of, places) for name, of in part.signals.formulas.items()}
        if part.region is not None:
            read = places[: len(part.states)]
            region[read] = np.minimum(region[read], part.region)
        limits += [np.inf] * 3 if part.limits is None else list(part.limits)
    expansion = Expansion.of(len(number), polynomials)
    return Gain(
        expansion.basis,
        expansion.coefficients,
        states,
        input_names(boats),
        region=region,
        limits=np.array(limits),
        angles=tuple(range(THETA, len(states), 6)),
        signals=Signals(len(states), formulas) or None,
    )


def equations_of(gain: Gain) -> list[str]:
    """The boats' short equations in their own frames, once for boats that share them.

    Only a body-frame gain has any.
    """
    boats_by_lines: dict[tuple[str, ...], list[str]] = {}
    for name, entry in gain.settings.get("boats", {}).items():
        if entry.get("equations"):
            boats_by_lines.setdefault(tuple(entry["equations"]), []).append(name)
    return [
        line
        for lines, names in boats_by_lines.items()
        for line in (f"{', '.join(names)}:", *(f"  {equation}" for equation in lines))
    ]


def saved_warnings(gain: Gain) -> list[str]:
    """Those among the remarks that a fleet's gain keeps."""
    accounts = (boat.get("learning") or {} for boat in gain.settings["boats"].values())
    remarks = dict.fromkeys(str(text) for of in accounts for text in of.get("remarks") or ())
    return [
        f"{text.removeprefix(WARNING_PREFIX)}."
        for text in remarks
        if text.startswith(WARNING_PREFIX)
    ]


def identified_figures(gain: Gain, boat: str) -> list[tuple[str, float, float]]:
    """The name, value and standard error of each figure that was fitted to a boat's data.

    Cross terms that did not differ from zero are left out.
    """
    model = model_of(gain, boat)
    listed = zip(NAMES, model.figures.tolist(), model.standard_errors.tolist(), strict=True)
    return [row for index, row in enumerate(listed) if row[2] and (row[1] or index in OWN)]


def model_of(gain: Gain, boat: str) -> BoatModel:
    try:
        return BoatModel.from_document(gain.settings["boats"][boat]["model"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"has no usable model of {boat} in its settings. Learn again.") from None


def group_of(scenario: Scenario, gain: Gain) -> BoatGroup:
    """The whole fleet, with the models on which its gain was learned, and any weights it chose."""
    models = [model_of(gain, name) for name in scenario.names]
    if scenario.leaves_weights_open:
        scenario = scenario.with_weights(dict(enumerate(_weights_of(gain, scenario))))
    limits = np.full(len(gain.inputs), np.inf) if gain.limits is None else gain.limits
    return BoatGroup(scenario, range(len(models)), models, limits.reshape(-1, 3))


def _weights_of(gain: Gain, scenario: Scenario) -> Iterator[tuple[float, ...]]:
    for boat, name in enumerate(scenario.names):
        saved = gain.settings["boats"][name].get("thrust_weights") or scenario.thrust_weights(boat)
        yield ListOf(POSITIVE, 2).read(saved, f"settings.boats.{name}.thrust_weights")


def links_of(scenario: Scenario, gain: Gain) -> dict[str, dict[str, list[str]]]:
    """For each receiver, the states that it reads of each sender."""
    names = np.array(gain.states).reshape(-1, 6)
    return {
        receiver: {
            sender: [name.split(".")[1] for name in names[boat][heard[boat]]]
            for boat, sender in enumerate(scenario.names)
            if heard[boat].any()
        }
        for receiver, heard in zip(scenario.names, crossing(pattern_of(gain)), strict=True)
    }
