"""Learning and holding station in waves, on plain GNSS and at any size."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fleet.fleets import NOISE, explored, scenario, true_group

from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import learn_fleet, load_scenario, read_scenario
from carleman_rl_ros.fleet.codes import RunStatus
from carleman_rl_ros.gnc.control.fleet_gain import group_of, model_of
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.synthesis.automatic_weights import time_allowed, with_automatic_settings
from carleman_rl_ros.synthesis.closed_loop import ClosedLoop
from carleman_rl_ros.vessel.sea import Sea, Swell

CASES = Path(__file__).parents[1] / "data" / "water"
WAVES = {"height": 0.5, "period": 6, "direction": 1.0}
ROUGH = {"hull": "wamv", "thrust_limit": [400, 400, 800], "noise": NOISE, "waves": WAVES}
BOAT = {"name": "a", "start": [0, 0, 0], "target": [12, 6, 0.5]}
QUICK = {"refine": False}


def alone(**keys):
    return read_scenario({"boats": [BOAT], "learner": QUICK} | keys)


def sailed(fleet):
    mission = SimulatedMission(fleet)
    mission.run()
    judge = mission.coordinator.mission
    assert judge.status is RunStatus.DONE, judge.message
    return mission, " ".join(event.text for event in mission.coordinator.events.latest)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_boat_explores_on_until_its_mass_shows_through_the_waves(seed):
    world = ROUGH | {"current": [0.2, -0.1], "gusts": {"force": 10}}
    fleet = alone(simulation=world, seed=seed)
    data = explored(fleet)[0]
    model = fit_boat("a", replace(data, inverse_mass=None))
    assert 60 < data.recording.duration <= 400
    np.testing.assert_allclose(model.inertia, np.diag(fleet.hull(0).mass), rtol=0.12)


@pytest.mark.parametrize(
    ("learner", "seconds"), [({"exploration_time": 38}, 38), ({"exploration_limit": 50}, 50)]
)
def test_a_time_that_the_user_sets_is_kept(learner, seconds):
    data = explored(alone(simulation=ROUGH, learner=learner))[0]
    assert data.recording.duration == pytest.approx(seconds, abs=0.11)


def test_calm_water_needs_no_more_than_the_usual_time():
    assert explored(alone(simulation={"noise": NOISE}))[0].recording.duration < 38.1


def test_in_waves_it_holds_station_with_little_thrust_and_does_not_doubt_its_model():
    mission, events = sailed(alone(simulation=ROUGH, mission={"position_tolerance": 0.3}))
    assert "is in waves of" in events
    assert "no longer moves" not in events
    gain, thrust, unfiltered, errors = mission.coordinator.release.in_use.gain, [], [], []
    for _ in range(1200):
        mission.step()
        thrust.append(mission.supervisors[0].last_thrust)
        unfiltered.append(gain(mission.vessels[0].state - [*BOAT["target"], 0, 0, 0]))
        errors.append(np.hypot(*mission.errors()[0, :2]))
    assert np.std(thrust, axis=0)[:2].sum() < 0.5 * np.std(unfiltered, axis=0)[:2].sum()
    assert np.mean(errors) < 0.1
    assert model_of(gain_from_json(gain_to_json(gain)), "a").sea == model_of(gain, "a").sea


def test_the_check_of_a_gain_flies_the_wave_filter():
    fleet = alone(learner=QUICK | {"method": "model"})
    gain, calm, tracks = learn_fleet(fleet), true_group(fleet), []
    sea = Sea(*[Swell(1.0, 0.1, 100.0)] * 2)
    for group in (calm, replace(calm, models=[replace(calm.models[0], sea=sea)])):
        loop = ClosedLoop(group, gain, np.ones((6, 2)), np.array([1.0, 2.0]), np.zeros((1, 2)))
        while loop.time < 6:
            loop.advance()
        tracks.append(loop.errors[:3, 0])
    as_modelled, heavier = np.abs(tracks[0] - tracks[1]).max(axis=0)
    assert as_modelled < 0.3 * heavier  # it lags only behind what the model does not predict


@pytest.mark.parametrize("name", ["ship", "plain_gnss"])
def test_a_ship_and_a_boat_on_plain_gnss_reach_station_as_their_files_are(name):
    fleet = load_scenario(CASES / f"{name}.yaml")
    mission, events = sailed(fleet)
    assert ("too slow for this vessel; using cost: {thrust" in events) == (name == "ship")
    assert np.hypot(*mission.errors()[0, :2]) < fleet.mission.position_tolerance
    gain = mission.coordinator.release.in_use.gain
    assert group_of(fleet, gain).scenario.cost.thrust == gain.settings["cost"]["thrust"]


def test_a_tolerance_that_the_sensors_cannot_show_is_reported():
    noise = NOISE | {"wander": 1.5}
    mission = SimulatedMission(alone(simulation={"noise": noise}))
    while mission.time < 42:
        mission.step()
    assert "position_tolerance is finer than its sensors can show" in mission.supervisors[0].health


def test_the_default_weights_stay_where_they_suit_and_given_ones_always():
    present = np.array([5.0, 5, 0, 0, 0, 0])
    ship = load_scenario(CASES / "ship.yaml")
    for fleet in (alone(), replace(ship, adapt=())):
        group, notes = with_automatic_settings(true_group(fleet), present)
        assert (group.scenario.cost, notes) == (fleet.cost, [])


@pytest.mark.parametrize("factor", [100, 1e4])
def test_auto_weights_follow_the_vessels_size(factor):
    def chosen(size):
        hull = {"mass": [200 * size, 300 * size, 400 * size], "damping": [50 * size] * 3}
        boat = BOAT | {"hull": hull, "thrust_limit": 100 * size}
        group, notes = with_automatic_settings(
            true_group(alone(boats=[boat], cost="auto")), np.zeros(6)
        )
        assert notes[-1].startswith("using cost: {thrust: ")
        return np.array(group.scenario.thrust_weights(0))

    np.testing.assert_allclose(chosen(factor) * factor**2, chosen(1), rtol=0.01)


def test_the_region_and_the_time_limit_follow_a_ship_with_far_to_go():
    ship, far = load_scenario(CASES / "ship.yaml"), np.array([900.0, 0, 0, 0, 0, 0])
    group, _ = with_automatic_settings(true_group(ship), far)
    assert 20 < group.scenario.learner.region < 40
    assert time_allowed(group, far) > 900 / (60_000 / 653_290)
    assert time_allowed(true_group(replace(ship, adapt=())), far) == 600


def test_a_cost_that_is_another_word_is_refused():
    with pytest.raises(InputError, match=r"cost.*Give auto"):
        scenario(cost="automatic")
