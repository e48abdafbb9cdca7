"""Refuses a scenario whose keys are each sound, but do not go together."""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.fleet.lifting import MOST_IN_BODY_FRAME, MOST_TERMS, count_value_terms
from carleman_rl_ros.fleet.schema import MOST_BOATS, REPLAY_METHODS

if TYPE_CHECKING:
    from carleman_rl_ros.fleet.scenario import Scenario


def check_boats(scenario: Scenario) -> None:
    if not 1 <= len(scenario.boats) <= MOST_BOATS:
        raise InputError(f"boats: lists {len(scenario.boats)} boats. Give 1 to {MOST_BOATS}.")
    for index, boat in enumerate(scenario.boats):
        if boat.name in scenario.names[:index]:
            raise refuse(f"boats[{index}].name", boat.name, "is repeated. Give each boat its own.")
        if boat.start is None and (boat.driver == "sim" or boat.emulated):
            raise InputError(f"boats[{index}].start: is missing. Give [x, y, heading].")
        if boat.driver == "sim":
            scenario.simulated_facts(index)
        if boat.thrust_weights and (key := scenario.cost.thrust_key):
            raise InputError(f"boats[{index}].thrust_weights: competes with {key}. Give one.")
        if boat.recording and boat.hull and boat.hull.dynamics:
            raise InputError(f"boats[{index}].recording: competes with its hull. Give one.")
        if boat.payload and (boat.recording or scenario.hull(index).dynamics):
            raise InputError(f"boats[{index}].payload: needs a hull of figures. Leave it out.")
    if scenario.mission.shore not in (None, "shore", scenario.tow and scenario.tow.name):
        scenario.index(scenario.mission.shore, "mission.shore")
    rate = scenario.simulation.sensor_rate or math.inf
    longest_wait = (1 + scenario.simulation.sensor_jitter) / rate
    if max(longest_wait, scenario.mission.period) >= scenario.state_timeout:
        reason = "is shorter than the wait between measurements. Raise it, or their rate."
        raise refuse("safety.state_timeout", scenario.safety.state_timeout, reason)


def check_places(scenario: Scenario) -> None:
    least = scenario.safety.min_distance
    for key in ("start", "target", "home"):
        poses = {
            index: getattr(boat, key)
            for index, boat in enumerate(scenario.boats)
            if getattr(boat, key) and (key != "start" or boat.driver == "sim" or boat.emulated)
        }
        for index, pose in poses.items():
            if scenario.chart.leaves_fence(pose):
                reason = "is outside safety.geofence. Move it inside."
                raise refuse(f"boats[{index}].{key}", list(pose), reason)
            if scenario.chart.meets_obstacle(pose):
                reason = "is inside one of safety.obstacles. Move it clear."
                raise refuse(f"boats[{index}].{key}", list(pose), reason)
        for first, second in combinations(poses if least else (), 2):
            if least and math.dist(poses[first][:2], poses[second][:2]) < least:
                reason = f"is within safety.min_distance of {scenario.names[first]}'s. Move one."
                raise refuse(f"boats[{second}].{key}", list(poses[second]), reason)


def check_orders(scenario: Scenario) -> None:
    """What can be told before the fleet sails. The coordinator checks each order whole."""
    routes = {"route": scenario.route}
    for index, order in enumerate(scenario.orders):
        for key in ("boat", "home", "leave", "join") if order.named else ():
            if getattr(order, key):
                scenario.index(getattr(order, key), f"orders[{index}].{key}")
        if order.survey:
            order.survey.checked(f"orders[{index}].survey", scenario.chart)
        if order.route:
            routes[f"orders[{index}].route"] = order.route
    for key, route in routes.items():
        for index, waypoint in enumerate(route.waypoints):
            if scenario.chart.leaves_fence(waypoint):
                reason = "is outside safety.geofence. Move it inside."
                raise refuse(f"{key}.waypoints[{index}]", list(waypoint), reason)


def check_learner(scenario: Scenario) -> None:
    learner = scenario.learner
    if learner.method == "model" and scenario.needs_operator:
        raise refuse("learner.method", "model", "needs simulated hulls. Use identified.")
    if learner.method == "model" and any(
        boat.recording or scenario.hull(index).dynamics for index, boat in enumerate(scenario.boats)
    ):
        reason = "needs hulls of figures, and no function or recording. Use identified."
        raise refuse("learner.method", "model", reason)
    if learner.lifting == "body_frame":
        other = "or learner.lifting: trigonometric."
        if learner.method in REPLAY_METHODS:
            reason = f"cannot fit the body_frame lifting. Use identified, {other}"
            raise refuse("learner.method", learner.method, reason)
        if learner.penalty == "entrywise":
            reason = f"cannot thin the body_frame lifting. Use group, {other}"
            raise refuse("learner.penalty", learner.penalty, reason)
    if learner.state_budget or learner.link_budget:
        if learner.sparsity:
            raise refuse("learner.sparsity", learner.sparsity, "competes with a budget. Give one.")
        if learner.penalty != "group":
            raise refuse("learner.penalty", learner.penalty, "takes no budget. Use group.")


def check_size(scenario: Scenario) -> None:
    learner = scenario.learner
    central = learner.mode == "central"
    count = len(scenario.boats) if central else int(scenario.topology.hears.sum(axis=1).max()) + 1
    if learner.chosen_lifting == "body_frame":
        fits, excess = count <= MOST_IN_BODY_FRAME, f"are over the limit of {MOST_IN_BODY_FRAME}"
    else:
        terms = count_value_terms(learner.chosen_lifting, learner.order, count)
        fits = terms <= MOST_TERMS
        excess = f"need {terms:,} terms, over the limit of {MOST_TERMS:,}"
    if fits:
        return
    size = f"{count} boats in one problem {excess}."
    if central:
        remedy = "Use learner.mode: distributed, with a topology such as ring."
        raise refuse("learner.mode", learner.mode, f"is too large: {size} {remedy}")
    raise refuse("topology", scenario.topology.text, f"is too dense: {size} Use fewer links.")
