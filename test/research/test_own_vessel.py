"""A boat from arrays, from a dynamics function, or from a recording."""

import json

import numpy as np
import pytest
from research.own_vessel import (
    AS_FIGURES,
    DRAG,
    D,
    M,
    accelerations,
    drive,
    one_boat,
    own_gain,
    rates,
)

from carleman_rl_ros.fleet import (
    SimulatedFleet,
    identified_model,
    learn_fleet,
    load_scenario,
    read_scenario,
    score,
    simulate,
)
from carleman_rl_ros.learning import InputError, Recording

TWIN = [
    {"name": side, "position": (0, y), "max_thrust": 60} for side, y in (("l", 0.4), ("r", -0.4))
]


def test_arrays_tuples_and_numpy_numbers_stand_for_lists_and_numbers():
    given = one_boat(
        hull={"mass": M, "damping": tuple(map(tuple, D)), "coriolis": np.bool_(True)},
        start=np.array([3, 2, 0]),
        thrust_limit=(np.float32(20), np.int64(10), 5),
    )
    hull = {"mass": M.tolist(), "damping": D.tolist(), "coriolis": True}
    assert given.document() == one_boat(hull=hull, thrust_limit=[20, 10, 5]).document()


@pytest.mark.parametrize("function", [rates, accelerations])
def test_a_function_moves_as_its_figures_do_in_current_and_wind(function):
    own, figures = one_boat(hull=function).hull(0), one_boat(hull=AS_FIGURES).hull(0)
    rng, weather = np.random.default_rng(0), ((0.3, -0.2), (4.0, 2.0))
    x, u = rng.normal(size=(6, 5)), rng.normal(size=(3, 5))
    for given in ((x, u), (x, u, *weather), (x[:, 0], u[:, 0], *weather)):
        np.testing.assert_allclose(own.rate(*given), figures.rate(*given), atol=1e-12)


def test_a_function_is_identified_from_its_measurements_and_sailed():
    model = identified_model(own_gain(), "own")
    np.testing.assert_allclose(model.M, M, atol=0.3)
    np.testing.assert_allclose(
        model.D + np.diag(0.2 * model.quadratic_drag), D + np.diag(0.2 * DRAG), atol=0.3
    )
    scenario = one_boat(hull=rates, simulation={"current": [0.1, 0], "noise": {"position": 0.01}})
    summary = simulate(scenario, own_gain())
    assert summary["status"] == "done"
    assert summary["settings"]["boats"][0]["hull"]["dynamics"] == "the Python function rates"


def test_thrusters_beside_a_function_that_ignores_sway_thrust():
    def catamaran(state, thrust):
        return accelerations(state, thrust * [1, 0, 1])

    scenario = one_boat(hull={"dynamics": catamaran, "thrusters": TWIN})
    assert scenario.simulated_facts(0).propulsion
    run = score(scenario, lambda _: [30, 30, 0], [[1, 0, 0, 0, 0, 0]], duration=1)
    assert run.thrusts[0, 0].tolist() == [30, 0, 0]
    with pytest.raises(InputError, match=r"hull.dynamics: .* in sway .*`thrusters`"):
        one_boat(hull=catamaran)


def test_a_recording_is_learned_from_with_no_exploration_and_results_say_so(monkeypatch):
    scenario = one_boat(recording=drive())
    with monkeypatch.context() as patch:
        patch.setattr(SimulatedFleet, "tick", lambda _: pytest.fail("it explored"))
        gain = learn_fleet(scenario)
    np.testing.assert_allclose(np.diag(identified_model(gain).M), np.diag(M), rtol=0.03)
    starts = [[4, -3, 1, 0, 0, 0]]
    on_model, on_truth = score(scenario, gain, starts), score(one_boat(hull=rates), gain, starts)
    np.testing.assert_allclose(on_model.costs, on_truth.costs, rtol=0.03)
    assert "identified from its recording" in str(on_model)
    assert "identified" not in str(on_truth)
    summary = simulate(scenario, gain)
    assert summary["status"] == "done"
    assert "identified" in summary["boats"]["own"]["simulated_on"]


def test_functions_and_arrays_leave_a_document_of_plain_json_and_a_hash():
    arrays = drive()
    log = Recording(arrays["times"], arrays["states"], arrays["times"], arrays["thrusts"])
    boats = [
        {"name": name, "start": [0, 0, 0], "target": [1, 1, 0], **keys}
        for name, keys in (("a", {"hull": rates}), ("b", {"recording": [arrays, log]}))
    ]
    scenario = read_scenario({"boats": boats, "cost": lambda x, u: x @ x + u @ u})
    document = json.loads(json.dumps(scenario.document()))
    assert document["boats"][1]["recording"].startswith("159.8 s")
    assert {scenario: 1}[scenario] == 1
    with pytest.raises(InputError, match="only Python can give one"):
        read_scenario(document)


def test_a_file_cannot_give_a_recording(tmp_path):
    recording = {"times": [0, 1], "states": [[0] * 6] * 2, "thrusts": [[1, 1, 1]]}
    boat = {"name": "a", "start": [0, 0, 0], "target": [1, 1], "recording": recording}
    (tmp_path / "fleet.yaml").write_text(json.dumps({"boats": [boat]}))
    with pytest.raises(InputError, match=r"boats\[0\].recording: .*--log"):
        load_scenario(tmp_path / "fleet.yaml")


def changed(key, row, value):
    values = drive()[key].copy()
    values[row] = value
    return drive() | {key: values}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (lambda: {"hull": lambda x, u: x[:4]}, r"hull.dynamics: .* shape \(4,\).* 6 rates"),
        (lambda: {"hull": lambda x, u: None}, r"hull.dynamics: .* returned None"),
        (lambda: {"hull": lambda x: x}, r"hull.dynamics: .* raised TypeError"),
        (lambda: {"hull": lambda x, u: u * np.nan}, r"hull.dynamics: .* NaN"),
        (lambda: {"hull": lambda x, u: -u}, r"hull.dynamics: .* does not speed up in surge"),
        (
            lambda: {"hull": lambda x, u: u / 30 if abs(x[3]) < 0.02 else u * np.nan},
            r"hull.dynamics: .* NaN for \[",
        ),
        (lambda: {"hull": {"mass": M * [1, np.nan, 1]}}, r"hull.mass\[0\]\[1\]: nan"),
        (lambda: {"hull": {"dynamics": rates, "damping": D}}, r"hull.damping: competes"),
        (lambda: {"hull": rates, "learner": {"method": "model"}}, "learner.method: .*identified"),
        (lambda: {"hull": rates, "recording": drive()}, r"recording: competes"),
        (lambda: {"recording": changed("states", 7, np.nan)}, r"recording.states\[7\]: .*NaN"),
        (lambda: {"recording": changed("times", 9, 0.8)}, r"recording.times\[9\]: .* rise"),
        (
            lambda: {"recording": drive() | {"thrusts": drive()["thrusts"].T}},
            r"thrusts: .*800 rows",
        ),
        (lambda: {"recording": {"times": [0, 1]}}, r"recording.states: is missing"),
        (lambda: {"recording": drive(8)}, r"recording: own is driven for only 8 s"),
        (
            lambda: {"recording": changed("thrusts", (..., 1), 0)},
            r"recording: .*sway thrust hardly",
        ),
        (
            lambda: {"recording": drive() | {"thrusts": -drive()["thrusts"]}},
            r"recording: .*SI units",
        ),
    ],
)
def test_a_bad_vessel_is_refused_by_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        learn_fleet(one_boat(**keys()))
