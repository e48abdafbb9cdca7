"""The control problem of one boat with no sway thrust, whose target moves through the water."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.terms import product, state
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.refinement.objective import Horizon
from carleman_rl_ros.synthesis.cost_symmetry import ignores_bearing
from carleman_rl_ros.synthesis.problem import ControlProblem
from carleman_rl_ros.synthesis.underactuated.law import Scales, TrackingLaw
from carleman_rl_ros.synthesis.underactuated.terms import NAMES, value_basis
from carleman_rl_ros.synthesis.underactuated.tracking import (
    FLOW,
    MOTION,
    PLACE,
    SIZE,
    SPEED,
    VELOCITY,
    YAW_RATE,
    Tracking,
)
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import turned

_STARTS = 500
_FAR, _NEAR = 0.3, 0.04  # of the region
_FASTEST_FLOW, _FLOW_PER_REGION = 0.65, 0.2  # of the top speed; 1/s
_STEERAGE = 0.3  # of that flow: the least in which a rudder is to steer
_UPSTREAM = 120.0  # s^3, times the weight on position: for a boat that ends stern first
_COMMITMENT = 0.1  # of the moment, per rad of the flow's angle
_FLOW_SCALE = 1 / 3  # of the fastest flow
_ENDING = 1.5  # times the weight on position, where a roll-out ends
_FOR_BOW = 0.3  # of the first moment: the preference for turning the bow to the target


def underactuated_problem(group: BoatGroup, member: int) -> ControlProblem:
    """With the member's own block of the group's cost."""
    scenario, model = group.scenario, group.models[member]
    assert model.propulsion is not None
    region, top = scenario.learner.region, model.top_speeds(model.propulsion.thrust_limit)
    tolerance = min(scenario.mission.position_tolerance, _NEAR * region)
    fastest = min(_FASTEST_FLOW * top[0], _FLOW_PER_REGION * region)
    scales = Scales(_FAR * region, math.sqrt(_NEAR * region * tolerance), _FLOW_SCALE * fastest)
    law = TrackingLaw(Tracking(model), model.propulsion, scales)

    unit, lag = np.eye(SIZE), model.lag + model.delay
    errors = np.vstack([unit[VELOCITY] - unit[FLOW], unit[[YAW_RATE]]])
    astern = unit[[SPEED]] - unit[FLOW][:1]
    cost = _cost_from_deck(group, member, errors)
    Q, position = cost.Q, cost.Q[0, 0]
    on_place = position * unit[PLACE].T @ unit[PLACE]
    first, duration = _line_of_sight(law, model, cost, region)
    terminal = duration * (Q + 4 * position * errors.T @ errors)
    terminal += _UPSTREAM * position * astern.T @ astern
    problem = ControlProblem(
        model=law.tracking,
        lagging=lambda step: Tracking(model, max(lag, step / 2) * (lag > step / 4)),
        cost=cost,
        horizon=Horizon(0.0, 0, terminal + (_ENDING - 1) * duration * on_place),
        law=law,
        first=first,
        value_basis=value_basis(),
        value_variables=lambda tape: tape[1],
        rows=24000,
        rough_value=terminal,
        starts=partial(_draw_starts, model, region, tolerance, fastest),
        velocities=MOTION,
        step_share=0.3,  # V has creases, which its fit blurs
        value_ridge=1e-3,
    )
    starts = problem.starts(scenario.rng(RandomStream.UNDERACTUATED_STARTS))[:, :100]
    step = problem.accurate_step(starts, duration / 2, (20, 27, 34, 41, 48, 55), 0.005)
    horizon = replace(problem.horizon, step=step, steps=round(duration / step))
    return replace(problem, horizon=horizon)


def _cost_from_deck(group: BoatGroup, member: int, velocity_errors: Array) -> Cost:
    """These states know no bearing on the map, so a cost that does gives its mean Q over them."""
    unit, own = np.eye(SIZE), np.eye(len(group))[:, [member]]
    errors = np.vstack([unit[PLACE], np.zeros(SIZE), velocity_errors])
    cost = group.cost.through(np.kron(own, errors), np.kron(own, np.eye(3)[:, ::2]))
    if ignores_bearing(group):
        return cost
    turns = (turned(unit, quarter * np.pi / 2).round() for quarter in range(4))
    return Cost(np.mean([turn.T @ cost.Q @ turn for turn in turns], axis=0), cost.R)


def _line_of_sight(
    law: TrackingLaw, model: BoatModel, cost: Cost, region: float
) -> tuple[Array, float]:
    """A spring along the keel, which turns to the target and into the flow; and its time."""
    far, limit = law.scales.far, law.propulsion.thrust_limit[::2]
    mass, _, inertia = model.inertia
    drag, _, turning_drag = model.poles * model.inertia
    force, swing = np.minimum(np.sqrt(cost.Q[0, 0] / np.diag(cost.R)) * far, limit)
    damper = max(1.6 * math.sqrt(force / far * mass) - drag, 0.0)
    turning_damper = max(1.6 * math.sqrt(swing * inertia) - turning_drag, 0.0)
    terms = [
        (0, "far_ahead", force),
        (0, "v1", damper),
        (1, "far_left", swing),
        (1, "flow_left", -swing * (1 + law.propulsion.pivots)),
        (1, "flow_angle", -_COMMITMENT * swing),
        (1, "r", turning_damper),
    ]
    if law.propulsion.pivots:  # the nearer end turns to the target, times 1 - |flow|^2
        nearer = {"far_left": (_FOR_BOW - 1) * swing, "far_ahead far_left": -2 * swing}
        for flow, sign in (("", 1), ("flow_ahead flow_ahead", -1), ("flow_left flow_left", -1)):
            terms += [(1, f"{names} {flow}", sign * size) for names, size in nearer.items()]
    parameters = np.zeros(law.free.shape)
    for row, names, size in terms:
        term = product(*(state(NAMES.index(name)) for name in names.split()))
        parameters[row, law.basis.index[term]] += size
    speed, _, turning = model.top_speeds(np.array([force, 0.0, swing]))
    settling = 3 * (damper + drag) * far / force + 3 * (turning_damper + turning_drag) / swing
    return parameters, region / speed + math.pi / 2 / turning + settling


def _draw_starts(
    model: BoatModel, region: float, tolerance: float, fastest: float, rng: np.random.Generator
) -> Array:
    """Half in still water. Most begin at rest across the region; the rest near the target."""
    assert model.propulsion is not None
    x, count = np.zeros((SIZE, _STARTS), np.float32), _STARTS
    near = rng.random(count) < 0.35
    size = region * np.where(near, (tolerance / region) ** rng.random(count), 1)
    x[PLACE] = 1.05 * size * rng.uniform(-1, 1, (2, count))
    x[SPEED] = fastest * rng.uniform(0.2, 1, count) ** 2 * (rng.random(count) < 0.55)
    if not model.propulsion.pivots:
        x[SPEED] = fastest * rng.uniform(_STEERAGE, 1, count)
    keeping_up = rng.random(count) < np.where(near, 0.7, 0.1)
    angle = rng.uniform(-np.pi, np.pi, count) * np.where(keeping_up, rng.random(count) ** 3, 1)
    x[FLOW] = x[SPEED] * [np.cos(angle), np.sin(angle)]
    x[VELOCITY][0] = x[SPEED] * keeping_up
    moving = (rng.random(count) < 0.2) * np.minimum(size / (_FAR * region), 1)
    turning = min(model.top_speeds(model.propulsion.thrust_limit)[2] / 2, 0.3)
    x[MOTION] += moving * np.c_[[fastest / 2, 0.0, turning]] * rng.uniform(-1, 1, (3, count))
    return x
