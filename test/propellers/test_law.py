"""The mathematics of the gain for a boat with no sway thrust, and of its estimate of the flow."""

from dataclasses import replace

import numpy as np
import pytest

from carleman_rl_ros.fleet import Measurement, read_scenario
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.gnc.control.underactuated import UnderactuatedController
from carleman_rl_ros.gnc.navigation.flow import FlowObserver
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.solver import Solver
from carleman_rl_ros.synthesis.underactuated.problem import underactuated_problem
from carleman_rl_ros.synthesis.writing import GainWriter
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import turned

BOAT = {"name": "a", "hull": "otter", "start": [0, 0, 0], "target": [0, 0, 0.7]}
SCENARIO = read_scenario({"boats": [BOAT], "cost": {"thrust": 0.001, "moment": 0.006}})
HULL, FACTS = SCENARIO.hull(0), SCENARIO.simulated_facts(0)
MODEL = replace(BoatModel.of_hull(HULL), propulsion=FACTS.propulsion)


def problem_of(model):
    group = BoatGroup(SCENARIO, [0], [model], FACTS.thrust_limit[None])
    problem = underactuated_problem(group, 0)
    change = np.random.default_rng(0).normal(0, 2, problem.law.free.shape) * problem.law.free
    return group, problem, problem.first + change


@pytest.fixture(scope="module")
def case():
    """Error states in a current, and the same as seen from the deck."""
    x = np.random.default_rng(1).uniform(-1, 1, (6, 50)) * np.c_[[3, 3, 3, 1, 0.2, 0.3]]
    current, heading = np.array([0.3, -0.4]), x[2] + 0.7
    flow = turned(-current, -heading)
    deck = np.vstack([turned(x[:2], -heading), x[3:5] + flow, x[5], flow, np.full(50, 0.5)])
    return x, current, deck, *problem_of(MODEL)


def test_the_motion_seen_from_the_deck_is_the_hulls(case):
    x, current, deck, _, problem, _ = case
    u, state = np.array([[30.0], [-8.0]]).repeat(50, axis=1), x + np.c_[[0, 0, 0.7, 0, 0, 0]]
    thrust = np.array([u[0] + MODEL.trim(0.5), 0 * u[0], u[1]])
    later = advance(lambda at, by: HULL.rate(at, by, tuple(current)), state, thrust, 0.01)
    seen = advance(problem.model.rate, deck, u, 0.01)
    assert seen[:2] == pytest.approx(turned(later[:2], -later[2]), abs=1e-5)
    assert seen[2:4] - seen[5:7] == pytest.approx(later[3:5], abs=1e-5)
    assert seen[4] == pytest.approx(later[5], abs=1e-5)


def test_the_written_rows_are_the_law_that_was_learned(case):
    x, _, deck, group, problem, parameters = case
    writer = GainWriter(group)
    problem.law.write(writer, 0, parameters, np.zeros((6, 1)))
    rows = writer.gain()
    along, left = deck[5:7]
    given = {
        "a.flow_ahead": along,
        "a.flow_left": left,
        "a.flow_angle": 0.5 * np.arctan2(left, along),
    }
    thrust = FACTS.propulsion.limited(rows.columns(x, given) + MODEL.trim(along) * np.c_[[1, 0, 0]])
    problem.law.use(parameters)
    assert thrust[::2] - np.c_[[MODEL.trim(0.5), 0]] == pytest.approx(
        problem.law.thrust(deck), abs=0.01
    )


def test_it_turns_to_port_as_to_starboard_and_asks_only_the_trim_on_target(case):
    _, _, deck, _, problem, parameters = case
    law = problem.law
    law.use(parameters)
    mirrored = law.thrust(deck * np.c_[[1, -1, 1, -1, -1, 1, -1, 1]])
    assert mirrored == pytest.approx(law.thrust(deck) * np.c_[[1, -1]], abs=1e-3)
    assert law.thrust(np.c_[[0, 0, 0.8, 0, 0, 0.8, 0, 0.8]]) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("lag", [0.0, 0.4])
def test_the_gradient_of_the_cost_is_that_of_differences(lag):
    _, problem, parameters = problem_of(replace(MODEL, lag=lag))
    objective = Solver(problem, SCENARIO, Reporter(print, "model")).objective(problem, parameters)
    horizon = replace(objective.horizon, steps=6)
    objective = replace(objective, starts=objective.starts[:, :40].astype(float), horizon=horizon)
    gradient = objective.gradient(objective.run(parameters)[1], np.ones(40))
    move = 0.02 * np.random.default_rng(2).normal(size=parameters.shape) * problem.law.free
    up, down = (objective.run(parameters + sense * move)[0].sum() for sense in (1, -1))
    assert np.vdot(gradient, move) == pytest.approx((up - down) / 2, rel=0.02)


def test_a_current_is_told_from_an_error_in_drag_once_the_boat_has_turned():
    hull = replace(HULL, damping=np.diag([1.3 * 77.6, 162.5, 42.7]))
    observer, state, thrust = FlowObserver(MODEL), np.zeros(6), np.array([80.0, 0, 15])
    for time in np.arange(0, 90, 0.1):
        observer.update(Measurement(time, state), thrust, 6.0)
        state = advance(lambda at, by: hull.rate(at, by, (0.3, -0.2)), state, thrust, 0.1)
    assert observer.current == pytest.approx((0.3, -0.2), abs=0.02)
    assert observer.drag_error == pytest.approx(0.3, abs=0.04)


def test_a_fast_turn_of_a_hull_with_little_drag_does_not_upset_the_estimate():
    hull = replace(HULL, damping=np.diag([1.0, 1.0, 10.0]), quadratic_damping=(6.0, 4.0, 0.0))
    model = replace(BoatModel.of_hull(hull), propulsion=FACTS.propulsion)
    observer, state, thrust = FlowObserver(model), 2 * np.eye(6)[5], np.array([10.0, 0, 20])
    for time in np.arange(0, 20, 0.15):
        observer.update(Measurement(time, state), thrust, 6.0)
        state = advance(hull.rate, state, thrust, 0.15)
    assert state[5] > 1.5
    assert observer.current == pytest.approx((0, 0), abs=0.05)


def test_a_turn_on_the_spot_does_not_drive_the_boat_ahead():
    scenario = read_scenario(
        {"boats": [{"name": "a", "hull": "blueboat", "start": [0, 0, 0], "target": [0, 0]}]}
    )
    propulsion = scenario.simulated_facts(0).propulsion
    model = replace(BoatModel.of_hull(scenario.hull(0)), propulsion=propulsion)
    law, abeam = UnderactuatedController(scenario, model), np.array([1e-3, 0.25, 0, 0, 0, 0])
    for time in np.arange(0, 12, 0.1):
        demand = law.demand(lambda *_: np.zeros(3), abeam, Measurement(time, abeam), None)
    surge, _, moment = propulsion.limited(demand)
    assert (surge, moment) == pytest.approx((0, propulsion.arm * propulsion.astern), abs=0.01)
