"""Plants given from Python: every method, masks, sparsity, the stability report, refinement."""

import math
import subprocess
import sys

import numpy as np
import pytest
from plants.helpers import (
    chain,
    coefficients,
    cost_from,
    linear_part,
    riccati_gain,
    shipped,
    value_matrix,
)

from carleman_rl_ros.learning import Cost, InputError, LearningError, Plant, learn, load_gain
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.simulator import Simulator

METHODS = ["on_policy", "off_policy", "identified", "model"]
UNIT = Cost([1, 1], [1])


def pendulum(library=np, **keywords):
    return Plant(
        lambda z: [z[1], -9.81 * library.sin(z[0]) - 0.1 * z[1]],
        [0, 1],
        ["angle", "rate"],
        ["torque"],
        **keywords,
    )


def three_masses():
    A, B = chain(3)
    return Plant.linear(A, B), Cost(np.ones(6), [10] * 3), A, B


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_a_random_unstable_linear_plant_gets_its_riccati_gain_under_full_weights(method, seed):
    rng = np.random.default_rng(seed)
    speed = 10.0 ** (2 * seed - 2)
    A, B = speed * (rng.normal(size=(4, 4)) + np.eye(4)), speed * rng.normal(size=(4, 2))
    Q, R = (M @ M.T + np.eye(len(M)) for M in (rng.normal(size=(k, k)) for k in (4, 2)))
    learned = learn(Plant.linear(A, B), Cost(Q, R), method=method, order=1)
    exact = riccati_gain(A, B, Q, R)
    np.testing.assert_allclose(linear_part(learned.gain), exact, atol=1e-3 * np.abs(exact).max())
    poles = np.sort(np.linalg.eigvals(A - B @ exact).real)
    np.testing.assert_allclose(np.sort(learned.stability.poles.real), poles, rtol=1e-2)


@pytest.mark.parametrize("library", [np, math], ids=["numpy", "math"])
def test_the_model_based_gain_is_the_series_of_the_optimal_law(library):
    # For x_dot = f(x) + u with Q = R = 1, the optimum is u = -f - x sqrt(1 + (f/x)^2).
    plant = Plant(lambda z: [library.sin(z[0])], [1], 1, 1)
    gain = learn(plant, Cost([1], [1]), method="model", order=5).gain
    for x in (0.1, 0.2):
        assert gain([x])[0] == pytest.approx(-np.sin(x) - np.hypot(x, np.sin(x)), abs=x**7 / 100)


@pytest.mark.parametrize("method", METHODS)
def test_an_equilibrium_away_from_zero_is_held_with_the_trim_that_was_found(method, tmp_path):
    plant = pendulum(equilibrium={"angle": 2.0})
    learn(plant, UNIT, method=method, region=[0.2, 0.4]).save(tmp_path)
    gain = load_gain(tmp_path / "gain.json")
    point = gain.settings["equilibrium"]
    assert point["states"] == {"angle": 2.0, "rate": 0.0}
    assert point["inputs"]["torque"] == pytest.approx(9.81 * np.sin(2.0))
    A = np.array([[0, 1], [-9.81 * np.cos(2.0), -0.1]])
    exact = riccati_gain(A, np.array([[0], [1.0]]), UNIT.Q, UNIT.R)
    np.testing.assert_allclose(linear_part(gain), exact, rtol=0.01)


def test_a_trim_input_times_a_varying_g_is_part_of_the_drift():
    plant = Plant(lambda z: [-(z[0] ** 2)], lambda z: [z[0]], 1, 1, equilibrium={"x1": 2})
    learned = learn(plant, Cost([1], [1]), method="model", order=1)
    assert learned.dynamics.input == pytest.approx([2])
    exact = riccati_gain(*np.array([-2.0, 2, 1, 1]).reshape(4, 1, 1))
    np.testing.assert_allclose(linear_part(learned.gain), exact, rtol=1e-6)


@pytest.mark.parametrize("method", ["on_policy", "off_policy", "identified"])
def test_a_data_driven_gain_follows_the_simulator_and_not_the_equations(method, monkeypatch):
    build = Simulator.__init__
    monkeypatch.setattr(
        Simulator, "__init__", lambda self, _, limits: build(self, lambda x, u: u - 3 * x, limits)
    )
    monkeypatch.setattr(Dynamics, "require_smooth", None)
    learned = learn(
        Plant.linear([[-1]], [[1]]), Cost([1], [1]), method=method, order=1, refine=True
    )
    assert linear_part(learned.gain)[0, 0] == pytest.approx(np.sqrt(10) - 3, rel=2e-3)


def test_on_policy_explores_under_each_new_gain(monkeypatch):
    tried, run = [], Simulator.run

    def spy(self, starts, policy, step, steps, *rest):
        if steps > 1:
            tried.append(policy(0, np.array([[0.0], [1.0]]) + 0 * starts)[0, 0])
        return run(self, starts, policy, step, steps, *rest)

    monkeypatch.setattr(Simulator, "run", spy)
    shipped("oscillator").learn(excitation=0)
    assert len(tried) == 4
    assert tried[0] == -0.5
    assert tried[-1] == pytest.approx(-1, abs=0.02)


def test_the_same_seed_gives_the_same_gain_and_another_seed_another():
    first, again, other = (
        learn(pendulum(), UNIT, region=1, order=3, seed=seed).gain.coefficients
        for seed in (4, 4, 5)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", METHODS)
def test_a_structured_gain_solves_the_generalised_riccati_equation(method):
    plant, cost, A, B = three_masses()
    mask = np.hstack([np.eye(3)] * 2) > 0
    K = linear_part(learn(plant, cost, method=method, order=1, mask=mask).gain)
    P = value_matrix(A, B, K, cost.Q, cost.R)
    np.testing.assert_allclose(K, np.linalg.solve(cost.R, B.T @ P) * mask, atol=3e-4)
    assert not K[~mask].any()


@pytest.mark.parametrize("method", ["off_policy", "model"])
def test_a_structured_gain_is_found_although_the_masked_optimum_is_unstable(method):
    A, unit = np.array([[3.0, 2, 5], [0, 1, 5], [3, 1, 0]]), np.eye(3)
    assert np.linalg.eigvals(A - riccati_gain(A, unit, unit, unit) * unit).real.max() > 0
    learned = learn(Plant.linear(A, unit), Cost(unit, unit), method=method, order=1, mask=unit)
    K = linear_part(learned.gain)
    assert np.linalg.eigvals(A - K).real.max() < 0
    np.testing.assert_allclose(K, value_matrix(A, unit, K, unit, unit) * unit, rtol=1e-3)


def test_a_mask_that_cannot_stabilise_fails_and_names_the_mask():
    with pytest.raises(LearningError, match=r"learner\.mask"):
        learn(Plant.linear([[0, 1], [1, 0]], [0, 1]), UNIT, method="model", mask={"u1": ["x2"]})


def test_a_mask_also_forbids_nonlinear_terms():
    gain = shipped("oscillator").learn(method="model", order=3, mask={"u": ["x2"]}).gain
    assert gain.reads().tolist() == [[False, True]]


@pytest.mark.parametrize("method", ["on_policy", "off_policy", "model"])
def test_the_papers_sparse_gain_is_the_threshold_of_its_own_improvement(method):
    plant, cost, A, B = three_masses()
    K = linear_part(learn(plant, cost, method=method, order=1, sparsity=0.05, relearn=False).gain)
    full = np.linalg.solve(cost.R, B.T @ value_matrix(A, B, K, cost.Q, cost.R))
    np.testing.assert_allclose(K, np.sign(full) * np.maximum(np.abs(full) - 0.05, 0), atol=1e-4)
    assert 0 < np.count_nonzero(K) < K.size


def test_sparsity_weights_spare_what_they_do_not_price():
    plant, cost, *_ = three_masses()
    own = np.hstack([np.eye(3)] * 2)
    learned = learn(plant, cost, method="model", order=1, sparsity=5, sparsity_weights=1 - own)
    assert ((linear_part(learned.gain) != 0) == own).all()


@pytest.mark.parametrize("weights", ["uniform", "adaptive"])
def test_a_sweep_trades_coefficients_for_cost(weights):
    plant, cost, *_ = three_masses()
    gammas = [0, 0.05, 0.12] if weights == "uniform" else [0, 0.002, 0.015]
    sweep = learn(plant, cost, order=1, sweep=gammas, sparsity_weights=weights).sweep
    assert sweep[0].coefficients == 18 > sweep[1].coefficients > sweep[2].coefficients
    assert sweep[0].cost_ratio == 1 < sweep[1].cost_ratio < sweep[2].cost_ratio < 1.3
    assert all(point.summary()["stability"]["stable"] for point in sweep)


def test_the_region_of_attraction_is_inside_the_true_one_and_near_it():
    # Under u = -x, x_dot = x^3 - x comes in from exactly |x| < 1.
    plant = Plant(lambda z: z**3, [1], 1, 1)
    learned = learn(plant, Cost([1], [1]), method="model", order=1, region=2)
    report = learned.stability
    assert 0.75 < report.ellipsoid[0, 0] ** -0.5 < 1
    assert report.settled == pytest.approx(report.starts / 4, abs=15)  # half start on the faces
    assert report.settled + report.diverged == report.starts
    assert any("settle" in note for note in learned.notes)
    assert "Not a proof" in report.summary()["region_of_attraction"]["ellipsoid"]["method"]


def test_the_truncation_error_of_the_state_falls_with_the_order():
    errors = [
        learn(pendulum(), UNIT, method="model", order=order, region=1).truncation_error[0]
        for order in (1, 3, 5)
    ]
    assert errors[0] > 10 * errors[1] > 100 * errors[2] > 0


def test_a_nonlinear_gain_bounds_what_it_reads_and_wraps_its_angles():
    plant = pendulum(equilibrium={"angle": np.pi}, angles=["angle"])
    gain = learn(plant, UNIT, method="model", order=3, region=0.5).gain
    assert gain([0, 100]) == pytest.approx(gain([0, 1.5]))
    assert gain([0.3 + 2 * np.pi, 0]) == pytest.approx(gain([0.3, 0]))


@pytest.mark.parametrize("method", ["off_policy", "model"])
def test_refinement_lowers_the_true_cost_within_the_input_limits(method):
    plant, lines = Plant(lambda z: [z[1], 0], [0, 1], 2, 1, limits=0.5), []
    options = {"method": method, "order": 1, "region": [30, 2]}
    given = learn(plant, UNIT, **options).gain
    refined = learn(plant, UNIT, refine=True, progress=lines.append, **options)
    starts = np.random.default_rng(9).uniform(-1, 1, (8, 2)) * [30, 2]
    before, after = (
        sum(cost_from(x, lambda x, u: [x[1], u[0]], gain, [1, 1], [1], 100) for x in starts)
        for gain in (given, refined.gain)
    )
    assert after < 0.97 * before
    assert np.abs(refined.gain(100 * starts)).max() == 0.5
    assert any(line.startswith("Refining") for line in lines)
    assert (refined.model is None) == (method == "model")


def test_refinement_leaves_an_optimal_gain_as_good_as_it_was():
    learned = shipped("oscillator").learn(method="model", refine=True)
    assert learned.refinement["held_out_cost_ratio"] == pytest.approx(1, abs=1e-4)
    assert coefficients(learned.gain)["x1*x2"] == pytest.approx(-1, abs=0.01)


def test_refinement_keeps_a_sparse_pattern():
    plant, cost, *_ = three_masses()
    options = {"method": "model", "order": 1, "sparsity": 0.05}
    given = learn(plant, cost, **options).gain
    refined = learn(plant, cost, refine=True, **options)
    assert refined.refinement["held_out_cost_ratio"] < 1
    assert ((linear_part(refined.gain) != 0) == (linear_part(given) != 0)).all()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: learn(pendulum(), UNIT, ordr=2), "Did you mean 'order'"),
        (lambda: learn(pendulum(), Cost([1], [1])), r"Q must have shape \(2, 2\)"),
        (lambda: learn(pendulum(), UNIT, initial_gain=np.eye(2)), r"shape \(1, 2\)"),
        (lambda: Plant(lambda z: z, lambda z: np.eye(2), 2, 1), r"\(2, 1\).*\(2, 2\)"),
        (lambda: learn(Plant(None, None, 2, 1), UNIT), "dynamics: is missing"),
        (
            lambda: learn(Plant.linear(*chain(20)), Cost([1] * 40, [1] * 20), order=5),
            "limit is 30,000",
        ),
        (lambda: learn(pendulum(equilibrium={"angle": 1}, limits=5), UNIT), "no room"),
        (lambda: learn(pendulum(), UNIT, exploration_time=0.1, sample_time=0.1), "a window needs"),
    ],
)
def test_a_request_that_cannot_work_is_refused_with_its_cause(build, words):
    with pytest.raises(InputError, match=words):
        build()


@pytest.mark.parametrize("method", METHODS)
def test_a_plant_that_no_gain_stabilises_fails_with_its_cause(method):
    with pytest.raises(LearningError, match="cannot move an unstable"):
        learn(Plant.linear([[1, 0], [0, -1]], [0, 1]), UNIT, method=method)


def test_an_initial_gain_of_the_wrong_sign_is_named():
    with pytest.raises(LearningError, match=r"learner\.initial_gain"):
        shipped("oscillator").learn(initial_gain=[0, -0.5])


def test_running_a_saved_gain_does_not_load_scipy():
    code = (
        "import sys; from carleman_rl_ros.learning import load_gain; print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
