"""Any policy's roll-outs, the identified models and the value function, as objects."""

import numpy as np
import pytest
from fleet.fleets import blueboats, blueboats_gain, pair_gain, scenario
from matplotlib.figure import Figure
from plants.helpers import riccati_gain
from research.own_vessel import AS_FIGURES, one_boat, own_gain, rates
from scipy import linalg

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import (
    Controller,
    IdentifiedModel,
    SimulatedFleet,
    identified_model,
    score,
    simulate,
    value_function,
)
from carleman_rl_ros.learning import Cost, Gain, InputError, Plant, learn
from carleman_rl_ros.learning.plants.dynamics import jacobians
from carleman_rl_ros.problems import read_problem
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import Hull

K = np.hstack([2 * np.eye(3), 10 * np.eye(3)])
SPRING = Gain.linear(K, "abcdef", "uvw")
STARTS = np.array([[1, 0, 0, 0, 0, 0], [0, -2, 0.5, 0, 0, 0], [1, 0, 0, 0, 0, 0]])
TUG = one_boat(target=[0, 0, 0])


class Pid:
    def __init__(self):
        self.integral, self.calls = 0.0, 0

    def __call__(self, error):
        self.integral, self.calls = self.integral + 0.1 * error[:3], self.calls + 1
        return -K @ error - 0.05 * self.integral


def test_a_held_policy_follows_the_exact_discrete_loop():
    A, B = IdentifiedModel("tug", BoatModel.of_hull(Hull())).linearised()
    held = linalg.expm(0.1 * np.block([[A, B], [np.zeros((3, 9))]]))[:6]
    loop = np.linalg.matrix_power(held @ np.vstack([np.eye(6), -K]), 50)
    run = score(TUG, lambda error: -K @ error, STARTS[0], duration=5)
    np.testing.assert_allclose(run.states[0, 50], loop @ STARTS[0], atol=1e-7)
    np.testing.assert_allclose(run.thrusts[0, :-1], run.states[0, :-1] @ -K.T)
    P = linalg.solve_continuous_lyapunov((A - B @ K).T, -TUG.fleet_cost().Q - K.T @ K)
    assert score(TUG, SPRING, STARTS[0]).costs == pytest.approx(P[0, 0], rel=1e-5)


def test_every_form_of_a_policy_makes_the_same_roll_out():
    forms = (lambda e: -2 * e[:3] - 10 * e[3:], lambda e: -2 * e[:, :3] - 10 * e[:, 3:], SPRING)
    for starts in (STARTS, STARTS[1:2]):
        first, *others = (score(TUG, form, starts, duration=5, hold=True) for form in forms)
        for other in others:
            np.testing.assert_allclose(other.states, first.states, atol=1e-12)
            np.testing.assert_allclose(other.costs, first.costs)


def test_a_policy_with_a_memory_is_called_once_a_step_and_begins_each_start_afresh():
    alone = score(TUG, pid := Pid(), STARTS[:1], duration=5)
    assert pid.calls == 50
    costs = score(TUG, Pid(), STARTS, duration=5).costs
    assert costs[0] == costs[2] == alone.costs[0]
    pid.reset = pid.__init__
    assert score(TUG, pid, STARTS, duration=5).costs.tolist() == costs.tolist()


def test_a_policy_is_held_to_the_boats_limits():
    run = score(one_boat(thrust_limit=[1, 2, 3]), lambda _: [9, -9, 9], STARTS[:1], duration=1)
    assert run.thrusts[0, 0].tolist() == [1, -2, 3]


def test_in_still_water_a_controller_costs_what_its_gain_does():
    fleet, starts = scenario(boats=2), np.hstack([STARTS, -STARTS])
    ours = score(fleet, Controller(fleet, pair_gain()), starts)
    assert ours.settled.all()
    np.testing.assert_allclose(ours.costs, score(fleet, pair_gain(), starts, hold=True).costs, 0.01)


def test_a_start_that_blows_up_costs_infinity_and_blames_no_function():
    run = score(one_boat(hull=rates), lambda e: 1e3 * e[3:], [[0, 0, 0, 1, 1, 1]], duration=20)
    assert (run.costs.tolist(), run.settled.tolist()) == ([np.inf], [False])
    assert "<img" in run._repr_html_()


def test_a_mission_sails_a_linear_gain_and_sends_a_function_to_score():
    assert simulate(one_boat(target=[0, 0, 0]), SPRING)["status"] == "done"
    with pytest.raises(InputError, match=r"gain: .*score\("):
        simulate(TUG, Pid())
    with pytest.raises(InputError, match=r"gain: .*simulate or score"):
        SimulatedFleet(TUG).sail(SPRING)


def test_roll_outs_plot_beside_each_other_and_show_their_names_as_text():
    ours = score(TUG, SPRING, STARTS, duration=2, label="<b>$\\nope$")
    theirs = score(TUG, Pid(), STARTS, duration=3)
    figure = ours.plot(theirs, figure=Figure())
    tracks = figure.axes[0].lines
    np.testing.assert_allclose(tracks[4].get_xydata(), theirs.states[1, :, :2])
    assert figure.axes[1].get_legend().get_texts()[1].get_text().startswith("Pid: mean cost")
    assert "&lt;b&gt;" in (html := ours._repr_html_())
    assert "<b>" not in html
    assert "0 of 3 starts settled" in repr(ours)


def test_a_models_step_response_has_its_lag_and_delay():
    hull = Hull(mass=np.diag([2, 1, 1]), damping=np.eye(3), thruster_lag=0.5, delay=0.33)
    times = np.linspace(0, 5, 21)
    run = IdentifiedModel("a", BoatModel.of_hull(hull)).simulate(np.zeros(6), [3, 0, 0], times)
    since = np.maximum(times - 0.33, 0)
    wanted = 3 * (1 - (2 * np.exp(-since / 2) - 0.5 * np.exp(-since / 0.5)) / 1.5)
    np.testing.assert_allclose(run.states[:, 3], wanted, atol=1e-6)
    assert "tau1" in str(run)
    assert "<img" in run._repr_html_()


def test_a_model_linearised_under_way_has_the_slopes_of_its_hull():
    hull, state = one_boat(hull=AS_FIGURES).hull(0), np.array([1, 2, 0.6, 0.8, -0.2, 0.1])
    A, B = IdentifiedModel("a", BoatModel.of_hull(hull)).linearised(state=state)
    point = np.append(state, np.zeros(3))[:, None]
    slopes = jacobians(lambda z: hull.rate(z[:6], z[6:]), point, np.ones(9))[..., 0]
    np.testing.assert_allclose(np.hstack([A, B]), slopes, atol=1e-8)
    assert "mass.sway_yaw" in identified_model(own_gain())._repr_html_()


def test_the_oscillators_value_is_the_known_one():
    value = read_problem(config_file("oscillator.yaml")).learn().value
    x = np.random.default_rng(0).uniform(-0.7, 0.7, (5, 2))
    np.testing.assert_allclose(value(x), (x**2).sum(axis=1), rtol=1e-3)
    np.testing.assert_allclose(value.gradient(x), 2 * x, atol=2e-3)
    assert str(value).endswith("V = 1*x1^2 + 1*x2^2")


def test_a_linear_plants_value_and_fitted_model_are_its_own():
    A, B = np.array([[0, 1], [-1, -0.2]]), np.array([[0], [1.0]])
    plant = Plant.linear(A, B, states=["<a>", "b"])
    learned = learn(plant, Cost([2, 1], [1]), order=1, method="identified")
    P, x = linalg.solve_continuous_are(A, B, np.diag([2, 1]), np.eye(1)), np.array([0.5, -1])
    np.testing.assert_allclose(
        learned.gain.linear_part, riccati_gain(A, B, np.diag([2, 1]), np.eye(1)), 1e-2
    )
    assert learned.value(x) == pytest.approx(x @ P @ x, rel=1e-4)
    np.testing.assert_allclose(learned.value.gradient(x), 2 * P @ x, rtol=1e-3)
    np.testing.assert_allclose(np.hstack(learned.model.linearised()), np.hstack([A, B]), atol=5e-3)
    coasting = learned.model.simulate(x, [0], [0, 1, 2]).states[-1]
    np.testing.assert_allclose(coasting, linalg.expm(2 * A) @ x, atol=1e-2)
    for shown in (learned, learned.model, learned.value):
        assert "&lt;a&gt;" in shown._repr_html_()
        assert repr(shown) == str(shown)


def test_a_saved_fleet_gains_value_is_its_cost_and_falls_at_the_cost_rate():
    fleet, gain = one_boat(hull=rates), own_gain()
    value, x = (
        value_function(fleet, gain),
        np.array([[4, -3, 1, 0.2, 0.1, -0.1], [1, 1, 0, 0, 0, 0]]),
    )
    np.testing.assert_allclose(value(x), score(fleet, gain, x).costs, rtol=0.01)
    slopes, thrusts = value.gradient(x), gain(x).T
    motion = identified_model(gain).rate(x.T + np.append(fleet.targets, [0] * 3)[:, None], thrusts)
    rate = fleet.fleet_cost().rate(x.T, thrusts)
    np.testing.assert_allclose((slopes.T * motion).sum(axis=0), -rate, rtol=5e-3)
    step = 1e-3 * np.random.default_rng(0).normal(size=6)
    ahead, behind = value([x[0] + step, x[0] - step])
    assert ahead - behind == pytest.approx(2 * slopes[0] @ step, rel=1e-3)


def test_the_value_of_boats_with_no_sway_is_their_cost_for_a_time():
    fleet, x = blueboats(cost={"thrust": 0.01}), [[3, 1, 0.5, 0, 0, 0, -2, 1, 0, 0, 0, 0]]
    value = value_function(fleet, blueboats_gain())
    np.testing.assert_allclose(value(x), score(fleet, blueboats_gain(), x).costs, rtol=0.01)
    assert "over 120 s" in str(value)


def model():
    return identified_model(own_gain())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: score(TUG, lambda e: e, STARTS),
            r"policy: .* shape \(3, 6\).* shape \(6,\).* 3 thrusts",
        ),
        (lambda: score(TUG, lambda e: 1 / 0, STARTS), "policy: .*ZeroDivisionError"),
        (
            lambda: score(TUG, lambda e: [-1, 0, 0 if e[0] > 0.9 else np.nan], STARTS[:1]),
            "policy: .*NaN for",
        ),
        (lambda: Plant(lambda z: [z[5]], [[1]], 1, 1), "drift: gave IndexError"),
        (lambda: Plant(lambda z: [np.nan], [[1]], 1, 1), "drift: is NaN"),
        (lambda: Cost([[1, 2], [1]], [1]), "Q must be numbers"),
        (lambda: learn(Plant.linear([[0]], [[1]]), lambda x, u: 0), "cost: is no Cost"),
        (lambda: score(TUG, K, STARTS), "policy: .* is no function"),
        (lambda: score(TUG, SPRING, [[1, 2]]), r"starts: has the shape \(1, 2\)"),
        (lambda: score(TUG, SPRING, [[0] * 6, [np.nan] * 6]), r"starts\[1\]: holds NaN"),
        (lambda: score(TUG, SPRING, STARTS, step=0), "step: 0"),
        (lambda: simulate(TUG, Gain.linear([[1]], "a", "u")), "gain: .* its 1 states"),
        (lambda: identified_model(own_gain(), "owl"), "boat: .* Did you mean 'own'"),
        (lambda: identified_model(SPRING), "gain: is not a fleet's gain"),
        (lambda: model().simulate(np.zeros(6), [1, 0, 0], [0, 2, 1]), r"times\[2\]: .* rise"),
        (
            lambda: model().simulate(np.zeros(6), np.ones((2, 3)), [0, 1, 2]),
            "thrusts: .* 3 rows of 3",
        ),
        (lambda: model().linearised([0, 0]), "state: .* Give 6 numbers"),
        (lambda: value_function(one_boat(), own_gain())([1, 2]), "x: .* rows of 6"),
    ],
)
def test_a_bad_argument_is_refused_by_its_name(call, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        call()
