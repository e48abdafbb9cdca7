"""A gain for other boats of the same kinds: of any number, names, links and target headings."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.carleman.signals import Signals, moved
from carleman_rl_ros.carleman.terms import FADE, all_renumbered
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Number, suggestion
from carleman_rl_ros.fleet.boat_group import BoatGroup, crossing, neighbour_means, pattern_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.body_signals import fully_actuated_signals, underactuated_signals
from carleman_rl_ros.gnc.control.fleet_gain import (
    assemble,
    group_of,
    model_of,
    rows_of,
    saved_warnings,
)
from carleman_rl_ros.gnc.control.turning import apparent_headings, turned_rows
from carleman_rl_ros.vessel.states import STATES, THETA, input_names, state_names


def load_fleet_gain(path: str | Path, scenario: Scenario) -> Gain:
    """A saved gain, written out for this fleet's boats, links and target headings.

    Args:
        path: The gain.json of a run, or of `carleman-rl learn`.
        scenario: The fleet that is to sail by it. `Gain` has the units and frames.

    Raises:
        InputError: The file is no fleet's gain, or cannot serve these boats.

    Example:
        >>> from carleman_rl_ros.fleet import learn_fleet, load_fleet_gain, read_scenario
        >>> from carleman_rl_ros.learning import save_gain
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat], "learner": {"refine": False}})
        >>> save_gain(learn_fleet(scenario), "gain.json")
        >>> renamed = read_scenario({"boats": [boat | {"name": "sister"}]})
        >>> load_fleet_gain("gain.json", renamed).inputs
        ('sister.tau1', 'sister.tau2', 'sister.tau3')
    """
    gain = load_gain(path)
    try:
        gain = for_fleet(gain, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in saved_warnings(gain):
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    return gain


def for_fleet(gain: Gain, scenario: Scenario) -> Gain:
    """The gain itself, if it was made for this very fleet. Raises InputError."""
    names = boats_of(gain)
    if scenario.tow and (names, gain.settings.get("tow")) != ([*scenario.names], scenario.tow.name):
        raise InputError("was not learned by these tugs with this barge. Learn again.")
    if names != list(scenario.names):
        gain = _for_other_boats(gain, scenario)
    group_of(scenario, gain)
    if gain.settings.get("fleet") != scenario.fingerprint:
        gain = _for_targets(gain, scenario)
    forbidden = crossing(pattern_of(gain)).any(axis=2) & ~scenario.topology.hears
    if forbidden.any():
        receiver, sender = (scenario.names[boat] for boat in np.argwhere(forbidden)[0])
        raise InputError(
            f"has {receiver} read {sender}, which the topology forbids. "
            f"Use topology: {gain.settings.get('topology')}, or learn again."
        )
    return gain


def boats_of(gain: Gain) -> list[str]:
    """Raises InputError unless it is a fleet's gain, with a model of each boat."""
    names = [name.partition(".")[0] for name in gain.inputs[::3]]
    if (gain.states, gain.inputs) != (state_names(names), input_names(names)):
        raise InputError("is not a fleet's gain. Give one that was learned from a scenario.")
    for name in names:
        model_of(gain, name)
    return names


def rows_like(gain: Gain, like: str, group: BoatGroup, member: int) -> Gain:
    """A member's rows over its group's states, with the coefficients of the gain's boat `like`.

    Of each neighbour, it reads the states that `like` read of any.
    """
    rows, name, size = rows_of(gain, like), group.names[member], 6 * len(group)
    old = {} if rows.signals is None else rows.signals.formulas
    if f"{like}.ahead" not in old:
        raise InputError(
            "was made for another fleet, and in the map frame, so it fits only boats of the same "
            "names and order. Use its own scenario, or learn again with learner.lifting: auto."
        )
    place = rows.states.index(f"{like}.x")
    read = rows.reads().any(axis=0).reshape(-1, 6)
    heard = np.delete(read, place // 6, axis=0).any(axis=0)
    means = neighbour_means(group, group.allowed() & heard)[0][:, member]
    if f"{like}.faded_far_ahead" in old:
        (term,) = old[f"{like}.faded_far_ahead"]
        far = next(factor.scale for factor in term if factor.kind == FADE)
        # The weight that it gave to all its neighbours together, of which some may be elsewhere.
        share = sum(old.get(f"{like}.heard_x", {}).values())
        seen = underactuated_signals(member, group.headings, share * means, size, far)
    else:
        seen = fully_actuated_signals(member, group.headings, means, size)
    keys = [*seen, *(key for full in old if "." not in (key := full.removeprefix(f"{like}.")))]
    number = {key: size + index for index, key in enumerate(dict.fromkeys(keys))}
    number |= {key: 6 * member + index for index, key in enumerate(STATES)}
    # Turned copies of its own states count as those states, and a neighbour's are read no more.
    moves = {
        index: number[full.rpartition(".")[2]]
        for index, full in enumerate(rows.variables)
        if full.split(".")[-2] == like
    }
    formulas = {
        f"{name}.{key}": seen[key] if key in seen else moved(old[f"{like}.{key}"], moves)
        for key in dict.fromkeys(keys)
    }
    entry = rows.settings["boats"][like] | {"heading": float(group.headings[member])}
    scenario = group.scenario
    about = {"fleet": scenario.fingerprint, "topology": scenario.topology.text}
    return Gain(
        Basis(size + len(formulas), all_renumbered(rows.basis.terms, moves)),
        rows.coefficients,
        state_names(group.names),
        input_names([name]),
        None if rows.region is None else np.tile(rows.region[place : place + 6], len(group)),
        rows.limits,
        group.angles,
        rows.settings | about | {"boats": {name: entry}},
        Signals(size, formulas),
    ).pruned()


def _for_other_boats(gain: Gain, scenario: Scenario) -> Gain:
    names, count = boats_of(gain), len(scenario.boats)
    senders = crossing(pattern_of(gain)).any(axis=2).sum(axis=1)
    kinds = _kinds(gain, names)
    likes = [_like(scenario, boat, gain, kinds, senders) for boat in range(count)]
    models = [model_of(gain, like) for like in likes]
    group = BoatGroup(scenario, range(count), models, np.full((count, 3), np.inf))
    return assemble(scenario, [rows_like(gain, of, group, boat) for boat, of in enumerate(likes)])


def _kinds(gain: Gain, names: list[str]) -> dict[str, str]:
    """For each of the gain's boats, the first that has its hull and its limits."""
    models = [model_of(gain, name) for name in names]
    limits = np.zeros((len(names), 3)) if gain.limits is None else gain.limits.reshape(-1, 3)
    return {
        name: next(
            first
            for first, other, its_limit in zip(names, models, limits, strict=True)
            if model.resembles(other) and (limit == its_limit).all()
        )
        for name, model, limit in zip(names, models, limits, strict=True)
    }


def _like(scenario: Scenario, boat: int, gain: Gain, kinds: dict[str, str], senders: Array) -> str:
    """The gain's boat of this name, or else the one of its kind with most nearly its links."""
    own = scenario.boats[boat]
    if (named := own.kind or own.name) in kinds:
        return named
    key = f"boats[{boat}].kind"
    if own.kind:
        raise InputError(f"has no boat {own.kind!r}, as {key} says. {suggestion(own.kind, kinds)}")
    fitting = list(kinds)
    if own.driver == "sim" or own.hull:  # of a hull, only its thrusters are read
        sways = scenario.hull(boat).sways
        fitting = [name for name in kinds if sways != bool(model_of(gain, name).propulsion)]
    found = list(dict.fromkeys(kinds[name] for name in fitting))
    if not found:
        raise InputError(f"has no boat with thrusters like those of {own.name}. Learn again.")
    if len(found) > 1:
        raise InputError(
            f"has boats of several kinds. Say which {own.name} is like, by setting {key} to "
            f"{' or '.join(found)}."
        )
    gaps = dict(zip(kinds, np.abs(senders - scenario.topology.hears[boat].sum()), strict=True))
    return min(fitting, key=gaps.__getitem__)


def _for_targets(gain: Gain, scenario: Scenario) -> Gain:
    """The gain of the same boats, turned to this scenario's target headings."""
    headings, boats = scenario.targets[:, THETA], gain.settings["boats"]
    made_for = [
        Number().read(boats[name].get("heading", apparent), f"settings.boats.{name}.heading")
        for name, apparent in zip(scenario.names, apparent_headings(gain), strict=True)
    ]
    turns = wrap(made_for - headings)
    today = zip(scenario.names, headings.tolist(), strict=True)
    boats = {name: boats[name] | {"heading": heading} for name, heading in today}
    gain = replace(gain, settings=gain.settings | {"fleet": scenario.fingerprint, "boats": boats})
    rows = (rows_of(gain, name) for name in scenario.names)
    return assemble(scenario, [turned_rows(of, boat, turns) for boat, of in enumerate(rows)])
